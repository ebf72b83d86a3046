"""Check labels against the oracles: `python scripts/accuracy.py [MODEL ...]`. Exits 1 on any wrong one.

With no model named, it takes about 15 minutes and rewrites the table in docs/labels.md.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from oracles import BOX, START, flagship_equilibria, flagship_wrong, long_run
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


def half_to_twice(model: ecobasin.Model) -> dict[str, list[float]]:
    return {name: [entry.value / 2, entry.value * 2] for name, entry in model.parameters.items()}


def sampled(model: ecobasin.Model, ranges: dict[str, Any], size: int) -> tuple[Any, np.ndarray]:
    results = ecobasin.sweep(model, sample={"size": size, "method": "random", "seed": 1, "ranges": ranges})
    return results, np.column_stack([results[name] for name in model.parameters])


def scipy_agrees(name: str, results: Any, parameters: np.ndarray, start: Any, row: int) -> bool:
    """Runs that settle slowly get a second, longer integration."""
    resting, exponent = results.regime.values[row] == EQUILIBRIUM, results.exponent.values[row]
    oracle = f"{name} through zero" if results.trough.values[row] == -np.inf else name
    until = (
        max(2e4, 60 / abs(exponent)) if resting else max(2e4, 400 * np.nan_to_num(results.period.values[row]))
    )
    for longer in (1, 30):
        alive, at_rest, end = long_run(oracle, parameters[row], start, until * longer)
        same_kind = alive == results.survivors.values[row] and at_rest == resting
        if same_kind and (not resting or np.allclose(end, results.state.values[row], 1e-5, 1e-8)):
            return True
    return False


def check_box(size: int, bistable_runs: int) -> dict[str, float]:
    results, parameters = sampled(ecobasin.load_model("stage-predator"), BOX, size)
    basin, at_rest = results.basin.values, results.regime.values == EQUILIBRIUM
    answers = flagship_equilibria(parameters)
    state_error = exponent_error = 0.0
    for code, (point, growth) in answers.items():
        rows = at_rest & (basin == code)
        state_error = max(state_error, np.abs(results.state.values[rows] - point[rows]).max())
        exponent_error = max(exponent_error, np.abs(results.exponent.values[rows] - growth[rows]).max())
    bistable = np.flatnonzero((answers[2][1] < 0) & (answers[3][1] < 0))[:bistable_runs]
    ends = [long_run("stage-predator", parameters[row], START, 2e4)[2] for row in bistable]
    by_scipy = np.array([2 if end[1] > end[3] else 3 for end in ends])
    cycles = np.flatnonzero(~at_rest & (basin >= 0))[: bistable_runs // 20]
    wrong_cycles = [
        row for row in cycles if not scipy_agrees("stage-predator", results, parameters, START, row)
    ]
    return {
        "wrong": int(flagship_wrong(parameters, basin, at_rest).sum()) + len(wrong_cycles),
        "cycles checked": len(cycles),
        "unresolved": int((basin == -1).sum()),
        "state error": float(state_error),
        "exponent error": float(exponent_error),
        "bistable checked": len(bistable),
        "bistable wrong": int((by_scipy != basin[bistable]).sum()),
    }


def check_model(name: str, size: int, checked: int) -> dict[str, Any]:
    model = ecobasin.load_model(EXAMPLES.get(name, name))
    results, parameters = sampled(model, half_to_twice(model), size)
    regime, survivors = results.regime.values, results.survivors.values
    start = [state.initial for state in model.states.values()]
    kinds = survivors.astype(int) * 16 + regime
    groups = [np.flatnonzero(kinds == kind) for kind in np.unique(kinds[regime < UNRESOLVED])]
    # Take from every kind in turn, so that the rare ones are all there.
    rows = [
        row for _, row in sorted((rank, row) for group in groups for rank, row in enumerate(group[:checked]))
    ]
    wrong = [int(row) for row in rows[:checked] if not scipy_agrees(name, results, parameters, start, row)]
    return {
        "wrong": len(wrong),
        "unresolved": int((regime == UNRESOLVED).sum()),
        "invalid": int((regime == INVALID).sum()),
        "kinds": len(groups),
        "checked": len(rows[:checked]),
        "regimes": np.bincount(regime).tolist(),
        "wrong rows": wrong,
    }


if __name__ == "__main__":
    names, rows, failed = sys.argv[1:] or ["stage-predator", *OTHERS], [], False
    for name in names:
        size = 10**6 if name == "stage-predator" else 10**5
        figures = check_box(size, 10**4) if name == "stage-predator" else check_model(name, size, 300)
        print(name, figures, flush=True)
        wrong = figures["wrong"] + figures.get("bistable wrong", 0)
        checked = figures.get("checked") or figures["bistable checked"] + figures["cycles checked"]
        rows.append((f"`{name}`", f"{size:,}", str(figures["unresolved"]), f"{checked:,}", str(wrong)))
        failed |= bool(wrong)
    if not sys.argv[1:]:
        header = ("model", "runs", "unresolved", "checked with SciPy", "wrong")
        write_table(DOCS / "labels.md", "accuracy", table_lines(header, rows))
    sys.exit(failed)
