"""The share of a sweep's time for which the interpreter lock is held, as py-spy samples it from outside."""

from oracles import BOX

import ecobasin

from .context import SCALING, Bench
from .timing import Ecobasin, sampled
from .webs import WEBS, ranges_of

_WEB_RUNS, _BOX_RUNS = {"a": 65536, "b": 32768, "c": 32768, "d": 16384, "e": 1024}, 2_000_000


def measure(bench: Bench) -> None:
    sweeps = {"`stage-predator`": sampled("stage-predator", BOX, bench.runs(_BOX_RUNS))}
    for name, size in _WEB_RUNS.items():
        file = WEBS / f"{name}.toml"
        sweeps[f"Web {name}"] = sampled(file, ranges_of(ecobasin.load_model(file)), bench.runs(size))
    rows = [
        (name, f"{sweep['sample']['size']:,}", f"{Ecobasin(bench.folder).lock_share(sweep):.1%}")
        for name, sweep in sweeps.items()
    ]
    bench.table(SCALING, "lock", ("model", "runs", "time that the lock is held"), rows)
