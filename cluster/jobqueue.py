"""Workers as batch jobs, through dask-jobqueue."""

import asyncio
import math
import os
import shlex
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..models.errors import InputError
from .batch_systems import JobId, Refusal, cancel, submit
from .cluster_file import ClusterFile, cluster_class, job_options, walltime_seconds
from .job_scripts import own_directives, quoted_options
from .pools import Pool, client_pool
from .staffing import HINT, Staffing


def make_cluster(file: ClusterFile, shared: Path) -> Any:
    """A cluster with no jobs yet. Its TLS keys go in `shared`, which the workers must be able to read."""
    seconds = walltime_seconds(file)
    try:
        options = job_options(file)
    except ValueError as error:
        raise InputError(f"[job] memory: {error}") from None
    # A worker retires before its job is killed, at a staggered time so that not all go together.
    lifetime = ["--lifetime", f"{0.85 * seconds:.0f}s", "--lifetime-stagger", f"{0.05 * seconds:.0f}s"]
    quiet = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    if file.host in ("127.0.0.1", "localhost"):
        # Left alone, a worker listens on the node's outside address even so.
        quiet += ["--host", "127.0.0.1"]
    options["worker_extra_args"] = [*lifetime, *quiet, *options.get("worker_extra_args", [])]
    # dask-jobqueue puts this path into the job script unquoted.
    chosen = options.pop("shared_temp_directory", None)
    folders = [os.path.expanduser(str(chosen))] if chosen else [str(shared), str(Path.home())]
    plain = [folder for folder in map(os.path.abspath, folders) if shlex.quote(folder) == folder]
    if not plain:
        raise InputError(
            "[job] shared_temp_directory must be a shared folder with no spaces or quotes in its path"
        )
    safe, directives = quoted_options(file.kind, options), own_directives(file.kind, options)
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"} | (
        {"host": file.host} if file.host else {}
    )
    try:
        for folder in filter(None, [plain[0], options.get("log_directory")]):
            os.makedirs(folder, exist_ok=True)
        return cluster_class(file)(
            job_cls=_job_class(file, directives),
            security=True,
            processes=1,
            shared_temp_directory=plain[0],
            scheduler_options=scheduler,
            **safe,
        )
    except (ValueError, TypeError, RuntimeError, OSError) as error:
        raise InputError(f"dask-jobqueue refuses these settings: {error}") from None


@contextmanager
def jobqueue_pool(file: ClusterFile, shared: Path, workers: int | None = None) -> Iterator[Pool]:
    from distributed import Client

    command = cluster_class(file).job_cls.submit_command.split()[0]
    if not shutil.which(command):
        raise InputError(
            f"{command} is not on the PATH; --cluster needs a node that can submit {file.kind} jobs"
        )
    cores = file.job["cores"]
    jobs = math.ceil(workers / cores) if workers else file.jobs
    with make_cluster(file, shared) as cluster, Client(cluster, set_as_default=False) as client:
        tend, hint = Staffing(cluster, client, file.kind, jobs, cores).tend, f"{HINT}, or raise `wait`"
        with client_pool(
            client, workers, expected=jobs * cores, wait=file.wait, tend=tend, hint=hint
        ) as pool:
            yield pool


def _job_class(file: ClusterFile, directives: list[str]) -> type:
    """dask-jobqueue loses a refusal and its reason, forgets a job's cluster, and cannot close some jobs."""
    from distributed.core import Status
    from distributed.deploy.spec import ProcessInterface

    usual: Any = cluster_class(file).job_cls

    class Job(usual):
        refusal = ""
        submitted: JobId | None = None

        def __init__(self, *arguments: Any, **options: Any) -> None:
            super().__init__(*arguments, **options)
            self.job_header: str = "\n".join([*directives, self.job_header])

        async def start(self) -> None:
            command, on_stdin = shlex.split(self.submit_command), getattr(self, "use_stdin", False)
            try:
                with self.job_file() as script:
                    self.submitted = await asyncio.to_thread(submit, command, script, on_stdin=on_stdin)
            except (Refusal, OSError) as error:
                self.refusal = str(error)
            self.status = Status.running

        async def close(self) -> None:
            if self.submitted:
                await asyncio.to_thread(cancel, shlex.split(self.cancel_command), self.submitted)
            await ProcessInterface.close(self)

    return Job
