"""Messages, tables, JSON and progress."""

import json
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

import click

from ..models.errors import printable

_SECONDS_BETWEEN_LINES = 10
_MOST_ROWS = 60


def say(message: str) -> None:
    click.echo(printable(message, "\n"), err=True)


def show(text: str = "") -> None:
    click.echo(printable(text, "\n"))


def show_json(figures: Any) -> None:
    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: strict(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [strict(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    click.echo(json.dumps(strict(figures), indent=2))


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]], *, right: Sequence[int] = ()) -> None:
    body = [[" ".join(printable(cell).split()) for cell in row] for row in rows]
    lines = [list(header), *body[:_MOST_ROWS]]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (
            cell.rjust(widths[k]) if k in right else cell.ljust(widths[k]) for k, cell in enumerate(line)
        )
        show("  ".join(cells).rstrip())
    if len(body) > _MOST_ROWS:
        show(f"... and {len(body) - _MOST_ROWS:,} more rows; --json gives them all")


def duration(seconds: float) -> str:
    return f"{seconds:.2g} s" if seconds < 59.5 else str(timedelta(seconds=round(seconds)))


@contextmanager
def progress(total: int) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, and a plain line now and then in a log. Yields what to call with finished runs."""
    began = time.monotonic()
    done, told = 0, -math.inf

    def line() -> str:
        rate = done / max(time.monotonic() - began, 1e-9)
        return f"{done:,} of {total:,} runs, {rate:,.0f} runs/s, {duration((total - done) / rate)} left"

    if not sys.stderr.isatty():

        def log(runs: int) -> None:
            nonlocal done, told
            done += runs
            if time.monotonic() - told > _SECONDS_BETWEEN_LINES:
                told = time.monotonic()
                say(line())

        yield log
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    columns = BarColumn(bar_width=20), TaskProgressColumn(), TextColumn("{task.description}")
    with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
        task = bar.add_task("starting; the first run of a model compiles it", total=total)

        def advance(runs: int) -> None:
            nonlocal done
            done += runs
            bar.update(task, completed=done, description=line())

        yield advance
