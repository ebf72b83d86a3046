"""Where work runs: a local pool, a running scheduler, or a job queue. Knows no ODEs."""
