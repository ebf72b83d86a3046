"""Refined maps against whole ones, and the cost of sensitivity as a sample grows. Times are of the CPU."""

import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
from pages import DOCS

import ecobasin

from .context import Bench, ratio

_PREDATOR = {
    "parameters": {"K": 4, "m": 0.3},
    "states": {"N": 1, "P": 1},
    "equations": {"N": "N*(1 - N/K) - N*P/(1 + N)", "P": "N*P/(1 + N) - m*P"},
}
_MAPS = {
    "`stage-predator`": ("stage-predator", {"a1": (0.1, 4), "a3": (0.1, 2)}),
    "Rosenzweig and MacArthur's, with cycles": (_PREDATOR, {"K": (0.5, 6), "m": (0.2, 0.9)}),
}
_SIDE, _SPACING = 2049, 16
_ISHIGAMI = {
    "parameters": dict.fromkeys("abc", 0),
    "states": {"x": 1},
    "equations": {"x": "x*(1 - x)"},
    "expressions": {"f": "sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a)"},
}


def _timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    began = time.process_time()
    return work(*arguments, **options), time.process_time() - began


def refining(bench: Bench) -> None:
    rows = []
    for number, (name, (model, ranges)) in enumerate(_MAPS.items()):
        small, grid = (
            {x: {"from": low, "to": high, "points": side} for x, (low, high) in ranges.items()}
            for side in (65, bench.runs(_SIDE))
        )
        ecobasin.sweep(model, grid=small, refine=_SPACING, store=bench.folder / f"warm-{number}")
        (few, quick), (whole, slow) = (
            _timed(ecobasin.sweep, model, grid=grid, refine=refine, store=bench.folder / f"{number}-{refine}")
            for refine in (_SPACING, None)
        )
        odd = int(((few.basin != whole.basin) | (few.regime != whole.regime)).sum())
        shares = f"{float(few.computed.mean()):.1%}", f"{odd:,} of {whole.regime.size:,}"
        rows.append((name, *shares, f"{slow:.0f} s", ratio(slow / quick)))
    header = "model", "cells computed", "labels that differ", "the whole map", "times as fast"
    bench.table(DOCS / "refining.md", "refining", header, rows)


def sensitivity(bench: Bench) -> None:
    costs: dict[str, list[tuple[float, int]]] = {"prcc": [], "sobol": []}
    for runs in (10**3, 10**6, 10**7):
        sample = {
            "method": "saltelli",
            "size": bench.runs(runs) // 5,
            "ranges": dict.fromkeys("abc", (-np.pi, np.pi)),
        }
        output = {"variables": [], "expressions": ["f"]}
        results = ecobasin.sweep(_ISHIGAMI, sample=sample, output=output, store=bench.folder / str(runs))
        for method, found in costs.items():
            tracemalloc.start()
            found.append(
                (_timed(results.basins.sensitivity, "f", method)[1], tracemalloc.get_traced_memory()[1])
            )
            tracemalloc.stop()
    rows = [
        (
            f"`{method}`",
            f"{seconds:.1f} s",
            ratio(seconds / few[0]),
            f"{size / 1e6:.0f} MB",
            ratio(size / few[1]),
        )
        for method, (_, few, (seconds, size)) in costs.items()
    ]
    header = "method", "time at 10^7 runs", "times that at 10^6", "memory", "times that at 10^6"
    bench.table(DOCS / "sensitivity.md", "sensitivity", header, rows)
