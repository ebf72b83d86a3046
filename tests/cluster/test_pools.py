import os
import random
import socket
import sys
import time
from contextlib import ExitStack

import pytest
from campaign import BLOCKS, process, wait_until
from distributed import Client, Event, Future
from helpers import run, same_bits
from oracles import BOX

import ecobasin
from ecobasin.cluster.pools import client_pool, usable_cores

DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}


def test_same_bits_for_any_blocks_and_workers(tmp_path):
    def swept(block_size, **options):
        return ecobasin.sweep(
            "stage-predator",
            sample={"size": 6000, "ranges": BOX},
            output={"block_size": block_size},
            **options,
        )

    reference = swept(6000, workers=1)
    assert same_bits(reference, swept(333, workers=3))
    for processes in (True, False):
        with Client(
            n_workers=2, threads_per_worker=2, processes=processes, protocol="tcp", **LOCAL
        ) as client:
            assert same_bits(reference, swept(1000, client=client))


def test_killed_workers_cost_only_their_blocks(campaign):
    file, chance = campaign.folder / "scheduler.json", random.Random(1)
    worker = [*DASK, "worker", "--scheduler-file", file, "--nthreads", 1, "--no-nanny", *LOOPBACK]
    # With no failures allowed, Dask gives up on each block whose worker dies, as it would at the fourth.
    strict = os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"}
    with ExitStack() as stack:
        stack.enter_context(
            process([*DASK, "scheduler", "--port", 0, "--scheduler-file", file, *LOOPBACK], env=strict)
        )
        wait_until(file.exists)
        driver = stack.enter_context(campaign.running("--scheduler", file))
        for _ in range(3):
            with process(worker):
                campaign.wait_for(campaign.done() + chance.randint(1, 5))
                time.sleep(chance.uniform(0, 0.05))
        assert campaign.done() < BLOCKS
        stack.enter_context(process(worker))
        assert driver.wait(200) == 0
    campaign.assert_undisturbed()


def test_a_lost_scheduler_ends_the_run_with_a_message(campaign):
    file = campaign.folder / "scheduler.json"
    with process([*DASK, "scheduler", "--port", 0, "--scheduler-file", file, *LOOPBACK]) as scheduler:
        wait_until(file.exists)
        with campaign.running("--scheduler", file) as driver:
            wait_until(campaign.store.exists)
            scheduler.kill()
            message = driver.communicate(timeout=100)[1]
    assert (driver.returncode, "Traceback" in message) == (1, False)
    assert "connection to the Dask scheduler is lost" in message


def test_window_is_bounded_and_no_worker_is_an_error():
    with (
        Client(n_workers=0, processes=False, protocol="tcp", **LOCAL) as client,
        client_pool(client, wait=1) as pool,
    ):
        with pytest.raises(ecobasin.RunError, match="no worker has come"):
            pool(sum, range(10**6), 8, print)
        assert len(client.cluster.scheduler.tasks) == 2


def test_results_lost_with_the_last_worker_do_not_hang_the_driver():
    with Client(n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", **LOCAL) as client:
        cluster, results = client.cluster, []

        def lose_the_worker_after(result, threads):
            if not results:
                wait_until(lambda: all(state.status == "finished" for state in client.futures.values()))
                time.sleep(0.2)
                cluster.sync(cluster.workers.pop(0).close)
            results.append(result)

        def replace_it(left):
            cluster.scale(1)

        with client_pool(client, wait=60, tend=replace_it) as pool:
            pool(sum, range(4), 1, lose_the_worker_after)
    assert sorted(results) == [0, 1, 2, 3]


def test_no_scheduler_at_the_address(campaign):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        done = run(*campaign.arguments, "--scheduler", f"127.0.0.1:{ours.getsockname()[1]}", code=2)
    assert "cannot connect" in done.stderr
    assert not campaign.store.exists()


def test_local_pool_honours_slurm_and_affinity(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert usable_cores() == 1
    monkeypatch.delenv("SLURM_CPUS_PER_TASK")
    allowed = os.sched_getaffinity(0)
    try:
        os.sched_setaffinity(0, {min(allowed)})
        assert usable_cores() == 1
    finally:
        os.sched_setaffinity(0, allowed)


def test_a_cluster_gets_a_task_for_each_thread_and_a_lost_one_goes_block_by_block():
    with Client(n_workers=1, threads_per_worker=2, processes=False, protocol="tcp", **LOCAL) as client:
        hands = []

        def lose_the_first_task(left):
            if left == 2 and not hands and (waiting := list(client.futures)):
                client.cancel([Future(key, client) for key in waiting[:1]], force=True)
                Event("go", client).set()

        def task(items):
            Event("go").wait()
            return items

        with client_pool(client, tend=lose_the_first_task) as pool:
            pool(task, range(6), 8, lambda items, threads: hands.append(items))
    assert sorted(hands) == [[0], [1, 3, 5], [2], [4]]
