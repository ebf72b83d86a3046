"""Maps, profiles and time series, in Matplotlib."""
