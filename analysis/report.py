"""One HTML file that shows a store, and works offline."""

import base64
import io
import json
import math
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import tomli_w
import xarray as xr
from matplotlib.figure import Figure

from ..kernels.settings import Regime
from ..models.text import parse_toml
from .files import replacing
from .fractions import outcome_counts
from .influence import binned, influence
from .maps import is_log, plane_first
from .outcomes import (
    NO_ANSWER,
    computed,
    grid_dimensions,
    histogram,
    kinds,
    model_of,
    needed,
    outcome_codes,
    outcomes_of,
    sampled_dimensions,
    settings_of,
    thinned,
    value_of,
    varied_names,
)
from .plotting import drawable, plot_results
from .series_plot import plot_series
from .simulation import simulate
from .style import colours, paper_style
from .summary import summarise

_MOST_CELLS, _MOST_ALONG, _MOST_SLICES = 600_000, 500, 64
_MOST_SERIES, _RUNS_SEARCHED = 12, 100_000
_MOST_TEXT = 200_000
_PAGE = Path(__file__).with_name("page")


def write_report(results: xr.Dataset, path: Path) -> None:
    needed(results, "basin")
    model, shown = model_of(results), drawable(results)
    summary, file = summarise(results), parse_toml(model.text)
    summary["basins"] = sorted(summary["basins"], key=lambda row: -row["count"])[:200]
    along_one = varied_names(shown) and len(grid_dimensions(shown)) < 2
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(_PAGE), autoescape=True)
    page = environment.get_template("report.html").render(
        model=model,
        summary=summary,
        equations=[(f"{name}′", text) for name, text in file["equations"].items()]
        + list(file.get("expressions", {}).items()),
        values=[
            (name, _shown_value(results, name), entry.description) for name, entry in model.entries.items()
        ],
        map=_map(shown) if varied_names(shown) else None,
        picture=_embedded(plot_results(shown)) if along_one else None,
        series=_typical_series(results),
        sweep=_sweep_file(results)[:_MOST_TEXT],
        model_file=model.text[:_MOST_TEXT],
        versions=json.loads(results.attrs["versions"]),
    )
    with replacing(path) as draft:
        draft.write_text(page, "utf-8")


def _shown_value(results: xr.Dataset, name: str) -> str:
    value = value_of(results, name)
    return "varied" if np.ndim(value) else f"{float(value):g}"


def _sweep_file(results: xr.Dataset) -> str:
    settings = settings_of(results)
    settings["model"] += ".toml"
    if "table" in settings:
        settings["table"] = {"file": f"your table of {settings['table']['size']} rows"}
    return tomli_w.dumps(settings)


@paper_style
def _embedded(figure: Figure) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=120)
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()


def _map(results: xr.Dataset) -> dict[str, Any]:
    """Cells for the page's script: an index into `kinds` for each, and over a sample that kind's share."""
    model, outcomes = model_of(results), outcomes_of(model_of(results))
    axes, cells, shares = _grid_cells(results) if grid_dimensions(results) else _sample_cells(results)
    present, index = np.unique(cells, return_inverse=True)
    pairs = [divmod(int(kind), len(Regime)) for kind in present]
    palette = colours(model, {code for code, _ in pairs})
    return {
        "axes": [
            {
                "name": name,
                "description": model.entries[name].description,
                "values": values.tolist(),
                "log": bool(is_log(results, name)),
            }
            for name, values in axes.items()
        ],
        "kinds": [
            {
                "name": outcomes[code].name,
                "meaning": outcomes[code].meaning,
                "regime": "" if Regime(regime) in NO_ANSWER else Regime(regime).name,
                "colour": palette[code],
            }
            for code, regime in pairs
        ],
        "cells": base64.b64encode(index.astype("<u2").tobytes()).decode(),
        "shares": None if shares is None else base64.b64encode(shares.astype("<u2").tobytes()).decode(),
    }


def _commonest(counts: Any, codes: Any) -> tuple[Any, Any]:
    """The kinds, and their shares in hundredths of a percent, rounded down so that 100% means all."""
    totals = counts.sum(axis=-1)
    best = np.where(totals > 0, codes[counts.argmax(axis=-1)], codes[-1])
    return best * len(Regime), 10_000 * counts.max(axis=-1) // np.maximum(totals, 1)


def _grid_cells(results: xr.Dataset) -> tuple[dict[str, Any], Any, Any]:
    names, sampled = plane_first(results), bool(sampled_dimensions(results))
    each = max(2, min(16, int(_MOST_SLICES ** (1 / max(len(names) - 2, 1)))))
    slices = math.prod(min(results.sizes[name], each) for name in names[2:])
    along = min(_MOST_ALONG, max(2, math.isqrt(_MOST_CELLS // (1 + sampled) // slices)))
    results = thinned(results, dict.fromkeys(names[:2], along) | dict.fromkeys(names[2:], each))
    axes = {name: results[name].values for name in names}
    if not sampled:
        return axes, kinds(results).transpose(*names).values, None
    counts = outcome_counts(results).transpose(*names, "outcome")
    return axes, *_commonest(counts.values, counts["code"].values)


def _sample_cells(results: xr.Dataset) -> tuple[dict[str, Any], Any, Any]:
    """Bins over the two names with the most influence."""
    size, axes = len(outcomes_of(model_of(results))), {}
    bins, cell = int(np.clip(math.sqrt(results["regime"].size / 20), 2, 40)), xr.DataArray(0)
    for name in influence(results)["name"].values.tolist()[:2]:
        index, axes[name] = binned(results, name, bins)
        cell = cell * len(axes[name]) + index
    shape = [len(values) for values in axes.values()]
    (counts,) = computed(histogram(outcome_codes(results) + size * cell, math.prod(shape) * size))
    return axes, *_commonest(counts.reshape(*shape, size), np.arange(size))


def _typical_series(results: xr.Dataset) -> list[dict[str, str]]:
    """For each basin and regime, the run nearest the middle of those that reach it."""
    model, sizes = model_of(results), results["regime"].sizes
    (totals,) = computed(histogram(kinds(results), len(outcomes_of(model)) * len(Regime)))
    commonest = [
        kind for kind in np.argsort(-totals) if totals[kind] and kind // len(Regime) < len(model.basins)
    ]
    along = int(_RUNS_SEARCHED ** (1 / max(len(sizes), 1)))
    some = thinned(
        results.isel(sample=slice(along), missing_dims="ignore"), {str(name): along for name in sizes}
    )
    some = some[["basin", "regime"]].compute()
    series = []
    for kind in sorted(commonest[:_MOST_SERIES]):
        run = _middle_run(some, kinds(some).values == kind) or _first_run(results, kind)
        values = {name: float(value_of(run, name)) for name in model.defaults}
        parameters, initial = (
            {name: values[name] for name in names} for names in (model.parameters, model.states)
        )
        extinction = settings_of(results)["solver"]["extinction"]
        path = simulate(model, parameters=parameters, initial=initial, points=1201, extinction=extinction)
        basin, regime = model.basins[kind // len(Regime)], Regime(kind % len(Regime))
        series.append(
            {
                "title": f"{basin.name}: {basin.description} ({regime.name})",
                "values": ", ".join(f"{name} = {values[name]:.6g}" for name in varied_names(results)[:40]),
                "picture": _embedded(plot_series(model, path)),
            }
        )
    return series


def _middle_run(results: xr.Dataset, chosen: Any) -> xr.Dataset | None:
    if not chosen.any():
        return None
    like, distance = results["regime"], np.zeros(np.count_nonzero(chosen))
    for name in varied_names(results):
        values = results[name].broadcast_like(like).transpose(*like.dims).values[chosen]
        distance += ((values - np.median(values)) / (np.ptp(values) or 1)) ** 2
    return results.isel(dict(zip(like.dims, np.argwhere(chosen)[distance.argmin()], strict=True)))


def _first_run(results: xr.Dataset, kind: int) -> xr.Dataset:
    chosen = kinds(results) == kind
    return results.isel(
        dict(zip(chosen.dims, np.unravel_index(int(chosen.data.argmax()), chosen.shape), strict=True))
    )
