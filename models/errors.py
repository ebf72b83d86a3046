"""The error for bad input, and the helpers that word it."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file, option or argument that ecobasin refuses. The message names the place and the cause.

    It is a ValueError. The command line prints its message and exits with code 2.

    Examples
    --------
    >>> import ecobasin
    >>> try:
    ...     ecobasin.sweep("stage-predator", grid={"a13": [1, 2]})
    ... except ecobasin.InputError as error:
    ...     print(error)
    [grid] "a13" is not in stage-predator; did you mean "a12"?
    """


class RunError(RuntimeError):
    """A sweep that had to stop, for want of disk or workers, say. Its finished blocks are kept.

    It is a RuntimeError. Once the cause is mended, the same call with the same `store` resumes. A run that
    has no answer raises nothing: its regime is `unresolved`, `diverged` or `invalid`.

    Examples
    --------
    Go on with whatever was finished:

    >>> import ecobasin
    >>> try:
    ...     results = ecobasin.sweep("stage-predator", grid={"a1": [1, 2, 3]}, store="line.zarr")
    ... except ecobasin.RunError:
    ...     results = ecobasin.open_results("line.zarr")
    >>> int(results.basins.mask("pending").sum())
    0
    """


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of the message of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place} {error}" if place else str(error)) from None


def in_callers_words(*, command: str, python: str) -> str:
    """The words that suit the caller: `--overwrite` inside an ecobasin command, else `overwrite=True`.

    A worker's thread cannot tell who called, so a message that is made there must suit both.
    """
    import click

    context = click.get_current_context(silent=True)
    return command if context and context.find_root().command.name == "ecobasin" else python


def printable(text: object, also: str = "") -> str:
    """With spaces for control characters, as text from a file must not carry commands for a terminal."""
    return "".join(c if c.isprintable() or c in also else " " for c in str(text))


def quoted(value: object) -> str:
    """A user's text, shortened and stripped of control characters, for a message."""
    text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value)[:61])
    return f'"{text[:57]}..."' if len(text) > 60 else f'"{text}"'


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or else a list."""
    names = list(known)
    nearest = [other for other in names if other.casefold() == name.casefold()]
    nearest = nearest or difflib.get_close_matches(name[:100], names, n=5, cutoff=0.5)
    if nearest:
        slips = [other for other in nearest if other[:-1] == name[:-1] and len(name) > 2]
        return f"; did you mean {quoted((slips or nearest)[0])}?"
    if not names:
        return ""
    return f"; choose from {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}"
