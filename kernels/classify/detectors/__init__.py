"""Evidence in, decision out. A detector knows no model and changes nothing, and its thresholds are beside it."""
