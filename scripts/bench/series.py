"""Daily series of an SEIR: CPU time against heyoka's batch mode on the same times, error, and memory."""

import time
from typing import Any

import numpy as np
import tomli_w
from pages import DOCS
from scipy.integrate import solve_ivp

import ecobasin
from ecobasin import Model

from . import taylor
from .context import Bench, ratio
from .racing import TOLERANCE, sample_rows
from .timing import Ecobasin, sampled

_SEIR = {
    "parameters": {"b": 0.5, "s": 0.2, "g": 0.15, "m": 0.01},
    "states": {"S": 0.9999, "E": 0, "I": 1e-4, "R": 0},
    "equations": {"S": "m - b*S*I - m*S", "E": "b*S*I - (s + m)*E", "I": "s*E - (g + m)*I", "R": "g*I - m*R"},
}
_RANGES = {"b": [0.2, 1], "s": [0.1, 0.5], "g": [0.1, 0.3], "m": [0.005, 0.02]}
_DAYS, _WIDTHS = np.arange(366.0), (4, 8, 16)
_RUNS, _FEW_RUNS, _CHECKED = 100_000, 4096, 32
_REPEATS = 2
"""Both sides take their best. A virtual machine's first touch of a gigabyte can cost as much as the work."""


def measure(bench: Bench) -> None:
    (file := bench.folder / "seir.toml").write_text(tomli_w.dumps(_SEIR))
    model, ours, runs = ecobasin.load_model(file), Ecobasin(bench.folder), bench.runs(_RUNS)
    rows = sample_rows(model, _RANGES, runs - runs % max(_WIDTHS))
    exact = np.array([_by_scipy(model, row) for row in rows[:_CHECKED]])

    def sweep(size: int, *, births: bool = True, **more: Any) -> dict[str, Any]:
        ranges = {name: span for name, span in _RANGES.items() if births or name != "m"}
        closed = {} if births else {"parameters": {"m": 0}}
        return sampled(file, ranges, size) | {"output": {"times": _DAYS.tolist()}} | closed | more

    def in_memory(size: int, **options: Any) -> float:
        return ours.in_memory(sweep(size, **options), _REPEATS, first=sweep(256, **options)) / size

    def errors(found: np.ndarray) -> tuple[str, str]:
        gaps = np.abs(found[:_CHECKED] - exact)[:, 1:]
        return f"{gaps.max():.0e}", f"{(gaps / exact[:, 1:]).max():.0e}"

    fewer, stored = ours.calls([sweep(runs // 4), sweep(runs)])
    own_errors = errors(ecobasin.open_results(ours.store).series[:_CHECKED].values)
    width = min(_WIDTHS, key=lambda width: _by_heyoka(model, rows[:_FEW_RUNS], width)[0])
    theirs, values = min((_by_heyoka(model, rows, width) for _ in range(_REPEATS)), key=lambda lap: lap[0])
    closed = in_memory(runs, births=False, solver={"until": 365})
    laps = {
        "ecobasin, with labels": (in_memory(runs), *own_errors),
        "The same, into a store": (stored.cpu_seconds / runs, *own_errors),
        "No births, `until = 365`": (closed, "", ""),
        "No births, with labels": (in_memory(bench.runs(_FEW_RUNS), births=False), "", ""),
    }
    table = [(name, f"{1e6 * lap:.0f}", ratio(theirs / lap), *rest) for name, (lap, *rest) in laps.items()]
    header = ("", "CPU µs a run", "speed over heyoka's", "largest error", "largest relative error")
    bench.table(
        DOCS / "series.md", "series", header, [("heyoka", f"{1e6 * theirs:.0f}", "", *errors(values)), *table]
    )
    sizes = [
        (f"{size:,}", f"{size * exact[0].nbytes / 1e6:,.0f}", f"{lap.peak_bytes / 1e6:,.0f}")
        for size, lap in ((runs // 4, fewer), (runs, stored))
    ]
    bench.table(
        DOCS / "series.md", "series-memory", ("runs", "MB of series stored", "peak MB of memory"), sizes
    )


def _by_scipy(model: Model, row: np.ndarray) -> np.ndarray:
    def rates(_: float, point: np.ndarray) -> list[float]:
        values = dict(zip(model.defaults, [*row, *point], strict=True))
        return [rate.evaluate(values) for rate in model.equations.values()]

    start = [state.initial for state in model.states.values()]
    return solve_ivp(
        rates, _DAYS[[0, -1]], start, "DOP853", _DAYS, rtol=1e-11, atol=1e-60, first_step=1e-6
    ).y.T


def _by_heyoka(model: Model, rows: np.ndarray, width: int) -> tuple[float, np.ndarray]:
    """The CPU seconds a run, and the values by run, time and state. Sorting those is off the clock."""
    integrator, start = taylor._integrators(model, width, False)
    batch, grid, found = integrator(TOLERANCE), np.tile(_DAYS[:, None], width), []
    began = time.process_time()
    for first in range(0, len(rows), width):
        batch.set_time(0.0)
        batch.state[:], batch.pars[:] = start, rows[first : first + width].T
        found.append(batch.propagate_grid(grid)[-1])
    seconds = time.process_time() - began
    return seconds / len(rows), np.concatenate(found[:_CHECKED], axis=2).transpose(2, 0, 1)
