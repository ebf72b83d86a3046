"""The commands that read a store."""

import functools
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..models.errors import InputError, RunError
from .options import PATH, as_json, beside, pairs
from .terminal import show, show_end_figures, show_json, show_table

if TYPE_CHECKING:
    import xarray as xr


def _reads_store(command: Callable[..., None]) -> Callable[..., None]:
    """Give the command the opened results, after the options that narrow or reread them."""

    @click.argument("store")
    @click.option("--select", multiple=True, metavar="NAME=VALUE", help="Keep the runs nearest this value.")
    @click.option(
        "--extinction", type=float, metavar="LEVEL", help="Read populations below this level as extinct."
    )
    @functools.wraps(command)
    def wrapper(store: str, select: tuple[str, ...], extinction: float | None, **options: Any) -> None:
        from ..analysis.stores.restoring import restored
        from ..pipeline.storage.results import read_results

        choices = pairs("--select", select)
        try:
            results = restored(read_results(store, choices, survey=not choices))
            if extinction is not None:
                dipped = int(results.basins.dipped_below(extinction).sum())
                if dipped:
                    warnings.warn(f"in {dipped:,} runs a survivor passed below {extinction:g}", stacklevel=1)
                results = restored(results.basins.relabel(extinction))
            command(results, **options)
        except (ValueError, RuntimeError) as error:
            if isinstance(error, InputError | RunError) or not any(
                sign in str(error).lower() for sign in ("checksum", "blosc")
            ):
                raise
            raise InputError(f"{store}: has a damaged chunk; run `ecobasin status --verify` on it") from None

    return wrapper


_by = functools.partial(click.option, "--by", type=click.Choice(["basin", "attractor"]))
_COLOURS_BY = "What the colours stand for. By default basins, unless one holds several attractors."


def _beside_store(suffix: str) -> Path:
    return beside(click.get_current_context().params["store"]).with_suffix(suffix)


@click.command()
@_reads_store
@as_json
def summary(results: "xr.Dataset", as_json: bool) -> None:
    """Count the runs in every basin and regime; after `until`, give the figures' ranges first."""
    figures = results.basins.summary()
    if as_json:
        show_json(figures)
        return
    show(f"{figures['model']}: {figures['runs']:,} runs{'' if figures['complete'] else ' (partial)'}")
    if "until" in figures:
        show_end_figures(figures["until"])
    for kind in ("basin", "regime"):
        rows = [
            (row["name"], f"{row['count']:,}", f"{row['share']:.3%}", row["meaning"])
            for row in figures[f"{kind}s"]
            if row["count"] or "until" not in figures
        ]
        if rows:
            show()
            show_table((kind, "runs", "share", "meaning"), rows, right=(1, 2))
    for note in figures["notes"]:
        show(f"\n{note}")


@click.command()
@_reads_store
@click.option("--confidence", default=0.95, show_default=True, help="Of the intervals.")
@_by(default="basin", show_default=True, help="What counts as an outcome.")
@as_json
def fractions(results: "xr.Dataset", confidence: float, by: str, as_json: bool) -> None:
    """Give each outcome's share of the sample, at every grid point."""
    found = results.basins.fractions(confidence=confidence, by=by)
    along = [str(name) for name in found["count"].dims if name != "outcome"]
    if found["count"].size > 5_000_000:
        raise InputError(
            "this grid is too large to print; narrow it with --select, or use plot or ds.basins.fractions()"
        )
    frame = found.reset_coords(drop=True).to_dataframe([*along, "outcome"])
    rows = frame[(frame["count"] > 0) | (frame.index.get_level_values(-1) == "unresolved")]
    meanings = found["meaning"].to_series().to_dict() if by == "attractor" else {}
    if as_json:
        records = rows.reset_index(allow_duplicates=True).to_dict("records")
        show_json([row | {"meaning": meanings[row["outcome"]]} if meanings else row for row in records])
        return
    lines = (
        (
            *(f"{value:.6g}" for value in place),
            outcome,
            f"{count:,}",
            f"{share:.3%}",
            f"{lower:.3%} to {upper:.3%}",
        )
        for *place, outcome, count, share, lower, upper in rows.reset_index(allow_duplicates=True).itertuples(
            index=False
        )
    )
    header = (*along, "outcome", "runs", "share", f"{confidence:.4g} interval")
    show_table(header, lines, right=(len(along) + 1, len(along) + 2))
    for k, name in enumerate(name for name in meanings if name.startswith("attractor")):
        show("\n" * (k == 0) + f"{name}: {meanings[name]}")


@click.command()
@_reads_store
@as_json
def influence(results: "xr.Dataset", as_json: bool) -> None:
    """Rank the varied names by how much they decide the outcome."""
    ranked, rows = results.basins.influence(), []
    for name in ranked["name"].values.tolist():
        one = ranked.sel(name=name).dropna("bin")
        along = dict(zip(one["outcome"].values.tolist(), one["probability"].values.T.tolist(), strict=True))
        rows.append(
            {
                "name": name,
                "influence": float(one["influence"]),
                "values": one["value"].values.tolist(),
                "probability": along,
            }
        )
    if as_json:
        show_json(rows)
    else:
        show_table(
            ("name", "influence"), ((row["name"], f"{row['influence']:.3f}") for row in rows), right=(1,)
        )


@click.command()
@_reads_store
@click.option("--of", required=True, metavar="NAME", help="A stored number, such as period or peak:I.")
@click.option("--method", type=click.Choice(["prcc", "sobol"]), default="prcc", show_default=True)
@click.option("--confidence", default=0.95, show_default=True, help="Of the intervals.")
@click.option("--out", "-o", type=PATH, help="Also draw them, to a .png, .svg or .pdf file.")
@as_json
def sensitivity(
    results: "xr.Dataset", of: str, method: str, confidence: float, out: Path | None, as_json: bool
) -> None:
    """Measure how much each sampled name moves a stored number."""
    found = results.basins.sensitivity(of, method, confidence=confidence)
    if out:
        from ..analysis.pictures.style import save

        save(found.basins.plot(), out)
    along = [*(str(name) for name in found.dims if name != "name"), "name"]
    rows = found.to_dataframe(along).reset_index().to_dict("records")
    if as_json:
        show_json(rows)
        return
    indices = ["prcc"] if method == "prcc" else ["first", "total"]

    def cells(row: dict[Any, Any]) -> Iterator[str]:
        yield from (row[name] if isinstance(row[name], str) else f"{row[name]:.6g}" for name in along)
        for index in indices:
            yield from (f"{row[index]:.3f}", f"{row[index + '_lower']:.3f} to {row[index + '_upper']:.3f}")

    header = [*along, *(title for index in indices for title in (index, f"{confidence:.4g} interval"))]
    show_table(header, ([*cells(row)] for row in rows), right=range(len(along), len(header)))
    if out:
        show(f"wrote {out}")


@click.command()
@_reads_store
@click.option("--out", "-o", type=PATH, help="A .png, .svg or .pdf file. By default, a PNG beside the store.")
@click.option(
    "--variable",
    multiple=True,
    metavar="NAME",
    help="Draw a figure such as period, a state, or a basin's share. An orbit diagram takes several states.",
)
@click.option("--kind", type=click.Choice(["orbit"]), help="Draw the local maxima along one grid dimension.")
@click.option("--thresholds", is_flag=True, help="Draw the exact boundaries over a map.")
@_by(help=_COLOURS_BY)
def plot(
    results: "xr.Dataset", out: Path | None, variable: tuple[str, ...], kind: str | None, **options: Any
) -> None:
    """Draw the picture that suits the store's shape."""
    from ..analysis.pictures.style import check_picture_path, save

    out = out or _beside_store(".png")
    check_picture_path(out)
    # Any other picture shows one variable, and as with any option the last that is given counts.
    chosen = variable if kind else variable[-1:]
    save(results.basins.plot(variable=chosen or None, kind=kind, **options), out)
    show(f"wrote {out}")


@click.command()
@_reads_store
@click.option("--out", "-o", type=PATH, help="By default, an HTML file beside the store.")
@_by(help=_COLOURS_BY)
def report(results: "xr.Dataset", out: Path | None, by: str | None) -> None:
    """Write one HTML page to explore the results offline."""
    from ..analysis.report.document import write_report

    out = out or _beside_store(".html")
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: a report's name must end in .html")
    write_report(results, out, by)
    show(f"wrote {out}")


@click.command()
@_reads_store
@click.option("--out", "-o", type=PATH, help="A .csv or .nc file. By default, a new CSV beside the store.")
def export(results: "xr.Dataset", out: Path | None) -> None:
    """Write the results as CSV or NetCDF."""
    from ..analysis.stores import export as exporting

    # runs.csv beside runs.zarr may well be the table that the sweep was made from.
    if out is None and _beside_store(".csv").exists():
        raise InputError(f"{_beside_store('.csv')} exists already; name the file with --out to replace it")
    out = out or _beside_store(".csv")
    exporting.export(results, out)
    show(f"wrote {out}")
