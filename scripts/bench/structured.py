"""Models with indices and up to 256 states, against SciPy's LSODA and against another ecobasin."""

import time
import uuid
from dataclasses import replace

import numpy as np
import tomli_w
from scipy.integrate import odeint
from scipy.stats import qmc

import ecobasin

from . import sizes
from .compiling import as_new, first_sweep
from .context import SCALING, Bench, ratio
from .structured_models import MODELS, Structured
from .timing import Ecobasin, resized, sampled

HEADER = ("model", "states", "first result", "runs/s", "LSODA's runs/s", "times LSODA", "memory")
_FIRST_RUNS, _RUNS, _PEER_RUNS = 8, {"ages-16": 4096, "patch-cycles": 8}, 8
_USUAL_RUNS, _VERSUS_RUNS = 384, 2048
_ON_AN_EMPTY_CACHE = "ages-64"


def _lsoda_seconds(model: Structured, start: list[float]) -> float:
    """A run's, with the rates in NumPy and no Python between the steps."""
    rows = qmc.scale(
        qmc.Sobol(len(model.ranges), rng=0).random(_PEER_RUNS), *np.array([*model.ranges.values()]).T
    )
    began, options = time.process_time(), {"rtol": 1e-6, "atol": 1e-12, "mxstep": 10**6, "tfirst": True}
    for row in rows:
        odeint(model.rates, start, [0, model.horizon], tuple(row), **options)
    return (time.process_time() - began) / len(rows)


def measure(bench: Bench, name: str) -> None:
    words, make = MODELS[name]
    model, file, ours = make(), bench.folder / "model.toml", Ecobasin(bench.folder)
    file.write_text(tomli_w.dumps(as_new(model.content, uuid.uuid4().int % 10**9)))
    if name == _ON_AN_EMPTY_CACHE:
        ours = replace(ours, cache=bench.folder / "cache")
    size = min(wanted := _RUNS.get(name, _USUAL_RUNS), bench.runs(wanted))
    sweep = sampled(file, model.ranges, size)
    # A rare kind of run may need code that the first few did not, so a larger sweep is made twice.
    first, *later = ours.each_in_memory([resized(sweep, _FIRST_RUNS), *[sweep] * (1 + (size > _FIRST_RUNS))])
    seconds = min(timing.cpu_seconds for timing in later) / size
    start = [state.initial for state in ecobasin.load_model(file).states.values()]
    peer = _lsoda_seconds(model, start)
    speeds = ratio(1 / seconds), ratio(1 / peer), ratio(peer / seconds)
    row = (
        words,
        str(len(start)),
        f"{first.cpu_seconds:.0f} s",
        *speeds,
        f"{later[-1].peak_bytes / 2**20:,.0f} MB",
    )
    bench.table(SCALING, "structured", HEADER, [row], shared=True)


def against_another(bench: Bench) -> None:
    """The written-out SEIRS of 16 age groups, which a version without indices can read."""
    if not bench.against:
        print("this section needs --against FOLDER")
        return
    first = first_sweep(bench.folder / "model.toml", sizes.MODELS["age-groups"][1]())
    sweep = resized(first, size := bench.runs(_VERSUS_RUNS))
    ours, theirs = (
        Ecobasin(bench.folder, where).in_memory(sweep, 2, first) for where in (None, bench.against)
    )
    bench.compare(f"SEIRS, 16 age groups, {size:,} runs", ours, theirs)
