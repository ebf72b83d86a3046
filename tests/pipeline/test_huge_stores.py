"""Reading costs what is selected, however many runs a store has."""

import json
import tracemalloc

import numpy as np
import pytest
from click.testing import CliRunner

import ecobasin
from ecobasin import cli
from ecobasin.models.schema import validated
from ecobasin.pipeline.checking import build_sweep
from ecobasin.pipeline.schema import SweepFile
from ecobasin.pipeline.storage.claiming import claim_store

AXIS = {"from": 1, "to": 3, "points": 10_000}
SHAPES = {
    "grid": ({"grid": {"a1": AXIS, "a3": AXIS, "y": AXIS}}, {"a1": 1, "a3": 1, "y": 1}),
    "sample": ({"sample": {"size": 10**12, "method": "random", "ranges": {"a1": [1, 3]}}}, {"sample": 0}),
}
MOST_BYTES = 30e6
"""A list with an entry for each of the four million blocks would take more."""


def with_peak(action):
    tracemalloc.start()
    try:
        return action(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.filterwarnings("ignore:.*(may not fit|is partial)")
@pytest.mark.parametrize("shape", SHAPES)
def test_one_run_among_the_most_allowed(tmp_path, shape):
    sections, cell = SHAPES[shape]
    file = validated(SweepFile, {"model": "m", **sections, "output": {"variables": ["basin"]}})
    store = claim_store(tmp_path / "s", build_sweep(ecobasin.load_model("stage-predator"), file))
    columns = {"basin": 3, "regime": 1, "reason": 0}
    store.write_sample(0, {"a1": np.ones(store.layout.size(0))} if shape == "sample" else {})
    store.write_block(0, {name: np.full(store.layout.size(0), code) for name, code in columns.items()})
    words = ["summary", store.path, "--json", *(f"--select={name}={value}" for name, value in cell.items())]

    def summary():
        return json.loads(CliRunner().invoke(cli.ecobasin, words, catch_exceptions=False).stdout)

    expected = summary()  # It also does the imports, whose memory does not count.
    assert expected["complete"] and [row["name"] for row in expected["basins"] if row["count"] == 1] == ["E3"]
    assert with_peak(summary)[1] < MOST_BYTES
    with pytest.warns(UserWarning, match="is partial"):
        found, peak = with_peak(lambda: ecobasin.open_results(store.path, select=cell).basins.summary())
    assert found == expected and peak < MOST_BYTES
