"""The papers' tables beside ecobasin's, and their time series. Run it through scripts/reproduce."""

import csv
import re
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path

from pages import write_table

import ecobasin
from ecobasin.analysis.pictures.series_plot import plot_series
from ecobasin.analysis.pictures.style import save

HERE = Path(__file__).parent
PAGE, FIGURES = HERE.parent / "docs" / "published.md", HERE.parent / "out" / "published"
# The papers draw their first figure from several starts.
STARTS = {
    "stage-predator": [(0.4, 0.5, 0.6, 0.7), (0.6, 0.7, 0.8, 0.9), (0.2, 0.4, 0.2, 0.3)],
    "stage-prey": [(0.9, 0.3, 1, 1), (1.3, 0.5, 0.4, 0.9), (0.1, 0.7, 0.5, 1), (0.6, 0.1, 0.3, 4)],
    "harvested-predator": [(0.5, 0.3, 0.2)],
}


def rows_of(name: str) -> list[dict[str, str]]:
    return list(csv.DictReader((HERE / f"published-{name}.csv").read_text().splitlines()))


def outcome_lines(figures: Path | None) -> Iterator[str]:
    yield "| model | changes | published | computed | largest difference |\n|---|---|---|---|---|"
    for number, row in enumerate(rows_of("outcomes"), 1):
        model = ecobasin.load_model(row["model"])
        changes = {name: float(value) for name, value in (pair.split("=") for pair in row["changes"].split())}
        initial = dict(zip(model.states, map(float, row["start"].split()), strict=False))
        run = ecobasin.sweep(model, parameters=changes, initial=initial)
        basin, state = run.basin.flag_meanings.split()[int(run.basin)], run.state.values
        printed = [float(word) for word in row["published"].split() if re.fullmatch(r"[\d.]+", word)]
        difference = f"{abs(state - printed).max():.3f}" if printed else ""
        cycle = f"cycle of period {float(run.period):.1f}"
        computed = cycle if run.period > 0 else " ".join(f"{value:.3g}" for value in state)
        start = f"; from {row['start']}" * bool(initial)
        cells = model.name, row["changes"] + start, row["published"], f"{basin} {computed}", difference
        yield f"| {' | '.join(cells)} |"
        if figures:
            series = ecobasin.simulate(model, parameters=changes, initial=initial, points=10001)
            save(plot_series(model, series), figures / f"{model.name}-{number}.png")


def threshold_lines() -> Iterator[str]:
    yield "| model | parameter | range | stable below, above | kind | published | computed | difference |"
    yield "|---|---|---|---|---|---|---|---|"
    for row in rows_of("thresholds"):
        found = ecobasin.thresholds(
            row["model"], vary={row["parameter"]: (float(row["from"]), float(row["to"]))}
        )
        head = f"| {row['model']} | {row['parameter']} | {row['from']} to {row['to']} |"
        for event, printed in zip_longest(found.itertuples(), row["published"].split(";"), fillvalue=""):
            if not event:
                yield f"{head} no change | | {printed} | | |"
                continue
            difference = f"{event.value - float(printed):+.3f}" if re.fullmatch(r"[\d.]+", printed) else ""
            sides = f"{' '.join(event.below)}, {' '.join(event.above)}"
            yield f"{head} {sides} | {event.kind} | {printed} | {event.value:.6f} | {difference} |"


if __name__ == "__main__":
    write_table(PAGE, "outcomes", outcome_lines(FIGURES))
    write_table(PAGE, "thresholds", threshold_lines())
    for name, starts in STARTS.items():
        model = ecobasin.load_model(name)
        initial = dict(zip(model.states, zip(*starts, strict=True), strict=True))
        save(
            plot_series(model, ecobasin.simulate(model, initial=initial, points=10001)),
            FIGURES / f"{name}-starts.png",
        )
    print(f"wrote {PAGE} and {FIGURES}")
