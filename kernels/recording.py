"""Writing down who survives, and how low they went, in one pass over the runs."""

import math

import numpy as np
from numpy.typing import NDArray

from .compiler import kernel
from .tables import Flags, Floats, Indices


@kernel
def record_survivors(
    signed: Flags,
    rows: Indices,
    alive: Flags,
    low: Floats,
    logarithmic: bool,
    mean: Floats,
    survivors: NDArray[np.uint64],
    trough: Floats,
) -> None:
    """`alive` goes with `rows`; the other arrays have a row for every run. `low` may hold logs."""
    for k in range(len(rows)):
        run, mask, final, lowest = rows[k], np.uint64(0), math.inf, math.inf
        for i in range(len(signed)):
            if alive[k, i] or signed[i]:
                mask |= np.uint64(1) << np.uint64(i)
            if alive[k, i] and not signed[i]:
                final = min(final, mean[run, i] if mean[run, i] > 0.0 else math.inf)
                lowest = min(lowest, low[run, i])
        if logarithmic:
            lowest = min(math.log10(final), lowest / math.log(10) if lowest > -1e200 else -math.inf)
        else:
            lowest = math.log10(min(final, lowest))
        survivors[run], trough[run] = mask, lowest if lowest < math.inf else math.nan
