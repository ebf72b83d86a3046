"""Messages, tables and JSON."""

import errno
import json
import math
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import click

from ..models.errors import printable

_MOST_ROWS = 60


def say(message: str) -> None:
    click.echo(printable(message, "\n"), err=True)


def show(text: str = "") -> None:
    click.echo(printable(text, "\n"))


def flush_output() -> None:
    """What cannot be written is dropped, or Python would try again at its exit, and print a traceback."""
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


def system_error(error: OSError) -> str:
    """One line. An error in writing to the standard output names no file."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"cannot write {error.filename or 'the output'}: the disk or your quota is full"
    return f"{error.filename}: {error.strerror}" if error.filename else str(error.strerror or error)


def command_text(words: Sequence[str], platform: str = sys.platform) -> str:
    """To paste into a POSIX shell, or on Windows into cmd or PowerShell."""
    if platform != "win32":
        return shlex.join(words)
    quoted = (subprocess.list2cmdline([word]) for word in words)
    return " ".join(word if re.fullmatch(r'".*"|[\w.:/\\=+-]+', word) else f'"{word}"' for word in quoted)


def show_json(figures: Any) -> None:
    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: strict(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [strict(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    click.echo(json.dumps(strict(figures), indent=2))


def show_end_figures(until: dict[str, Any]) -> None:
    """The part of a summary that is about runs which `until` has stopped."""
    show(f"{until['headline']}.")
    ends = "lowest", "mean", "highest"
    rows = [
        (
            row["name"],
            *("" if row[end] is None else f"{float(f'{row[end]:.4g}'):,.10g}" for end in ends),
            f"{row['count']:,}",
            row["meaning"],
        )
        for row in until["figures"]
    ]
    if rows:
        show()
        show_table(("figure", *ends, "runs", "meaning"), rows, right=(1, 2, 3, 4))
    if until["series"]:
        show(f"\nTime series are stored for {', '.join(until['series'])}.")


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
