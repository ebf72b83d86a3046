"""Stores and models into answers: fractions, thresholds, influence, plots and the report."""
