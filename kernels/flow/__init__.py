"""Integrate runs in log coordinates until something happens. Sweeps, series and continuation all use it."""
