"""A worker process on this machine, which takes calls through a pair of pipes.

It is a new interpreter that never imports the user's script, so that needs no `__main__` guard. It opens no
port, and it ends when its pipe closes, so it cannot outlive its parent. The pools of `multiprocessing` need
the guard, and loky's leave their workers and semaphores behind when the parent is killed.
"""

import gc
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, TypeVar

R = TypeVar("R")

_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class ProcessLost(Exception):
    """The process has ended, or has sent something that is no answer."""


class WorkerProcess:
    """One thread at a time may call it, and any thread may kill it."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            # Idle BLAS threads would spin on the cores that the other workers need.
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )

    def call(self, work: Callable[[], R]) -> R:
        """Return what `work` returns in the process, or raise what it raises. It must be picklable."""
        assert self._process.stdin and self._process.stdout
        try:
            _send(pickle.dumps(work), self._process.stdin)
            result, error = pickle.load(self._process.stdout)
        except Exception as failure:
            self.kill()
            raise ProcessLost from failure
        if error is not None:
            raise error
        return result

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                assert pipe
                pipe.close()


def _send(message: object, pipe: IO[bytes]) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def serve() -> None:
    """The whole life of a worker process."""
    # The pipes leave the standard streams, where a library's `print` would spoil an answer.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    # Imports make many objects that last, and at its usual pace Python keeps walking them all.
    gc.set_threshold(50_000, 20, 20)
    calls: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, calls), daemon=True).start()
    try:
        while True:
            _send(_answer(calls.get()), answers)
    finally:
        os._exit(1)


def _listen(requests: IO[bytes], calls: "queue.SimpleQueue[bytes]") -> None:
    """This has a thread of its own, so that the parent's end is noticed in the middle of a call."""
    try:
        while True:
            calls.put(pickle.load(requests))
    finally:
        os._exit(0)


def _answer(call: bytes) -> tuple[Any, Exception | None]:
    try:
        return pickle.loads(call)(), None
    except Exception as error:
        import traceback

        error.add_note(f"In a worker process:\n{traceback.format_exc()}")
        return None, error
