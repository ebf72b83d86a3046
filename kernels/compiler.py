"""All compile policy: Numba's options, when code is compiled, and the clock that leaves that time out."""

import atexit
import contextlib
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, ParamSpec, TypeVar

import numba

from .cache import FEATURES, Entry, cache_folder, digest

P = ParamSpec("P")
R = TypeVar("R")

REGISTER_DOUBLES = 8 if "+avx512f" in FEATURES else 4 if "+avx" in FEATURES else 2

# Kernels allocate nothing, so they need no reference counts (_nrt), which would cost more than a step.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_INTERNAL: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
# A parent that is killed runs no exit handler, but its end of the pipe closes.
_END_WITH_PARENT = (
    "import os, threading; threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()"
)
_compiling = threading.RLock()
# The seconds spent on compiling and loading; when the present spell began, if any; and whether it compiles.
_spells: tuple[float, float | None, bool] = (0.0, None, False)


def working_time() -> float:
    """A clock in seconds that stands still while this process compiles code, or loads it from the cache."""
    spent, since, _ = _spells
    return (time.monotonic() if since is None else since) - spent


def is_compiling() -> bool:
    return _spells[2]


@contextlib.contextmanager
def compiling(*, anew: bool = False) -> Iterator[None]:
    """Hold the lock and stop the clock, for work that is done `anew` or read from the cache. It nests."""
    global _spells
    with _compiling:
        outer, began = _spells, time.monotonic()
        _spells = outer[0], outer[1] or began, outer[2] or anew
        try:
            yield
        finally:
            _spells = outer if outer[1] else (outer[0] + time.monotonic() - began, None, False)


def compiled(function: Callable[P, R]) -> Callable[P, R]:
    """A function that only other compiled code calls."""
    return numba.njit(**_INTERNAL)(function)


def inlined(function: Callable[P, R]) -> Callable[P, R]:
    """The same, for one whose lanes must stay in registers, or whose arguments cost more than its work."""
    return numba.njit(forceinline=True, **_INTERNAL)(function)


def merged(function: Callable[P, R]) -> Callable[P, R]:
    """The same, for one that mostly calls others. Compiled apart, it would compile them all once more."""
    return numba.njit(inline="always", **_INTERNAL)(function)


def kernel(function: Callable[P, R], **options: Any) -> Callable[P, R]:
    """A function that Python calls. It releases the GIL, and is compiled or loaded at its first call.

    One that takes None for an argument is compiled apart for that.
    """
    dispatchers: dict[bool, Any] = {}

    def run(*args: P.args, **kwargs: P.kwargs) -> R:
        bare = any(arg is None for arg in args)
        if bare not in dispatchers:
            signature = tuple(numba.typeof(arg) for arg in args)
            made = _cached(
                function, lambda **more: numba.njit(signature, nogil=True, **more | options), "-bare" * bare
            )
            dispatchers.setdefault(bare, made)
        return dispatchers[bare](*args, **kwargs)

    return run


def blas_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """A kernel that calls `np.dot`, for which Numba needs its reference counts."""
    return kernel(function, _nrt=True)


def blas_compiled(function: Callable[P, R]) -> Callable[P, R]:
    """The same, for a function that only such kernels call."""
    options: dict[str, Any] = _INTERNAL | {"_nrt": True}
    return numba.njit(**options)(function)


@cache
def compile_beside(warm_up: Callable[[], None]) -> None:
    """On a new installation, have another process call `warm_up`, which compiles a shared kernel.

    This one goes on with its own, and finds those in the cache, or waits at their lock.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if cores == 1 or not sys.executable:
        return
    with contextlib.suppress(OSError):
        # Of all the workers that share the cache, only the first gets past this line.
        (cache_folder() / f"{warm_up.__module__}.begun").touch(exist_ok=False)
        work = f"from {warm_up.__module__} import {warm_up.__name__} as work; work()"
        program = f"{_END_WITH_PARENT}; import sys; sys.path[:] = sys.argv[1:]; {work}"
        words, nothing = [sys.executable, "-c", program, *sys.path], subprocess.DEVNULL
        same_cache = os.environ | {"ECOBASIN_CACHE": str(cache_folder().parent)}
        helper = subprocess.Popen(
            words, stdin=subprocess.PIPE, stdout=nothing, stderr=nothing, env=same_cache
        )
        atexit.register(helper.communicate)
        atexit.register(helper.kill)


def callback(function: Any, signature: Any) -> Any:
    """A function that is called by its address. Its name must tell it from every other in the cache."""
    return _cached(function, lambda **more: numba.cfunc(signature, **more))


def _cached(function: Any, decorator: Callable[..., Any], variant: str = "") -> Any:
    # Numba would rewrite an entry whose source file has been moved or touched.
    source = function.__code__.co_filename
    entry = Entry(f"{function.__qualname__}{variant}-{digest(source, os.stat(source).st_mtime_ns)[:8]}")
    is_sound = entry.is_sound()
    with compiling(anew=not is_sound):
        try:
            with contextlib.nullcontext() if is_sound else entry.being_written(), entry.in_use():
                return decorator(cache=True, **_OPTIONS)(function)
        except Exception:
            # A full or deleted cache fails in many ways. A real error comes again below.
            return decorator(**_OPTIONS)(function)
