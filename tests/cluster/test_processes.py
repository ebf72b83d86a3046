"""Local worker processes. Thresholds are lowered to bring them in, so that no test depends on a clock."""

import json
import os
import signal
import subprocess
import sys
from functools import partial

import numpy as np
import psutil
import pytest
from campaign import BLOCKS, process, wait_until
from helpers import contents, same_bits
from oracles import BOX

import ecobasin
from ecobasin.cluster import contention, crew
from ecobasin.cluster.contention import Contention, Reading
from ecobasin.cluster.crew import Portable
from ecobasin.cluster.pools import local_pool, usable_cores
from ecobasin.cluster.processes import ProcessLost, WorkerProcess
from ecobasin.pipeline import memory_sweeps
from ecobasin.pipeline.checking import build_sweep
from ecobasin.pipeline.memory_results import MemoryResults
from ecobasin.pipeline.progress import Meter
from ecobasin.pipeline.schema import SweepFile
from ecobasin.pipeline.storage.claiming import claim_store
from ecobasin.pipeline.stored_sweeps import missing_blocks, run_blocks

two_cores = pytest.mark.skipif(usable_cores() < 2, reason="one core never gets a worker process")
EAGER = {"LEAST_LOST_SECONDS": 0, "LEAST_LOST_SHARE": 0, "START_SECONDS": 0}
EAGER_SCRIPT = f"from ecobasin.cluster import contention; vars(contention).update({EAGER})\n"


def measured(seconds, threads, *, cpu, idle, working=1.0):
    """After so many seconds in which each of the other clocks ran at the given rate."""
    found = Contention()
    found.add(
        Reading(0, 0, 0, 0, threads), Reading(*(seconds * rate for rate in (1, working, cpu, idle)), threads)
    )
    return found


@pytest.mark.parametrize(
    ("found", "share_dealt", "processes", "restart"),
    [
        pytest.param(measured(5, 2, cpu=1.7, idle=0.3), 0.1, True, False, id="a long sweep of a web"),
        pytest.param(measured(5, 2, cpu=1.7, idle=0.3), 0.5, False, False, id="little is left"),
        pytest.param(measured(0.5, 16, cpu=4, idle=12), 0.01, False, False, id="too soon to tell"),
        pytest.param(measured(100, 2, cpu=1.95, idle=0.05), 0.01, False, False, id="threads scale well"),
        pytest.param(measured(100, 2, cpu=1, idle=0), 0.01, False, False, id="the machine is busy"),
        pytest.param(measured(100, 2, cpu=2, idle=62), 0.01, False, False, id="other cores are idle"),
        pytest.param(measured(100, 8, cpu=1, idle=7, working=0), 0.01, False, False, id="compiling"),
        pytest.param(measured(3, 16, cpu=4, idle=12), 1.0, True, True, id="one round on many cores"),
    ],
)
def test_processes_come_only_where_they_pay(found, share_dealt, processes, restart):
    assert (found.is_worth_processes(share_dealt), found.is_worth_restarting) == (processes, restart)


def test_a_process_answers_raises_and_can_be_lost():
    worker = WorkerProcess()
    try:
        assert worker.call(partial(print, "this must not spoil the answers", flush=True)) is None
        pid = worker.call(os.getpid)
        assert pid != os.getpid() and not psutil.Process(pid).net_connections()
        with pytest.raises(ValueError, match="invalid literal") as raised:
            worker.call(partial(int, "x"))
        assert "In a worker process" in raised.value.__notes__[0]
        with pytest.raises(ProcessLost):
            worker.call(partial(os._exit, 1))
    finally:
        worker.kill()


def is_worker(child):
    try:
        return any("serve()" in word for word in child.cmdline())
    except psutil.NoSuchProcess:
        return False


@pytest.fixture
def eager(monkeypatch):
    """Processes start at once, and take over a task that is under way."""
    for name, value in (EAGER | {"RESTART_SHARE": 0}).items():
        monkeypatch.setattr(contention, name, value)
    monkeypatch.setattr(crew, "SECONDS_BETWEEN_READINGS", 0.01)
    yield
    assert not any(map(is_worker, psutil.Process().children()))


def after_a_process(pool, done_there):
    """The same pool, whose tasks on threads wait until a process has been given one."""

    def run(task, *arguments, portable, **options):
        def here(items, stop, **inputs):
            wait_until(lambda: stop[0] or done_there)
            if stop[0]:
                raise InterruptedError
            return task(items, stop, **inputs)

        def there(worker, items, **inputs):
            done_there.append(items)
            return portable.run(worker, items, **inputs)

        pool(here, *arguments, portable=portable._replace(run=there), **options)

    return run


def process_ids(there):
    """Of the processes that did four tasks, if a worker process does `there` for its own."""
    found, portable = [], Portable(int, lambda worker, items: worker.call(there), lambda: 0.0)
    with local_pool(2) as pool:
        run = after_a_process(pool, [])
        run(lambda *_: os.getpid(), range(4), 1, lambda pid, threads: found.append(pid), portable=portable)
    return found


@two_cores
def test_two_workers_are_this_process_and_one_more(eager):
    found = process_ids(os.getpid)
    assert len(found) == 4 and len(set(found)) == 2 and os.getpid() in found


@two_cores
def test_the_task_of_a_lost_process_is_done_on_its_thread(eager):
    assert process_ids(partial(os._exit, 1)) == [os.getpid()] * 4


@two_cores
def test_an_error_in_a_process_reaches_the_caller(eager):
    with pytest.raises(ecobasin.InputError, match="no-such-model"):
        process_ids(partial(ecobasin.load_model, "no-such-model"))


@two_cores
@pytest.mark.parametrize("stored", [False, True])
def test_a_process_gives_the_same_bits_and_progress(eager, tmp_path, stored):
    given = {
        "sample": {"size": 50, "ranges": {name: BOX[name] for name in ("a1", "a2", "a9")}},
        "solver": {"max_steps": 200},
        "output": {"block_size": 250},
    }
    table, done_there, meter = {"a3": np.linspace(0.1, 2, 40)}, [], Meter()
    file = SweepFile.model_validate({"model": "stage-predator", **given})
    checked = build_sweep(ecobasin.load_model("stage-predator"), file, table, in_memory=not stored)
    alone = ecobasin.sweep("stage-predator", **given, table=table, store=tmp_path / "alone", workers=1)
    with local_pool(2) as pool:
        if stored:
            store = claim_store(tmp_path / "s", checked)
            run_blocks(store, missing_blocks(store), after_a_process(pool, done_there), meter)
            assert contents(store.path) == contents(tmp_path / "alone")
        else:
            memory_sweeps.run_locally(
                results := MemoryResults(checked), after_a_process(pool, done_there), meter
            )
            assert same_bits(alone, results.to_dataset()) and results.to_dataset().identical(alone.load())
    assert done_there and meter.done == 2000


# It has no guard, and its model is a dict. Its threads wait for a process to do a task.
SCRIPT = """
import json, threading, ecobasin
from ecobasin.pipeline import memory_sweeps

print("began", flush=True)
contention.RESTART_SHARE, answered = 0, threading.Event()
solve_task, unpack = memory_sweeps.solve_task, memory_sweeps._unpack

def patiently(*arguments):
    while not (arguments[-1][0] or answered.wait(0.01)):
        pass
    return solve_task(*arguments)

memory_sweeps.solve_task = patiently
memory_sweeps._unpack = lambda *arguments: answered.set() or unpack(*arguments)
model = {"parameters": {"r": 1}, "states": {"x": 0.1}, "equations": {"x": "x*(r - x)"}}
results = ecobasin.sweep(model, grid={"r": [1, 2, 3, 4]}, output={"block_size": 1}, workers=2)
print(json.dumps(results.state.values.ravel().round(6).tolist()))
"""


@two_cores
@pytest.mark.parametrize("way", ["file", "-c", pytest.param("unwritable cache", marks=pytest.mark.long)])
def test_a_script_needs_no_guard(tmp_path, way):
    (file := tmp_path / "script.py").write_text(EAGER_SCRIPT + SCRIPT)
    # Not even root can make a folder inside a file.
    env = os.environ | ({"ECOBASIN_CACHE": str(file)} if way == "unwritable cache" else {})
    words = ["-c", file.read_text()] if way == "-c" else [file]
    done = subprocess.run([sys.executable, *words], capture_output=True, text=True, timeout=600, env=env)
    assert done.stderr == ""
    began, states = done.stdout.splitlines()
    assert (began, json.loads(states)) == ("began", [1, 2, 3, 4])


@two_cores
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_no_worker_outlives_the_command(campaign, number):
    quick = "from ecobasin.cluster import crew; crew.SECONDS_BETWEEN_READINGS = 0.01\n"
    program = f"{EAGER_SCRIPT}{quick}from ecobasin.cli import main; main()"
    options = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with process([sys.executable, "-c", program, *campaign.arguments, "--workers", 2], **options) as driver:
        wait_until(lambda: any(map(is_worker, psutil.Process(driver.pid).children())))
        workers = psutil.Process(driver.pid).children()
        # A terminal sends Ctrl-C to the workers too.
        (os.killpg if number == signal.SIGINT else os.kill)(driver.pid, number)
        message = driver.communicate(timeout=60)[1]
    wait_until(lambda: not any(map(is_worker, workers)))
    assert "Traceback" not in message and campaign.done() < BLOCKS
    assert (driver.returncode, "to resume" in message) == (
        (130, True) if number == signal.SIGINT else (-9, False)
    )


def test_a_worker_ends_with_its_parent_in_the_middle_of_a_call(tmp_path):
    call = f"open({str(tmp_path / 'called')!r}, 'w'); import time; time.sleep(1000)"
    program = "import functools; from ecobasin.cluster.processes import WorkerProcess\n"
    with process(
        [sys.executable, "-c", f"{program}WorkerProcess().call(functools.partial(exec, {call!r}))"]
    ) as parent:
        wait_until((tmp_path / "called").exists)
        (worker,) = psutil.Process(parent.pid).children()
    wait_until(lambda: not is_worker(worker))
