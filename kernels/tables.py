"""What the kernels share: the table of runs, the statuses, and their working memory."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .compiler import compiled, inlined
from .lanes import ROW_BYTES, Rows, rows_at

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]

BURST, RK4_BURST = 24, 64
"""The steps between looks at a run in the vector pass. A look costs about as much as four steps."""
ROUGHEST = 5e-3
"""The relative error of one step above which RK4's step counts as too long."""
SMALLEST, LARGEST = 1e-240, 1e100
"""Past these, a run goes on in log coordinates. They choose the pass, never the label."""
LEAST_ROOT = 1e-14
"""One burst may not take a population from SMALLEST to where it would underflow."""

# The rows of a generated stepper's clock. ROUGHNESS is positive once RK4's step has been too long,
# and infinite if a value then went negative or non-finite.
TIME, STEP, UNTIL, EXTINCTION, STEPS, ROUGHNESS = range(6)
CLOCK_ROWS = 6

# Why a kernel let go of a run.
(
    RUNNING,
    NEAR,  # an equilibrium seems close: try the proof
    ARRIVED,  # at `until`
    HANDED_ON,  # too slow, stiff or deep for the vector pass
    ROUGH,  # RK4's step is too long
    STILL,  # nothing moves but populations on their way to zero
    DOUBTFUL,  # to be done again at a tight tolerance
    SPENT,
    EQUILIBRIUM,
    CYCLE,
    CHAOS,
    NEUTRAL,
    HETEROCLINIC,
    DIVERGED,
    INVALID,
) = range(15)


class Runs(NamedTuple):
    """A row for each run. In the careful pass, `state`, `low` and `peak` hold the logs of populations."""

    parameters: Floats
    state: Floats
    low: Floats
    """The lowest value so far: infinite while first rising from zero, and zero once culled."""
    peak: Floats
    time: Floats
    step: Floats
    steps: Floats
    trigger: Floats
    """The estimated distance from an equilibrium at which to try the proof."""
    status: NDArray[np.int8]
    dying: NDArray[np.uint8]
    """A hash of the set of populations that seem to be dying out. It only sorts the proof's work."""


class Attractors(NamedTuple):
    """A row for each run, filled in once its attractor is known."""

    alive: Flags
    mean: Floats
    low: Floats
    high: Floats
    exponent: Floats
    period: Floats


class Functions(NamedTuple):
    """The addresses of a model's generated functions, and their sizes."""

    prepare: int
    rates: int
    jacobian: int
    constant_count: int
    signed: Flags


def new_arena(states: int, constants: int) -> Indices:
    """Working memory for one kernel call. Its first two words are its free address and its end."""
    arena = np.empty((20 * states * states + 70 * states + constants + 200) * ROW_BYTES // 8, np.int64)
    arena[1] = arena.ctypes.data + arena.nbytes
    return reset(arena)


def reset(arena: Indices) -> Indices:
    arena[0] = (arena.ctypes.data // ROW_BYTES + 2) * ROW_BYTES
    return arena


@compiled
def _take(arena: Indices, count: int) -> Rows:
    rows = rows_at(arena[0])
    arena[0] += count * ROW_BYTES
    if arena[0] > arena[1]:
        raise MemoryError("the kernel's arena is too small")
    for row in range(count):
        rows[row] = 0.0
    return rows


@inlined
def take(arena: Indices, count: int) -> Rows:
    """`count` rows of zeros."""
    return _take(arena, int(np.int64(count)))  # A literal would get a compile of its own.


@inlined
def load(rows: Rows, lane: int, table: NDArray[Any], run: int) -> None:
    for row in range(table.shape[1]):
        rows[row, lane] = table[run, row]


@inlined
def save(rows: Rows, lane: int, table: NDArray[Any], run: int) -> None:
    for row in range(table.shape[1]):
        table[run, row] = rows[row, lane]
