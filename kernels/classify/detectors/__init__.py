"""Evidence in, decision out. A detector integrates nothing, and its thresholds are beside it."""
