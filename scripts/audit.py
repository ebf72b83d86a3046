"""Hold ecobasin's labels against the judge. Exits 1 on any wrong one.

python scripts/audit.py 0-99                     generated models, by seed
python scripts/audit.py 100000-100099            the same with seasons, switches and pulses
python scripts/audit.py 200000-200099            compartmental epidemics, each in some spelling
python scripts/audit.py 300000-300029            age groups, patches and stages, with indices
python scripts/audit.py 400000-400099            pulses at given times, and when a condition becomes true
python scripts/audit.py food-chain my-web.toml   over their ranges, or from half to twice
python scripts/audit.py 17 --rows 3 40           just these runs, each with the judge's opinion
python scripts/audit.py 17 --rows 3 --freeze tests/audit/cases/a-slow-spiral.toml
                                                 writes that run as a model file, for a test
"""

import argparse
import json
import re
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import epidemics
import eventful
import numpy as np
import structured
import triggered
from generator import generate
from judge import Claim, Judge, Verdict
from judge.events import EventJudge, needs_event_judge
from pages import DOCS, table_lines, write_table

import ecobasin

RUNS, JUDGED = 256, 12
COUNTS = ("models", "runs", "unresolved", "judged", "wrong", "could not tell")
FIGURES = (
    "basin",
    "survivors",
    "regime",
    "state",
    "exponent",
    "period",
    "low",
    "high",
    "multiplier",
    "invasion",
)
NO_ANSWER = ("pending", "unresolved", "invalid")


@dataclass
class Case:
    """A model and its runs. `table` has a column for every parameter and state."""

    name: str
    family: str
    model: ecobasin.Model
    table: dict[str, np.ndarray]

    def inputs(self, row: int) -> tuple[list[float], list[float]]:
        parameters = [float(self.table[name][row]) for name in self.model.parameters]
        return parameters, [float(self.table[name][row]) for name in self.model.states]


@dataclass
class Report:
    name: str
    family: str
    counts: Counter[str]
    findings: list[tuple[int, Claim, Verdict]] = field(default_factory=list)
    sweep_seconds: float = 0.0
    judge_seconds: float = 0.0


def load_case(source: str | int, runs: int = RUNS) -> Case:
    """From a seed, a built-in name or a file."""
    if isinstance(source, int):
        makers = {
            triggered.FIRST_SEED: triggered.generate,
            structured.FIRST_SEED: structured.generate,
            epidemics.FIRST_SEED: epidemics.generate,
            eventful.FIRST_SEED: eventful.generate,
            0: generate,
        }
        generated = next(make for first, make in makers.items() if source >= first)(source, runs)
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            path = Path(folder, f"seed-{source}.toml")
            path.write_text(generated.text)
            return Case(f"seed {source}", generated.family, ecobasin.load_model(path), generated.table)
    model = ecobasin.load_model(source)
    shares = np.random.default_rng(0).random((runs, len(model.parameters))).T
    table = {name: np.full(runs, float(state.initial)) for name, state in model.states.items()}
    for (name, entry), share in zip(model.parameters.items(), shares, strict=True):
        low, high = entry.range or (entry.value / 2, entry.value * 2)
        table[name] = low + (high - low) * share
    return Case(source, model.name, model, table)


def swept(model: ecobasin.Model, **runs: Any) -> Any:
    """A sweep with every figure that the judge checks."""
    return ecobasin.sweep(model, output={"variables": list(FIGURES)}, progress=False, **runs)


def answered(results: Any) -> np.ndarray:
    flags = results.regime.attrs
    codes = dict(zip(flags["flag_meanings"].split(), flags["flag_values"], strict=True))
    return ~np.isin(results.regime.values, [codes[name] for name in NO_ANSWER])


def of_every_kind(results: Any, count: int) -> list[int]:
    """Rows from each label in turn, and more than `count` if that is what it takes to have them all."""
    kinds: dict[tuple[int, int], list[int]] = {}
    regime, survivors = results.regime.values, results.survivors.values
    for row in np.flatnonzero(answered(results)):
        kinds.setdefault((regime[row], survivors[row]), []).append(int(row))
    ranked = sorted((rank, row) for rows in kinds.values() for rank, row in enumerate(rows[:count]))
    return [row for _, row in ranked[: max(count, len(kinds))]]


def judge_of(model: ecobasin.Model, cache: Path | None = None) -> Judge | EventJudge:
    return EventJudge(model) if needs_event_judge(model) else Judge(model, cache)


def audit(
    source: str | int,
    *,
    runs: int = RUNS,
    judged: int = JUDGED,
    rows: Sequence[int] = (),
    cache: Path | None = None,
) -> Report:
    """Sweep one model, and judge `rows`, or else some runs of every label."""
    case, began = load_case(source, max([runs, *(row + 1 for row in rows)])), time.perf_counter()
    results = swept(case.model, table=case.table, workers=1)
    counts = Counter(models=1, runs=results.regime.size, unresolved=int((~answered(results)).sum()))
    report = Report(case.name, case.family, counts, sweep_seconds=time.perf_counter() - began)
    judge = judge_of(case.model, cache)
    for row in rows or of_every_kind(results, judged):
        claim = Claim.of(results, row)
        verdict = judge.verdict(claim, *case.inputs(row))
        counts.update(["judged", verdict.outcome.replace("cannot", "could not")])
        report.findings.append((row, claim, verdict))
    report.judge_seconds = time.perf_counter() - began - report.sweep_seconds
    return report


def frozen_text(seed: int, row: int, description: str) -> str:
    """A model file whose own values are one generated run's, so that it outlives the generator."""
    case = load_case(seed, row + 1)
    text = f"description = {json.dumps(description)}\n" + case.model.text.partition("\n")[2]
    for name, column in case.table.items():
        before = f"{name} = {{ initial = " if name in case.model.states else f"{name} = "
        value = rf"^{re.escape(before)}[^\s,]+"
        text = re.sub(value, f"{before}{float(column[row])!r}", text, count=1, flags=re.MULTILINE)
    return text


def _sources(words: Iterable[str]) -> Iterator[str | int]:
    for word in words:
        if seeds := re.fullmatch(r"(\d+)(?:-(\d+))?", word):
            yield from range(int(seeds[1]), int(seeds[2] or seeds[1]) + 1)
        else:
            yield word


def _summary(counts: Counter[str]) -> str:
    return ", ".join(f"{counts[name]:,} {name}" for name in COUNTS[1:])


def _show(report: Report, outcomes: Sequence[str]) -> None:
    seconds = f"{report.sweep_seconds:.1f} s to sweep, {report.judge_seconds:.1f} s to judge"
    print(f"{report.name} ({report.family}): {_summary(report.counts)}; {seconds}")
    for row, claim, verdict in report.findings:
        if verdict.outcome in outcomes:
            print(f"  {verdict.outcome.upper()} {report.name} row {row}: {verdict.reason}")
            print(f"    claim: {claim}\n    judge: {verdict.opinion}")
    sys.stdout.flush()


def _arguments(words: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("models", nargs="+", help="seeds, ranges such as 0-99, built-in names or files")
    parser.add_argument("--runs", type=int, default=RUNS, help="runs swept for each model")
    parser.add_argument("--judged", type=int, default=JUDGED, help="runs judged; at least one of each label")
    parser.add_argument("--rows", type=int, nargs="+", default=[], help="judge and print these rows")
    parser.add_argument("--workers", type=int, default=1, help="models audited at once")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the judge's opinions")
    parser.add_argument("--doubts", action="store_true", help="also print what the judge could not tell")
    parser.add_argument("--write", action="store_true", help="rewrite their table in the docs")
    parser.add_argument("--freeze", type=Path, metavar="FILE", help="write one run as a model file, and stop")
    options = parser.parse_args(words)
    if options.freeze and not (" ".join(options.models).isdecimal() and len(options.rows) == 1):
        parser.error("--freeze takes one seed and one row, as in: 17 --rows 3 --freeze a-slow-spiral.toml")
    return options


def main(words: Sequence[str] | None = None) -> int:
    options = _arguments(words)
    if options.freeze:
        description = options.freeze.stem.replace("-", " ").capitalize()
        options.freeze.write_text(frozen_text(int(options.models[0]), options.rows[0], description))
        return 0
    one = partial(audit, runs=options.runs, judged=options.judged, rows=options.rows, cache=options.cache)
    shown = ["wrong"] + ["cannot tell"] * options.doubts + ["cannot tell", "right"] * bool(options.rows)
    families: dict[str, Counter[str]] = {}
    # heyoka's threads do not survive a fork.
    with ProcessPoolExecutor(options.workers, get_context("spawn")) as pool:
        for report in (pool.map if options.workers > 1 else map)(one, _sources(options.models)):
            _show(report, shown)
            families.setdefault(report.family, Counter()).update(report.counts)
    total = sum(families.values(), Counter())
    print(f"total: {total['models']:,} models, {_summary(total)}")
    if options.write:
        groups = families | {"**all**": total}
        rows = [(name, *(f"{counts[key]:,}" for key in COUNTS)) for name, counts in groups.items()]
        name = "event-audit" if families.keys() & eventful.FAMILIES.keys() else "audit"
        if families.keys() & triggered.FAMILIES.keys():
            name = "pulse-audit"
        if families.keys() & structured.FAMILIES.keys():
            name = "index-audit"
        write_table(DOCS / "checks.md", name, table_lines(("family", *COUNTS), rows))
    return int(total["wrong"] > 0)


if __name__ == "__main__":
    sys.exit(main())
