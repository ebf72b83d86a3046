"""The wait for a first result, with a small model and with large ones, and their speed after it."""

from pathlib import Path

import tomli_w

import ecobasin

from .context import SCALING, Bench
from .sizes import MODELS, Content
from .timing import Ecobasin, Sweep, resized, sampled
from .webs import ranges_of

HEADER = ("model", "on an empty cache", "as a new model", "compiled", "runs/s")
_FIRST_RUNS, _MOST_RUNS, _SWEEP_SECONDS = 64, 4096, 20


def first_sweep(file: Path, content: Content) -> Sweep:
    file.write_text(tomli_w.dumps(content))
    return sampled(file, ranges_of(ecobasin.load_model(file)), _FIRST_RUNS)


def as_new(content: Content, number: int) -> Content:
    """One more parameter makes it another model to the cache."""
    return content | {
        "parameters": content["parameters"] | {f"unused{number}": {"value": 0.5, "range": [0.1, 1]}}
    }


def measure(bench: Bench, name: str) -> None:
    words, make = MODELS[name]
    content, ours = make(), Ecobasin(bench.folder, cache=bench.folder / "cache")
    sweep = first_sweep(bench.folder / "model.toml", content)
    empty, warm = ours.run(sweep), ours.run(sweep)
    new = ours.run(first_sweep(bench.folder / "another.toml", as_new(content, 0)))
    size = _FIRST_RUNS
    while size < bench.runs(_MOST_RUNS) and 2 * size / _FIRST_RUNS * warm.part("solve") < _SWEEP_SECONDS:
        size *= 2
    (timing,) = ours.calls([resized(sweep, size)])
    times = (f"{first.seconds:.1f} s" for first in (empty, new, warm))
    row = words, *times, f"{size / timing.seconds:,.0f} in {size:,} runs"
    bench.table(SCALING, "first", HEADER, [row], shared=True)
