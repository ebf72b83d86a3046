"""Blocks that are too slow for one task. A short walltime or a short piece makes a quick model look slow."""

import math
import shutil

import numpy as np
import pytest
from distributed import Client
from helpers import contents, run, same_bits
from hypothesis import given
from hypothesis import strategies as st
from oracles import BOX

import ecobasin
from ecobasin.cluster.pools import local_pool
from ecobasin.pipeline import pacing, pieces
from ecobasin.pipeline.checking import build_sweep
from ecobasin.pipeline.drafts import StoredDrafts
from ecobasin.pipeline.pacing import Allowance, Pacer
from ecobasin.pipeline.progress import Meter, Work
from ecobasin.pipeline.schema import SweepFile
from ecobasin.pipeline.storage.claiming import claim_store
from ecobasin.pipeline.storage.store import Store
from ecobasin.pipeline.stored_sweeps import checked_status, compute_blocks, missing_blocks, run_blocks

MODEL, RUNS = "stage-predator", 3000
# Four blocks of 750 runs, of which some are unresolved.
SWEEP = {
    "grid": {"a3": [0.5, 1.5]},
    "sample": {"size": 1500, "ranges": {name: span for name, span in BOX.items() if name != "a3"}},
    "solver": {"max_steps": 1500},
}


def checked(**more):
    return build_sweep(
        ecobasin.load_model(MODEL), SweepFile.model_validate({"model": MODEL, **SWEEP, **more}), None
    )


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    path = tmp_path_factory.mktemp("whole") / "s"
    ecobasin.sweep(MODEL, **SWEEP, store=path, workers=1)
    return path


@pytest.fixture
def store(tmp_path):
    return claim_store(tmp_path / "s", checked())


@pytest.fixture
def slow(monkeypatch):
    """Every task is measured, and no speed is enough for more than the fewest runs of a piece."""
    monkeypatch.setattr(pacing, "PIECE_SECONDS", 1e-12)
    monkeypatch.setattr(pieces, "_MOST_RUNS_UNMEASURED", 0)


def piece(store, blocks, runs):
    return compute_blocks(store.path, store.fingerprint, blocks, inputs=Allowance(runs))


def finish(store, **options):
    with local_pool(1) as pool:
        run_blocks(store, missing_blocks(store), pool, meter := Meter(), **options)
    return meter


@pytest.mark.parametrize("runs", [300, 1000])
def test_pieces_solve_each_run_once_and_leave_the_same_files(whole, store, runs):
    blocks, solved = range(4), []
    while blocks:
        work = piece(store, blocks, runs)
        blocks, solved = work.unfinished, [*solved, work.solved]
        assert len(list(StoredDrafts(store).blocks())) <= 1
    assert solved == [runs] * (RUNS // runs)
    assert contents(store.path) == contents(whole)


def test_a_slow_model_reports_piece_by_piece(whole, store, slow, monkeypatch):
    reports = []
    monkeypatch.setattr(Meter, "add", lambda meter, work, threads: reports.append(work.runs))
    finish(store)
    assert sum(reports) == RUNS and reports[0] <= 64 and max(reports) <= 1.5 * 256
    assert contents(store.path) == contents(whole)


def test_a_resumed_run_goes_on_from_the_draft(whole, store):
    piece(store, [2], 250)
    assert "Another 250 runs are saved" in run("status", store.path, code=1).stdout
    meter = finish(store)
    assert meter.done == meter.total == RUNS - 250
    assert contents(store.path) == contents(whole)


@pytest.mark.parametrize("harm", ["cut", "flipped", "of another sweep"])
def test_a_bad_draft_is_computed_again(whole, store, tmp_path, harm):
    piece(store, [2], 250)
    file = tmp_path / "s/regime/drafts/2.npz"
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content[:1000] if harm == "cut" else content)
    if harm == "of another sweep":
        piece(claim_store(tmp_path / "other", checked(initial={"s": 0.3})), [2], 250)
        shutil.copy(tmp_path / "other/regime/drafts/2.npz", file)
    assert finish(store).done == RUNS
    assert contents(store.path) == contents(whole)


def test_pieces_in_memory_and_on_a_cluster(whole, slow):
    expected = ecobasin.open_results(whole)
    assert same_bits(expected, ecobasin.sweep(MODEL, **SWEEP, workers=2))
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with Client(n_workers=1, threads_per_worker=2, processes=False, protocol="tcp", **loopback) as client:
        found = ecobasin.sweep(MODEL, **SWEEP, client=client)
    assert same_bits(expected, found) and found.unresolved_reasons == expected.unresolved_reasons


@given(st.floats(0.01, 1e6), st.sampled_from([60, 600, 3600, math.inf]))
def test_a_piece_fits_in_a_job_and_shrinks_when_it_is_lost(whole, runs_a_second, walltime):
    sweep = Store(whole).sweep
    pacer = Pacer(sweep, sweep.plan_layout(), Meter(), walltime)
    assert pacer.allow([0]).runs is None
    assert pacer.report(Work(100, 100, 100 / runs_a_second, (), (0,)), 1) == [0]
    runs = pacer.allow([0]).runs
    assert (runs - 1) / runs_a_second <= min(walltime / 3, max(60, 256 / runs_a_second)) * 1.001
    assert 1 <= pacer.allow([0]).runs <= math.ceil(min(runs, 750) / 8)


def test_a_run_that_leaves_the_store_partial_is_an_error(store, tmp_path):
    with local_pool(1) as pool:
        run_blocks(store, np.arange(4) > 0, pool)
    with pytest.raises(ecobasin.RunError, match="still partial after the run, with 2,250 of 3,000"):
        checked_status(store)


def test_a_worker_finds_the_store_by_a_link_that_leads_elsewhere_for_it(whole, tmp_path):
    for_driver, for_worker, link = tmp_path / "login", tmp_path / "node", tmp_path / "scratch"
    for_driver.mkdir()
    link.symlink_to(for_driver)
    store = claim_store(link / "s", checked())

    def on_a_node(*arguments, **options):
        for_driver.rename(for_worker)
        link.unlink()
        link.symlink_to(for_worker)
        with local_pool(1) as pool:
            pool(*arguments, **options)
        for_worker.rename(for_driver)

    run_blocks(store, missing_blocks(store), on_a_node, named=link / "s")
    assert contents(store.path) == contents(whole)
