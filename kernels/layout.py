"""What the kernels share: the table of runs, their statuses, and a model's functions."""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..models.arrays import Flags, Floats
from .simd.views import Block, Row, View

T = TypeVar("T")


class PlainPack(View[T]):
    """A pack of runs in the vector pass."""

    time = Row()
    step = Row()
    until = Row()
    extinction = Row()
    steps = Row()
    # Positive once RK4's step has been too long, and infinite if a value then went negative or non-finite.
    roughness = Row()
    occupant = Row()  # the run in this lane, or -1
    verdict = Row()
    trigger = Row()
    dying = Row()
    stiff_check = Row()  # the steps at which the next one is due
    last_distance = Row()  # from an equilibrium, at the last one
    point = Block()
    low = Block()
    peak = Block()
    weight = Block()  # one over each state's tolerance


# Why a kernel let go of a run.
(
    RUNNING,
    NEAR,  # an equilibrium seems close: try the proof
    ARRIVED,  # at `until`
    HANDED_ON,  # too slow, stiff or deep for the vector pass
    ROUGH,  # RK4's step is too long
    SLOW,  # it is time to ask whether the run has come to rest
    DEEP,  # a population is back from a record trough
    RECURRENT,  # successive returns are alike: try shooting
    TURNED,  # the leg has had all its returns
    DOUBTFUL,  # to be done again at a tight tolerance
    SPENT,
    DIVERGED,
    INVALID,
    DONE,
    PILED,  # pulses have come ever faster
) = range(15)


class Runs(NamedTuple):
    """A row for each run of the vector pass."""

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


class Functions(NamedTuple):
    """The addresses of a model's generated functions, and their sizes."""

    prepare: int
    rates: int
    jacobian: int
    newton: int
    """Of a large model, a Newton step by sparse elimination. Otherwise zero."""
    constant_count: int
    signed: Flags


# The rows of a locked model's `HIDDEN` parameters, counted from that of the time.
AT_BRANCH, AT_HOLD, AT_ORIGIN, AT_PERIOD, AT_NUDGE, AT_FIRING, AT_SIDES = range(1, 8)


class Stepper(NamedTuple):
    """The addresses of a burst of steps in plain coordinates, and of the rates that a large model's calls."""

    burst: int
    growths: int


class Bounds(NamedTuple):
    address: int
    """Of the generated bounds on the Jacobian, or for a large model on r."""
    share: float
    """r sums the Jacobian's change along a path. If that is linear, as in mass action, its mean is half."""
    constant_count: int
