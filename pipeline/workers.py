"""Making a local worker process ready for a sweep's tasks."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

from ..cluster.crew import Portable
from ..kernels.cache import cache_folder
from ..kernels.codegen.compiled_model import CompiledModel
from ..kernels.compiler import working_time
from ..models.errors import RunError
from .progress import Work

Opening = Callable[[], tuple[object, CompiledModel]]
"""Rebuilds a sweep and its model in the process that calls it, and keeps them for that process's tasks."""


def portable(opening: Opening, run: Callable[..., Work]) -> Portable:
    return Portable(partial(_prepare, cache_folder(), opening), run, working_time)


def _prepare(cache: Path, opening: Opening) -> None:
    """The worker reads its parent's compile cache, even if that is a temporary one."""
    os.environ["ECOBASIN_CACHE"] = str(cache.parent)
    # The folder is named for the sources and libraries, which may have been upgraded under a notebook.
    if cache_folder() != cache:
        raise RunError("a worker process would run other code than its parent")
    opening()
