"""ecobasin against its peers on one core, in one run. Rewrites docs/performance.md's figures.

It also writes the README's table. Needs the `bench` extra (numbalsoda builds with gfortran), Linux, and
about 15 minutes.
"""

import os
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import peers
from accuracy import half_to_twice
from benchmark_steps import step_rows
from matplotlib.figure import Figure
from oracles import BOX, flagship_wrong
from pages import DOCS, table_lines, write_table
from timing import Timing, run_sweep, seconds

import ecobasin

PAGE, README = DOCS / "performance.md", DOCS.parent / "README.md"
Row = tuple[str, ...]
_CHECKED = 32768
_DIFFERING = "labels that differ from the reference"
_PEER_SECONDS = 2
_ROUNDS, _PEER_PASSES = 5, 5
# Slow peers get through few runs, so a share of wrong labels this near the least counts as equal to it.
_AS_GOOD = 1e-3
_CYCLES = """
parameters = { K = 15 }
states = { N = 0.03, P = 0.5 }
equations = { N = "0.8*N*(1 - N/K) - 2.5*N*P/(N + 1)", P = "1.25*N*P/(N + 1) - 0.4*P" }
"""


def timed_peer(peer: peers.Peer, rows: np.ndarray, until: Any, tolerance: float) -> tuple[float, np.ndarray]:
    """Runs a second, and the ends of as many of the rows as fit in a few seconds."""

    def first(count: int) -> np.ndarray:
        return peer(rows[:count], until[:count] if np.ndim(until) else until, tolerance)

    first(64)
    count, ends = int(np.clip(_PEER_SECONDS // seconds(lambda: first(64)), 1, len(rows) // 64)) * 64, []
    return count / seconds(lambda: ends.append(first(count))), ends[0]


def best_heyoka(
    model: ecobasin.Model, rows: np.ndarray, until: Any, **options: bool
) -> tuple[peers.Peer, int]:
    tried = {width: peers.heyoka_batch(model, width, **options) for width in (4, 8, 16, 32)}
    width = max(tried, key=lambda width: timed_peer(tried[width], rows[:1024], until, 1e-6)[0])
    return tried[width], width


def all_peers(model: ecobasin.Model, rows: np.ndarray, until: float) -> dict[str, peers.Peer]:
    heyoka, width = best_heyoka(model, rows, until)
    return {
        f"heyoka, batch of {width}": heyoka,
        "numbalsoda": peers.numba_lsoda(model),
        "diffrax": peers.diffrax_vmap(model),
        "SciPy": peers.scipy_lsoda(model),
        "Numba RK4 loop": peers.plain_rk4(model),
    }


def reference(model: ecobasin.Model, ranges: dict[str, Any], **solver: float) -> tuple[Any, np.ndarray]:
    """The head of the sample at a tight tolerance. scripts/accuracy.py checks such answers."""
    results = ecobasin.sweep(
        model, sample={"size": _CHECKED, "ranges": ranges}, solver={"rtol": 1e-8} | solver
    )
    return results, np.column_stack([results[name] for name in model.parameters])


def wrong_share(ends: np.ndarray, truth: Any) -> float:
    """A peer's label is whoever is above 1e-6 at the end. Runs with no reference answer are left out."""
    masks = np.where(np.isfinite(ends).all(axis=1), (ends > 1e-6) @ (1 << np.arange(ends.shape[1])), -1)
    return float(
        ((masks != truth.survivors.values[: len(ends)]) & (truth.basin.values[: len(ends)] >= 0)).mean()
    )


def headline_race(
    folder: Path, sweep: dict[str, Any], peer: peers.Peer, rows: np.ndarray
) -> tuple[Timing, float, list[float]]:
    """The median round's timing and peer's speed, and every round's ratio.

    The machine's speed drifts, so each of our runs is held against the peer's just before and after it.
    """

    def peer_speed() -> float:
        return (
            len(rows) * _PEER_PASSES / seconds(lambda: [peer(rows, 2e3, 1e-6) for _ in range(_PEER_PASSES)])
        )

    rounds, after = [], peer_speed()
    for _ in range(_ROUNDS):
        before, timing, after = after, run_sweep(folder, sweep), peer_speed()
        rival = (before + after) / 2
        rounds.append((sweep["sample"]["size"] / timing.seconds / rival, timing, rival))
    rounds.sort(key=lambda entry: entry[0])
    return *rounds[_ROUNDS // 2][1:], [entry[0] for entry in rounds]


def write_profile(timing: Timing) -> None:
    parts = timing.parts
    spent = {
        "The vector pass: plain steps towards an equilibrium": parts["advance"],
        "The careful pass: slow, stiff and oscillating runs, in log coordinates": parts["follow"],
        "The proof that a run converges": parts["prove"],
        "The solver's bookkeeping": parts["solve"] - parts["advance"] - parts["follow"] - parts["prove"],
        "Making the inputs": parts["inputs"],
        "Zarr": parts["write_block"],
        "Start-up and Dask": timing.seconds - parts["solve"] - parts["inputs"] - parts["write_block"],
    }
    rows = [(name, f"{part / timing.seconds:.0%}") for name, part in spent.items()]
    write_table(PAGE, "profile", table_lines(("part", "share of the time"), rows))


def label_race(folder: Path, name: str, size: int) -> tuple[list[Row], list[Row]]:
    """The rows of the table of labels, and those of the table of ratios."""
    model, flagship = ecobasin.load_model(name), name == "stage-predator"
    ranges = BOX if flagship else half_to_twice(model)
    truth, rows = reference(model, ranges)
    entries = {f"{peer} to t = 2,000": (solve, 2e3) for peer, solve in all_peers(model, rows, 2e3).items()}
    (headline, (heyoka, _)), in_logs = (
        next(iter(entries.items())),
        best_heyoka(model, rows, 2e3, logs=True)[0],
    )
    entries["heyoka to t = 20,000"] = heyoka, 2e4
    entries["numbalsoda to t = 200,000"] = entries["numbalsoda to t = 2,000"][0], 2e5
    entries |= {f"heyoka in logs to t = {until:,.0f}": (in_logs, until) for until in (2e3, 2e4, 2e5)}
    results = {label: timed_peer(solve, rows, until, 1e-6) for label, (solve, until) in entries.items()}

    run_sweep(folder, {"model": name, "sample": {"size": 20_000, "ranges": ranges}})
    sweep = {"model": name, "sample": {"size": size, "ranges": ranges}}
    if flagship:
        timing, rival_speed, ratios = headline_race(folder, sweep, heyoka, rows)
        results[headline] = rival_speed, results[headline][1]
    else:
        timing = run_sweep(folder, sweep)
    found, speed = ecobasin.open_results(folder / "store"), size / timing.seconds
    head = found.isel(sample=slice(_CHECKED)).load()
    wrong = (head.survivors != truth.survivors).values & (head.basin.values >= 0) & (truth.basin.values >= 0)
    if flagship:
        wrong |= flagship_wrong(rows, head.basin.values, head.regime.values == 1)
    ours = f"{wrong.mean():.3%} of {_CHECKED:,}; {float((found.basin < 0).mean()):.4%} unresolved"

    table = [(name, f"**ecobasin**, {size:,} runs", f"**{speed:,.0f}**", ours)]
    shares = {label: wrong_share(ends, truth) for label, (_, ends) in results.items()}
    table += [
        ("", label, f"{rate:,.0f}", f"{shares[label]:.2%} of {len(ends):,}")
        for label, (rate, ends) in results.items()
    ]
    print(*table, sep="\n", flush=True)
    if flagship:
        write_profile(timing)
        shown = {
            headline: "heyoka's batch mode to t = 2,000, then a threshold",
            "heyoka to t = 20,000": "The same to t = 20,000",
            "heyoka in logs to t = 2,000": "The same in log coordinates, to t = 2,000",
            "SciPy to t = 2,000": "SciPy's LSODA to t = 2,000",
        }
        differing = f"{wrong.mean():.2%} of {_CHECKED:,}"
        front = [("**ecobasin**, the whole command", f"**{speed:,.0f}**", differing)]
        front += [
            (words, f"{results[label][0]:,.0f}", f"{shares[label]:.2%} of {len(results[label][1]):,}")
            for label, words in shown.items()
        ]
        write_table(README, "headline", table_lines(("solver", "runs a second", _DIFFERING), front))
        return table, [
            (
                "`stage-predator`, against heyoka to t = 2,000",
                f"{np.median(ratios):.1f} times ({min(ratios):.1f} to {max(ratios):.1f} in {_ROUNDS} rounds)",
            ),
        ]
    least = max(min(shares.values()), wrong.mean())
    as_good = [label for label, share in shares.items() if share <= least + _AS_GOOD]
    rival = max(as_good, key=lambda label: results[label][0])
    measured = f"{speed / results[rival][0]:.1f} times {rival} ({shares[rival]:.2%} differ)"
    return table, [(f"`{name}`, against the fastest of the peers that label best", measured)]


def ensemble_race(folder: Path) -> Iterator[Row]:
    """Speed against the error that 99% of the runs of examples/box.toml stay within at t = 200."""
    model = ecobasin.load_model("stage-predator")
    exact, rows = reference(model, BOX, until=200, rtol=1e-12)

    def ours(tolerance: float) -> tuple[float, np.ndarray]:
        sweep = {"model": model.name, "sample": {"size": 2_000_000, "ranges": BOX}}
        timing = run_sweep(folder, sweep | {"solver": {"until": 200, "rtol": tolerance}})
        return 2e6 / timing.seconds, ecobasin.open_results(folder / "store").state[:_CHECKED].values

    rivals = all_peers(model, rows, 200.0) | {"heyoka in logs": best_heyoka(model, rows, 200.0, logs=True)[0]}
    solvers = {"ecobasin": ours} | {
        name: partial(timed_peer, peer, rows, 200.0) for name, peer in rivals.items()
    }
    figure, speeds = Figure(figsize=(6.4, 4), layout="constrained"), {}
    axes = figure.subplots()
    colours = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#777777", "#E69F00", "#56B4E9")
    for (name, solve), colour in zip(solvers.items(), colours, strict=True):
        points = []
        for tolerance in (1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9):
            rate, ends = solve(tolerance)
            errors = np.nan_to_num(np.abs(ends - exact.state.values[: len(ends)]).max(axis=1), nan=1.0)
            points.append((np.quantile(errors, 0.99), rate))
        error, rate = np.array(sorted(points)).T
        speeds[name] = float(np.exp(np.interp(np.log(1e-6), np.log(error), np.log(rate))))
        axes.loglog(error, rate, "o-", color=colour, label=name, markersize=4)
    axes.set(xlabel="error at t = 200, 99th percentile over the runs", ylabel="runs a second, one core")
    axes.axvline(1e-6, color="0.8", zorder=0)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(DOCS / "speed-and-error.png", dpi=130)
    speed = speeds.pop("ecobasin")
    rival = max(speeds, key=speeds.__getitem__)
    yield (
        "Plain ensemble to t = 200, at an error of 1e-6",
        f"{speed / speeds[rival]:.1f} times {rival}",
    )


def cycle_race(folder: Path) -> Iterator[Row]:
    (folder / "cycles.toml").write_text(_CYCLES)
    sweep = {"model": "cycles.toml", "sample": {"size": 500_000, "ranges": {"K": [2, 15]}}}
    run_sweep(folder, sweep | {"sample": {"size": 100, "ranges": {"K": [2, 15]}}})
    speed, found = 500_000 / run_sweep(folder, sweep).seconds, ecobasin.open_results(folder / "store")
    # Sorted, the runs of a batch end together.
    head = found.isel(sample=slice(_CHECKED)).load()
    order = (
        np.argsort(head.K.values)
        .reshape(-1, 64)[np.random.default_rng(0).permutation(_CHECKED // 64)]
        .ravel()
    )
    rows, until = head.K.values[order, None], 50 * head.period.values[order]
    model = ecobasin.load_model(folder / "cycles.toml")
    rival = max(
        timed_peer(best_heyoka(model, rows, until, logs=logs)[0], rows, until, 1e-6)[0]
        for logs in (False, True)
    )
    measured = (
        f"{speed / rival:.1f} times ({speed:,.0f} runs/s; {float((found.regime == 2).mean()):.2%} cycles)"
    )
    yield "Cycles, K from 2 to 15, against heyoka over 50 periods", measured


def first_results(folder: Path) -> Iterator[Row]:
    def first(name: str) -> float:
        sweep = {"model": name, "grid": {"a1" if name == "stage-predator" else "p1": [0.2, 0.3, 0.4]}}
        return run_sweep(folder, sweep, cache=folder / "cache").seconds

    empty, new, warm = first("stage-prey"), first("stage-predator"), first("stage-predator")
    yield (
        "First result for a new four-state model",
        f"{new:.1f} s; {empty:.1f} s on a new installation",
    )
    yield "The same with a warm cache", f"{warm:.1f} s"


def main(folder: Path) -> None:
    races = [label_race(folder, "stage-predator", 10**7)]
    races += [
        label_race(folder, name, 3_000_000) for name in ("food-chain", "harvested-predator", "stage-prey")
    ]
    races.append(label_race(folder, "two-host", 100_000))
    header = ("model", "solver", "runs/s", _DIFFERING)
    write_table(PAGE, "labels", table_lines(header, (row for table, _ in races for row in table)))
    ratios = [row for _, rows in races for row in rows]
    ratios += [*ensemble_race(folder), *cycle_race(folder)]
    write_table(PAGE, "ratios", table_lines(("work", "ecobasin's speed"), ratios))
    write_table(PAGE, "steps", table_lines(("work", "measured"), ((row[0], row[-1]) for row in step_rows())))
    write_table(PAGE, "first", table_lines(("work", "time"), first_results(folder)))


if __name__ == "__main__":
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    peers.numba.set_num_threads(1)
    peers.avoid_subnormals()
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        main(Path(scratch))
