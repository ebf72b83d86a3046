"""The fair rival for runs that keep moving: heyoka at the shortest horizon at which a simple rule will do.

The rule is chosen on the very runs that score it, and the looks that it needs cost the rival no time.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

import ecobasin
from ecobasin import Model

from .scoring import NO_ANSWER, masks_of_results
from .taylor import Window

WANTED = 0.99
"""The share of the runs whose survivors the rival must get right."""
HORIZONS = [250.0 * 2**k for k in range(10)]
RUNS = 1024
"""With these, a share near 99% is known to about 0.3%."""
_LEVELS = (1e-3, 1e-6, 1e-9, 1e-12, 1e-20, 1e-30, 1e-50, 1e-100)
_FALLS = (0.0, 0.3, 1.0, 3.0, 10.0)
"""In e-folds, from a population's peak in the second quarter of the time to its peak in the second half."""
_NUDGES = (1 + 1e-6, 1 - 1e-6)
"""Factors on the start, of the size of a peer's tolerance."""


@dataclass(frozen=True)
class Rival:
    horizon: float
    rule: str
    right: float
    """The share of the runs."""


def settled_survivors(model: Model, rows: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """ecobasin's `masks`, but no answer where a nudge of the start changes them, as no rival could know."""
    table, settled = dict(zip(model.parameters, rows.T, strict=True)), np.ones(len(rows), bool)
    for nudge in _NUDGES:
        initial = {name: state.initial * nudge for name, state in model.states.items()}
        settled &= masks == masks_of_results(ecobasin.sweep(model, table=table, initial=initial))
    return np.where(settled, masks, NO_ANSWER)


def _rules(earlier: Window, last: Window) -> Iterator[tuple[str, np.ndarray]]:
    """Each rule's words, and whom it takes to be lost. The simplest come first, and win a tie."""
    for level in _LEVELS:
        yield f"ends below {level:.0e}", last.end < math.log(level)
    for level in _LEVELS:
        yield f"stays below {level:.0e}", last.peak < math.log(level)
    for fall in _FALLS:
        falling, words = last.peak < earlier.peak - fall, f"falls by {fall:g} e-folds" if fall else "falls"
        yield words, falling
        for level in _LEVELS:
            yield f"{words}, and stays below {level:.0e}", falling & (last.peak < math.log(level))


def fair_rival(
    follow: Callable[[Iterable[float]], Iterator[Window]], truth: np.ndarray, horizons: list[float]
) -> Rival:
    """The first that gets the `WANTED` share right, or else the best at the last horizon.

    Each horizon is twice the one before. Runs whose `truth` is no answer are left out.
    """
    windows, known = follow([horizons[0] / 4, horizons[0] / 2, *horizons]), truth != NO_ANSWER
    next(windows)
    earlier = next(windows)
    for horizon, last in zip(horizons, windows, strict=True):
        bits, sound = 1 << np.arange(last.end.shape[1]), np.isfinite(last.end).all(axis=1)
        rivals = (
            Rival(horizon, words, float((sound & (~lost @ bits == truth))[known].mean()))
            for words, lost in _rules(earlier, last)
        )
        best, earlier = max(rivals, key=lambda rival: rival.right), last
        if best.right >= WANTED:
            break
    return best
