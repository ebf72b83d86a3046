"""Job scripts for every scheduler, and a real SLURM on loopback."""

import getpass
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import tomllib
from contextlib import ExitStack
from pathlib import Path

import dask
import pytest
from campaign import BLOCKS, free_port, process, wait_until
from helpers import ROOT, contents, run
from job_configs import CONFIGS, on_loopback
from pages import DOCS, run_examples

import ecobasin
from ecobasin.cluster import headway
from ecobasin.cluster.batch_systems import ids_in, live_jobs
from ecobasin.cluster.cluster_file import load_cluster
from ecobasin.cluster.jobqueue import jobqueue_pool, make_cluster
from ecobasin.pipeline.checking import build_sweep
from ecobasin.pipeline.layout import Layout
from ecobasin.pipeline.pacing import Pacer
from ecobasin.pipeline.progress import Meter, Work
from ecobasin.pipeline.schema import SweepFile

SEARCH = f"{Path(sys.executable).parent}:{os.environ['PATH']}:/usr/sbin"


@pytest.mark.parametrize(
    ("kind", "directive"), [("slurm", "#SBATCH"), ("pbs", "#PBS"), ("lsf", "#BSUB"), ("sge", "#$")]
)
def test_shipped_configs_give_sound_scripts(kind, directive, tmp_path):
    with make_cluster(load_cluster(on_loopback(kind, tmp_path)), tmp_path) as cluster:
        script = cluster.job_script()
    assert subprocess.run(["bash", "-n"], input=script, text=True).returncode == 0
    for part in (
        directive,
        "tls://127.0.0.1",
        "--host 127.0.0.1",
        "--tls-key",
        "--lifetime 3060s",
        "--nthreads 8",
    ):
        assert part in script


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"walltime": '"soon"'}, "walltime must be a time"),
        ({"memory": '"1GB\\ntouch x"'}, "line break"),
        ({"cores": "0"}, "cores must"),
    ],
)
def test_bad_configs(tmp_path, change, message):
    with pytest.raises(ecobasin.InputError, match=f"cluster.toml: .*{message}"):
        load_cluster(on_loopback("slurm", tmp_path, **change))


@pytest.mark.parametrize(
    ("kind", "walltime", "lines"),
    [
        ("lsf", "01:00:00", ["#BSUB -W 01:00"]),
        ("lsf", "1-02:00:30", ["#BSUB -W 26:01"]),
        ("pbs", "1-00:00:00", ["#PBS -l walltime=24:00:00"]),
        ("slurm", "90", ["#SBATCH -t 01:30:00"]),
        ("sge", "01:00:00", ["#$ -l h_rt=01:00:00", "#$ -l mem_free=477M"]),
    ],
)
def test_requests_are_in_each_schedulers_own_form(kind, walltime, lines, tmp_path):
    config = on_loopback(kind, tmp_path, walltime=f'"{walltime}"')
    config.write_text(config.read_text() + f'shared_temp_directory = "{tmp_path}/keys"\n')
    with make_cluster(load_cluster(config), tmp_path) as cluster:
        script = cluster.job_script()
    assert set(lines) <= set(script.splitlines()) and f"--tls-key {tmp_path}/keys/" in script


@pytest.mark.parametrize(
    ("kind", "listing"),
    [
        (
            "pbs",
            "Job ID\n----\n12.head me main a -- 1 8 4gb 01:00 Q --\n13.head me main a 7 1 8 4gb 1 C 0",
        ),
        ("lsf", "JOBID USER STAT QUEUE\n12 me PEND normal head - a Oct 1 10:00"),
        (
            "sge",
            "job-ID prior\n-----\n   12 0.5 a me qw 10/01/2026 10:00:00 8\n   13 0.5 a me Eqw 10/01/2026",
        ),
    ],
)
def test_listings_of_jobs(kind, listing):
    assert ids_in(listing, kind) == {"12"}


@pytest.fixture(scope="module")
def slurm():
    """The environment in which SLURM's commands reach a private one-node cluster."""
    missing = [
        name for name in ("munged", "slurmctld", "slurmd", "sbatch") if not shutil.which(name, path=SEARCH)
    ]
    if missing or os.geteuid():
        assert not os.environ.get("ECOBASIN_REQUIRE_SLURM"), missing
        pytest.skip(f"needs root and SLURM; missing: {', '.join(missing) or 'root'}")
    with ExitStack() as stack:
        home, host = (
            Path(stack.enter_context(tempfile.TemporaryDirectory())),
            socket.gethostname().split(".")[0],
        )
        home.chmod(0o755)
        (home / "key").write_bytes(os.urandom(128))
        (home / "key").chmod(0o600)
        (home / "slurm.conf").write_text(f"""
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={free_port()}
SlurmdPort={free_port()}
SlurmUser={getpass.getuser()}
AuthInfo=socket={home}/munge
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
KillWait=2
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=64000
PartitionName=main Nodes=ALL Default=YES State=UP
PartitionName=closed Nodes=ALL State=DOWN
""")
        env = os.environ | {"SLURM_CONF": str(home / "slurm.conf"), "PATH": SEARCH}
        files = [f"--{kind}-file={home}/{kind}" for kind in ("key", "pid", "seed", "log")]
        stack.enter_context(
            process(["munged", "--foreground", "--force", f"--socket={home}/munge", *files], env=env)
        )
        wait_until((home / "munge").exists)
        for daemon in ("slurmctld", "slurmd"):
            started = stack.enter_context(process([daemon, "-D"], env=env))
            stack.callback(started.wait, 20)
            stack.callback(started.terminate)
        wait_until(lambda: "idle" in output(["sinfo"], env), 60)
        yield env
        for job in queued(env):
            output(["scancel", job], env)
        wait_until(lambda: not queued(env), 60)


def output(command, env, **options):
    return subprocess.run(list(map(str, command)), env=env, capture_output=True, text=True, **options).stdout


def queued(env):
    return output(["squeue", "--noheader", "--format=%i"], env).split()


def test_job_queue_replaces_a_preempted_job(campaign, slurm):
    config = on_loopback("slurm", campaign.folder, cores=1, jobs=1, memory='"2GB"')
    with campaign.running("--cluster", config, env=slurm, cwd=campaign.folder) as driver:
        campaign.wait_for(2)
        (job,) = queued(slurm)
        output(["scancel", "--full", "--signal=KILL", job], slurm)
        assert campaign.done() < BLOCKS
        message = driver.communicate(timeout=200)[1]
    assert (driver.returncode, "Traceback" in message) == (0, False), message
    campaign.assert_undisturbed()
    logs = "".join(path.read_text() for path in campaign.folder.glob("slurm-*.out"))
    assert set(re.findall(r"(?:Listening to|dashboard at): +(?:tls://)?([\d.]+)", logs)) == {"127.0.0.1"}
    wait_until(lambda: not queued(slurm), 60)


@pytest.mark.parametrize(
    ("queue", "message"),
    [("closed", "no worker has come"), ("absent", "job was not accepted: sbatch: error: invalid partition")],
)
def test_jobs_that_never_start(campaign, slurm, queue, message):
    config = on_loopback("slurm", campaign.folder, cores=1, jobs=1, wait=2 if queue == "closed" else 60)
    config.write_text(config.read_text() + f'queue = "{queue}"\n')
    assert (
        message
        in run(*campaign.arguments, "--cluster", config, env=slurm, code=1, cwd=campaign.folder).stderr
    )
    wait_until(lambda: not queued(slurm), 60)


def test_a_job_that_dies_before_it_connects_is_replaced(campaign, slurm):
    config = on_loopback("slurm", campaign.folder, cores=1, jobs=1, wait=100)
    config.write_text(config.read_text() + 'job_script_prologue = ["mkdir first && exit 1"]\n')
    run(*campaign.arguments, "--cluster", config, env=slurm, cwd=campaign.folder)
    assert len(list(campaign.folder.glob("slurm-*.out"))) == 2
    campaign.assert_undisturbed()


def test_jobs_that_keep_dying_are_given_up(campaign, slurm):
    config = on_loopback("slurm", campaign.folder, cores=1, jobs=1, wait=100)
    config.write_text(config.read_text() + 'job_script_prologue = ["exit 1"]\n')
    said = run(*campaign.arguments, "--cluster", config, env=slurm, code=1, cwd=campaign.folder).stderr
    assert "3 jobs in a row ended before their worker connected" in said


def test_idle_and_waiting_jobs_are_let_go(submitting, tmp_path):
    """The node has room for two of the three. The last task ends only when its job is alone in the queue."""

    def task(items):
        (tmp_path / f"job-{os.environ['SLURM_JOB_ID']}").touch()
        listing, deadline = ["squeue", "--noheader"], time.monotonic() + 100
        while time.monotonic() < deadline:
            count = subprocess.check_output(listing).count(b"\n")
            if len(list(tmp_path.glob("job-*"))) == 2 and (items != [0] or count == 1):
                return items, count
            time.sleep(0.2)

    found = []
    with jobqueue_pool(load_cluster(on_loopback("slurm", tmp_path, cores=1, jobs=3)), tmp_path) as pool:
        pool(task, range(3), 1, lambda result, threads: found.append(result))
    assert found[-1] == ([0], 1) and None not in found


def test_job_array(campaign, slurm):
    run("plan", *campaign.arguments[1:])
    submit = [
        "sbatch",
        "--wait",
        "--array=1-3",
        "--cpus-per-task=1",
        CONFIGS / "array.sbatch",
        campaign.sweep,
        campaign.store,
    ]
    assert "Submitted" in output(submit, slurm, cwd=campaign.folder, timeout=200)
    run("status", campaign.store, "--verify")
    campaign.assert_undisturbed()


def test_the_tutorial_runs_on_slurm(slurm, tmp_path):
    run_examples(DOCS / "tutorial.md", tmp_path, slurm)
    assert len(list(tmp_path.glob("slurm-*.out"))) == 4


@pytest.fixture
def submitting(slurm, tmp_path, monkeypatch):
    """This process submits jobs, and replaces one as soon as its worker has gone."""
    for name in ("PATH", "SLURM_CONF"):
        monkeypatch.setenv(name, slurm[name])
    monkeypatch.chdir(tmp_path)
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "100ms"}):
        yield
    wait_until(lambda: not queued(slurm), 60)


def short_jobs(folder, seconds):
    config = on_loopback("slurm", folder, cores=1, jobs=1, walltime=f'"00:00:{seconds:02}"')
    return jobqueue_pool(load_cluster(config), folder)


def test_a_task_that_outlasts_its_job_is_split(submitting, tmp_path):
    """Only a task of up to 200 runs ever ends, and the first is given all 1,000."""
    sweep = build_sweep(ecobasin.load_model("stage-predator"), SweepFile(model="stage-predator"), None)
    pacer, left = Pacer(sweep, Layout((1000,), (1000,)), Meter(), walltime=4), [1000]

    def task(blocks, inputs):
        time.sleep(1000 * (inputs > 200))
        return inputs

    def report(runs, threads):
        left.append(left[-1] - runs)
        return pacer.report(Work(runs, runs, runs / 100, (), (0,) if left[-1] else ()), threads)

    with short_jobs(tmp_path, 4) as pool:
        pool(task, [0], 1, report, inputs_of=lambda blocks: min(pacer.allow(blocks).runs or 1000, left[-1]))
    assert left[1] >= 875 and left[-1] == 0


def test_jobs_in_which_nothing_ends_are_not_submitted_for_ever(submitting, tmp_path, monkeypatch):
    monkeypatch.setattr(headway, "MOST_IDLE_GENERATIONS", 2)
    with (
        pytest.raises(ecobasin.RunError, match=r"no progress.*more walltime"),
        short_jobs(tmp_path, 3) as pool,
    ):
        pool(lambda items: time.sleep(1000), range(3), 1, print)
    assert len(list(tmp_path.glob("slurm-*.out"))) >= 2


@pytest.mark.long
def test_a_block_of_a_slow_model_spans_several_jobs(slurm, tmp_path):
    parameters = tomllib.loads((path := ROOT / "examples/webs/e.toml").read_text())["parameters"]
    ranges = ", ".join(f"{name} = {parameter['range']}" for name, parameter in parameters.items())
    (tmp_path / "e.toml").write_text(
        f'model = "{path}"\nsample = {{ size = 3000, ranges = {{ {ranges} }} }}\noutput.block_size = 3000'
    )
    run("run", tmp_path / "e.toml", "--out", tmp_path / "local")
    config = on_loopback("slurm", tmp_path, cores=1, jobs=1, walltime='"00:00:30"')
    run("run", tmp_path / "e.toml", "--out", tmp_path / "jobs", "--cluster", config, env=slurm, cwd=tmp_path)
    assert contents(tmp_path / "jobs") == contents(tmp_path / "local")


@pytest.mark.parametrize("elsewhere", [False, True])
def test_a_waiting_job_is_followed_and_cancelled(submitting, slurm, tmp_path, monkeypatch, elsewhere):
    """Real `--clusters` needs an accounting database, so wrappers hide the queue unless it is named."""
    for command in ("sbatch", "squeue", "scancel") if elsewhere else ():
        real, wrapper = shutil.which(command), tmp_path / command
        body = 'for w; do shift; [ "$w" = --clusters=c2 ] && named=1 || set -- "$@" "$w"; done\n'
        body += f'[ -z "$named" ] || {{ echo CLUSTER: c2; {real} "$@"; }}'
        submit = f'echo "$({real} "$@") on cluster c2"'
        wrapper.write_text(f"#!/bin/sh\n{submit if command == 'sbatch' else body}\n")
        wrapper.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{SEARCH}")
    for name in ("SQUEUE_STATES", "SCANCEL_STATE"):
        monkeypatch.setenv(name, "RUNNING")
    config = on_loopback("slurm", tmp_path, cores=1, jobs=1)
    config.write_text(config.read_text() + 'queue = "closed"\n')
    with make_cluster(load_cluster(config), tmp_path) as cluster:
        cluster.scale(jobs=1)
        wait_until(lambda: any(job.submitted for job in list(cluster.workers.values())))
        (job,) = (job.submitted for job in cluster.workers.values())
        assert queued(slurm) == [job.number] and live_jobs("slurm", [job]) == {job}
    assert not queued(slurm) and not live_jobs("slurm", [job])


def test_names_and_folders_reach_slurm_and_the_worker_as_text(submitting, tmp_path):
    odd = "a b $(touch harm) 'c' 5%j #d"
    (python := tmp_path / f"{odd} python").write_text(f'#!/bin/sh\nexec {sys.executable} "$@"')
    python.chmod(0o755)
    given = {"job_name": odd, "log_directory": f"{odd} logs", "python": python}
    given["local_directory"] = f"{tmp_path}/$SLURM_JOB_PARTITION {odd}"
    config, found = on_loopback("slurm", tmp_path, cores=1, jobs=1), []
    config.write_text(config.read_text() + "".join(f'{key} = "{value}"\n' for key, value in given.items()))
    with jobqueue_pool(load_cluster(config), tmp_path) as pool:
        pool(lambda items: os.environ["SLURM_JOB_NAME"], [0], 1, lambda name, threads: found.append(name))
    assert found == [odd] and not (tmp_path / "harm").exists() and (tmp_path / f"main {odd}").is_dir()
    assert [log.name.startswith(odd) for log in (tmp_path / f"{odd} logs").iterdir()] == [True, True]
