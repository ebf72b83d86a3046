"""The commands about a model's equilibria and cycles."""

import math
from pathlib import Path

import click

from ..models.errors import InputError
from .bifurcation_tables import show_bifurcations, show_curves, show_intervals, show_thresholds
from .options import PATH, as_json, changed_values, named_ranges, set_values
from .terminal import say, show, show_json, show_table

_PICTURES = (".png", ".svg", ".pdf")


@click.command()
@click.argument("source", metavar="MODEL")
@set_values
@as_json
def equilibria(source: str, changes: tuple[str, ...], as_json: bool) -> None:
    """Find every feasible equilibrium, stable or not."""
    from ..analysis.dynamics import equilibria as finding
    from ..models.loading import load_model

    model = load_model(source)
    found, states = finding.equilibria(model, **changed_values(model, changes)), list(model.states)
    rows = [
        {
            "basin": basin,
            "stability": stability,
            "state": dict(zip(states, state, strict=True)),
            "eigenvalues": [[value.real, value.imag] for value in eigenvalues],
            "invaders": [name for name, invades in zip(states, invaders, strict=True) if invades],
        }
        for basin, stability, state, eigenvalues, invaders in zip(
            *(v.values.tolist() for v in list(found.values())[:5]), strict=True
        )
    ]
    for k, row in enumerate(rows if model.infections else ()):
        if not math.isnan(value := float(found["reproduction_number"][k])):
            row |= {
                "reproduction_number": value,
                "reproduction_formula": found["reproduction_formula"][k].item(),
            }
    for k, row in enumerate(rows if "isolated" in found else ()):
        if not found["isolated"][k]:
            ends = (
                dict(zip(states, found[end][k].values.tolist(), strict=True))
                for end in ("stable_from", "stable_to")
            )
            row |= {"isolated": False, **dict(zip(("stable_from", "stable_to"), ends, strict=True))}
    if as_json:
        show_json(rows)
        return
    lines = (
        (
            row["basin"],
            row["stability"],
            *(f"{value:.7g}" for value in row["state"].values()),
            " ".join(row["invaders"]) or "-",
            ", ".join(f"{re:.4g}" + f"±{im:.4g}i" * (im > 0) for re, im in row["eigenvalues"] if im >= 0),
        )
        for row in rows
    )
    show_table(("basin", "stability", *states, "invaders", "eigenvalues"), lines)
    for row in (row for row in rows if "isolated" in row):
        spans = [(x, row["stable_from"][x], row["stable_to"][x]) for x in states]
        stretch = " and ".join(f"{x} is from {a:.7g} to {b:.7g}" for x, a, b in spans if abs(b - a) > 0)
        show(
            f"\n{row['basin']} stands for a continuum of equilibria"
            + f": a line, stable where {stretch}" * bool(stretch)
            + "."
        )
    for k, row in enumerate(row for row in rows if row.get("reproduction_number")):
        sides = ("R0", row["reproduction_formula"], f"{row['reproduction_number']:.7g}")
        show("\n" * (k == 0) + f"At {row['basin']}, {' = '.join(filter(None, sides))}")


@click.command()
@click.argument("source", metavar="MODEL")
@click.option(
    "--vary",
    multiple=True,
    metavar="NAME=LOW:HIGH",
    help="Once for points, twice for curves. By default, each parameter in turn.",
)
@set_values
@click.option("--intervals", is_flag=True, help="Give the ranges between them, with what is stable in each.")
@click.option(
    "--out",
    "-o",
    type=PATH,
    help="A .csv of the table, a .tex of the intervals, or a .png, .svg or .pdf of the curves.",
)
@as_json
def thresholds(
    source: str,
    vary: tuple[str, ...],
    changes: tuple[str, ...],
    intervals: bool,
    out: Path | None,
    as_json: bool,
) -> None:
    """Find exactly where the stable outcomes change."""
    from ..analysis import diagrams
    from ..analysis.interval_tables import described, write_table
    from ..models.loading import load_model

    ranges, suffix = named_ranges("--vary", vary), out.suffix.lower() if out else ""
    if out and suffix not in (".csv", ".tex", *_PICTURES):
        raise InputError(f"{out}: the name must end in .csv, .tex, .png, .svg or .pdf")
    if suffix == ".tex" and not intervals:
        raise InputError(f"{out}: only intervals are written as LaTeX; add --intervals, or write a .csv")
    if suffix in _PICTURES and len(ranges) != 2:
        raise InputError(f"{out}: a picture needs --vary twice; `ecobasin branches` draws one parameter")
    model = load_model(source)
    values = changed_values(model, changes)
    found = diagrams.thresholds(
        model, ranges, parameters=values["parameters"], initial=values["initial"], intervals=intervals
    )
    if out and suffix in _PICTURES:
        from ..analysis.pictures.style import save

        save(found.basins.plot(), out)
    elif out:
        write_table(found, out)
    if as_json:
        show_json(
            [{k: value for k, value in row.items() if value == value} for row in found.to_dict("records")]
        )
    elif intervals:
        show_intervals(described(found))
    elif len(ranges) == 2:
        show_curves(found)
    else:
        show_thresholds(found)
    if out:
        say(f"wrote {out}")


@click.command()
@click.argument("source", metavar="MODEL")
@click.option(
    "--vary", required=True, multiple=True, metavar="NAME=LOW:HIGH", help="The parameter and its range."
)
@set_values
@click.option("--out", "-o", type=PATH, help="A .png, .svg or .pdf of the diagram, or a .csv of every point.")
@click.option(
    "--variable", "states", multiple=True, metavar="STATE", help="Draw only these. By default, all."
)
@click.option("--against", metavar="reproduction_number", help="Draw against R0, and not the parameter.")
@as_json
def branches(
    source: str,
    vary: tuple[str, ...],
    changes: tuple[str, ...],
    out: Path | None,
    states: tuple[str, ...],
    against: str | None,
    as_json: bool,
) -> None:
    """Follow equilibria and cycles along a parameter: a bifurcation diagram."""
    from ..analysis import diagrams
    from ..analysis.files import replacing
    from ..analysis.pictures.reproduction_axis import is_reproduction_axis
    from ..analysis.pictures.style import save, shown_states
    from ..analysis.stores.export import write_csv
    from ..models.loading import load_model

    if out and out.suffix.lower() not in (".csv", *_PICTURES):
        raise InputError(f"{out}: the name must end in .csv, .png, .svg or .pdf")
    model = load_model(source)
    shown_states(model.states, states, None)
    ranges = named_ranges("--vary", vary)
    is_reproduction_axis(model, model.resolve(next(iter(ranges))), against)
    points = diagrams.branches(model, ranges, **changed_values(model, changes))
    marked = points[points["point"] != ""].sort_values("value")
    if as_json:
        show_json(points.to_dict("records"))
    elif len(marked):
        show_bifurcations(marked)
    else:
        show("No bifurcation was found in this range.")
    if out and out.suffix.lower() == ".csv":
        with replacing(out) as draft, draft.open("w", newline="", encoding="utf-8") as file:
            write_csv(points, file)
    elif out:
        save(points.basins.plot(variable=states or None, against=against), out)
    if out:
        say(f"wrote {out}")


@click.command()
@click.argument("source", metavar="MODEL")
@click.option("--out", "-o", required=True, type=PATH, help="A .png, .svg or .pdf file.")
@click.option(
    "--axis",
    "axes",
    multiple=True,
    metavar="STATE[=LOW:HIGH]",
    help="Once for the state across, again for that up.",
)
@set_values
def portrait(source: str, out: Path, axes: tuple[str, ...], changes: tuple[str, ...]) -> None:
    """Draw the phase plane: nullclines, equilibria, orbits and basins."""
    from ..analysis import diagrams
    from ..analysis.pictures.style import check_picture_path, save
    from ..models.loading import load_model

    check_picture_path(out)
    model, named = load_model(source), named_ranges("--axis", axes)
    ranges = {name: span for name, span in named.items() if span}
    states = list(named) if len(named) > 1 or len(ranges) < len(named) else None
    save(diagrams.portrait(model, states=states, ranges=ranges, **changed_values(model, changes)), out)
    show(f"wrote {out}")
