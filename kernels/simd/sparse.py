"""Sparse linear algebra, a matrix to each lane, traced for one pattern of entries.

The unknowns are the n states and then some *hubs*: values on the way to the rates, such as a force of
infection. Each hub's row reads only states and earlier hubs. The Jacobian is what is left once the hubs are
eliminated, and it is never formed.

The order of elimination is fixed beforehand, so all lanes take the same steps. With no choice of pivots, the
units of the states do not matter either.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate

import numpy as np

from ...models.arrays import Flags
from .control import Condition, Variable, backwards, loop
from .lanes import (
    Lanes,
    Mask,
    Rows,
    everywhere,
    flag,
    nowhere,
    splat,
    sqrt,
    table_number,
    table_of,
    table_word,
    where,
)

_POWER_STEPS = 6
"""They give a spectral radius to within about a factor of 1.5."""


class _Lists:
    """Lists of unknowns, end to end in a table of the compiled code."""

    def __init__(self, lists: Sequence[Iterable[int]]) -> None:
        whole = [list(members) for members in lists]
        self._starts = np.array([0, *accumulate(map(len, whole))], np.int64)
        self._members = np.array([*(x for members in whole for x in members), 0], np.int64)
        self.count = int(self._starts[-1])

    def traced(self) -> Callable[[int], Iterator[tuple[int, int]]]:
        """Gives a loop over one list: each member's place in the table, and the member."""
        starts, members = table_of(self._starts), table_of(self._members)

        def each(number: int) -> Iterator[tuple[int, int]]:
            for place in loop(table_word(starts, number + 1), table_word(starts, number)):
                yield place, table_word(members, place)

        return each


def _eliminate(filled: Flags) -> list[int]:
    """The order in which each pivot costs least (Markowitz). It marks the entries that this fills in."""
    left, order = np.ones(len(filled), bool), []
    across, down = filled.sum(axis=1) - 1, filled.sum(axis=0) - 1
    for _ in range(len(filled)):
        order.append(pivot := int(np.where(left, across * down, np.inf).argmin()))
        left[pivot] = False
        rows, columns = np.flatnonzero(filled[:, pivot] & left), np.flatnonzero(filled[pivot] & left)
        new = ~filled[np.ix_(rows, columns)]
        filled[np.ix_(rows, columns)] = True
        across[rows] += new.sum(axis=1) - 1
        down[columns] += new.sum(axis=0) - 1
    return order


class Pattern:
    """Where the entries are, row by row, and where those of the LU factors will be."""

    def __init__(self, n: int, columns: Sequence[Iterable[int]]) -> None:
        self.n, self.size, self.entries = n, len(columns), _Lists(columns)
        filled = np.eye(self.size, dtype=bool)
        for row, own in enumerate(columns):
            filled[row, list(own)] = True
        self.order = np.array(_eliminate(filled), np.int64)
        turn = np.argsort(self.order)
        in_turn = [self.order[row[self.order]] for row in filled]
        self.lower = _Lists([own[turn[own] < turn[row]] for row, own in enumerate(in_turn)])
        self.upper = _Lists([own[turn[own] > turn[row]] for row, own in enumerate(in_turn)])
        self.row_count = 3 * self.size + self.entries.count + self.lower.count + self.upper.count
        """Of lanes, for a `Matrix`."""


class Matrix:
    """It lives in some `rows`. The caller fills `entries`, in the pattern's order."""

    def __init__(self, pattern: Pattern, rows: Rows) -> None:
        self.n, self.size, self._pattern = pattern.n, pattern.size, pattern
        self.diagonal, self._inverse, self._work, self.entries = (rows + k * self.size for k in range(4))
        self._lower = self.entries + pattern.entries.count
        self._upper = self._lower + pattern.lower.count
        self.row = pattern.entries.traced()

    def hubs_then_states(self) -> Iterator[int]:
        """Every row, after those of the hubs that it reads."""
        order = table_of(np.roll(np.arange(self.size, dtype=np.int64), -self.n))
        for k in loop(self.size):
            yield table_word(order, k)

    def leave_out_absent(self, is_present: Callable[[int], Mask]) -> None:
        """Clear the rows and columns of absent states, and of hubs that only they move."""
        present = self._work
        for i in loop(self.n):
            present[i] = flag(is_present(i))
        for i in loop(self.size, self.n):
            present[i] = 1.0
        for i in self.hubs_then_states():
            moves, own = Condition(nowhere()), present[i] > 0.0
            for place, j in self.row(i):
                self.entries[place] = where(own & (present[j] > 0.0), self.entries[place], 0.0)
                moves |= self.entries[place] != 0.0
            present[i] = where(splat(i) < self.n, present[i], flag(moves))

    def multiply(self, x: Rows) -> None:
        """The Jacobian times `x`, in place."""
        work = self._work
        for i in loop(self.n):
            work[i] = x[i]
        for first, last, out in ((self.n, self.size, work), (0, self.n, x)):
            for i in loop(last, first):
                total = Variable(0.0)
                for place, j in self.row(i):
                    total += self.entries[place] * work[j]
                out[i] = total

    def factorise(self) -> None:
        """LU of the states' `diagonal` less the Jacobian, a row at a time (Duff, Erisman and Reid)."""
        pattern, work = self._pattern, self._work
        order, lower, upper = table_of(pattern.order), pattern.lower.traced(), pattern.upper.traced()
        for i in loop(self.size):
            work[i] = 0.0
        for i in loop(self.size, self.n):
            self.diagonal[i] = 1.0
        for turn in loop(self.size):
            i = table_word(order, turn)
            work[i] = self.diagonal[i]
            for place, j in self.row(i):
                work[j] -= self.entries[place]
            for place, k in lower(i):
                self._lower[place] = multiple = work[k] * self._inverse[k]
                work[k] = 0.0
                for above, j in upper(k):
                    work[j] -= multiple * self._upper[above]
            self._inverse[i], work[i] = 1.0 / work[i], 0.0
            for place, j in upper(i):
                self._upper[place], work[j] = work[j], 0.0

    def substitute(self, x: Rows) -> None:
        """Solve the factorised system for the right-hand side `x`, in place."""
        pattern, work = self._pattern, self._work
        order, lower, upper = table_of(pattern.order), pattern.lower.traced(), pattern.upper.traced()
        for i in loop(self.n):
            work[i] = x[i]
        for i in loop(self.size, self.n):
            work[i] = 0.0
        for turn in loop(self.size):
            total = Variable(work[i := table_word(order, turn)])
            for place, j in lower(i):
                total -= self._lower[place] * work[j]
            work[i] = total
        for turn in backwards(self.size):
            total = Variable(work[i := table_word(order, turn)])
            for place, j in upper(i):
                total -= self._upper[place] * work[j]
            work[i] = total * self._inverse[i]
        for i in loop(self.n):
            x[i] = work[i]

    def has_positive_pivots(self) -> Mask:
        positive = Condition(everywhere())
        for i in loop(self.size):
            positive &= self._inverse[i] > 0.0
        return positive


def growth_under(apply: Callable[[Rows], None], x: Rows, scale: Rows, n: int) -> Lanes:
    """A linear map's spectral radius, by the power method in `x`. The last two steps span a complex pair."""
    start = table_of(np.random.default_rng(0).uniform(-1, 1, n).view(np.int64))
    for i in loop(n):
        x[i] = table_number(start, i) * scale[i]
    last, before = Variable(1.0), Variable(1.0)
    for _ in loop(_POWER_STEPS):
        apply(x)
        before.set(last)
        last.set(0.0)
        for i in loop(n):
            last.raise_to(where(scale[i] > 0.0, abs(x[i]) / scale[i], 0.0))
        inverse = where(last > 0.0, 1.0 / last, 0.0)
        for i in loop(n):
            x[i] *= inverse
    return sqrt(last) * sqrt(before)
