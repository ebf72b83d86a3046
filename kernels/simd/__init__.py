"""Arithmetic on lanes: elementary functions, intervals and small linear algebra."""
