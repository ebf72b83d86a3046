"""A sweep of nothing but limit cycles, against heyoka over 50 periods of each."""

import numpy as np

import ecobasin
from ecobasin.kernels.settings import Regime

from .context import PERFORMANCE, Bench, ratio
from .racing import best_heyoka, timed
from .timing import Ecobasin, sampled

_MODEL = """
parameters = { K = 15 }
states = { N = 0.03, P = 0.5 }
equations = { N = "0.8*N*(1 - N/K) - 2.5*N*P/(N + 1)", P = "1.25*N*P/(N + 1) - 0.4*P" }
"""
_RUNS, _PEER_ROWS, _PEER_SECONDS, _PERIODS = 500_000, 32768, 2, 50


def measure(bench: Bench) -> None:
    file, size, ours = bench.folder / "cycles.toml", bench.runs(_RUNS), Ecobasin(bench.folder)
    file.write_text(_MODEL)
    sweep, model = sampled(file, {"K": [2, 15]}, size), ecobasin.load_model(file)
    seconds, found = ours.run_compiled(sweep).seconds, ecobasin.open_results(ours.store)
    head = found.isel(sample=slice(bench.runs(_PEER_ROWS))).load()
    # Sorted, the runs of a batch end together. Shuffled, any first batches are typical.
    order = np.random.default_rng(0).permutation(np.argsort(head.K.values).reshape(-1, 64)).ravel()
    rows, until = head.K.values[order, None], _PERIODS * np.nan_to_num(head.period.values[order])
    rival = max(
        timed(best_heyoka(model, rows, until, logs=logs), rows, until, bench.seconds(_PEER_SECONDS)).rate
        for logs in (False, True)
    )
    share = float((found.regime == Regime.cycle.value).mean())
    row = f"{size / seconds:,.0f}", f"{share:.2%}", ratio(size / seconds / rival)
    bench.table(
        PERFORMANCE, "cycles", ("runs/s", "found to be cycles", "times heyoka over 50 periods"), [row]
    )
    if bench.against:
        bench.compare("cycles", seconds, Ecobasin(bench.folder, bench.against).run_compiled(sweep).seconds)
