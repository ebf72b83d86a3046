"""Basin codes: fixed from the model alone, before any run."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .expression import Expression

NO_BASIN = -1
MOST_STATES_SPELLED_OUT = 8


@dataclass(frozen=True)
class Basin:
    name: str
    survivors: int | None
    """A bit for each declared state, or None for the catch-all `other`."""
    description: str
    where: Expression | None = None
    listed: bool = True


def survivor_names(mask: int, states: Iterable[str]) -> list[str]:
    return [name for bit, name in enumerate(states) if mask >> bit & 1]


def joined_name(mask: int, states: Iterable[str]) -> str:
    return "+".join(survivor_names(mask, states)) or "extinct"


def meaning(mask: int, states: Iterable[str]) -> str:
    lost = survivor_names(~mask, states)
    if not lost:
        return "all survive"
    return f"{', '.join(lost)} extinct" if mask else "all extinct"


def sentence(mask: int, states: Collection[str]) -> str:
    """Who survives, for a legend."""

    def clause(names: list[str], one: str, several: str) -> str:
        return f"{', '.join(names[:-1])} and {names[-1]} {several}" if names[1:] else f"{names[0]} {one}"

    alive, lost = survivor_names(mask, states), survivor_names(~mask, states)
    if len(states) > 2 and not (alive and lost):
        return "all survive" if alive else "all die out"
    clauses = ((alive, "survives", "survive"), (lost, "dies out", "die out"))
    return "; ".join(clause(*parts) for parts in clauses if parts[0])


def signed_mask(signed: Mapping[str, bool]) -> int:
    return sum(is_signed << bit for bit, is_signed in enumerate(signed.values()))


def with_unlisted(listed: Sequence[Basin], signed: Mapping[str, bool]) -> tuple[Basin, ...]:
    """The listed basins, then one for every set of survivors that could fall through them."""
    names, always = list(signed), signed_mask(signed)
    covered = {basin.survivors for basin in listed if basin.where is None}
    if len(names) > MOST_STATES_SPELLED_OUT:
        unlisted = [Basin("other", None, "any other set of survivors", listed=False)]
    else:
        masks = [mask for mask in range(1 << len(names)) if mask & always == always and mask not in covered]
        unlisted = [
            Basin(joined_name(mask, names), mask, meaning(mask, names), listed=False) for mask in masks
        ]
    return (*listed, *unlisted)


def basin_codes(
    basins: Sequence[Basin], survivors: NDArray[Any], values: Callable[[str], NDArray[Any]]
) -> NDArray[np.int16]:
    """The code for each mask of survivors. `values(name)` gives the columns that a `where` reads.

    The first basin whose `where` holds wins, then the one with the same survivors and no `where`.
    """
    plain = {b.survivors: code for code, b in enumerate(basins) if b.where is None}
    other = plain.pop(None, None)
    if other is None:
        table = np.full(1 << MOST_STATES_SPELLED_OUT, NO_BASIN, np.int16)
        table[np.array(list(plain))] = list(plain.values())
        codes = table[survivors]
    else:
        codes = np.full(survivors.shape, other, np.int16)
        for mask, code in plain.items():
            codes[survivors == mask] = code
    for code, basin in reversed(list(enumerate(basins))):
        if basin.where is not None:
            holds = np.asarray(basin.where.evaluate({name: values(name) for name in basin.where.names}), bool)
            codes[(survivors == basin.survivors) & holds] = code
    return codes
