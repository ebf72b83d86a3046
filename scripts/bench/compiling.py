"""The wait for a first result, with a small model and with large ones, and their speed after it."""

import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

import ecobasin

from .context import PERFORMANCE, Bench
from .timing import Ecobasin, Sweep, resized, sampled
from .webs import WEBS, ranges_of

HEADER = ("model", "on an empty cache", "as a new model", "compiled", "runs/s")
_FIRST_RUNS, _MOST_RUNS, _SWEEP_SECONDS = 64, 4096, 60
Content = dict[str, Any]


def _web() -> Content:
    return tomllib.loads((WEBS / "b.toml").read_text())


def _lotka_volterra(species: int = 30) -> Content:
    """Every species competes with every other. The growth rates and the strength of competition vary."""
    matrix = np.random.default_rng(0).uniform(0.05, 1, (species, species))
    rivals = [
        " + ".join(f"{a:.3f}*x{j}" for j, a in enumerate(row) if j != i) for i, row in enumerate(matrix)
    ]
    parameters = {f"r{i}": {"value": 1, "range": [0.8, 1.2]} for i in range(species)}
    return {
        "parameters": parameters | {"c": {"value": 0.5, "range": [0.1, 1]}},
        "states": {f"x{i}": 0.1 for i in range(species)},
        "equations": {f"x{i}": f"x{i}*(r{i} - x{i} - c*({rivals[i]}))" for i in range(species)},
    }


def _ring(patches: int = 32) -> Content:
    """A prey and a predator in each of a ring of unequal patches. The richer rings cycle."""
    equations = {}
    for i, richness in enumerate(np.random.default_rng(0).uniform(0.8, 1.2, patches)):
        n, p, eaten = f"n{i}", f"p{i}", f"a*n{i}*p{i}/(1 + n{i})"
        moved = {x: f"d*({x}{(i - 1) % patches} + {x}{(i + 1) % patches} - 2*{x}{i})" for x in "np"}
        equations[n] = f"{n}*(1 - {n}/({richness:.3f}*K)) - {eaten} + {moved['n']}"
        equations[p] = f"0.5*{eaten} - m*{p} + {moved['p']}"
    ranges = {"K": [1, 3], "a": [2, 3], "m": [0.3, 0.5], "d": [0.5, 2]}
    return {
        "parameters": {name: {"value": span[0], "range": span} for name, span in ranges.items()},
        "states": dict.fromkeys(equations, 0.5),
        "equations": equations,
    }


MODELS: dict[str, tuple[str, Callable[[], Content]]] = {
    "first": ("Web b, 4 states", _web),
    "lotka-volterra": ("Lotka-Volterra, 30 species", _lotka_volterra),
    "sparse": ("A ring of patches, 64 states", _ring),
}


def _first_sweep(file: Path, content: Content) -> Sweep:
    file.write_text(tomli_w.dumps(content))
    return sampled(file, ranges_of(ecobasin.load_model(file)), _FIRST_RUNS)


def measure(bench: Bench, name: str) -> None:
    words, make = MODELS[name]
    content, ours = make(), Ecobasin(bench.folder, cache=bench.folder / "cache")
    sweep = _first_sweep(bench.folder / "model.toml", content)
    # One more parameter makes it another model to the cache.
    content["parameters"]["unused"] = {"value": 0, "range": [0, 1]}
    empty, warm = ours.run(sweep), ours.run(sweep)
    new = ours.run(_first_sweep(bench.folder / "another.toml", content))
    size = _FIRST_RUNS
    while size < bench.runs(_MOST_RUNS) and 2 * size / _FIRST_RUNS * warm.part("solve") < _SWEEP_SECONDS:
        size *= 2
    (timing,) = ours.calls([resized(sweep, size)])
    times = (f"{first.seconds:.1f} s" for first in (empty, new, warm))
    row = words, *times, f"{size / timing.seconds:,.0f} in {size:,} runs"
    bench.table(PERFORMANCE, "first", HEADER, [row], shared=True)
    if bench.against:
        other = Ecobasin(bench.folder, bench.against, bench.folder / "other-cache")
        bench.compare(f"{words}, on an empty cache", empty.seconds, other.run(sweep).seconds)
        bench.compare(
            f"{words}, {size:,} runs", timing.seconds, other.calls([resized(sweep, size)])[0].seconds
        )
    if not empty.part("follow"):
        raise RuntimeError(f"no run of {name} reached the careful pass, so its first result is too quick")
