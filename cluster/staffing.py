"""Keeping as many batch jobs as the work that is left can use."""

import math
import time
import warnings
from typing import Any

from ..models.errors import RunError
from .batch_systems import JobId, live_jobs

HINT = "; see the queue and the jobs' logs, and check that nodes can reach this host"
_FIRST_LOOK, _LONGEST_PAUSE = 3.0, 60.0
"""In seconds. Sites ask that their scheduler be left in peace, so the pauses grow while nothing happens."""
_MOST_FAILURES = 3
"""For each job at a time: so many in a row that end before they connect have a fault in common."""


class Staffing:
    def __init__(self, cluster: Any, client: Any, kind: str, jobs: int, cores: int) -> None:
        self._cluster, self._client, self._kind = cluster, client, kind
        self._jobs, self._cores = jobs, cores
        self._connected_jobs: set[JobId] = set()
        self._failures, self._pause, self._looked, self._refused = 0, _FIRST_LOOK, time.monotonic(), -math.inf

    def tend(self, tasks_left: int) -> None:
        cluster, wanted = self._cluster, min(self._jobs, math.ceil(tasks_left / self._cores))
        jobs, processing = dict(cluster.workers), self._client.processing()
        workers = dict(cluster.scheduler_info["workers"])
        addresses = {worker["name"]: address for address, worker in workers.items()}
        if new := {jobs[name].submitted for name in jobs.keys() & addresses} - self._connected_jobs:
            self._connected_jobs |= new
            self._failures = 0
        waiting = {name: job for name, job in jobs.items() if job.submitted not in self._connected_jobs}
        dropped = self._refused_among(waiting, bool(addresses)) + self._ended_among(waiting, bool(addresses))
        idle = [name for name in jobs if name in addresses and not processing.get(addresses[name])]
        # Only the workers that are there count as enough, since a lost one stays on the books for a while.
        spare = idle[: max(len(addresses) - wanted, 0)] + [*waiting][max(wanted - len(addresses), 0) :]
        if leaving := list({*dropped, *spare}):
            cluster.sync(cluster.scale_down, leaving)
        if time.monotonic() - self._refused > _LONGEST_PAUSE or not cluster.worker_spec:
            # Scaling again replaces the jobs that have ended, which adapt() does not always do.
            cluster.scale(jobs=max(wanted, len(cluster.worker_spec)))

    def _refused_among(self, waiting: dict[str, Any], staffed: bool) -> list[str]:
        """A site may limit a user's jobs, so a refusal is the end only if no other job is in."""
        refused = [name for name, job in waiting.items() if job.refusal]
        for reason in {waiting[name].refusal for name in refused}:
            if not staffed and len(refused) == len(waiting) == len(self._cluster.worker_spec):
                raise RunError(f"the job was not accepted: {reason}")
            if self._refused < 0:
                warnings.warn(f"a job was not accepted, and the others go on: {reason}", stacklevel=2)
            self._refused = time.monotonic()
        return refused

    def _ended_among(self, waiting: dict[str, Any], staffed: bool) -> list[str]:
        """Dask hears nothing of a job that ends before its worker connects."""
        submitted = {name: job.submitted for name, job in waiting.items() if job.submitted}
        if not submitted or time.monotonic() - self._looked < self._pause:
            return []
        live, self._looked = live_jobs(self._kind, submitted.values()), time.monotonic()
        ended = [name for name, job in submitted.items() if job not in live]
        self._failures += len(ended)
        hopeless = self._failures >= _MOST_FAILURES * self._jobs
        if hopeless and not staffed:
            raise RunError(f"{self._failures} jobs in a row ended before their worker connected{HINT}")
        self._pause = _FIRST_LOOK if ended and not hopeless else min(1.5 * self._pause, _LONGEST_PAUSE)
        return ended
