import json
import os
import pty
import resource
import subprocess
import sys

import pytest
from helpers import COMMAND, run

import ecobasin

GRID = 'model = "stage-predator"\n[grid]\na1 = [1, 2, 3]\na3 = [0.5, 0.9]\n'


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("commands")
    (folder / "sweep.toml").write_text(GRID)
    assert "runs/s" in run("run", folder / "sweep.toml", "--out", folder / "s.zarr").stderr
    return folder / "s.zarr"


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True
    )
    assert "thresholds" in done.stdout
    assert not [name for name in ("numpy", "numba", "xarray", "dask", "pydantic") if name in done.stderr]


def test_summary(store):
    figures = json.loads(run("summary", store, "--json").stdout)
    assert {row["name"]: row["count"] for row in figures["basins"]} == {
        "E0": 0,
        "E1": 0,
        "E2": 2,
        "E3": 2,
        "E4": 0,
        "E5": 2,
    }
    text = run("summary", store, "--select", "a1=2.1").stdout
    assert "100.000%  coexistence" in text and "coincides with E1" in text
    assert "passed below" in run("summary", store, "--extinction", "0.07").stderr


def test_files_land_beside_the_store_and_spare_a_table(store):
    run("plot", store)
    run("export", store)
    assert store.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    assert "exists already" in run("export", store, code=2).stderr


def test_summary_says_to_shorten_the_step(tmp_path):
    ecobasin.sweep("stage-predator", solver={"method": "rk4", "step": 5}, store=tmp_path / "s")
    assert "shorten step under [solver]" in run("summary", tmp_path / "s").stdout


def test_a_printed_model_is_a_model_file(tmp_path):
    assert len(run("models").stdout.splitlines()) == 7
    (tmp_path / "mine.toml").write_text(run("models", "harvested-predator").stdout)
    found = json.loads(run("equilibria", tmp_path / "mine.toml", "--set", "e=0.05", "--json").stdout)
    assert [row["basin"] for row in found if row["stability"] == "stable"] == ["E4"]


def test_thresholds_as_json():
    found = json.loads(run("thresholds", "stage-predator", "--vary", "a3=0.1:1", "--json").stdout)
    assert found == [
        {
            "parameter": "a3",
            "value": pytest.approx(0.95),
            "kind": "transcritical",
            "below": ["E5"],
            "above": ["E3"],
            "point": "transcritical",
            "criticality": "",
        }
    ]


def test_simulate(tmp_path):
    lines = run(
        "simulate", "stage-predator", "--set", "a1=1:2", "--until", 10, "--points", 3
    ).stdout.splitlines()
    assert (lines[:2], len(lines)) == (["run,time,a1,s,i,x,y", "0,0.0,1.0,0.4,0.5,0.6,0.7"], 7)
    run("simulate", "two-host", "--out", tmp_path / "series.svg")
    assert "log10 of " in (tmp_path / "series.svg").read_text()


def test_progress_is_a_bar_on_a_terminal(store):
    ours, theirs = pty.openpty()
    command = [*COMMAND, "run", store.with_name("sweep.toml"), "--out", store.with_name("again.zarr")]
    subprocess.run(command, stderr=theirs, env=os.environ | {"TERM": "xterm", "COLUMNS": "100"}, check=True)
    shown = os.read(ours, 1 << 16).decode()
    assert "━" in shown and "runs/s" in shown


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run absent.toml --out s", "absent.toml: cannot be read"),
        ("run sweep.toml --out s --part 0/4", "K from 1"),
        ("run sweep.toml --out s --part 1/4 --overwrite", "plan --overwrite"),
        ("run sweep.toml --out sweep.toml/s", "not a folder"),
        ("run huge.toml --out s", "the limit is"),
        ("run tower.toml --out s", "the limit is"),
        ("run brackets.toml --out s", "the limit is"),
        ("summary .", "not an ecobasin store"),
        ("thresholds stage-predator --vary a1=2:1", "reversed range"),
        ("thresholds stage-predator --vary a1=2", "LOW:HIGH"),
        ("equilibria stage-predator --set a1=0,5", "decimals with a point"),
        ("simulate stage-predator --until -1", "until"),
    ],
)
def test_bad_input_exits_2_in_little_memory_and_leaves_nothing(tmp_path, arguments, message):
    files = {
        "sweep": GRID,
        "huge": GRID.replace("[1, 2, 3]", "{ from = 0, to = 1, points = 500_000_000_000_000_000 }"),
    }
    for name, text in {"tower": "9**9**9", "brackets": "(" * 10_000 + "x" + ")" * 10_000}.items():
        files |= {
            name: f'model = "{name}-model.toml"',
            f"{name}-model": f'[states]\nx = 1\n[equations]\nx = "{text}"',
        }
    for name, text in files.items():
        (tmp_path / f"{name}.toml").write_text(text)

    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))

    assert message in run(*arguments.split(), code=2, cwd=tmp_path, preexec_fn=limit).stderr
    assert len(list(tmp_path.iterdir())) == len(files)


def test_an_ascii_terminal_gets_escapes_not_a_crash():
    assert (
        "E5"
        in run(
            "equilibria", "stage-predator", env={"PYTHONIOENCODING": "latin-1:strict"}, errors="replace"
        ).stdout
    )
    assert (
        "a1"
        in run(
            "equilibria", "stage-predator", "--set", "β=1", code=2, env={"PYTHONIOENCODING": "ascii"}
        ).stderr
    )
