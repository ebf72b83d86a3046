"""One HTML file that shows a store, and works offline."""

import base64
import io
import json
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import tomli_w
import xarray as xr
from matplotlib.figure import Figure

from ...models.names import declared_name
from ...models.schema import ModelFile, validated
from ...models.text import parse_toml
from ..dynamics.simulation import simulate
from ..files import replacing
from ..pictures.axes import plane_first, shown_value
from ..pictures.bands import plot_bands
from ..pictures.figure_plots import figures_to_draw, plot_variable
from ..pictures.plotting import drawable, plot_labelled, series_to_draw
from ..pictures.series_plot import plot_series
from ..pictures.style import paper_style
from ..stores.end_figures import timed_quantity
from ..stores.labels import labels_of, with_labels
from ..stores.outcomes import (
    computed,
    grid_dimensions,
    histogram,
    model_of,
    settings_of,
    value_of,
    varied_names,
)
from ..stores.reruns import check_fixed_values
from ..stores.stopping import Stop, stop_of
from ..stores.summary import summarise
from ..stores.typical import typical_runs
from .map_cells import explorable_map

_MOST_SERIES, _MOST_FIGURES, _MOST_ROWS = 12, 8, 200
_MOST_DIMENSIONS_DRAWN = 4
_HALF_PAGE_INCHES = 3.9
"""Two pictures of this width fit side by side, and one can be read on a telephone."""
_MOST_TEXT = 200_000
_PAGE = Path(__file__).with_name("page")
_MOST_ELEMENTS = 8


def write_report(results: xr.Dataset, path: Path, by: str | None = None) -> None:
    stop = stop_of(results)
    # A sweep that is run for its figures alone need not have stored the basins.
    has_labels = "basin" in results or not stop or by is not None
    results = with_labels(results, by) if has_labels else results
    model, shown = model_of(results), drawable(results)
    summary, file = summarise(results), validated(ModelFile, parse_toml(model.text))
    summary["basins"] = sorted(summary["basins"], key=lambda row: -row["count"])[:_MOST_ROWS]
    grid = grid_dimensions(shown)
    has_map = bool(grid or varied_names(shown))
    if stop:
        # What decides whether a run is proved in time says little, so a sample's names are not ranked by it.
        has_map = bool(grid) and any(row["count"] for row in summary["basins"])
    texts = {x for x in grid if x not in results.coords or results[x].dtype.kind not in "fiu"}
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(_PAGE), autoescape=True)
    page = environment.get_template("report.html").render(
        model=model,
        summary=summary,
        attractors=_attractors(results) if has_labels else [],
        equations=[(f"{name}′", text) for name, text in file.equations.items()]
        + [(name, entry.value) for name, entry in file.expressions.items()],
        values=[
            (name, _shown_value(results, name), entry.description)
            for name, entry in model.entries.items()
            if name == declared_name(name) or name in results.coords
        ],
        figures=_end_figures(results, shown, stop) if stop else [],
        map=explorable_map(shown, texts) if has_map else None,
        picture=_embedded(plot_labelled(shown)) if has_map and len(grid) < 2 and not stop else None,
        series=_typical_series(results, stop) if has_labels else [],
        sweep=_sweep_file(results)[:_MOST_TEXT],
        model_file=model.text[:_MOST_TEXT],
        versions=json.loads(results.attrs["versions"]),
    )
    with replacing(path) as draft:
        draft.write_text(page, "utf-8")


def _end_figures(results: xr.Dataset, shown: xr.Dataset, stop: Stop) -> list[dict[str, str]]:
    """A picture of the stored series, and one of each leading figure."""
    pictures, fixed = [], plane_first(shown)[_MOST_DIMENSIONS_DRAWN:]
    if quantities := series_to_draw(results, "series"):
        bands = plot_bands(model_of(results), quantities, None)
        pictures.append({"title": "The stored time series", "picture": _embedded(bands)})
    if not (grid_dimensions(shown) or varied_names(shown)):
        return pictures
    shown = shown.isel({name: shown.sizes[name] // 2 for name in fixed})
    where = "".join(f", at {name} = {shown_value(shown[name])}" for name in fixed)
    for name in figures_to_draw(shown, stop, _MOST_FIGURES):
        title = timed_quantity(shown, name, stop)[1] + where
        figure = plot_variable(shown, name, None, stop)
        if len(grid_dimensions(shown)) <= 2:
            figure.set_size_inches(_HALF_PAGE_INCHES, figure.get_figheight() * 0.75)
        pictures.append({"title": title, "picture": _embedded(figure)})
    return pictures


def _attractors(results: xr.Dataset) -> list[dict[str, Any]]:
    labels = labels_of(results)
    if labels.by != "attractor":
        return []
    (counts,) = computed(histogram(labels.codes, len(labels.outcomes)))
    return [
        {
            "name": number,
            "count": int(count),
            "share": count / counts.sum(),
            "meaning": labels.outcomes[number].meaning,
        }
        for number, count in enumerate(counts[: labels.answers][:_MOST_ROWS])
    ]


def _shown_value(results: xr.Dataset, name: str) -> str:
    values = [
        value_of(results, element) for element in model_of(results).elements(name)[: _MOST_ELEMENTS + 1]
    ]
    shown = ["varied" if np.ndim(value) else f"{float(value):g}" for value in values]
    return ", ".join(shown[:_MOST_ELEMENTS] + ["..."] * (len(shown) > _MOST_ELEMENTS))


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


def _typical_series(results: xr.Dataset, stop: Stop | None) -> list[dict[str, str]]:
    model, series = model_of(results), []
    solver = settings_of(results).get("solver", {})
    options = {"points": 1201, "extinction": solver.get("extinction", 0.0), "until": solver.get("until")}
    check_fixed_values(results)
    for outcome, regime, values in typical_runs(
        results, _MOST_SERIES, unresolved=bool(stop and not stop.failed)
    ):
        parameters = {name: values[name] for name in model.parameters}
        initial = {name: values[name] for name in model.states}
        path = simulate(model, parameters=parameters, initial=initial, **options)
        figure = plot_series(model, path)
        if not regime.has_basin:  # The picture would name the fate in the long run, which the sweep has not.
            figure.axes[0].set_title("")
        series.append(
            {
                "title": outcome.legend + f" ({regime.name})" * regime.has_basin,
                "values": ", ".join(f"{name} = {values[name]:.6g}" for name in varied_names(results)[:40]),
                "picture": _embedded(figure),
            }
        )
    return series
