"""Stores on an S3 server of our own, on loopback."""

import json
import os
import shutil
import socket
import subprocess
from urllib.parse import urlsplit

import pytest
import s3fs
from campaign import free_port, process, wait_until
from faulty_proxy import faulty_proxy
from helpers import COMMAND, contents, run

import ecobasin
from ecobasin.pipeline.storage.integrity import status
from ecobasin.pipeline.storage.store import Store

SWEEP = """model = "stage-predator"
grid.a1 = { from = 1, to = 3, points = 12 }
sample = { size = 8, ranges = { y = [0, 1] } }
solver.max_steps = 100
output = { block_size = 8, variables = ["basin"] }
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """SeaweedFS, which checks signatures. The environment reaches it and nothing else."""
    if not shutil.which("weed"):
        assert not os.environ.get("ECOBASIN_REQUIRE_S3"), "weed is not on the PATH"
        pytest.skip("needs SeaweedFS")
    home = tmp_path_factory.mktemp("seaweed")
    ports = {
        f"{part}.port{kind}": free_port()
        for part in ("master", "volume", "filer", "s3")
        for kind in ("", ".grpc")
    }
    env = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{ports['s3.port']}",
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        "AWS_EC2_METADATA_DISABLED": "true",
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }
    options = ports | {
        "ip": "127.0.0.1",
        "ip.bind": "127.0.0.1",
        "s3.port.iceberg": 0,
        "master.telemetry": "false",
        "dir": home,
        "volume.max": 32,
        "volume.minFreeSpace": "50MiB",
        "master.volumeSizeLimitMB": 8,
    }

    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", ports["s3.port"])) == 0

    command = ["weed", "server", "-s3", *(f"-{name}={value}" for name, value in options.items())]
    with pytest.MonkeyPatch.context() as patch:
        for name, value in env.items():
            patch.setenv(name, value)
        with process(command, env=os.environ, cwd=home, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
            wait_until(listening)
            files = s3fs.S3FileSystem(use_listings_cache=False, skip_instance_cache=True)
            files.mkdir("lab")
            yield files


@pytest.fixture
def sweep(tmp_path):
    (tmp_path / "s.toml").write_text(SWEEP)
    return tmp_path / "s.toml"


def objects(server, name):
    return {key.removeprefix(f"lab/{name}/"): server.cat_file(key) for key in server.find(f"lab/{name}/")}


def test_killed_resumed_and_mended_it_has_the_bytes_of_a_folder(server, sweep, tmp_path):
    url = "s3://lab/runs/a b.zarr"
    with process([*COMMAND, "run", sweep, "--out", url, "--part", "1/2"], env=os.environ):
        wait_until(lambda: server.exists("lab/runs/a b.zarr/regime/c.0.0"))
    assert "partial" in run("status", url, code=1).stdout
    assert "resuming" in run("run", sweep, "--out", url).stderr
    server.pipe_file("lab/runs/a b.zarr/basin/c.3.0", b"rubbish")
    assert json.loads(run("status", url, "--verify", "--json", code=1).stdout)["missing_blocks"] == [3]
    assert json.loads(run("run", sweep, "--out", url, "--json").stdout)["blocks_computed"] == 1

    run("run", sweep, "--out", tmp_path / "local")
    assert objects(server, "runs/a b.zarr") == contents(tmp_path / "local")
    assert run("summary", url).stdout == run("summary", tmp_path / "local").stdout
    run("export", url, cwd=tmp_path)
    assert len((tmp_path / "a b.csv").read_text().splitlines()) == 97


def test_only_our_own_objects_are_replaced(server, sweep):
    for key in ("theirs/data.csv", "ours2/data.csv", "ours/ecobasin.unfinished", "ours/stale/zarr.json"):
        server.pipe_file(f"lab/{key}", b"kept")
    assert "left alone" in run("run", sweep, "--out", "s3://lab/theirs", "--overwrite", code=2).stderr
    run("plan", sweep, "--out", "s3://lab/ours")
    sweep.write_text(SWEEP.replace("a1", "a3"))
    assert "holds another sweep" in run("plan", sweep, "--out", "s3://lab/ours", code=2).stderr
    run("plan", sweep, "--out", "s3://lab/ours", "--overwrite")
    names = {key.partition("/")[0] for key in objects(server, "ours")}
    assert names == {"zarr.json", "variable", "a3", "y", "basin", "regime"}
    assert objects(server, "theirs") == objects(server, "ours2") == {"data.csv": b"kept"}


@pytest.mark.parametrize(
    ("url", "code", "message"),
    [
        ("s3://absent/a", 1, "bucket does not exist"),
        ("s3://lab", 2, "s3://BUCKET/NAME"),
        ("ftp://a/b", 2, "no other URL"),
    ],
)
def test_bad_addresses(server, sweep, url, code, message):
    said = run("run", sweep, "--out", url, code=code).stderr
    assert message in said and "blocks are kept" not in said


def test_a_wrong_key_is_named(server, sweep):
    env = os.environ | {"AWS_SECRET_ACCESS_KEY": "mistyped"}
    said = run("run", sweep, "--out", "s3://lab/locked", env=env, code=1).stderr
    assert "s3://lab/locked" in said and "Traceback" not in said
    assert not objects(server, "locked")


LINE = {"model": "stage-predator", "output": {"block_size": 1, "variables": ["basin"]}}
BUSY = 503, b"<Error><Code>ServiceUnavailable</Code><Message>Service Unavailable</Message></Error>"


@pytest.fixture
def proxy(server, monkeypatch):
    with faulty_proxy(urlsplit(os.environ["AWS_ENDPOINT_URL"]).port) as started:
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{started.server_port}")
        yield started


def test_a_delete_that_keeps_old_results_is_refused(proxy):
    url = "s3://lab/kept"
    ecobasin.sweep(**LINE, grid={"a1": [1, 2]}, store=url)
    refusal = b"<Error><Key>kept/regime/c.0</Key><Code>AccessDenied</Code></Error>"
    proxy.fault = lambda method, path: (
        method == "POST" and (200, b"<DeleteResult>%s</DeleteResult>" % refusal)
    )
    for overwrite in (True, False):
        with pytest.raises(ecobasin.RunError, match=r"the server kept \d+ of its old objects"):
            ecobasin.sweep(**LINE, grid={"a1": [3, 1]}, store=url, overwrite=overwrite)
    with pytest.raises(ecobasin.InputError, match="is not an ecobasin store"):
        ecobasin.open_results(url)

    proxy.fault = lambda method, path: None
    assert ecobasin.sweep(**LINE, grid={"a1": [3, 1]}, store=url).basin.values.tolist() == [2, 3]


def test_a_passing_503_is_tried_again(proxy):
    faults = {("PUT", "basin/c.1"), ("GET", "basin/c.0"), ("HEAD", "passing/zarr.json")}

    def once_each(method, path):
        for fault in [fault for fault in faults if method == fault[0] and path.endswith(fault[1])]:
            faults.discard(fault)
            return BUSY

    proxy.fault = once_each
    results = ecobasin.sweep(**LINE, grid={"a1": [1, 2]}, store="s3://lab/passing")
    assert results.basin.values.tolist() == [3, 5] and not faults


@pytest.mark.filterwarnings("error:.*is partial")
def test_a_lasting_503_is_named_and_costs_nothing(server, proxy, monkeypatch):
    url = "s3://lab/busy"
    ecobasin.sweep(**LINE, grid={"a1": [1, 2]}, store=url)
    before = objects(server, "busy")
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    for failing in ("busy/zarr.json", "basin/zarr.json", "basin/c.1", "list-type"):
        proxy.fault = lambda method, path, failing=failing: failing in path and BUSY
        for attempt in (lambda: ecobasin.open_results(url).load(), lambda: status(Store(url), verify=True)):
            with pytest.raises(ecobasin.RunError, match="busy or failing, and kept answering 503") as raised:
                attempt()
            assert "overwrite" not in str(raised.value) and "damaged" not in str(raised.value)
    assert objects(server, "busy") == before
