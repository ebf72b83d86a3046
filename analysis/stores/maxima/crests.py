"""Picking the local maxima out of a run's windows, as they come."""

import numpy as np

from ....models.arrays import Flags, Floats
from .windows import Window

PROMINENCE = 1e-6
"""A rise or a fall by less than this share of the value is taken for the solver's noise."""


class Crests:
    """A *quantity* is a state, or the total of several. Arrays here are by run and quantity."""

    def __init__(self, members: Flags, signed: Flags, states: Floats, time: Floats) -> None:
        """`members` says by quantity which states it adds up. The runs are at `states` at this `time`."""
        self._weights, self._is_total = members.T.astype(float), members.sum(axis=1) > 1
        self._is_signed = (members & signed).any(axis=1)
        self.values = states @ self._weights
        self._extreme, self._rising = self.values.copy(), np.zeros(self.values.shape, bool)
        # A signed quantity may turn at zero, so its noise is judged by the largest size that it has had.
        self._size = np.abs(self.values) * self._is_signed
        self._start, self.has_not_moved = self.values.copy(), np.ones(self.values.shape, bool)
        self._earlier, self._times = np.full_like(self.values, np.nan), np.column_stack([time, time])

    def take(self, window: Window, time: Floats) -> Floats:
        """The maxima from which the runs have now begun to fall, and NaN where there is none."""
        rows, start, end = window.rows, self.values[window.rows], window.end @ self._weights
        top, bottom = window.top @ self._weights, window.bottom @ self._weights
        top[(top <= np.maximum(start, end)) | self._is_total] = np.nan
        bottom[(bottom >= np.minimum(start, end)) | self._is_total] = np.nan
        rising = self._rising[rows]
        if self._is_total.any():
            top = np.where(self._is_total & rising, self._vertex(window, end, time), top)
        self.values[rows] = end
        self._size[rows] = size = np.maximum(self._size[rows], np.abs(end) * self._is_signed)
        self.has_not_moved[rows] &= np.abs(end - self._start[rows]) <= PROMINENCE * np.abs(end)

        extreme, found = self._extreme[rows], np.full_like(end, np.nan)
        for value in (np.where(rising, top, bottom), np.where(rising, bottom, top), end):
            onward = np.where(rising, value - extreme, extreme - value)
            turned = onward < -PROMINENCE * np.maximum(np.abs(extreme), size)
            found = np.where(turned & rising, extreme, found)
            extreme, rising = np.where(turned | (onward > 0), value, extreme), rising ^ turned
        self._extreme[rows], self._rising[rows] = extreme, rising
        return found

    def _vertex(self, window: Window, end: Floats, time: Floats) -> Floats:
        """Of the parabola through the last three values, where the middle one is the highest.

        The solver knows nothing of totals, whose members need not peak together.
        """
        rows = window.rows
        first, middle = self._earlier[rows], self.values[rows]
        before, after = np.diff(np.column_stack([self._times[rows], time])).T[..., None]
        rise, fall = (middle - first) / before, (middle - end) / after
        bend = (rise + fall) / (before + after)
        slope = rise - bend * before
        # No parabola fits across an event, and the values on its two sides are known anyway.
        is_smooth = ~window.has_event[:, None]
        self._earlier[rows] = np.where(is_smooth, middle, np.nan)
        self._times[rows] = np.column_stack([self._times[rows, 1], time])
        return np.where((rise > 0) & (fall > 0) & is_smooth, middle + slope**2 / (4 * bend), np.nan)
