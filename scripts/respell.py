"""Hold each spelling of some generated epidemics against the textbook's. Exits 1 on any differing answer.

python scripts/respell.py 200000-200099     by seed, as in epidemics.py; the judge checks some labels too
"""

import argparse
import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context

import audit
import epidemics
import numpy as np
from epidemics import SPELLINGS, TRANSMISSION, Spelling
from judge import Claim
from pages import DOCS, table_lines, write_table

import ecobasin
from ecobasin.models.loading import model_from_text

RUNS, JUDGED, SAME = 32, 3, 1e-5
COUNTS = ("respelled models", "runs", "unresolved", "differing answers", "judged", "wrong", "could not tell")
_SPAN = (0.02, 4.0)
"""Of the transmission rate, per day, over which thresholds are found."""


@dataclass(frozen=True)
class Answers:
    """In shares and days, whatever the spelling."""

    model: ecobasin.Model
    table: dict[str, np.ndarray]
    results: object
    answered: np.ndarray
    is_point: np.ndarray
    states: dict[str, np.ndarray]
    survivors: dict[str, np.ndarray]
    period: np.ndarray
    reproduction_number: np.ndarray
    thresholds: list[tuple[str, float]]


def answers_of(seed: int, spelling: Spelling, runs: int = RUNS) -> Answers:
    generated = epidemics.generate(seed, runs, spelling)
    model = model_from_text(generated.text, f"seed-{seed}")
    output = {"variables": [*audit.FIGURES, "reproduction_number"]}
    results = ecobasin.sweep(model, table=generated.table, output=output, workers=1, progress=False)
    with warnings.catch_warnings(action="ignore"):
        changes = ecobasin.thresholds(model, vary={TRANSMISSION: [end * spelling.days for end in _SPAN]})
    return Answers(
        model,
        generated.table,
        results,
        audit.answered(results),
        (results.low == results.high).all("variable").values,
        {x: results.state.sel(variable=x).values / spelling.size for x in model.states},
        {x: results.survivors.values >> np.uint64(k) & np.uint64(1) for k, x in enumerate(model.states)},
        results.period.values * spelling.days,
        results.reproduction_number.values,
        list(zip(changes.kind, changes.value / spelling.days, strict=True)),
    )


def differences(plain: Answers, other: Answers) -> list[str]:
    """A hidden total may turn `equilibrium` into `neutral`, so it is asked only whether a run is at rest."""

    def apart(first: np.ndarray, second: np.ndarray, share: float) -> np.ndarray:
        return ~np.isclose(first, second, rtol=share, atol=0, equal_nan=True)

    both = plain.answered & other.answered
    rows = {
        "regime": both & (plain.is_point != other.is_point),
        "period": both & apart(plain.period, other.period, 2e-3),
    }
    rows["R0"] = apart(plain.reproduction_number, other.reproduction_number, SAME)
    for x in other.states:
        rows[f"survival of {x}"] = both & (plain.survivors[x] != other.survivors[x])
        rows[f"state of {x}"] = both & plain.is_point & apart(plain.states[x], other.states[x], SAME)
    found = [f"{what} in rows {np.flatnonzero(own).tolist()}" for what, own in rows.items() if own.any()]
    same_kinds = [kind for kind, _ in plain.thresholds] == [kind for kind, _ in other.thresholds]
    if not same_kinds or any(
        abs(second / first - 1) > (1e-2 if kind == "other" else SAME)
        for (kind, first), (_, second) in zip(plain.thresholds, other.thresholds, strict=True)
    ):
        found.append(f"thresholds {other.thresholds}, not {plain.thresholds}")
    return found


def _judge(answers: Answers, counts: Counter[str]) -> list[str]:
    case, judge, found = audit.Case("", "", answers.model, answers.table), audit.judge_of(answers.model), []
    for row in audit.of_every_kind(answers.results, JUDGED):
        verdict = judge.verdict(Claim.of(answers.results, row), *case.inputs(row))
        counts.update(["judged", verdict.outcome.replace("cannot", "could not")])
        found += [f"WRONG row {row}: {verdict.reason}"] * (verdict.outcome == "wrong")
    return found


def check(first: int) -> tuple[str, Counter[str], list[str]]:
    """The model of this seed, in all its spellings."""
    plain, counts, lines = answers_of(first, Spelling()), Counter[str](), []
    for seed in range(first + 1, first + SPELLINGS):
        other = answers_of(seed, Spelling.of(seed))
        found = differences(plain, other)
        counts.update(dict(zip(COUNTS, (1, RUNS, int((~other.answered).sum()), len(found)), strict=False)))
        lines += [f"seed {seed}: {line}" for line in (*found, *_judge(other, counts))]
    return epidemics.generate(first, 1).family, counts, lines


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("seeds", help="a range such as 200000-200099")
    parser.add_argument("--workers", type=int, default=1, help="models checked at once")
    parser.add_argument("--write", action="store_true", help="rewrite the table in docs/checks.md")
    options, families = parser.parse_args(), dict[str, Counter[str]]()
    low, high = map(int, options.seeds.split("-"))
    firsts = range(low - low % SPELLINGS, high + 1, SPELLINGS)
    with ProcessPoolExecutor(options.workers, get_context("spawn")) as pool:
        for first, (family, counts, lines) in zip(firsts, pool.map(check, firsts), strict=True):
            print(
                f"seed {first} ({family}): {counts['unresolved']} unresolved", *lines, sep="\n  ", flush=True
            )
            families.setdefault(family, Counter()).update(counts)
    total = sum(families.values(), Counter())
    groups = families | {"**all**": total}
    table = table_lines(
        ("family", *COUNTS), [(name, *(f"{own[key]:,}" for key in COUNTS)) for name, own in groups.items()]
    )
    print(*table, sep="\n")
    if options.write:
        write_table(DOCS / "checks.md", "respelled", table)
    return int(total["wrong"] + total["differing answers"] > 0)


if __name__ == "__main__":
    sys.exit(main())
