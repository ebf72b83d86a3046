"""The evidence for each verdict. Nothing here decides which run is in which lane."""
