"""The indices of a model, and the elements of a name that is over some of them."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from .. import limits
from ..errors import InputError, located, quoted, suggestion
from ..names import check_name, declared_as, element_name, label_key

_LABEL = re.compile(r"""[^\[\],/\\:="']+""")
"""The signs that are left out would be read as part of an element's name, a path or an option."""


@dataclass(frozen=True)
class Index:
    name: str
    labels: tuple[str, ...]
    is_count: bool

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def positions(self) -> dict[str, int]:
        """By the key of each label."""
        return {label_key(label): k for k, label in enumerate(self.labels)}

    @cached_property
    def numbers(self) -> list[float]:
        """What it stands for in arithmetic: its labels if they are all numbers, and else their positions."""
        if all(re.fullmatch(r"-?\d+(\.\d+)?", label) for label in self.labels):
            return [float(label) for label in self.labels]
        return [float(k) for k in range(len(self))]


Shape = tuple[Index, ...]


def checked_indices(section: Mapping[str, int | Sequence[str]]) -> dict[str, Index]:
    indices = {}
    for name, given in section.items():
        with located("[indices]"):
            check_name(name)
        with located(f"[indices] {name}"):
            count = given if isinstance(given, int) else len(given)
            if count < 1:
                raise InputError("must have at least one element")
            limits.at_most(count, limits.STATES, "elements")
            labels = tuple(map(str, range(given) if isinstance(given, int) else given))
            _check_labels(labels, list(section))
            indices[name] = Index(name, labels, isinstance(given, int))
    return indices


def _check_labels(labels: Sequence[str], index_names: Sequence[str]) -> None:
    seen = set()
    for label in labels:
        limits.at_most(len(label), limits.NAME_LENGTH, "characters in a label")
        if not (_LABEL.fullmatch(label) and label.isprintable() and label == label.strip()):
            raise InputError(
                f"has the label {quoted(label)}; a label cannot be empty, begin or end with a space, "
                "or hold a quote or one of [ ] , / \\ : ="
            )
        if label_key(label) in seen:
            raise InputError(f"has the label {quoted(label)} twice")
        if declared_as(label, index_names):
            raise InputError(f"has the label {quoted(label)}, which is also the name of an index")
        seen.add(label_key(label))


def index_called(name: str, indices: Mapping[str, Index]) -> Index:
    if (declared := declared_as(name, indices)) is None:
        raise InputError(f"uses {quoted(name)}, which is not in [indices]{suggestion(name, indices)}")
    return indices[declared]


def shape_of(over: Sequence[str], indices: Mapping[str, Index], *, repeats: bool = False) -> Shape:
    """Only a table of values may be over one index twice, since a formula could not tell the two apart."""
    shape = tuple(index_called(name, indices) for name in over)
    if not repeats and len({index.name for index in shape}) < len(shape):
        raise InputError("has one index twice, which only a parameter may have")
    limits.at_most(math.prod(map(len, shape)), limits.PARAMETERS, "elements")
    return shape


def elements_of(name: str, shape: Shape) -> Iterator[tuple[str, tuple[int, ...]]]:
    """Each element's name and positions, with the last index running fastest."""
    for positions in itertools.product(*(range(len(index)) for index in shape)):
        yield element_name(name, [x.labels[k] for x, k in zip(shape, positions, strict=True)]), positions


def described(shape: Shape) -> str:
    return " by ".join(f"{len(index)} ({index.name})" for index in shape)
