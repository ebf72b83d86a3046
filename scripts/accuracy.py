"""Check labels against closed forms and the judge: `python scripts/accuracy.py [MODEL ...]`.

Exits 1 on any wrong one. With no model named, it rewrites the table in docs/checks.md.
"""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from audit import answered, of_every_kind, swept
from judge import Claim, Judge
from oracles import BOX, flagship_equilibria, flagship_wrong
from pages import DOCS, table_lines, write_table

import ecobasin

EXAMPLES = {
    path.stem: path for path in sorted((Path(__file__).parents[1] / "examples" / "models").glob("*.toml"))
}
OTHERS = [
    "food-chain",
    "harvested-predator",
    "stage-prey",
    "two-host",
    "ivlev-web",
    "two-strains",
    "evolving-defence",
]
EQUILIBRIUM, UNRESOLVED, INVALID = 1, 6, 8
# Closed forms and Newton's method differ by rounding, magnified near a threshold.
CLOSED_FORM_ERROR = 1e-6


def half_to_twice(model: ecobasin.Model) -> dict[str, list[float]]:
    return {name: [entry.value / 2, entry.value * 2] for name, entry in model.parameters.items()}


def sampled(model: ecobasin.Model, ranges: dict[str, Any], size: int) -> tuple[Any, np.ndarray]:
    sample = {"size": size, "method": "random", "seed": 1, "ranges": ranges}
    results = swept(model, sample=sample)
    return results, np.column_stack([results[name] for name in model.parameters])


def judged(
    model: ecobasin.Model, results: Any, parameters: np.ndarray, rows: Iterable[int]
) -> dict[str, Any]:
    judge = Judge(model)
    verdicts = {int(row): judge.verdict(Claim.of(results, row), parameters[row]) for row in rows}
    wrong = {row: verdict.reason for row, verdict in verdicts.items() if verdict.outcome == "wrong"}
    doubts = sum(verdict.outcome == "cannot tell" for verdict in verdicts.values())
    return {"judged": len(verdicts), "wrong": len(wrong), "could not tell": doubts, "wrong rows": wrong}


def closed_form_errors(results: Any, parameters: np.ndarray) -> np.ndarray:
    """For each run at rest, the larger error of its state and its exponent. A NaN stays a NaN."""
    at_rest, errors = results.regime.values == EQUILIBRIUM, np.zeros(len(parameters))
    for code, (point, growth) in flagship_equilibria(parameters).items():
        rows = at_rest & (results.basin.values == code)
        state = np.abs(results.state.values[rows] - point[rows]).max(axis=1)
        errors[rows] = np.maximum(state, np.abs(results.exponent.values[rows] - growth[rows]))
    return errors


def check_box(size: int, bistable_runs: int, cycle_runs: int) -> dict[str, Any]:
    """Every equilibrium against the closed forms. The judge takes what those cannot decide."""
    model = ecobasin.load_model("stage-predator")
    results, parameters = sampled(model, BOX, size)
    basin, at_rest = results.basin.values, results.regime.values == EQUILIBRIUM
    answers, errors = flagship_equilibria(parameters), closed_form_errors(results, parameters)
    ruled_out = ~(errors <= CLOSED_FORM_ERROR)
    ruled_out[at_rest] |= flagship_wrong(parameters[at_rest], basin[at_rest], at_rest[at_rest])
    bistable = np.flatnonzero((answers[2][1] < 0) & (answers[3][1] < 0) & at_rest)[:bistable_runs]
    cycles = np.flatnonzero(~at_rest & (basin >= 0))[:cycle_runs]
    figures = judged(model, results, parameters, [*bistable, *cycles])
    return figures | {
        "wrong": len({*np.flatnonzero(ruled_out), *figures["wrong rows"]}),
        "unresolved": int((~answered(results)).sum()),
        "largest error": float(errors.max()),
    }


def check_model(name: str, size: int, runs: int) -> dict[str, Any]:
    model = ecobasin.load_model(EXAMPLES.get(name, name))
    results, parameters = sampled(model, half_to_twice(model), size)
    return judged(model, results, parameters, of_every_kind(results, runs)) | {
        "unresolved": int((results.regime.values == UNRESOLVED).sum()),
        "invalid": int((results.regime.values == INVALID).sum()),
    }


if __name__ == "__main__":
    names, rows, failed = sys.argv[1:] or ["stage-predator", *OTHERS], [], False
    counts = ("unresolved", "judged", "wrong", "could not tell")
    for name in names:
        size = 10**6 if name == "stage-predator" else 10**5
        figures = check_box(size, 2000, 500) if name == "stage-predator" else check_model(name, size, 300)
        print(name, figures, flush=True)
        rows.append((f"`{name}`", f"{size:,}", *(f"{figures[count]:,}" for count in counts)))
        failed |= bool(figures["wrong"])
    if not sys.argv[1:]:
        write_table(DOCS / "checks.md", "accuracy", table_lines(("model", "runs", *counts), rows))
    sys.exit(failed)
