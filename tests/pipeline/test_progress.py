"""What a sweep shows in a real terminal, a real Jupyter kernel and a pipe."""

import os
import pty
import re
import subprocess
import sys
import uuid
from contextlib import suppress

import nbformat
import pytest
from helpers import model_text, run
from nbclient import NotebookClient

from ecobasin.kernels import compiler
from ecobasin.pipeline.progress import Meter, Work


@pytest.fixture
def call(tmp_path):
    """The start of a call that sweeps a model which no cache has seen."""
    unseen = {"r": 1, f"p{uuid.uuid4().hex[:12]}": 1}
    # A smaller one would be compiled between two looks at the meter.
    rates = {f"x{k}": f"r*x{k}*(1 - x{k} - tanh(x{(k + 1) % 12})/10)" for k in range(12)}
    (tmp_path / "new.toml").write_text(model_text(rates, (0.1,) * len(rates), unseen))
    return f"import ecobasin; results = ecobasin.sweep({str(tmp_path / 'new.toml')!r}, grid={{'r': [1, 2]}}"


def on_a_terminal(code):
    ours, theirs = pty.openpty()
    environment, shown = os.environ | {"TERM": "xterm", "COLUMNS": "80"}, b""
    with subprocess.Popen(
        [sys.executable, "-c", code], stdout=theirs, stderr=theirs, env=environment
    ) as child:
        os.close(theirs)
        with suppress(OSError):
            while more := os.read(ours, 1 << 16):
                shown += more
    os.close(ours)
    assert child.returncode == 0, shown
    return shown.decode()


def test_a_terminal_shows_a_compile_but_not_a_quick_sweep(call):
    first, second = on_a_terminal(f"{call}); print('again'); {call})").split("again")
    assert "━" in first and first.index("Compiling") < first.index("2 of 2 runs")
    assert second.strip() == ""


def test_a_terminal_shows_the_wait_for_a_model_to_be_read(call):
    slow_path = """
import time
class SlowPath:
    def __fspath__(self):
        time.sleep(2)
        return {}
"""
    start, path, rest = re.split("('.*?new.toml')", call)
    assert "Preparing" in on_a_terminal(f"{slow_path.format(path)}{start}SlowPath(){rest})")


def test_it_can_be_turned_off(call):
    assert on_a_terminal(f"{call}, progress=False)") == ""


def test_a_pipe_gets_nothing(call):
    done = subprocess.run([sys.executable, "-c", f"{call})"], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_a_notebook_shows_it_in_the_cell_that_runs(call):
    cells = [nbformat.v4.new_code_cell(code) for code in ("import ecobasin", f"{call})", f"{call})")]
    shown = []

    class Watching(NotebookClient):
        def process_message(self, message, cell, index):
            if message["msg_type"].endswith("display_data"):
                shown.append((index, message["content"]["data"]["text/plain"]))
            return super().process_message(message, cell, index)

    client = Watching(nbformat.v4.new_notebook(cells=cells), kernel_name="python3", timeout=600)
    client.km = client.create_kernel_manager()
    client.km.ip = "127.0.0.1"
    notebook = client.execute(cleanup_kc=True)
    indices, words = zip(*shown, strict=True)
    assert set(indices) == {1}
    assert any(text.startswith("Compiling") for text in words) and words[-2].startswith("2 of 2 runs")
    assert [[output.data["text/plain"] for output in cell.outputs] for cell in notebook.cells] == [
        [],
        [""],
        [],
    ]


def test_a_log_says_compiling_on_the_first_run_only(call, tmp_path):
    (tmp_path / "sweep.toml").write_text('model = "new.toml"')
    logs = [run("run", tmp_path / "sweep.toml", "--out", tmp_path / name).stderr for name in "ab"]
    assert [log.count("Compiling") for log in logs] == [1, 0]


def test_the_workers_clock_stands_still_during_a_compile():
    before = compiler.working_time()
    with compiler.compiling(anew=True):
        seen = [(compiler.working_time(), compiler.is_compiling()) for _ in range(2)]
    assert seen[0] == seen[1] and seen[0][1] and not compiler.is_compiling()
    assert before <= seen[0][0] <= compiler.working_time()


def test_the_time_left_comes_from_the_work_of_all_threads():
    meter = Meter()
    assert meter.words().startswith("Preparing")
    meter.expect(10_000, lambda: False)
    assert "left" not in meter.words()
    meter.add(Work(runs=1000, solved=1000, seconds=4.0), 2)
    assert meter.words() == "1,000 of 10,000 runs, 500 runs/s, 18 s left"
    # Blocks that another command did say nothing about speed.
    meter.add(Work(runs=4000, solved=0, seconds=0.001), 2)
    assert meter.words() == "5,000 of 10,000 runs, 500 runs/s, 10 s left"
