"""The map of the seasonal SIR in the docs, against heyoka over 200 years of each run."""

from pathlib import Path
from typing import Any

import heyoka
import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from pages import DOCS

import ecobasin
from ecobasin.kernels.settings import Regime

from .context import PERFORMANCE, Bench, ratio
from .peers import MOST_STEPS, Peer, start_of
from .racing import timed
from .timing import Ecobasin

_MODEL = Path(__file__).parents[2] / "examples" / "models" / "seasonal-sir.toml"
_POINTS, _YEARS, _WIDTHS, _PEER_SECONDS = 500, 200.0, (4, 8, 16), 2.0
_TOLERANCES = {"1e-6": 1e-6, "1e-9": 1e-9, "its default": float(np.finfo(float).eps)}
_COLOURS = {
    "1 year": "#DCE9F5",
    "2 years": "#56B4E9",
    "3 years": "#009E73",
    "4 years": "#0072B2",
    "5 or more": "#E69F00",
    "chaos": "#D55E00",
    "rest or a torus": "#FFFFFF",
    "unresolved": "#777777",
}


def grid(size: int) -> dict[str, Any]:
    spans = {name: ecobasin.load_model(_MODEL).parameters[name].range or () for name in ("a", "R0")}
    axes = {name: {"from": span[0], "to": span[1], "points": size} for name, span in spans.items()}
    return {"model": str(_MODEL), "grid": axes}


def measure(bench: Bench) -> None:
    model, points, ours = ecobasin.load_model(_MODEL), 16 if bench.trial else _POINTS, Ecobasin(bench.folder)
    ours.run(grid(4))
    rate, found = points**2 / ours.run(grid(points)).seconds, ecobasin.open_results(ours.store).load()
    _picture(found).savefig((bench.folder if bench.trial else DOCS) / "seasons.png", dpi=160)
    rows = np.random.default_rng(0).permutation(
        np.stack(np.meshgrid(found.R0, found.a), axis=-1).reshape(-1, 2)
    )
    table = [
        (
            f"**ecobasin**, the whole command; {float((found.basin < 0).mean()):.1%} unresolved",
            f"{rate:,.0f}",
            "",
        )
    ]
    for name, tolerance in _TOLERANCES.items():
        for logs in (True, False):
            laps = (
                timed(_heyoka(model, width, logs, tolerance), rows, _YEARS, bench.seconds(_PEER_SECONDS))
                for width in _WIDTHS
            )
            rival = max(lap.rate for lap in laps)
            table.append((f"heyoka{' in logs' * logs} at {name}", f"{rival:,.0f}", ratio(rate / rival)))
    bench.table(PERFORMANCE, "seasons", ("solver", "runs/s", "ecobasin's speed over it"), table)


def _heyoka(model: ecobasin.Model, width: int, logs: bool, tolerance: float) -> Peer:
    (s, i), g, m = heyoka.make_vars("s", "i"), model.parameters["g"].value, model.parameters["m"].value
    contact = heyoka.par[0] * (g + m) * (1 + heyoka.par[1] * heyoka.cos(2 * np.pi * heyoka.time))
    system = [(s, m * (1 - s) - contact * s * i), (i, (contact * s - (g + m)) * i)]
    if logs:
        system = [
            (s, m * heyoka.exp(-s) - m - contact * heyoka.exp(i)),
            (i, contact * heyoka.exp(s) - (g + m)),
        ]
    start = np.tile((np.log(start_of(model)) if logs else start_of(model))[:, None], width)
    taylor = heyoka.taylor_adaptive_batch(system, start, tol=tolerance, fast_math=True)

    def solve(rows: np.ndarray, until: float, _: float) -> np.ndarray:
        ends = np.empty((len(rows), len(start)))
        for first in range(0, len(rows), width):
            taylor.set_time(0.0)
            taylor.state[:], taylor.pars[:] = start, rows[first : first + width].T
            taylor.propagate_until(until, max_steps=MOST_STEPS)
            ends[first : first + width] = taylor.state.T
        return ends

    return solve


def _picture(found: Any) -> Figure:
    regime, period = (found[name].transpose("R0", "a").values for name in ("regime", "period"))
    kinds = [regime == Regime.cycle, regime == Regime.chaos, regime == Regime.unresolved]
    codes = np.select(kinds, [np.minimum(period, 5) - 1, 5, 7], 6)
    figure = Figure(figsize=(6.6, 4.4), layout="constrained")
    axes = figure.subplots()
    axes.pcolormesh(found.a, found.R0, codes, cmap=ListedColormap(_COLOURS.values()), vmin=-0.5, vmax=7.5)
    axes.set(xlabel="amplitude of the seasons", ylabel="$R_0$")
    keys = [
        Patch(facecolor=colour, edgecolor="0.3", linewidth=0.4, label=name)
        for name, colour in _COLOURS.items()
    ]
    figure.legend(handles=keys, loc="outside right center", frameon=False, title="period")
    return figure
