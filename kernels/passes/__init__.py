"""Which run is in which lane, and when it is looked at."""
