"""Check `branches` on generated models: `python scripts/continued.py 0-59 [--write]`.

Each model's first parameter that matters goes from a quarter to four times its value. The branches are held
to sweeps from many starts, and their equilibria to SciPy's root finder on the judge's equations.
"""

import argparse
import sys
import time
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from audit import load_case
from judge.equations import Equations
from pages import DOCS, table_lines, write_table
from scipy.linalg import null_space
from scipy.optimize import root

import ecobasin
from ecobasin.kernels.settings import Regime

VALUES, STARTS, REACH = 9, 24, 4.0
# Shares of a state's size: for a solved point, and for an attractor against the chord between two points.
SOLVED, BETWEEN = 1e-6, 0.04
# A growth rate below this share of the fastest has no sign; at a bifurcation it must be under the second.
NO_SIGN, CRITICAL = 1e-9, 1e-6
COUNTS = (
    "models",
    "equilibria solved",
    "bifurcations solved",
    "runs on a branch",
    "cycles reached",
    "faults",
)


class Check:
    def __init__(self, seed: int) -> None:
        case = load_case(seed, 1)
        self.seed, self.model, self.counts, self.faults = seed, case.model, Counter(models=1), list[str]()
        names = [name for name, entry in self.model.parameters.items() if entry.value > 0]
        self.name = names[np.random.default_rng(seed).integers(len(names))]
        self.span = self.model.parameters[self.name].value * np.array([1 / REACH, REACH])
        began = time.perf_counter()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            self.points = ecobasin.branches(self.model, {self.name: self.span})
        self.seconds, self.doubts = time.perf_counter() - began, [str(w.message) for w in caught]
        self.states = [x for x in self.model.states if f"low:{x}" in self.points]
        self.low, self.high = (
            self.points[[f"{end}:{x}" for x in self.states]].to_numpy() for end in ("low", "high")
        )
        self.kept = np.isin(list(self.model.states), self.states)
        self.start = np.array([state.initial for state in self.model.states.values()])

    def _equations(self, value: float) -> Equations:
        parameters = [
            value if name == self.name else entry.value for name, entry in self.model.parameters.items()
        ]
        return Equations(self.model, np.array(parameters), self.start)

    def solve_equilibria(self) -> None:
        points = self.points
        chosen = (points["kind"] == "equilibrium") & ((points["point"] != "") | (points.index % 8 == 3))
        for k, row in points[chosen].iterrows():
            equations, state = self._equations(row["value"]), self.start.copy()
            state[self.kept] = self.high[k]
            alive = self.kept & ((state != 0) | equations.signed)
            size = np.where(equations.signed | ~alive, np.maximum(np.abs(state), equations.sizes), state)
            jacobian = (equations.jacobian(state) * size / size[:, None])[np.ix_(self.kept, self.kept)]
            along = (
                null_space((equations.normals * size)[:, self.kept])
                if len(equations.normals)
                else np.eye(len(jacobian))
            )
            values = np.linalg.eigvals(np.nan_to_num(along.T @ jacobian @ along))
            fastest = np.abs(jacobian).max()

            def rates(
                shift: Any,
                equations: Equations = equations,
                state: Any = state,
                alive: Any = alive,
                size: Any = size,
            ) -> Any:
                moved = state.copy()
                moved[alive] += shift * size[alive]
                return equations.rates(moved)[alive] / size[alive]

            at = f"{row['basin']} at {row['value']:.8g}"
            if alive.any() and not np.abs(rates(np.zeros(alive.sum()))).max() <= SOLVED * fastest:
                self.faults.append(f"{at} is no equilibrium")
            elif row["point"]:
                self.counts["bifurcations solved"] += 1
                turning = np.abs(values.imag) > CRITICAL * fastest
                critical = values[
                    np.where(turning == (row["point"] == "hopf"), np.abs(values.real), np.inf).argmin()
                ]
                if abs(critical.real) > CRITICAL * fastest or (abs(critical.imag) > CRITICAL * fastest) != (
                    row["point"] == "hopf"
                ):
                    self.faults.append(f"{at} is no {row['point']}: {critical / fastest:.2g}")
            else:
                self.counts["equilibria solved"] += 1
                if (
                    alive.any()
                    and not len(equations.normals)
                    and np.abs(root(rates, np.zeros(alive.sum())).x).max() > SOLVED
                ):
                    self.faults.append(f"{at} is not where SciPy finds it")
                growth = values.real.max(initial=-np.inf) / (fastest or 1.0)
                # The judge holds fixed a state that only a zero parameter stills, and so misses its line.
                if growth < 0 and any("line of equilibria" in doubt for doubt in self.doubts):
                    continue
                if (
                    np.isfinite(jacobian).all()
                    and abs(growth) > NO_SIGN
                    and (growth < 0) != row["stable"]
                    and alive.any()
                ):
                    self.faults.append(f"{at} has the wrong stability: {growth:.2g}")

    def _stable_at(self, value: float) -> Iterator[tuple[str, Any, float]]:
        """The kind, range and period of each stable branch there."""
        points = self.points
        for a, b in pairwise(range(len(points))):
            first, second = points["value"].iat[a], points["value"].iat[b]
            if (
                points["branch"].iat[a] == points["branch"].iat[b]
                and (first - value) * (second - value) < 0
                and points["stable"].iloc[[a, b]].any()
            ):
                weights = np.array([second - value, value - first]) / (second - first)
                ends = np.array([weights @ self.low[[a, b]], weights @ self.high[[a, b]]])
                yield points["kind"].iat[a], ends, weights @ points["period"].iloc[[a, b]]

    def sweep(self) -> None:
        """Every run that rests or cycles simply is on a stable branch, and every stable cycle is reached."""
        equations, random = self._equations(self.span[0]), np.random.default_rng(self.seed)
        starts = equations.sizes * np.exp(random.normal(size=(STARTS, len(self.start))))
        for _ in range(30 * bool(len(equations.normals))):
            planes = equations.normals
            for start in starts:
                start += np.maximum(
                    start * np.linalg.lstsq(planes * start, planes @ (self.start - start))[0], -0.9 * start
                )
        values = np.geomspace(*self.span, 2 * VALUES + 1)[1::2] * 1.0137
        wanted = {"variables": ["basin", "regime", "period", "exponent", "low", "high"]}
        results = ecobasin.sweep(
            self.model,
            grid={self.name: values},
            table=dict(zip(self.model.states, starts.T, strict=True)),
            output=wanted,
            workers=1,
        )
        # Where the eigenvalues are on the axis, a branch is not called stable.
        weak = (results["regime"] == Regime.equilibrium) & (results["exponent"] > -NO_SIGN * equations.speed)
        results["regime"] = results["regime"].where(~weak, Regime.unresolved)
        ranges = np.stack([results[end].sel(variable=self.states).values for end in ("low", "high")], axis=2)
        for value, regimes, periods, runs in zip(
            values, results["regime"].values, results["period"].values, ranges, strict=True
        ):
            stable, reached = list(self._stable_at(value)), set()
            shortest = np.nanmin(
                [np.inf, *self.points["period"][np.abs(self.points["value"] / value - 1) < 0.1]]
            )
            for regime, period, ends in zip(regimes, periods, runs, strict=True):
                resting = regime == Regime.equilibrium or (
                    regime == Regime.neutral and (ends[0] == ends[1]).all() and not self.doubts
                )
                if not (resting or (regime == Regime.cycle and period < 4.5 * shortest)):
                    continue
                size = (
                    np.maximum(np.abs(ends).max(axis=0), 0.05 * np.median(np.abs(self.high), axis=0))
                    + 1e-9 * equations.sizes[self.kept]
                )
                same = {
                    k
                    for k, (kind, own, _) in enumerate(stable)
                    if (kind == "equilibrium") == resting and (np.abs(own - ends) <= BETWEEN * size).all()
                }
                self.counts["runs on a branch"] += bool(same)
                reached |= same
                if not same:
                    self.faults.append(
                        f"at {value:.8g} a {Regime(regime).name} is on no branch: {ends.tolist()}"
                    )
                    break
            self.counts["cycles reached"] += sum(stable[k][0] == "cycle" for k in reached)
            self.counts["stable but not reached"] += len(stable) - len(reached)


def checked(seed: int) -> Check:
    check = Check(seed)
    with np.errstate(all="ignore"):
        check.solve_equilibria()
        check.sweep()
    check.counts["faults"] = len(check.faults)
    return check


def main(words: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="+", help="as in 7 or 0-59")
    parser.add_argument("--write", action="store_true", help="put the table into docs/checks.md")
    arguments, total = parser.parse_args(words), Counter[str]()
    for seed in (
        k for word in arguments.seeds for k in range(int(word.split("-")[0]), int(word.split("-")[-1]) + 1)
    ):
        check = checked(seed)
        total += check.counts
        print(f"seed {seed}, {check.name}, {check.seconds:.1f} s: {dict(+check.counts)}", flush=True)
        for line in (*check.doubts, *(f"FAULT {fault}" for fault in check.faults[:4])):
            print(f"  {line}")
    if arguments.write:
        columns = (*COUNTS[:-1], "stable but not reached", "faults")
        write_table(
            DOCS / "checks.md",
            "continued",
            table_lines(columns, [[f"{total[name]:,}" for name in columns]]),
        )
    return int(total["faults"] > 0)


if __name__ == "__main__":
    sys.exit(main())
