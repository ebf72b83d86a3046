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
from ..pictures.plotting import drawable, plot_labelled
from ..pictures.series_plot import plot_series
from ..pictures.style import paper_style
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
from ..stores.summary import summarise
from ..stores.typical import typical_runs
from .map_cells import explorable_map

_MOST_SERIES, _MOST_ROWS = 12, 200
_MOST_TEXT = 200_000
_PAGE = Path(__file__).with_name("page")
_MOST_ELEMENTS = 8


def write_report(results: xr.Dataset, path: Path, by: str | None = None) -> None:
    results = with_labels(results, by)
    model, shown = model_of(results), drawable(results)
    summary, file = summarise(results), validated(ModelFile, parse_toml(model.text))
    summary["basins"] = sorted(summary["basins"], key=lambda row: -row["count"])[:_MOST_ROWS]
    along_one = varied_names(shown) and len(grid_dimensions(shown)) < 2
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(_PAGE), autoescape=True)
    page = environment.get_template("report.html").render(
        model=model,
        summary=summary,
        attractors=_attractors(results),
        equations=[(f"{name}′", text) for name, text in file.equations.items()]
        + [(name, entry.value) for name, entry in file.expressions.items()],
        values=[
            (name, _shown_value(results, name), entry.description)
            for name, entry in model.entries.items()
            if name == declared_name(name) or name in results.coords
        ],
        map=explorable_map(shown) if varied_names(shown) else None,
        picture=_embedded(plot_labelled(shown)) if along_one else None,
        series=_typical_series(results),
        sweep=_sweep_file(results)[:_MOST_TEXT],
        model_file=model.text[:_MOST_TEXT],
        versions=json.loads(results.attrs["versions"]),
    )
    with replacing(path) as draft:
        draft.write_text(page, "utf-8")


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


def _typical_series(results: xr.Dataset) -> list[dict[str, str]]:
    model, series = model_of(results), []
    extinction = settings_of(results).get("solver", {}).get("extinction", 0.0)
    check_fixed_values(results)
    for outcome, regime, values in typical_runs(results, _MOST_SERIES):
        parameters = {name: values[name] for name in model.parameters}
        initial = {name: values[name] for name in model.states}
        path = simulate(model, parameters=parameters, initial=initial, points=1201, extinction=extinction)
        series.append(
            {
                "title": f"{outcome.legend} ({regime.name})",
                "values": ", ".join(f"{name} = {values[name]:.6g}" for name in varied_names(results)[:40]),
                "picture": _embedded(plot_series(model, path)),
            }
        )
    return series
