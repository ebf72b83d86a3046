"""A model into compiled functions."""
