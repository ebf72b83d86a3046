"""Real processes, really interrupted. Each store must end up as an undisturbed one, bit for bit."""

import json
import os
import random
import resource
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest
import xarray as xr
from campaign import BLOCKS
from helpers import COMMAND, contents, run

import ecobasin


def test_sigkill_at_random_moments(campaign):
    chance = random.Random(0)
    for _ in range(4):
        with campaign.running() as driver:
            campaign.wait_for(campaign.done() + chance.randint(1, 6))
            time.sleep(chance.uniform(0, 0.05))
            driver.kill()
    before = campaign.done()
    assert 0 < before < BLOCKS
    assert json.loads(run(*campaign.arguments, "--json").stdout)["blocks_computed"] == BLOCKS - before
    campaign.assert_undisturbed()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_it_and_says_how_to_resume(campaign, number):
    with campaign.running("--overwrite") as driver:
        campaign.wait_for(3)
        driver.send_signal(number)
        message = driver.communicate(timeout=20)[1]
    assert driver.returncode == 128 + number
    assert f"to resume, run: ecobasin {' '.join(campaign.arguments)}\n" in message
    assert campaign.done() < BLOCKS
    run(*campaign.arguments)
    campaign.assert_undisturbed()


def test_parts_and_a_partial_store(campaign):
    run("plan", *campaign.arguments[1:])
    assert "partial: 0 of 240,000" in run("status", campaign.store, code=1).stdout
    assert "partial" in run(*campaign.arguments, "--part", "2/3").stdout
    regime = xr.open_zarr(campaign.store).regime
    assert (regime == 0).sum() == 160_000
    for command in ("summary", "plot", "influence", "fractions"):
        assert "is partial" in run(command, campaign.store).stderr
    for part in ("2/3", "1/3", "3/3"):
        run(*campaign.arguments, "--part", part)
    run("status", campaign.store, "--verify")
    campaign.assert_undisturbed()


def test_verify_finds_damage_and_the_next_run_mends_it(campaign):
    run(*campaign.arguments)
    store = campaign.store
    os.truncate(store / "state/c.3.0", 100)
    os.truncate(store / "regime/c.5", 0)
    os.truncate(store / "a1/c.7", 4000)
    (store / "basin/c.9").unlink()
    (store / "variable/c.0").write_bytes(b"rubbish")
    flipped = bytearray((store / "trough/c.11").read_bytes())
    flipped[500] ^= 1
    (store / "trough/c.11").write_bytes(flipped)
    assert "basin (missing chunks" in run("status", store, code=1).stdout
    assert "status --verify" in run("summary", store, code=2).stderr
    found = json.loads(run("status", store, "--verify", "--json", code=1).stdout)
    assert (found["missing_blocks"], len(found["damaged"])) == ([3, 5, 7, 9, 11], 6)
    run("status", store, code=1)
    assert json.loads(run(*campaign.arguments, "--json").stdout)["blocks_computed"] == 5
    campaign.assert_undisturbed()


def test_a_damaged_table_is_read_again(tmp_path):
    arguments = {"table": {"a1": [1, 2, 3]}, "store": tmp_path / "s"}
    ecobasin.sweep("stage-predator", **arguments)
    before = contents(tmp_path)
    (tmp_path / "s/a1/c.0").write_bytes(b"rubbish")
    run("status", tmp_path / "s", "--verify", code=1)
    ecobasin.sweep("stage-predator", **arguments)
    assert contents(tmp_path) == before


def test_a_quota_gives_a_clear_error(campaign):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    assert "the disk or your quota is full" in run(*campaign.arguments, code=1, preexec_fn=limit).stderr
    run(*campaign.arguments)
    campaign.assert_undisturbed()


def in_own_mounts(script, *arguments, **options):
    command = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, "sh", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, **options)


def require_mounts(folder):
    try:
        allowed = in_own_mounts('mount -t tmpfs none "$1"', folder).returncode == 0
    except FileNotFoundError:
        allowed = False
    if not allowed:
        pytest.skip("this system does not allow a private mount namespace")


def test_a_disk_that_really_fills(campaign):
    disk = campaign.folder / "disk"
    disk.mkdir()
    require_mounts(disk)
    script = """disk=$1 keep=$2; shift 2; mount -t tmpfs -o size=8m none "$disk"
        "$@"; code=$?; cp -r "$disk/s" "$keep"; exit $code"""
    done = in_own_mounts(script, disk, campaign.store, *COMMAND, "run", campaign.sweep, "--out", disk / "s")
    assert done.returncode == 1
    assert (
        "may not fit" in done.stderr
        and "disk or your quota is full" in done.stderr
        and "Traceback" not in done.stderr
    )
    assert 0 < campaign.done() < BLOCKS
    run(*campaign.arguments)
    campaign.assert_undisturbed()


@pytest.mark.parametrize("cache", ["warm", pytest.param("cold", marks=pytest.mark.long)])
def test_two_commands_and_many_parts_at_once(campaign, cache):
    env = os.environ | ({"ECOBASIN_CACHE": str(campaign.folder / "cache")} if cache == "cold" else {})
    with ExitStack() as stack:
        choices = [[], [], ["--part", "1/2"], ["--part", "2/2"]]
        drivers = [stack.enter_context(campaign.running(*more, env=env)) for more in choices]
        campaign.wait_for(1)
        # Paused, they cannot finish before the next command has started.
        for driver in drivers:
            driver.send_signal(signal.SIGSTOP)
        assert "another command is writing" in run(*campaign.arguments, "--overwrite", code=2).stderr
        for driver in drivers:
            driver.send_signal(signal.SIGCONT)
        assert [driver.wait(400) for driver in drivers] == [0] * 4
    campaign.assert_undisturbed()


@pytest.mark.long
def test_a_cache_that_cannot_be_written_only_costs_a_compile(tmp_path):
    # Not even root can make a folder inside a file.
    (tmp_path / "home").touch()
    (tmp_path / "one.toml").write_text('model = "harvested-predator"')
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "ECOBASIN_CACHE"], str(tmp_path / "home"))
    run("run", tmp_path / "one.toml", "--out", tmp_path / "s", env=nowhere)
    assert ecobasin.open_results(tmp_path / "s").basins.mask("E4")


# One process for all the commands, since their imports are most of their time.
EACH_OUTPUT = """
import json, os, sys
from ecobasin.cli import main

disk, commands = sys.argv[1], json.loads(sys.argv[2])
for *words, name in commands:
    with open(f"{disk}/{name}", "w") as file:
        file.write("old")
    sys.argv[1:] = [*words, "--out", f"{disk}/{name}"]
    try:
        main()
    except SystemExit as exit:
        print(json.dumps([exit.code, os.listdir(disk), open(f"{disk}/{name}").read()]), file=sys.stderr)
    os.remove(f"{disk}/{name}")
"""


def test_no_output_is_left_half_written_on_a_full_disk(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    require_mounts(disk)
    ecobasin.sweep("stage-predator", grid={"a1": {"from": 1, "to": 3, "points": 500}}, store=tmp_path / "s")
    kinds = {"export": "nc csv", "plot": "pdf svg png", "report": "html"}
    commands = [[word, str(tmp_path / "s"), f"a.{end}"] for word in kinds for end in kinds[word].split()]
    commands.append(["simulate", "stage-predator", "a.csv"])
    script = 'mount -t tmpfs -o size=12k none "$1"; shift; exec "$@"'
    done = in_own_mounts(script, disk, sys.executable, "-c", EACH_OUTPUT, disk, json.dumps(commands))
    expected = [
        line
        for *_, name in commands
        for line in (
            f"error: {disk}/{name}: cannot be written: the disk or your quota is full",
            json.dumps([1, [name], "old"]),
        )
    ]
    assert [line for line in done.stderr.splitlines() if not line.startswith("ends in")] == expected
    assert done.returncode == 0
