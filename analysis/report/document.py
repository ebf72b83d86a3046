"""One HTML file that shows a store, and works offline."""

import base64
import io
import json
from pathlib import Path

import jinja2
import numpy as np
import tomli_w
import xarray as xr
from matplotlib.figure import Figure

from ...models.text import parse_toml
from ..dynamics.simulation import simulate
from ..files import replacing
from ..pictures.plotting import drawable, plot_results
from ..pictures.series_plot import plot_series
from ..pictures.style import paper_style
from ..stores.outcomes import grid_dimensions, model_of, needed, settings_of, value_of, varied_names
from ..stores.summary import summarise
from ..stores.typical import typical_runs
from .map_cells import explorable_map

_MOST_SERIES = 12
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
        map=explorable_map(shown) if varied_names(shown) else None,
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


def _typical_series(results: xr.Dataset) -> list[dict[str, str]]:
    model, series = model_of(results), []
    extinction = settings_of(results)["solver"]["extinction"]
    for basin, regime, values in typical_runs(results, _MOST_SERIES):
        parameters = {name: values[name] for name in model.parameters}
        initial = {name: values[name] for name in model.states}
        path = simulate(model, parameters=parameters, initial=initial, points=1201, extinction=extinction)
        series.append(
            {
                "title": f"{basin.name}: {basin.description} ({regime.name})",
                "values": ", ".join(f"{name} = {values[name]:.6g}" for name in varied_names(results)[:40]),
                "picture": _embedded(plot_series(model, path)),
            }
        )
    return series
