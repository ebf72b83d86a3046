"""A sweep long enough to interrupt, and the bytes that an undisturbed run of it leaves."""

import random
import socket
import subprocess
import time
from contextlib import contextmanager, suppress

import pytest
from helpers import COMMAND, contents, run

BLOCKS = 60
SWEEP = """model = "stage-predator"
sample = { size = 240_000, method = "random", ranges = { a1 = [1, 3], a4 = [0.08, 0.12], s = [0.1, 1] } }
output.block_size = 4000
"""


class Campaign:
    def __init__(self, folder, expected):
        self.folder, self.expected = folder, expected
        self.sweep, self.store = folder / "sweep.toml", folder / "out.zarr"
        self.sweep.write_text(SWEEP)
        self.arguments = ["run", str(self.sweep), "--out", str(self.store)]

    def done(self):
        return sum(path.suffix != ".partial" for path in self.store.glob("regime/c.*"))

    def wait_for(self, blocks):
        wait_until(lambda: self.done() >= blocks)

    def running(self, *more, **options):
        return process(
            [*COMMAND, *self.arguments, *map(str, more)], stderr=subprocess.PIPE, text=True, **options
        )

    def assert_undisturbed(self):
        found = contents(self.store)
        assert found.keys() == self.expected.keys()
        assert [name for name in found if found[name] != self.expected[name]] == []


_given = set()


def free_port():
    """Never the same twice, and below those that the system gives to a server's own connections."""
    while True:
        port = random.SystemRandom().randrange(20_000, 32_000)
        with socket.socket() as probe, suppress(OSError):
            if port not in _given:
                probe.bind(("127.0.0.1", port))
                _given.add(port)
                return port


def wait_until(condition, seconds=200):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.005)


@contextmanager
def process(command, **options):
    with subprocess.Popen(list(map(str, command)), **options) as started:
        try:
            yield started
        finally:
            started.kill()


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    first = Campaign(tmp_path_factory.mktemp("undisturbed"), None)
    run(*first.arguments, "--workers", 1)
    return contents(first.store)


@pytest.fixture
def campaign(tmp_path, undisturbed):
    return Campaign(tmp_path, undisturbed)
