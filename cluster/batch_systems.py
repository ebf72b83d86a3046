"""The commands of SLURM, PBS, LSF and SGE: submitting a job, listing the live ones, and cancelling one."""

import getpass
import os
import re
import subprocess
from collections.abc import Collection
from typing import NamedTuple

_LISTINGS = {
    "slurm": ["squeue", "--all", "--noheader", "--format=%i", "--user", "USER"],
    "pbs": ["qstat", "-u", "USER"],
    "lsf": ["bjobs", "-w"],
    "sge": ["qstat", "-u", "USER"],
}
_ENDED = {"pbs": ("C", "F"), "sge": ("Eqw",)}
"""The states in which a job is still listed, but will not run."""
_RECEIPTS = (
    r"Submitted batch job (\d+)(?: on cluster (\S+))?",  # SLURM
    r"Job <(\d+)>()",  # LSF
    r"Your job (\d+)()",  # SGE
    r"(?m)^(\d+)(?:;(\S+)|\.\S+)?$",  # PBS, `sbatch --parsable` and `qsub -terse`
    r"(\d+)()",  # A site's own wrapper
)
"""What a submission prints: the job's number and any cluster. A site may print other numbers before it."""
_FILTERS = ("SQUEUE_", "SCANCEL_")
"""Variables with which a user narrows what those commands see, as `SQUEUE_STATES=RUNNING` does."""
_LISTING_SECONDS = 20


class JobId(NamedTuple):
    number: str
    cluster: str = ""
    """SLURM's name for it, if the job went to another cluster than the default one."""


class Refusal(Exception):
    """A job was not accepted. The message is in the batch system's own words."""


def submit(command: list[str], script: str, *, on_stdin: bool) -> JobId:
    """LSF reads a script's directives only from its standard input."""
    try:
        with open(script if on_stdin else os.devnull, "rb") as stdin:
            done = _run(command if on_stdin else [*command, script], stdin=stdin.fileno())
    except OSError as error:
        raise Refusal(str(error)) from None
    if done.returncode or not (job := job_in(done.stdout)):
        words = " ".join(f"{done.stdout} {done.stderr}".split())
        raise Refusal(words or f"{command[0]} gave exit code {done.returncode} and no reason")
    return job


def job_in(receipt: str) -> JobId | None:
    match = next(filter(None, (re.search(pattern, receipt) for pattern in _RECEIPTS)), None)
    return JobId(match[1], match[2] or "") if match else None


def cancel(command: list[str], job: JobId) -> None:
    """A job that has already ended is no error."""
    _run([*command, *_on(job.cluster), job.number])


def live_jobs(kind: str, among: Collection[JobId]) -> set[JobId]:
    """Those that wait or run. If the batch system does not answer, its jobs are taken to be alive."""
    live = set(among)
    for cluster in {job.cluster for job in among}:
        try:
            command = [getpass.getuser() if word == "USER" else word for word in _LISTINGS[kind]]
            done = _run([*command, *_on(cluster)], timeout=_LISTING_SECONDS)
        except (OSError, KeyError, subprocess.TimeoutExpired):
            continue
        if not done.returncode or "No unfinished job" in done.stdout + done.stderr:
            listed = ids_in(done.stdout, kind)
            live -= {job for job in among if job.cluster == cluster and job.number not in listed}
    return live


def ids_in(listing: str, kind: str) -> set[str]:
    rows = [line.split() for line in listing.splitlines() if re.match(r"\s*\d", line)]
    return {re.split(r"\D", row[0])[0] for row in rows if not set(row[4:]) & set(_ENDED.get(kind, ()))}


def _on(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def _run(
    command: list[str], stdin: int = subprocess.DEVNULL, timeout: float | None = None
) -> "subprocess.CompletedProcess[str]":
    env = {name: value for name, value in os.environ.items() if not name.startswith(_FILTERS)}
    return subprocess.run(
        command, stdin=stdin, env=env, timeout=timeout, capture_output=True, text=True, errors="replace"
    )
