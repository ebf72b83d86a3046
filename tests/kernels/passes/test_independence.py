"""A run's bits are its own, whoever shares its pack."""

import numpy as np
import pytest
from helpers import flag_name, same_bits
from oracles import BOX
from seasonal import CULLED, SEASONAL_SIR, THRESHOLD_HARVEST
from systems import LOGISTIC

import ecobasin
from ecobasin.pipeline.variables import VARIABLES


def test_bad_runs_leave_their_neighbours_alone():
    r, q = np.linspace(0.5, 2, 1000), np.zeros(1000)
    clean = ecobasin.sweep(LOGISTIC, table={"r": r, "q": q})
    r[[100, 500, 900]], q[100] = [0, 1e8, np.nan], 1
    with pytest.warns(UserWarning, match="not finite"):
        mixed = ecobasin.sweep(LOGISTIC, table={"r": r, "q": q})
    assert [flag_name(mixed.regime, mixed.regime[k]) for k in (100, 500, 900)] == [
        "diverged",
        "equilibrium",
        "invalid",
    ]
    assert mixed.basin.values[[100, 900]].tolist() == [-1, -1]
    assert same_bits(*(results.drop_isel(row=[100, 500, 900]) for results in (clean, mixed)))


@pytest.mark.parametrize("name", ["stage-predator", "two-host", "stage-prey"])
def test_a_run_does_not_depend_on_its_neighbours(name):
    system, random = ecobasin.load_model(name), np.random.default_rng(3)
    size = 3000 if name == "stage-predator" else 300
    ranges = (
        BOX
        if name == "stage-predator"
        else {k: (p.value / 2, p.value * 2) for k, p in system.parameters.items()}
    )
    table = {key: random.uniform(*span, size) for key, span in ranges.items()}
    order = random.permutation(size)
    output = {"variables": list(VARIABLES)}
    whole = ecobasin.sweep(system, table=table, output=output)
    shuffled = ecobasin.sweep(
        system, table={k: v[order] for k, v in table.items()}, output=output | {"block_size": 257}
    )
    assert same_bits(whole.isel(row=order), shuffled)
    slowest = int(np.argmax(whole.steps.values))
    alone = ecobasin.sweep(system, table={k: v[[slowest]] for k, v in table.items()}, output=output)
    assert same_bits(whole.isel(row=[slowest]), alone)


@pytest.mark.parametrize(
    "system", [SEASONAL_SIR, CULLED, THRESHOLD_HARVEST], ids=["seasons", "pulses", "a switch"]
)
def test_nor_does_one_that_waits_for_its_events(system):
    random, order = np.random.default_rng(4), np.random.default_rng(5).permutation(100)
    table = {name: entry.value * random.uniform(0.7, 1.4, 100) for name, entry in system.parameters.items()}
    output = {"variables": [name for name in VARIABLES if name != "reproduction_number"]}
    whole = ecobasin.sweep(system, table=table, output=output)
    shuffled = ecobasin.sweep(
        system, table={k: v[order] for k, v in table.items()}, output=output | {"block_size": 7}
    )
    assert same_bits(whole.isel(row=order), shuffled)
