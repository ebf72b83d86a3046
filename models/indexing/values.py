"""The values of an indexed name, from a number, a list, a table by label, an array or a data frame."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError, quoted
from ..names import canonical, label_key
from .indices import Index, Shape, described

_NUMBERING = re.compile(r"(?:v|x|var|col|column|\.\.\.|unnamed:)?\s*\[?,?([0-9]{1,6}),?\]?")
"""What R, pandas, MATLAB and Excel call rows and columns that have no names."""


def as_name(cell: Any) -> str:
    """A workbook holds the label 5 as a number."""
    return f"{cell:.15g}" if isinstance(cell, float) else "" if cell is None else str(cell).strip()


def _words(name: str) -> tuple[str, ...]:
    """What is left of a name once R has made it one of its own: 0-4 is X0.4 there."""
    return tuple(re.findall(r"[^\W_]+", re.sub(r"^X(?=[0-9.])", "", canonical(name)).casefold()))


def _matching(names: Sequence[str], labels: Sequence[str]) -> list[int] | None:
    """The place of each label among the names, if they pair off."""
    for key in (label_key, _words):
        places, wanted = {key(name): k for k, name in enumerate(names)}, [key(label) for label in labels]
        if len(places) == len(names) == len(labels) and places.keys() == set(wanted):
            return [places[label] for label in wanted]
    return None


def _numbering(names: Sequence[str]) -> list[int] | None:
    """If they are the numbers from 0 or from 1, in any order, the place of each."""
    numbers = [int(found[1]) for name in names if (found := _NUMBERING.fullmatch(name.casefold()))]
    if sorted(numbers) in ([*range(len(names))], [*range(1, len(names) + 1)]):
        return [int(place) for place in np.argsort(numbers)]
    return None


def are_labels(names: Sequence[str], index: Index) -> bool:
    return _matching(names, index.labels) is not None


def fits(names: Sequence[str], index: Index) -> bool:
    """Whether these are surely names along it, although they may look like values."""
    in_order = [*range(len(index))]
    return are_labels(names, index) or _numbering(names) == in_order


class Arranger:
    """Puts values in the order of their indices. One serves a whole model.

    An index that is only a count takes the first names that it meets, so that all tables agree on its order.
    """

    def __init__(self) -> None:
        self._met: dict[str, Sequence[str]] = {}

    def order(self, names: Sequence[str], index: Index) -> list[int]:
        """The place of each of the index's elements among the names, of which there are as many."""
        numbering = _numbering(names)
        if order := _matching(names, index.labels):
            return order
        if numbering and (index.is_count or numbering == sorted(numbering)):
            return numbering
        if twice := [name for k, name in enumerate(names) if name in names[:k]]:
            raise InputError(f"has the name {quoted(twice[0])} twice")
        labels = self._met.setdefault(index.name, names) if index.is_count else index.labels
        if order := _matching(names, labels):
            return order
        odd = next((name for name in names if _words(name) not in map(_words, labels)), names[0])
        whose = (
            f"the names that came earlier for {index.name}" if index.is_count else f"{index.name}'s labels"
        )
        raise InputError(
            f"has the name {quoted(odd)}, which is not among {whose} ({', '.join(labels[:20])}); "
            "make them the same, or leave the names out"
        )

    def arranged(self, given: Any, shape: Shape) -> Any:
        """As lists within lists. A single value is left as it is, and stands for every element."""
        if _is_single(given):
            return given.item() if hasattr(given, "item") else given
        return self._nested(given, shape, shape, "")

    def _nested(self, given: Any, rest: Shape, shape: Shape, where: str) -> Any:
        if _is_single(given) != (not rest):
            what = f"the single value {quoted(given)}" if rest else "a list"
            raise InputError(f"has {what}{where}, but its shape must be {described(shape)}")
        if not rest:
            return self.arranged(given, ())
        index, (names, parts) = rest[0], _along_first_axis(given, rest[0])
        if len(parts) != len(index):
            raise InputError(
                f"has {len(parts)} entries along {index.name}{where}, "
                f"but its shape must be {described(shape)}"
            )
        order = self.order(names, index) if names else range(len(index))
        return [
            self._nested(parts[k], rest[1:], shape, f"{where or ' at'} {label}")
            for k, label in zip(order, index.labels, strict=True)
        ]


def _is_single(given: Any) -> bool:
    return isinstance(given, str) or not hasattr(given, "__len__") or getattr(given, "ndim", 1) == 0


def _along_first_axis(given: Any, index: Index) -> tuple[list[str], list[Any]]:
    """The names, if there are any, and the parts. pandas and xarray are known by their attributes."""
    if isinstance(given, Mapping):
        return [as_name(key) for key in given], list(given.values())
    if hasattr(given, "iloc"):
        return [as_name(key) for key in given.index], [given.iloc[k] for k in range(len(given))]
    if hasattr(given, "dims"):
        along = index.name if index.name in given.dims else given.dims[0]
        keys = given[along].values.tolist()
        return [as_name(key) for key in keys], [given.isel({along: k}) for k in range(len(keys))]
    return [], given.tolist() if isinstance(given, np.ndarray) else list(given)


def flattened(arranged: Any, shape: Shape) -> list[Any]:
    """A value for each element."""
    return list(np.broadcast_to(np.array(arranged, object), [len(index) for index in shape]).ravel())
