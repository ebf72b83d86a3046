"""Tasks that carry several blocks."""

import gc
import weakref

import numpy as np
import pytest
from helpers import contents, same_bits
from hypothesis import given
from hypothesis import strategies as st
from oracles import BOX

import ecobasin
from ecobasin.cluster.dealing import Dealer, task_count
from ecobasin.cluster.pools import local_pool
from ecobasin.pipeline.blocks import blocks_a_task
from ecobasin.pipeline.layout import Layout
from ecobasin.pipeline.pacing import Allowance
from ecobasin.pipeline.storage.store import Store
from ecobasin.pipeline.stored_sweeps import compute_blocks
from ecobasin.pipeline.variables import VARIABLES

WHOLE = Allowance(5000)
SAMPLED = {name: span for name, span in BOX.items() if name != "a3"}
# Blocks of unequal size that share the sample's chunks, with some runs unresolved in each.
SWEEP = {
    "grid": {"a3": [0.5, 1.5]},
    "sample": {"size": 2500, "ranges": SAMPLED},
    "solver": {"max_steps": 1500},
}


@given(st.integers(1, 300), st.integers(1, 70), st.integers(1, 40))
def test_every_thread_gets_as_many_tasks_and_no_more_than_needed(items, most, threads):
    count = task_count(items, most, threads)
    sizes = [len(range(items)[k::count]) for k in range(count)]
    assert 1 <= min(sizes) <= max(sizes) <= min(most, min(sizes) + 1)
    assert count == items or count % threads == 0
    assert (count - threads) * most < items


def test_a_pool_deals_every_item_once():
    told = []
    with local_pool(2) as pool:
        pool(lambda items, stop: items, range(10, 20), 3, lambda *report: told.append(report))
    assert sorted(told) == [([10, 14, 18], 2), ([11, 15, 19], 2), ([12, 16], 2), ([13, 17], 2)]


@given(st.integers(1, 300), st.integers(1, 8), st.integers(1, 8), st.floats(0.01, 20))
def test_quick_hands_are_joined_within_the_time_and_a_fair_share(items, most, threads, seconds_an_item):
    dealer, dealt = Dealer(range(items), task_count(items, most, threads), 10.0), []
    while left := dealer.left:
        hand = dealer.deal(threads)
        hands = left - dealer.left
        assert hands == 1 or (hands * seconds_an_item * items / dealer.count <= 10.001 and dealt)
        assert 1 <= hands <= -(-left // threads)
        dealer.note(len(hand), seconds_an_item * len(hand))
        dealt += hand
    assert sorted(dealt) == list(range(items)) and dealer.deal(threads) == []


def test_a_pool_joins_tasks_once_it_has_seen_them_to_be_quick():
    hands = []
    with local_pool(1) as pool:
        pool(lambda items, stop: items, range(6), 1, lambda items, threads: hands.append(items), 1e6)
    assert hands == [[0], [1, 2, 3, 4, 5]]


@pytest.mark.parametrize(
    ("runs", "doubles_a_run", "blocks"), [(65536, 88, 32), (10**6, 88, 2), (10**7, 88, 1), (65536, 8192, 2)]
)
def test_a_task_is_bounded_by_runs_and_by_memory(runs, doubles_a_run, blocks):
    assert Layout.plan((runs,), doubles_a_run).blocks_a_task(doubles_a_run) == blocks


def test_blocks_solved_together_are_those_solved_alone(tmp_path):
    ecobasin.sweep("stage-predator", **SWEEP, store=tmp_path / "s", workers=1)
    store, together = Store(tmp_path / "s"), contents(tmp_path / "s")
    assert blocks_a_task(store) >= store.layout.blocks == 6
    assert any("reasons" in name for name in together)
    for hands in ([[block] for block in range(6)], [[5, 0, 2], [4, 3, 1]]):
        for name in together:
            if name.startswith(("regime/c.", "regime/reasons/", "state/c.", "a1/c.")):
                (tmp_path / "s" / name).unlink()
        for hand in hands:
            compute_blocks(store.path, store.fingerprint, hand, inputs=WHOLE)
        assert contents(store.path) == together


@pytest.mark.parametrize("solver", [{"max_steps": 1500}, {"until": 300}, {"method": "rk4", "step": 0.05}])
def test_slow_runs_that_wait_for_the_end_of_a_task_change_no_bit(tmp_path, solver):
    output = {"block_size": 1000, "variables": [name for name in VARIABLES if name != "reproduction_number"]}
    ecobasin.sweep("stage-predator", **SWEEP | {"solver": solver}, output=output, store=tmp_path / "s")
    store, alone = Store(tmp_path / "s"), contents(tmp_path / "s")
    for name in alone:
        if "/c." in name and not name.startswith(("a3/", "variable/")):
            (tmp_path / "s" / name).unlink()
    work = compute_blocks(store.path, store.fingerprint, range(6), inputs=WHOLE)
    assert work.solved == 5000 and contents(store.path) == alone


def test_a_task_leaves_out_the_blocks_that_are_done(tmp_path):
    ecobasin.sweep("stage-predator", **SWEEP, store=tmp_path / "s", workers=1)
    store, before = Store(tmp_path / "s"), contents(tmp_path / "s")
    store.folder.delete(store.chunk_key("regime", (0, 2)))
    work = compute_blocks(store.path, store.fingerprint, [1, 2, 3], inputs=WHOLE)
    assert (work.runs, work.solved) == (834 + 832 + 834, 832)
    assert contents(store.path) == before


def test_a_chosen_block_size_is_the_unit_of_work_and_changes_no_bit(tmp_path):
    chosen = ecobasin.sweep("stage-predator", **SWEEP, output={"block_size": 700}, store=tmp_path / "s")
    assert blocks_a_task(Store(tmp_path / "s")) == 1
    for workers in (1, 4):
        assert same_bits(chosen, ecobasin.sweep("stage-predator", **SWEEP, workers=workers))


def test_labelling_a_block_leaves_none_of_its_tables_to_the_garbage_collector():
    points = np.ones((3, 4))
    alive = weakref.ref(points)
    gc.disable()
    try:
        ecobasin.load_model("stage-predator").label(
            np.tile([True, False, True, True], (3, 1)), np.ones((3, 12)), points
        )
        del points
        assert alive() is None
    finally:
        gc.enable()
