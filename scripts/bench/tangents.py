"""The cost of a step of the careful pass in full packs, returns and looks included, by its tangents."""

import time

import numpy as np

import ecobasin
from ecobasin.kernels.codegen.compiled_model import CompiledModel
from ecobasin.kernels.flow.orbits import Orbits
from ecobasin.kernels.passes.batch import new_runs
from ecobasin.kernels.settings import Regime, Settings
from ecobasin.kernels.solver import solve

from .context import PERFORMANCE, Bench
from .webs import SIZES, WEBS, ranges_of

_SAMPLE, _RUNS, _STEPS, _REPEATS = 8192, 64, 3000, 7
_SETTINGS = Settings(rtol=1e-5, max_steps=20_000)


def _step_seconds(model: CompiledModel, parameters: np.ndarray, starts: np.ndarray, tangents: int) -> float:
    """Of explicit steps, in a leg that is watched as a window is."""
    (count, n), runs = starts.shape, new_runs(model, parameters, starts, _SETTINGS)
    orbits, rows = Orbits(model, runs, _SETTINGS, np.zeros(1, np.int64)), np.arange(count)
    orbits.start_leg(rows, np.inf, tangents=np.ones((count, tangents, n)))
    clock = orbits.clock
    clock.last_step, clock.watched, clock.trigger = _STEPS, 1.0, 0.0
    clock.wait = clock.next_depth = np.inf
    began = time.thread_time()
    orbits.follow(rows)
    return float((time.thread_time() - began) / clock.steps.sum())


@np.errstate(all="ignore")
def measure(bench: Bench) -> None:
    rows = []
    for name in SIZES:
        source = ecobasin.load_model(WEBS / f"{name}.toml")
        model, (low, high) = CompiledModel(source), np.transpose(list(ranges_of(source).values()))
        parameters = np.random.default_rng(0).uniform(low, high, (_SAMPLE if name == "a" else 512, len(low)))
        starts = np.tile([state.initial for state in source.states.values()], (len(parameters), 1))
        moving = np.flatnonzero(solve(model, parameters, starts, _SETTINGS).regime == Regime.cycle)[:_RUNS]
        costs = [
            min(_step_seconds(model, parameters[moving], starts[moving], count) for _ in range(_REPEATS))
            for count in (0, 1, starts.shape[1])
        ]
        rows.append((name, *(f"{cost * 1e9:.0f} ns" for cost in costs)))
    bench.table(PERFORMANCE, "tangents", ("web", "no tangent", "one", "one for each state"), rows)
