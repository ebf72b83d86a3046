"""How a command ends on a signal that a library swallows, and on a full disk."""

import os
import signal
import subprocess
import sys

import psutil
import pytest
from campaign import process, wait_until
from helpers import COMMAND

from ecobasin.cluster.pools import usable_cores

# A command that is signalled inside a callback from C, as LLVM makes them, or under a careless `except`.
SWALLOWING = """
import contextlib, ctypes, signal, sys, time
from ecobasin import cli

def terminate():
    signal.raise_signal(signal.SIGTERM)

def converted():
    try:
        terminate()
    except KeyboardInterrupt:
        raise TypeError from None

def in_exec():
    exec("terminate()")

def caught():
    with contextlib.suppress(BaseException):
        terminate()

@cli.ecobasin.command()
def work():
    try:
        {}()
        for _ in range(10_000):
            time.sleep(0.01)
        print("went on")
    finally:
        time.sleep(0.5)
        print("cleaned up")

cli.main()
"""


@pytest.mark.parametrize("way", ["ctypes.CFUNCTYPE(None)(terminate)", "caught", "converted", "in_exec"])
def test_a_swallowed_signal_still_ends_the_command(way, tmp_path):
    (tmp_path / "swallowing.py").write_text(SWALLOWING.format(way))
    command = [sys.executable, "-m", "swallowing", "work"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr.strip()) == (143, "cleaned up\n", "")


def has_ended(child):
    try:
        return child.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.skipif(usable_cores() < 2, reason="one core never gets a second compiling process")
@pytest.mark.parametrize(("command", "number"), [("plan", signal.SIGTERM), ("simulate", signal.SIGKILL)])
def test_no_compiling_process_outlives_the_command(command, number, tmp_path):
    (tmp_path / "sweep.toml").write_text('model = "harvested-predator"')
    arguments = ["sweep.toml", "--out", "s"] if command == "plan" else ["harvested-predator"]
    env = os.environ | {"ECOBASIN_CACHE": str(tmp_path / "cache")}
    with process([*COMMAND, command, *arguments], env=env, cwd=tmp_path, stderr=subprocess.PIPE) as driver:

        def compiling():
            return [
                child for child in psutil.Process(driver.pid).children() if "warm_up" in str(child.cmdline())
            ]

        wait_until(compiling)
        (second,) = compiling()
        driver.send_signal(number)
        assert b"Traceback" not in driver.communicate(timeout=100)[1]
    assert driver.returncode == (143 if number == signal.SIGTERM else -9)
    wait_until(lambda: has_ended(second))
    # Had it gone on to its end, it would have left the careful kernel in the cache.
    assert not list(tmp_path.glob("cache/*/*follow*/checksum"))


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("arguments", [["models", "--json"], ["--help"]])
def test_output_to_a_full_disk_is_one_line_of_error(arguments):
    with open("/dev/full", "w") as full:
        done = subprocess.run([*COMMAND, *arguments], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (
        1,
        "error: cannot write the output: the disk or your quota is full\n",
    )
