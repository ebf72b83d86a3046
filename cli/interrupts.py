"""Ctrl-C and SIGTERM as a KeyboardInterrupt that cannot be lost.

Python raises it wherever the main thread happens to be. During a compile that is often a callback from LLVM
or a destructor, where exceptions are dropped, or a library that turns it into an error of its own. So it is
raised again and again until the program is seen to be on its way out.
"""

import _thread
import signal
import sys
import time
from types import FrameType

_SECONDS_BETWEEN_REPEATS = 0.2


class _Signalled(KeyboardInterrupt):
    """Once a plain KeyboardInterrupt has passed through an `exec`, Python ends by SIGINT in any case."""


class Interrupts:
    def __init__(self) -> None:
        self.received: int | None = None
        """The number of the first signal."""
        self.is_over = False
        """Set once the command has ended, after which a signal raises nothing."""
        self._is_repeat = False

    def install(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._handle)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        is_repeat, self._is_repeat = self._is_repeat, False
        if self.is_over or (is_repeat and _is_cleaning_up()):
            return
        if self.received is None:
            self.received, sys.unraisablehook = number, lambda dropped: None
            # Starting a `threading.Thread` takes locks that the interrupted code may hold.
            _thread.start_new_thread(self._repeat, (number,))
        raise _Signalled

    def _repeat(self, number: int) -> None:
        while not self.is_over:
            time.sleep(_SECONDS_BETWEEN_REPEATS)
            self._is_repeat = True
            _thread.interrupt_main(signal.Signals(number))


def _is_cleaning_up() -> bool:
    """Whether this thread is in an `except`, a `finally` or an `__exit__` that an interrupt led to."""
    error = sys.exc_info()[1]
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None
