"""A large model's Jacobian as a sparse matrix over its states and hubs, and the routines that use it.

Where every age group meets every other, half of the Jacobian is filled. But all of that comes through one
force of infection for each group. With those as further unknowns, the entries are about as many as the
operations of the rates, and so is the work on them (Griewank and Walther's extended system).
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache

from ...models.forms.graph import ONE, Formula, walk
from ..simd.control import Routine, Variable, backwards, loop, looped, scratch, when
from ..simd.lanes import Lanes, Mask, Rows, flag, maximum, where
from ..simd.sparse import Matrix, Pattern, growth_under
from ..tuning import MOST_DENSE_STATES
from .arranging import added, times
from .derivatives import gradient
from .tracer import Constants, Tracer

_MOST_CARRIED = 8
"""A node becomes a hub if it has more slopes than this, or if that saves more entries than this."""
SHIFT = 1e-9
"""Newton's matrix has this share of the fastest rate added to its diagonal. A pivot that would be zero, as a
survivor's is at rest, then costs nine digits of one step and not all (compare Li and Demmel)."""


class SparseJacobian:
    """Its matrix is kept among the `constants`, so it must be made before anything is traced."""

    def __init__(self, rates: Sequence[Formula], inputs: Sequence[Formula], constants: Constants) -> None:
        self.n, parts = len(inputs), walk(rates)
        readers = Counter(operand for part in parts for operand in part.operands)
        slopes, hubs = {x: {j: ONE} for j, x in enumerate(inputs)}, list[dict[int, Formula]]()
        for part in parts:
            if part not in slopes:
                own = slopes[part] = gradient(part, [slopes[operand] for operand in part.operands])
                saved = (len(own) - 1) * (readers[part] - 1)
                if own and readers[part] and max(len(own), saved) > _MOST_CARRIED:
                    slopes[part] = {self.n + len(hubs): ONE}
                    hubs.append(own)
        self._rows = [*(slopes[rate] for rate in rates), *hubs]
        self.entries = [entry for row in self._rows for entry in row.values()]
        self._pattern = Pattern(self.n, self._rows)
        self._first_row = constants.reserve(self._pattern.row_count)

    def matrix(self, constants: Rows) -> Matrix:
        return Matrix(self._pattern, constants + self._first_row)

    def filled(self, tracer: Tracer, diagonal: Rows, is_present: Callable[[int], Mask]) -> Matrix:
        """At the tracer's point. It also fills in the `diagonal` of the whole Jacobian."""
        matrix, own = self.matrix(tracer.rows), self._diagonal()
        tracer.plan([*self.entries, *own], 0)
        tracer.write(self.entries, matrix.entries, 0)
        tracer.write(own, diagonal, 0)
        matrix.leave_out_absent(is_present)
        return matrix

    def write_dense(self, tracer: Tracer, out: Rows) -> None:
        """The whole Jacobian. Each row takes in those of the hubs that it reads, the last first."""
        n, size, matrix = self.n, self._pattern.size, self.matrix(tracer.rows)
        tracer.write(self.entries, matrix.entries, 0)
        row = scratch(size)
        for i in loop(n):
            for j in loop(size):
                row[j] = 0.0
            for place, j in matrix.row(i):
                row[j] = matrix.entries[place]
            for hub in backwards(size, n):
                with when(row[hub] != 0.0):
                    for place, j in matrix.row(hub):
                        row[j] += where(row[hub] == 0.0, 0.0, _product(row[hub], matrix.entries[place]))
            for j in loop(n):
                out[i * n + j] = row[j]

    def _diagonal(self) -> list[Formula]:
        @cache
        def reach(unknown: int) -> frozenset[int]:
            if unknown < self.n:
                return frozenset([unknown])
            return frozenset().union(*map(reach, self._rows[unknown]))

        @cache
        def slope(row: int, state: int) -> Formula:
            return added(
                (entry if j == state else times(entry, slope(j, state)), 1.0)
                for j, entry in self._rows[row].items()
                if state in reach(j)
            )

        for hub in range(self.n, len(self._rows)):  # In this order, none recurses deeply.
            reach(hub)
        return [slope(i, i) for i in range(self.n)]

    def newton(self, tracer_at: Callable[[Rows, Rows], Tracer], in_logs: Sequence[int] = ()) -> Routine:
        """Of the populations `in_logs`, the step is the one that plain coordinates would take, as a share."""
        n = self.n

        def newton(constants: Rows, point: Rows, rates: Rows, scale: Rows, step: Rows, out: Rows) -> None:
            """The `step` is in units of the `scale`. `out` gets the diagonal, and then the fastest rate."""
            matrix = self.filled(tracer_at(constants, point), out, lambda i: scale[i] > 0.0)
            fastest = Variable(0.0)
            for i in loop(n):
                fastest.raise_to(where(scale[i] > 0.0, abs(out[i]), 0.0))
            out[n] = maximum(fastest, growth_under(matrix.multiply, step, scale, n))
            for i in loop(n):
                matrix.diagonal[i] = where(scale[i] > 0.0, SHIFT * out[n], 1.0)
                step[i] = where(scale[i] > 0.0, rates[i], 0.0)
            for i in looped(in_logs):
                matrix.diagonal[i] -= step[i]
            matrix.factorise()
            matrix.substitute(step)
            for i in loop(n):
                step[i] = where(scale[i] > 0.0, step[i] / scale[i], 0.0)

        return Routine(newton)

    def screen(self) -> Routine:
        def screen(constants: Rows, scale: Rows, out: Rows) -> None:
            """After `newton`: about the slowest rate, and whether the pivots look like a stable matrix's."""
            matrix = self.matrix(constants)
            out[0] = 1.0 / growth_under(matrix.substitute, out + 2, scale, self.n)
            out[1] = flag(matrix.has_positive_pivots())

        return Routine(screen)

    def remainder(self, at_the_root: Tracer, over_the_box: Tracer, width: Rows, out: Rows) -> None:
        """Bound each rate's change over a box, less its linear part and then whole, into `out`.

        Both bounds go from hub to hub by the mean value theorem. A row with no bound gets NaN.
        """
        matrix, size = self.matrix(at_the_root.rows), self._pattern.size
        at_the_root.write(self.entries, matrix.entries, 0)
        ends = over_the_box.ends(self.entries)
        change, beyond = scratch(size), scratch(size)
        for i in loop(self.n):
            change[i], beyond[i] = width[i], 0.0
        for first, last, targets in ((self.n, size, (change, beyond)), (0, self.n, (out + self.n, out))):
            for i in loop(last, first):
                whole, nonlinear = Variable(0.0), Variable(0.0)
                for place, j in matrix.row(i):
                    centre, entry = matrix.entries[place], ends(place)
                    above, below = entry.high - centre, centre - entry.low
                    spread = maximum(above + 0.0 * below, below)
                    whole += _product(abs(centre) + spread, change[j])
                    nonlinear += _product(spread, change[j]) + _product(abs(centre), beyond[j])
                targets[0][i], targets[1][i] = whole, nonlinear


def sparse_if_large(
    rates: Sequence[Formula], inputs: Sequence[Formula], constants: Constants
) -> SparseJacobian | None:
    return SparseJacobian(rates, inputs, constants) if len(inputs) > MOST_DENSE_STATES else None


def _product(slope: Lanes, change: Lanes) -> Lanes:
    """What does not change moves nothing, even where the slope has no bound."""
    return where(change == 0.0, 0.0, slope * change)
