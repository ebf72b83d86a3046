"""Workers as batch jobs, through dask-jobqueue."""

import inspect
import math
import os
import re
import shlex
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from ..models.errors import InputError, RunError, located, quoted, suggestion
from ..models.schema import Count, Number, Section, validated
from ..models.text import parse_toml, read_text
from .pools import Pool, client_pool

_CLUSTERS = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "lsf": "LSFCluster", "sge": "SGECluster"}
# One process a job keeps lost jobs easy to replace; the kernels use its cores through threads.
_NOT_THE_USERS = (
    "self",
    "scheduler",
    "name",
    "security",
    "protocol",
    "processes",
    "nanny",
    "base_class_kwargs",
)


class ClusterFile(Section):
    kind: Literal["slurm", "pbs", "lsf", "sge"]
    jobs: Annotated[Count, Field(ge=1)] = 1
    wait: Annotated[Number, Field(gt=0)] = 3600
    host: str | None = None
    job: dict[str, Any]


def load_cluster(path: Path) -> ClusterFile:
    with located(f"{path}:"):
        file = validated(ClusterFile, parse_toml(read_text(path)))
        job = _cluster_class(file).job_cls
        known = {key for kind in job.__mro__[:-1] for key in inspect.signature(kind.__init__).parameters}
        known -= {*_NOT_THE_USERS, "args", "kwargs"}
        for key, value in file.job.items():
            if key not in known:
                raise InputError(f"[job] has the unknown key {quoted(key)}{suggestion(key, sorted(known))}")
            if any("\n" in str(item) for item in (value if isinstance(value, list) else [value])):
                raise InputError(f"[job] {key} has a line break; give each line as an item of a list")
        for key in ("cores", "memory", "walltime"):
            if key not in file.job:
                raise InputError(f"[job] {key} is missing")
        if type(file.job["cores"]) is not int or file.job["cores"] < 1:
            raise InputError(f"[job] cores must be a whole number from 1, not {quoted(file.job['cores'])}")
        walltime_seconds(file)
        return file


def walltime_seconds(file: ClusterFile) -> int:
    """Each scheduler reads one or two fields in its own way."""
    match = re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", str(file.job["walltime"]))
    if match:
        fields = [int(field) for field in match[2].split(":")]
        short = {"slurm": (60, 1), "lsf": (3600, 60)}.get(file.kind, (60, 1))
        single = 60 if file.kind in ("slurm", "lsf") else 1
        units = (3600, 60, 1) if match[1] or len(fields) == 3 else short if len(fields) == 2 else (single,)
        if seconds := 86400 * int(match[1] or 0) + sum(
            f * unit for f, unit in zip(fields, units, strict=False)
        ):
            return seconds
    raise InputError(f'[job] walltime must be a time such as "01:00:00", not {quoted(file.job["walltime"])}')


def make_cluster(file: ClusterFile, shared: Path) -> Any:
    """A cluster with no jobs yet. Its TLS keys go in `shared`, which the workers must be able to read."""
    seconds, options = walltime_seconds(file), dict(file.job)
    # A worker retires before its job is killed, at a staggered time so that not all go together.
    lifetime = ["--lifetime", f"{0.85 * seconds:.0f}s", "--lifetime-stagger", f"{0.05 * seconds:.0f}s"]
    quiet = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    if file.host in ("127.0.0.1", "localhost"):
        # Left alone, a worker listens on the node's outside address even so.
        quiet += ["--host", "127.0.0.1"]
    options["worker_extra_args"] = [*lifetime, *quiet, *options.get("worker_extra_args", [])]
    options.setdefault("job_name", "ecobasin")
    # dask-jobqueue puts this path into the job script unquoted.
    folders = [options.pop("shared_temp_directory", shared), Path.home()]
    plain = [folder for folder in map(os.path.abspath, folders) if shlex.quote(folder) == folder]
    if not plain:
        raise InputError(
            "[job] shared_temp_directory must be a shared folder with no spaces or quotes in its path"
        )
    os.makedirs(plain[0], exist_ok=True)
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"} | (
        {"host": file.host} if file.host else {}
    )
    try:
        return _cluster_class(file)(
            job_cls=_job_class(file),
            security=True,
            processes=1,
            shared_temp_directory=plain[0],
            scheduler_options=scheduler,
            **options,
        )
    except (ValueError, TypeError, RuntimeError, OSError) as error:
        raise InputError(f"dask-jobqueue refuses these settings: {error}") from None


@contextmanager
def jobqueue_pool(file: ClusterFile, shared: Path, workers: int | None = None) -> Iterator[Pool]:
    from distributed import Client

    command = _cluster_class(file).job_cls.submit_command.split()[0]
    if not shutil.which(command):
        raise InputError(
            f"{command} is not on the PATH; --cluster needs a node that can submit {file.kind} jobs"
        )
    cores = file.job["cores"]
    jobs = math.ceil(workers / cores) if workers else file.jobs
    with make_cluster(file, shared) as cluster, Client(cluster, set_as_default=False) as client:

        def tend(left: int) -> None:
            for name, job in list(cluster.workers.items()):
                if job.refusal and not client.nthreads():
                    raise RunError(f"the job was not accepted: {job.refusal}")
                if job.refusal:
                    cluster.sync(job.close)
                    del cluster.workers[name]
            # Scaling again replaces the jobs that have ended, which adapt() does not always do.
            cluster.scale(jobs=max(min(jobs, math.ceil(left / cores)), len(cluster.worker_spec)))

        hint = "; see the queue and the jobs' logs, check that nodes can reach this host, or raise `wait`"
        with client_pool(
            client, workers, expected=jobs * cores, wait=file.wait, tend=tend, hint=hint
        ) as pool:
            yield pool


def _job_class(file: ClusterFile) -> type:
    """dask-jobqueue loses a refused submission, and leaves jobs in a state that Dask cannot close."""
    from distributed.core import Status

    usual: Any = _cluster_class(file).job_cls

    class Job(usual):
        refusal = ""

        async def start(self) -> None:
            try:
                await super().start()
            except (RuntimeError, OSError, ValueError) as error:
                self.refusal, self.status = str(error), Status.running

        async def close(self) -> None:
            await super().close()
            self.status = Status.closed

    return Job


def _cluster_class(file: ClusterFile) -> Any:
    try:
        import cryptography  # noqa: F401
        import dask_jobqueue
    except ImportError:
        raise InputError('needs the cluster extra: pip install ".[cluster]" in the checkout') from None
    return getattr(dask_jobqueue, _CLUSTERS[file.kind])
