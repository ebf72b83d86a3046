"""The papers' tables beside ecobasin's, and their time series. Run it through scripts/reproduce."""

import csv
import io
import re
from itertools import zip_longest
from pathlib import Path
from typing import Any

from pages import DOCS, table_lines, write_table
from PIL import Image

import ecobasin
from ecobasin.analysis.interval_tables import described

HERE, PAGE, PICTURES = Path(__file__).parent, DOCS / "published.md", DOCS / "published"
DOTS_AN_INCH, COLOURS = 120, 128
"""A small palette keeps the pictures small."""


def starts(states: str, *points: tuple[float, ...]) -> dict[str, Any]:
    return {"initial": dict(zip(states.split(), zip(*points, strict=True), strict=True))}


# By model: the arguments of `simulate`, and what gets a panel.
SERIES = {
    "stage-predator": (
        starts("s i x y", (0.4, 0.5, 0.6, 0.7), (0.6, 0.7, 0.8, 0.9), (0.2, 0.4, 0.2, 0.3)) | {"until": 150},
        "state",
    ),
    "food-chain": ({"parameters": {"q": [0.067, 0.15, 0.3, 0.4]}, "until": 500}, "run"),
    "harvested-predator": ({"parameters": {"e": [0, 0.05, 0.2]}, "until": 150}, "run"),
    "stage-prey": (
        starts("h1 h2 h3 h4", (0.9, 0.3, 1, 1), (1.3, 0.5, 0.4, 0.9), (0.1, 0.7, 0.5, 1), (0.6, 0.1, 0.3, 4))
        | {"until": 100},
        "state",
    ),
    "two-host": ({"parameters": {"w6": [0.1, 0.7]}, "until": 6000, "points": 6001}, "state"),
}


def rows_of(kind: str, model: str) -> list[dict[str, str]]:
    rows = csv.DictReader((HERE / f"published-{kind}.csv").read_text().splitlines())
    return [row for row in rows if row["model"] == model]


def values_in(changes: str) -> dict[str, float]:
    return {name: float(value) for name, value in (pair.split("=") for pair in changes.split())}


def in_words(values: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in values.items())


def point(numbers: list[str]) -> str:
    return f"({', '.join(numbers)})"


def outcome_lines(name: str) -> list[str]:
    """Where each of the paper's examples ends. It is empty if the paper gives none."""
    model, rows = ecobasin.load_model(name), []
    for row in rows_of("outcomes", name):
        changes, start = values_in(row["changes"]), row["start"].split()
        initial = dict(zip(model.states, map(float, start), strict=False))
        run = ecobasin.sweep(model, parameters=changes, initial=initial)
        basin, state = run.basin.flag_meanings.split()[int(run.basin)], [f"{x:.3g}" for x in run.state.values]
        computed = f"on a cycle of period {float(run.period):.1f}" if run.period > 0 else f"at {point(state)}"
        printed = re.sub(r"(?<= )[\d. ]+$", lambda match: f"at {point(match[0].split())}", row["published"])
        values = (in_words(changes) or "The defaults") + f", starting from {point(start)}" * bool(start)
        rows.append((values, printed, f"{basin} {computed}"))
    return table_lines(("values", "the paper", "ecobasin"), rows) if rows else []


def range_lines(name: str) -> list[str]:
    """Each parameter's ranges against the outcome, with the paper's figure for the end of each range."""
    rows = []
    for row in rows_of("thresholds", name):
        vary, changes = {row["parameter"]: (float(row["from"]), float(row["to"]))}, values_in(row["changes"])
        found = ecobasin.thresholds(name, vary=vary, parameters=changes, intervals=True)
        printed = row["published"].split(";") if row["published"] else []
        if printed and len(printed) != len(found) - 1:
            raise ValueError(
                f"{name} has {len(found) - 1} thresholds in {vary}, but the paper's are {printed}"
            )
        head = row["parameter"] + f", with {in_words(changes)}" * bool(changes)
        for stretch, end in zip_longest(described(found).itertuples(), printed):
            stable = " and ".join(stretch.stable) or "none"
            figure = "" if end is None else end or "not reported"
            rows.append((head, f"{stretch.low:.4g} to {stretch.high:.4g}", stable, figure))
            head = ""
    columns = 4 if any(figure for *_, figure in rows) else 3
    header = "parameter", "range", "stable", "end of the range in the paper"
    return table_lines(header[:columns], (row[:columns] for row in rows))


if __name__ == "__main__":
    PICTURES.mkdir(exist_ok=True)
    for name, (arguments, panels) in SERIES.items():
        write_table(PAGE, f"{name}-ranges", range_lines(name))
        if lines := outcome_lines(name):
            write_table(PAGE, f"{name}-outcomes", lines)
        figure = ecobasin.simulate(name, **arguments).basins.plot(panels=panels)
        figure.savefig(picture := io.BytesIO(), format="png", dpi=DOTS_AN_INCH)
        Image.open(picture).convert("RGB").quantize(COLOURS).save(PICTURES / f"{name}.png", optimize=True)
    print(f"\nwrote {PAGE} and {PICTURES}")
