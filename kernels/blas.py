"""BLAS on one thread. A sweep has a thread for each core, and each would ask BLAS for all the cores."""

import contextlib
import threading
from collections.abc import Iterator
from functools import cache
from typing import Any

_lock, _users, _limit = threading.Lock(), 0, contextlib.ExitStack()


@cache
def _libraries() -> Any:
    import scipy.linalg.cython_blas  # noqa: F401  Numba calls this one, and it must be loaded to be found.
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so the last thread to leave lifts it."""
    global _users
    with _lock:
        if not _users:
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()
