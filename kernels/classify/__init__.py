"""The careful pass: a state machine that takes each run from its first turns to a checked answer."""
