"""The commands that show or run one model."""

import io
import sys
import textwrap
from pathlib import Path
from typing import Any

import click

from ..models.errors import InputError
from .options import PATH, as_json, changed_values, set_values
from .terminal import say, show, show_json, show_table


@click.command()
@click.argument("name", required=False)
@as_json
def models(name: str | None, as_json: bool) -> None:
    """List the built-in models, or print one's file to start your own from."""
    from ..models.loading import built_in_models, load_model

    chosen = [load_model(model) for model in ([name] if name else built_in_models())]
    if as_json:
        listed = [
            {
                "name": m.name,
                "description": m.description,
                "states": list(m.states),
                "parameters": list(m.parameters),
            }
            for m in chosen
        ]
        show_json(listed[0] if name else listed)
    elif name:
        show(chosen[0].text.rstrip())
    else:
        show_table(
            ("model", "states", "description"), ((m.name, " ".join(m.states), m.description) for m in chosen)
        )


@click.command()
@click.argument("source", metavar="MODEL")
def convert(source: str) -> None:
    """Print an XPPAUT or SBML file as a model file."""
    from ..models.loading import load_model

    show(load_model(source).text.rstrip())


@click.command()
@click.argument("source", metavar="MODEL")
@click.option(
    "--set",
    "changes",
    multiple=True,
    metavar="NAME=VALUE",
    help="A parameter or a start; a=1:2:3 makes three runs.",
)
@click.option("--until", type=float, help="The last time. By default, long enough to show the fate.")
@click.option("--points", type=int, help="Evenly spaced times. By default 2001, or 20001 for a picture.")
@click.option("--extinction", default=0.0, metavar="LEVEL", help="Remove a population that falls below this.")
@click.option("--table", type=PATH, help="A CSV or Excel file, with a run in each row.")
@click.option("--expressions", is_flag=True, help="Add the model's [expressions] to the CSV.")
@click.option("--out", "-o", type=PATH, help="A .csv, .png, .svg or .pdf file. By default, CSV is printed.")
@click.option(
    "--variable", multiple=True, metavar="NAME", help="A state or an expression to draw. Repeat it."
)
@click.option(
    "--panels", type=click.Choice(["state", "run"]), help="Draw a panel for each state, or each run."
)
@as_json
def simulate(
    source: str,
    changes: tuple[str, ...],
    until: float | None,
    points: int | None,
    extinction: float,
    table: Path | None,
    expressions: bool,
    out: Path | None,
    variable: tuple[str, ...],
    panels: str | None,
    as_json: bool,
) -> None:
    """Follow one run, or a few, through time."""
    from ..analysis.dynamics import simulation
    from ..analysis.files import replacing
    from ..analysis.stores.export import series_frame, write_csv
    from ..models.loading import load_model

    if out and out.suffix.lower() not in (".csv", ".png", ".svg", ".pdf"):
        raise InputError(f"{out}: the name must end in .csv, .png, .svg or .pdf")
    picture = out if out and out.suffix.lower() != ".csv" else None
    if (variable or panels) and not picture:
        raise InputError("--variable and --panels are for a picture; name one, as in --out series.png")
    points = (20001 if picture and not table else 2001) if points is None else points
    model = load_model(source)
    values = changed_values(model, changes, lists=True)
    series = simulation.simulate(
        model, **values, until=until, points=points, extinction=extinction, table=table
    )
    added = [name for name in model.expressions if expressions and name not in simulation.OWN_NAMES]
    for basin, regime in zip(series["basin"].values.ravel(), series["regime"].values.ravel(), strict=True):
        say(f"ends in {basin}, {regime}" if basin else f"ends {regime}")
    if as_json:
        show_json({name: series[name].values.tolist() for name in series.variables})
    if picture:
        from ..analysis.pictures.series_plot import plot_simulation
        from ..analysis.pictures.style import save

        save(plot_simulation(series, variable or None, panels, None), picture)
    elif out:
        with replacing(out) as draft, draft.open("w", newline="", encoding="utf-8") as file:
            write_csv(series_frame(series, added), file)
    elif not as_json:
        write_csv(series_frame(series, added), text := io.StringIO(newline=None))
        sys.stdout.write(text.getvalue())
    if out:
        say(f"wrote {out}")


@click.command()
@click.argument("source", metavar="MODEL")
@set_values
@click.option("--method", type=click.Choice(["adaptive", "rk4"]), help="By default, adaptive.")
@click.option("--step", type=float, help="RK4's fixed step.")
@click.option("--rtol", type=float, help="The relative tolerance.")
@click.option("--max-steps", type=int, help="The budget of steps.")
@click.option("--until", type=float, help="Stop at this time.")
@click.option("--extinction", type=float, metavar="LEVEL", help="Remove a population that falls below this.")
@as_json
def explain(source: str, changes: tuple[str, ...], as_json: bool, **solver: Any) -> None:
    """Tell how one run gets its label. The solver's options are those of a sweep file."""
    from ..analysis.dynamics import explanation
    from ..models.loading import load_model

    model, given = load_model(source), {key: value for key, value in solver.items() if value is not None}
    phases = explanation.explain(model, **changed_values(model, changes), solver=given).to_dict("records")
    if as_json:
        show_json(phases)
        return
    for row in phases:
        show(f"{row['phase']}, to t = {row['time']:.6g} and {row['steps']:,} steps")
        for piece in filter(None, row["evidence"].split("; ")):
            show(f"    {piece}")
        show(textwrap.fill(row["decision"], 100, initial_indent="  -> ", subsequent_indent="     "))
