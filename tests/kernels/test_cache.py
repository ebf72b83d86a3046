"""What a second process finds in the cache, and what it does with a damaged one."""

import json
import subprocess
import sys
import uuid

import pytest
from helpers import model_text

import ecobasin
from ecobasin.kernels.cache import cache_folder
from ecobasin.kernels.codegen.compiled_model import CompiledModel

# It prints the answer, and whether any function that analyses or traces a model was entered.
PROGRAM = """
import json, sys, threading
import ecobasin

entered = set()
WORK = {"conserved_totals", "_groups", "candidate_planes", "locked", "needs_a_gap", "counters_of", "arranged"}

def watch(frame, event, argument):
    if event == "call" and frame.f_code.co_name in WORK:
        entered.add(frame.f_code.co_qualname)

threading.setprofile(watch)
results = ecobasin.sweep(sys.argv[1])
work = sorted(name for name in entered if not name.startswith("CompiledModel"))
print(json.dumps([float(results.state[0]), work]))
"""


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    """Of a model that no cache has seen, which settles at a half. It comes with its files in the cache."""
    file, name = tmp_path_factory.mktemp("cache") / "new.toml", f"p{uuid.uuid4().hex}"
    file.write_text(model_text({"x": f"{name} - x*if(t > 1, 1, 2)"}, (0.1,), {name: 0.5}))

    def run():
        done = subprocess.run(
            [sys.executable, "-c", PROGRAM, file], capture_output=True, text=True, check=True
        )
        return json.loads(done.stdout)

    assert run()[1], "the first sweep must analyse the model, or the watch sees nothing"
    found = next(path for path in cache_folder().glob("locked-*.found") if name.encode() in path.read_bytes())
    key = CompiledModel(ecobasin.load_model(file)).locked._key
    return run, found, list(cache_folder().glob(f"plain_{key}*/**/*.nb?"))


def test_a_second_sweep_does_no_symbolic_work(sweep):
    assert sweep[0]() == [pytest.approx(0.5), []]


def cut_short(old):
    return old[: len(old) // 2]


def with_a_zeroed_page(old):
    size = min(4096, len(old) // 4)
    return old[:size] + bytes(size) + old[2 * size :]


@pytest.mark.parametrize(
    ("damage", "suffix"), [(lambda old: b"", ".nbi"), (cut_short, ".nbc"), (with_a_zeroed_page, ".nbc")]
)
def test_damaged_entries_are_made_again(sweep, damage, suffix):
    run, found, code = sweep
    assert {path.suffix for path in code} == {".nbc", ".nbi"}
    for path in (found, *(path for path in code if path.suffix == suffix)):
        path.write_bytes(damage(path.read_bytes()))
    state, work = run()
    assert state == pytest.approx(0.5) and {"locked", "arranged"} <= set(work)
    assert run() == [state, []]
