"""Indices such as age groups and patches. An indexed model is written out, and is then like any other."""
