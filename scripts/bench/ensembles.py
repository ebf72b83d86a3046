"""Plain integration to a fixed time: speed against the error that 99% of the runs stay within."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from oracles import BOX
from pages import DOCS

import ecobasin

from . import taylor
from .context import PERFORMANCE, Bench, ratio
from .peers import Peer
from .racing import best_heyoka, other_peers, sample_rows, timed
from .timing import Ecobasin, sampled

_UNTIL, _TOLERANCES, _ERROR = 200.0, (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9), 1e-6
_RUNS, _CHECKED, _PEER_SECONDS = 1_000_000, 32768, 0.7
_COLOURS = ("#D55E00", "#0072B2", "#56B4E9", "#009E73", "#CC79A7", "#777777", "#E69F00")
Solver = Callable[[float], tuple[float, np.ndarray]]
"""From a tolerance to runs a second, and the last states of the first runs."""


def measure(bench: Bench) -> None:
    model, size, ours = ecobasin.load_model("stage-predator"), bench.runs(_RUNS), Ecobasin(bench.folder)
    rows = sample_rows(model, BOX, bench.runs(_CHECKED))
    exact = taylor.to_a_time(model, 8, logs=True)(rows, _UNTIL, 1e-15)

    def our_lap(tolerance: float) -> tuple[float, np.ndarray]:
        sweep = sampled(model.name, BOX, size) | {"solver": {"until": _UNTIL, "rtol": tolerance}}
        seconds = ours.run_compiled(sweep).seconds
        return size / seconds, ecobasin.open_results(ours.store).state[: len(rows)].values

    def peer_lap(peer: Peer, tolerance: float) -> tuple[float, np.ndarray]:
        lap = timed(peer, rows, _UNTIL, bench.seconds(_PEER_SECONDS), tolerance)
        return lap.rate, lap.ends

    peers = {
        "heyoka" + " in logs" * logs: best_heyoka(model, rows, _UNTIL, logs=logs) for logs in (False, True)
    }
    solvers: dict[str, Solver] = {"ecobasin": our_lap}
    solvers |= {name: partial(peer_lap, peer) for name, peer in (peers | other_peers(model)).items()}
    curves = {name: _curve(solver, exact) for name, solver in solvers.items()}
    _picture(curves).savefig((bench.folder if bench.trial else DOCS) / "speed-and-error.png", dpi=130)
    speeds = {
        name: float(np.exp(np.interp(np.log(_ERROR), *np.log(curve)))) for name, curve in curves.items()
    }
    table = [
        (name, f"{speed:,.0f}", ratio(speeds["ecobasin"] / speed) * (name != "ecobasin"))
        for name, speed in speeds.items()
    ]
    header = ("solver", "runs/s at an error of 1e-6", "ecobasin's speed over it")
    bench.table(PERFORMANCE, "ensembles", header, table)


def _curve(solver: Solver, exact: np.ndarray) -> np.ndarray:
    """A row of rising errors, and a row of speeds."""
    points = []
    for tolerance in _TOLERANCES:
        rate, ends = solver(tolerance)
        errors = np.nan_to_num(np.abs(ends - exact[: len(ends)]).max(axis=1), nan=1.0, posinf=1.0)
        points.append((np.quantile(errors, 0.99), rate))
    return np.array(sorted(points)).T


def _picture(curves: dict[str, np.ndarray]) -> Figure:
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    for (name, curve), colour in zip(curves.items(), _COLOURS, strict=True):
        axes.loglog(*curve, "o-", color=colour, label=name, markersize=4)
    axes.set(xlabel="error at t = 200, 99th percentile over the runs", ylabel="runs a second, one core")
    axes.axvline(_ERROR, color="0.8", zorder=0)
    figure.legend(loc="outside right center", frameon=False)
    return figure
