"""The local maxima on each run's attractor, which an orbit diagram draws. Start at `diagram.py`."""
