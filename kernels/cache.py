"""The cache on disk, of compiled code and of what has been found out about models.

Numba's own cache notices neither a change in another source file, nor a second writer, nor damage, and on a
shared disk it can hand one CPU another's code. So the folder is named for the sources, the library versions
and the CPU. Each entry is written under a file lock, and is read only if it matches its checksum.
"""

import atexit
import contextlib
import hashlib
import os
import pickle
import shutil
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import llvmlite.binding
import numba
import numpy as np
from numba.core.codegen import get_host_cpu_features

R = TypeVar("R")

_config: Any = numba.config
CPU = _config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
FEATURES = get_host_cpu_features() if _config.CPU_FEATURES is None else _config.CPU_FEATURES
_LOCK_WAIT_SECONDS = 600
_SEAL = "checksum"


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode("utf-8", "replace")).hexdigest()[:24]


@cache
def cache_folder() -> Path:
    package = Path(__file__).parent
    models = Path(str(sys.modules[f"{__package__.rpartition('.')[0]}.models"].__file__)).parent
    paths = [path for folder in (package, models) for path in sorted(folder.rglob("*.py"))]
    # Nothing that is cached depends on the state machine or the importers, so changing them costs no compile.
    uncached = {package / "classify", models / "importing"}
    sources = [path.read_text("utf-8") for path in paths if uncached.isdisjoint(path.parents)]
    versions = (numba.__version__, llvmlite.__version__, np.__version__, sys.version_info[:2])
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = Path(os.environ.get("ECOBASIN_CACHE") or Path(home, "ecobasin"))
    folder = root.absolute() / f"{CPU}-{digest(sources, versions, FEATURES)}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        # It has the usual form, so that this process's own workers can be sent to it.
        folder = Path(tempfile.mkdtemp(prefix="ecobasin-"), folder.name)
        folder.mkdir()
        atexit.register(shutil.rmtree, folder.parent, ignore_errors=True)
    return folder


def _write(path: Path, content: bytes) -> None:
    draft = cache_folder() / f"{uuid.uuid4().hex}.tmp"
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def remembered(name: str, find: Callable[[], R]) -> R:
    """What `find` gives, from this process or an earlier one. `name` must tell it from all else."""
    path, size = cache_folder() / f"{name}.found", hashlib.sha256().digest_size
    with contextlib.suppress(OSError):
        content = path.read_bytes()
        if content[:size] == hashlib.sha256(content[size:]).digest():
            found: R = pickle.loads(content[size:])
            return found
    found = find()
    with contextlib.suppress(OSError, RecursionError):
        content = pickle.dumps(found)
        _write(path, hashlib.sha256(content).digest() + content)
    return found


class Entry:
    """A folder in which Numba caches one function."""

    def __init__(self, name: str) -> None:
        self._folder = cache_folder() / name

    def is_sound(self) -> bool:
        try:
            return (self._folder / _SEAL).read_bytes() == self._checksum()
        except OSError:
            return False

    def _checksum(self) -> bytes:
        total = hashlib.sha256()
        for path in sorted(self._folder.rglob("*.nb?")):
            total.update(path.read_bytes())
        return total.digest()

    @contextlib.contextmanager
    def in_use(self) -> Iterator[None]:
        usual, _config.CACHE_DIR = _config.CACHE_DIR, str(self._folder)
        try:
            yield
        finally:
            _config.CACHE_DIR = usual

    @contextlib.contextmanager
    def being_written(self) -> Iterator[None]:
        """Unless another process has written it meanwhile, whatever was there is thrown away first.

        Where the file system has no locks, writers of one entry write the same code, atomically.
        """
        import filelock

        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError, NotImplementedError):
                stack.enter_context(filelock.FileLock(f"{self._folder}.lock", timeout=_LOCK_WAIT_SECONDS))
            if not self.is_sound():
                shutil.rmtree(self._folder, ignore_errors=True)
            yield
            with contextlib.suppress(OSError):
                _write(self._folder / _SEAL, self._checksum())
