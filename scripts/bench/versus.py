"""This ecobasin against another that is installed in a folder, in CPU time on one core.

The two take turns, since the machine's speed drifts. The table is printed: the docs describe one version.
"""

import shutil
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count

from oracles import BOX
from pages import table_lines

import ecobasin

from . import seasons
from .compiling import as_new, first_sweep
from .context import Bench, ratio
from .sizes import MODELS
from .timing import Ecobasin, Sweep, resized, sampled
from .webs import WEBS, ranges_of

Work = Callable[[Ecobasin], float]
_WEB_RUNS = {"a": 65536, "b": 32768, "c": 16384, "d": 16384, "e": 2048}
_SEASONAL_POINTS, _BOX_RUNS = 128, 2_000_000


def _web(name: str, size: int) -> Sweep:
    file = WEBS / f"{name}.toml"
    return sampled(file, ranges_of(ecobasin.load_model(file)), size)


def _works(bench: Bench) -> Iterator[tuple[str, Work, int]]:
    """Each with its words, and the turns that each side takes."""
    numbers = count()

    def first(side: Ecobasin, name: str, *, new: bool = True, empty: bool = False) -> float:
        if empty:
            shutil.rmtree(str(side.cache), ignore_errors=True)
        if new:
            last[side] = first_sweep(
                bench.folder / f"{(k := next(numbers))}.toml", as_new(MODELS[name][1](), k)
            )
        return side.run(last[side]).cpu_seconds

    last: dict[Ecobasin, Sweep] = {}
    yield "A new installation's first result", partial(first, name="first", empty=True), 2
    # This also compiles the code that all models with events share.
    seasonal = partial(
        Ecobasin.in_memory,
        repeats=1,
        sweep=seasons.grid(16 if bench.trial else _SEASONAL_POINTS),
        first=seasons.grid(8),
    )
    yield "The seasonal map", seasonal, 2
    for name, size in _WEB_RUNS.items():
        sweep = _web(name, bench.runs(size))
        yield (
            f"Web {name}, {bench.runs(size):,} runs",
            partial(Ecobasin.in_memory, repeats=1, sweep=sweep, first=resized(sweep, 512)),
            2,
        )
    yield "One run in memory", partial(Ecobasin.in_memory, sweep={"model": "stage-predator"}, repeats=20), 2
    yield "4,096 runs of web a in memory", partial(Ecobasin.in_memory, sweep=_web("a", 4096), repeats=3), 2
    box = sampled("stage-predator", BOX, bench.runs(_BOX_RUNS))
    yield "The Box, whole command", lambda side: side.run_compiled(box).cpu_seconds, 2
    for name in ("first", "lotka-volterra", "age-groups", "holling", "switches", "terms"):
        yield f"{MODELS[name][0]}: as a new model", partial(first, name=name), 1 + (name == "first")
        yield f"{MODELS[name][0]}: cached", partial(first, name=name, new=False), 1


def measure(bench: Bench) -> None:
    if not bench.against:
        print("\nversus needs --against")
        return
    sides = [
        Ecobasin(bench.folder, home, bench.folder / f"cache-{k}")
        for k, home in enumerate((None, bench.against))
    ]
    print("", *table_lines(("work", "this", "the other", "times as fast"), []), sep="\n")
    for words, work, turns in _works(bench):
        ours, theirs = map(min, zip(*([work(side) for side in sides] for _ in range(turns)), strict=True))
        print(f"| {words} | {ours:.3g} s | {theirs:.3g} s | {ratio(theirs / ours)} |", flush=True)
