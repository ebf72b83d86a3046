"""The lag at which a series of returns repeats best: the method of close returns."""

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from ..compiler import kernel

AS_NEAR = 3.0
"""The shortest lag is taken whose mismatch is within this factor of the best. Its multiples match too."""
SAME_RETURN = 1e-6
"""In swings. Returns that differ by less are the same, as far as the usual tolerance can tell."""


@kernel
def _mismatches(series: Floats, scale: Floats, present: Flags, drifting: Flags, worst: Floats) -> None:
    """By run and lag. The `series` come by run, state and turn."""
    last = series.shape[2] - 1
    for run in range(len(series)):
        for state in range(series.shape[1]):
            own = series[run, state]
            for lag in range(1, worst.shape[1] + 1 if present[run, state] else 0):
                least = most = own[last] - own[last - lag]
                for back in (1, max(lag // 2, 2), lag - 1):
                    place = max(last - back, lag)
                    change = own[place] - own[place - lag]
                    least, most = min(least, change), max(most, change)
                size = max(most, -least)
                mismatch = size / scale[run, state]
                if drifting[run] and most - least < mismatch * size:
                    mismatch = (most - least) / size
                # A return that is not a number matches nothing.
                worst[run, lag - 1] = max(worst[run, lag - 1], mismatch if mismatch < np.inf else np.inf)


def nearest_return(
    returns: Floats, scale: Floats, present: Flags, drifting: Flags | bool = True
) -> tuple[Indices, Floats]:
    """The number of turns after which the last returns repeat best, and the mismatch that is left.

    They must repeat at several places over a whole lap, which chaos seldom does. In runs that may be
    `drifting`, a state that moves by the same amount at each of those places counts as repeating.
    """
    worst = np.zeros((len(returns), returns.shape[1] // 2))
    series, scale = (np.require(x, float, ["C", "W"]) for x in (returns.transpose(0, 2, 1), scale))
    _mismatches(series, scale, np.array(present, order="C"), np.full(len(returns), drifting), worst)
    best = (worst <= AS_NEAR * worst.min(axis=1, keepdims=True) + SAME_RETURN).argmax(axis=1)
    return best + 1, worst[np.arange(len(worst)), best]
