import json
import subprocess
import sys

import numpy as np
import pytest
from helpers import contents, model, run
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import qmc
from systems import LOGISTIC

import ecobasin
from ecobasin.pipeline.layout import Layout
from ecobasin.pipeline.sampling import unit_points
from ecobasin.pipeline.schema import Sample

RANGES = {name: [0, 1] for name in "abc"}


@given(st.integers(0, 4095), st.integers(1, 300), st.integers(0, 3))
def test_any_stretch_of_a_sample_is_scipys_or_numpys(start, length, seed):
    stop = min(start + length, 4096)
    wholes = {
        "sobol": qmc.Sobol(3, seed=seed).random(4096),
        "random": np.random.default_rng(seed).random((4096, 3)),
    }
    for method, whole in wholes.items():
        assert (
            whole[start:stop]
            == np.transpose(
                unit_points(Sample(size=4096, method=method, seed=seed, ranges=RANGES), start, stop)
            )
        ).all()


@pytest.mark.parametrize(("dimensions", "size"), [(1, 8), (101, 2**30), (102, 2**30), (9, 2**30 + 1)])
def test_sobol_points_of_many_dimensions_and_bits(dimensions, size):
    sample = Sample(size=size, seed=5, ranges={f"p{k}": [0, 1] for k in range(dimensions)})
    engine = qmc.Sobol(dimensions, bits=30 if size <= 2**30 else 52, seed=5)
    assert (engine.random(2**14)[-4:] == np.transpose(unit_points(sample, 2**14 - 4, 2**14))).all()


def test_a_seed_gives_the_same_points_for_good():
    """As SciPy 1.17 and NumPy 2.4 drew them for the first release."""
    pinned = {
        "sobol": [0.15319766011089087, 0.7576523162424564, 0.7875285884365439],
        "random": [0.931920470599952, 0.22492504556188087, 0.9621836040503344],
        "latin": [0.16235399798668965, 0.6849750729509863, 0.8569910591116022],
    }
    for method, point in pinned.items():
        sample = Sample(size=2**30, method=method, seed=1, ranges=RANGES)
        assert np.ravel(unit_points(sample, 10**9, 10**9 + 1)).tolist() == point


@given(st.integers(1, 2000), st.data())
def test_latin_sample_fills_every_stratum(size, data):
    sample, cut = Sample(size=size, method="latin", ranges=RANGES), data.draw(st.integers(0, size))
    points = np.hstack([unit_points(sample, 0, cut), unit_points(sample, cut, size)])
    assert (np.sort((points * size).astype(int)) == np.arange(size)).all()
    assert size < 500 or np.abs(np.corrcoef(points) - np.eye(3)).max() < 0.2


@given(st.lists(st.integers(1, 9), max_size=4), st.integers(1, 200))
def test_blocks_cover_every_run_once_and_in_order(shape, block_size):
    layout = Layout.plan(tuple(shape), 1, block_size)
    runs = np.arange(layout.runs).reshape(shape)
    blocks = [np.ravel(runs[layout.region(block)]) for block in range(layout.blocks)]
    assert np.concatenate(blocks).tolist() == list(range(layout.runs))
    assert max(map(len, blocks)) <= block_size
    assert layout.runs_in(np.arange(layout.blocks) % 2 == 0) == sum(map(len, blocks[::2]))


def test_product_of_grid_sample_and_table():
    system = model({"x": "a + 10*b + 100*c - x", "y": "0*y"}, (1, 1), {"a": 1, "b": 1, "c": 1})
    results = ecobasin.sweep(
        system,
        grid={"a": {"from": 1, "to": 100, "points": 3, "scale": "log"}, "y": [2, 3]},
        sample={"size": 5, "ranges": {"b": {"from": 0.1, "to": 10, "scale": "log"}}},
        table={"c": [1, 2, 3], "name": list("pqr")},
        output={"block_size": 4},
    )
    assert results.state.dims == ("a", "y", "sample", "row", "variable")
    assert results.a.values.tolist() == [1, 10, 100]
    assert (
        np.abs(results.state.sel(variable="x") - (results.a + 10 * results.b + 100 * results.c)).max() < 1e-6
    )
    assert np.abs(results.state.sel(variable="y") - results.y).max() < 1e-12


def test_plain_xarray_opens_a_store_without_warnings(tmp_path):
    sample = {"size": 4, "ranges": {"s": [0, 1]}}
    ecobasin.sweep(
        "stage-predator",
        grid={"a1": [2.0]},
        sample=sample,
        table={"a4": [0.1], "who": ["é"]},
        store=tmp_path / "s",
    )
    code = f"""
import sys, xarray
results = xarray.open_zarr({str(tmp_path / "s")!r}).load()
assert "ecobasin" not in sys.modules
assert (results.basin.dtype.kind, results.regime.dtype.kind, results.survivors.dtype.kind) == ("i", "i", "u")
assert results.basin.flag_meanings.split()[:6] == ["E0", "E1", "E2", "E3", "E4", "E5"]
assert set(results.coords) == {{"a1", "s", "a4", "who", "variable"}} and (results.basin == 5).all()
"""
    subprocess.run([sys.executable, "-W", "error", "-c", code], check=True)


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import ecobasin\nprint(ecobasin.sweep('stage-predator', grid={'a1': [1, 2]}).basin.values)"
    )
    assert subprocess.run([sys.executable, script], capture_output=True, text=True).stdout == "[3 5]\n"


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("[grid]\na13 = [1]", r'\[grid\] "a13" is not in stage-predator; did you mean "a12"'),
        ("[grids]\na1 = [1]", 'unknown key "grids"; did you mean "grid"'),
        ("[grid]\na1 = []", "empty list"),
        ("[grid]\na1 = 2", "must be a list"),
        ("[grid]\na1 = [1, 'two']", "not a number"),
        ("[grid]\na1 = { from = 1, to = 1, points = 5 }", r"\[grid\] a1 is an empty range"),
        ("[grid]\na1 = { from = 2, to = 1, points = 5 }", "reversed range"),
        ("[grid]\na1 = { from = 0, to = 1, points = 5, scale = 'log' }", "log range through zero"),
        ("[grid]\na1 = { from = 0, to = 1 }", r"a1.points is missing"),
        ("[grid]\ns = [1, -1]", "cannot be negative"),
        ("[grid]\ns = [1, inf]", "not a finite number"),
        ("[initial]\ns = -1", "cannot be negative"),
        ("[parameters]\ns = 1", r"is a state; set it under \[initial\]"),
        ("[parameters]\na1 = 1\n[grid]\na1 = [1]", "both fixed and varied"),
        ("[grid]\na1 = [1]\n[sample]\nsize = 4\nranges = { a1 = [0, 1] }", r"also varied in \[grid\]"),
        ("[sample]\nsize = 0\nranges = { a1 = [0, 1] }", r"\[sample\] size must be greater"),
        ("[sample]\nsize = 4\nranges = { a1 = 3 }", r"must be \[low, high\]"),
        ("[solver]\nstep = 0.1", 'only method = "rk4"'),
        ("[output]\nvariables = ['basins']", 'did you mean "basin"'),
        ("[table]\nfile = 'absent.csv'", "absent.csv: cannot be read"),
        (
            "[grid]\n" + "".join(f"a{k} = {{ from = 0, to = 1, points = 1000000 }}\n" for k in (1, 2, 3)),
            "runs; the limit is",
        ),
    ],
    ids=lambda text: text[:40],
)
def test_each_mistake_has_its_message(tmp_path, body, message):
    from ecobasin.pipeline.checking import load_sweep

    (tmp_path / "sweep.toml").write_text(f'model = "stage-predator"\n{body}')
    with pytest.raises(ecobasin.InputError, match=f"sweep.toml: .*{message}"):
        load_sweep(tmp_path / "sweep.toml")


def test_a_varied_name_may_not_hide_a_result():
    with pytest.raises(ecobasin.InputError, match="collides with a result variable"):
        ecobasin.sweep(model({"x": "-period*x"}, (1,), {"period": 1}), grid={"period": [1, 2]})


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"parameters": {"q": 0.1}}, "the value of q is 0.0 there but 0.1 here"),
        ({"grid": {"r": [1, 3]}}, r"\[grid\] r is \[1.0, 2.0\] there"),
        ({"solver": {"rtol": 1e-7}}, r"\[solver\] rtol"),
        (
            {"model": model({"x": "r*x*(2 - x) + q*x^2"}, (0.1,), {"r": 1, "q": 0})},
            "the equation of x is different",
        ),
    ],
)
def test_another_sweep_is_refused_with_the_difference(tmp_path, change, named):
    arguments = {"model": LOGISTIC, "grid": {"r": [1, 2]}, "store": tmp_path / "s"}
    ecobasin.sweep(**arguments)
    before = contents(tmp_path)
    with pytest.raises(ecobasin.InputError, match=named):
        ecobasin.sweep(**arguments | change)
    assert contents(tmp_path) == before
    ecobasin.sweep(**arguments | change, overwrite=True)
    assert contents(tmp_path) != before


def test_overwrite_spares_anything_but_a_store(tmp_path):
    (tmp_path / "zarr.json").write_text('{"attributes": {}}')
    for target in (tmp_path, tmp_path / "zarr.json"):
        with pytest.raises(ecobasin.InputError, match="not an ecobasin store"):
            ecobasin.sweep(LOGISTIC, store=target, overwrite=True)
    assert list(contents(tmp_path)) == ["zarr.json"]


def test_plan_of_ten_billion_runs_and_more(tmp_path):
    axes = "".join(f"a{k} = {{ from = 0.1, to = 1, points = 10000 }}\n" for k in (1, 2, 3))
    (tmp_path / "huge.toml").write_text(f'model = "stage-predator"\n[grid]\n{axes}')
    done = run("plan", tmp_path / "huge.toml", "--out", tmp_path / "s", "--json")
    assert json.loads(done.stdout)["runs"] == 10**12
    assert "may not fit" in done.stderr
    assert sum(map(len, contents(tmp_path / "s").values())) < 10**6
