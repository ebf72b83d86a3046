"""A sweep's progress, drawn for a terminal, a notebook or a log."""

import contextvars
import math
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Protocol

from .progress import Meter

_SECONDS_BETWEEN_LOOKS, _SECONDS_BETWEEN_LINES = 0.25, 10
_QUICK_SECONDS = 1


class Display(Protocol):
    def draw(self, meter: Meter) -> None: ...

    def close(self) -> None: ...


class Bar:
    """On standard error, which must be a terminal. It is wiped at the end."""

    def __init__(self) -> None:
        # An import in the drawing thread would wait for the busy one at every file, for seconds in all.
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

        self._bar = Progress(
            BarColumn(bar_width=15),
            TaskProgressColumn(),
            TextColumn("{task.description}"),
            console=Console(stderr=True, force_jupyter=False),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task("", total=None)

    def draw(self, meter: Meter) -> None:
        self._bar.update(self._task, total=meter.total, completed=meter.done, description=meter.words())
        self._bar.start()
        self._bar.refresh()

    def close(self) -> None:
        if self._bar.live.is_started:
            self._bar.stop()


class Cell:
    """One output of a notebook's cell, rewritten in place. Unlike rich's bar, it needs no widgets."""

    def __init__(self) -> None:
        self._handle: Any = None
        self._words = ""

    def draw(self, meter: Meter) -> None:
        from IPython.display import display

        words = meter.words()
        bar = f'<progress value="{meter.done}" max="{meter.total or 1}"></progress> {words}'
        content = {"text/plain": words, "text/html": bar}
        if self._handle is None:
            self._handle = display(content, raw=True, display_id=True)
        elif words != self._words:
            self._handle.update(content, raw=True)
        self._words = words

    def close(self) -> None:
        if self._handle is not None:
            self._handle.update({"text/plain": "", "text/html": ""}, raw=True)


class Log:
    """One line for compiling, and then one now and then as runs finish."""

    def __init__(self, write: Callable[[str], None]) -> None:
        self._write, self._compiled, self._done, self._told = write, False, 0, -math.inf

    def draw(self, meter: Meter) -> None:
        if meter.compiling():
            if not self._compiled:
                self._write("Compiling, which later runs skip")
            self._compiled = True
        elif meter.done > self._done and meter.elapsed - self._told > _SECONDS_BETWEEN_LINES:
            self._done, self._told = meter.done, meter.elapsed
            self._write(meter.words())

    def close(self) -> None:
        pass


class _UnlessQuick:
    def __init__(self, display: Display) -> None:
        self._display, self._slow = display, False

    def draw(self, meter: Meter) -> None:
        self._slow |= meter.done != meter.total and (meter.compiling() or meter.elapsed > _QUICK_SECONDS)
        if self._slow:
            self._display.draw(meter)

    def close(self) -> None:
        self._display.close()


def for_python() -> Display | None:
    """What suits a call from Python: nothing, unless somebody is watching."""
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        return _UnlessQuick(Cell())
    # Standard error may be None, closed, or an object that only writes.
    with suppress(AttributeError, ValueError):
        if sys.stderr.isatty():
            return _UnlessQuick(Bar())
    return None


@contextmanager
def showing(display: Display | None) -> Iterator[Meter]:
    """Redraw from a thread, since no result arrives while a model is read or compiled, or in a long task."""
    meter = Meter()
    if display is None:
        yield meter
        return
    over = threading.Event()

    def redraw() -> None:
        while not over.wait(_SECONDS_BETWEEN_LOOKS):
            display.draw(meter)

    # A Jupyter kernel knows the cell by the context.
    thread = threading.Thread(target=contextvars.copy_context().run, args=(redraw,), daemon=True)
    thread.start()
    try:
        try:
            yield meter
        finally:
            over.set()
            thread.join()
        display.draw(meter)
    finally:
        display.close()
