"""Questions about a model: its time series, equilibria and thresholds."""
