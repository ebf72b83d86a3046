"""A pack of runs in log coordinates: names for all its rows.

What lasts between bursts is one stretch of rows, from `point` to `top_time`. A run that leaves its lane keeps
the same stretch as one row of a table.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

from ...models.arrays import Indices
from ..compiler import inlined
from ..criteria import FADED
from ..simd.arena import take
from ..simd.control import looped
from ..simd.lanes import Lanes, Mask, Rows, traced
from ..simd.views import Block, Link, OneLane, Part, Row, View, Word

T = TypeVar("T")

ABSENT = -1e300
"""The log of a population that is exactly zero. It is finite so that differences are never NaN."""
TOUCHED_ZERO = 0.5 * ABSENT
"""The `low` of a population that reached zero without being culled."""

CHANGED, MOVED, STARTING = 1.0, 2.0, 3.0
"""Why a run's sides and its piece must be found again: something has happened to it, or it has been put
somewhere else, or it is at its start."""


class Clock(View[T]):
    """One number for each run."""

    status = Row()
    time = Row()
    step = Row()
    steps = Row()
    until = Row()
    ceiling = Row()  # the longest step allowed
    rtol = Row()
    tolerance = Row()  # the same, scaled down for a small oscillation or close to an equilibrium
    # The choice of method.
    stiff = Row()  # 1 while the implicit method is in use
    wait = Row()  # looks before it may be tried again
    backoff = Row()
    radius = Row()  # the fastest rate
    distance = Row()  # from an equilibrium, by a Newton step
    # The Poincaré section.
    section = Row()  # the state whose minima it is made of, or n plus the pulse that it follows, or -1
    strobe = Row()  # if positive, the time from the last return to the next, in the place of a minimum
    patience = Row()  # the minima that another state needs to take over
    crest = Row()  # the section state's highest value since it last rose from a return
    fall = Row()  # the largest of its recent falls
    ripple = Row()  # the share of that which a fall must pass to count
    returned = Row()  # 1 just after a return
    quiet = Row()  # time since the last return
    amplitude = Row()  # of the last turn, relative to the states' sizes, and at most 1
    # The leg: the stretch of the run that was asked for, and what ends it.
    elapsed = Row()
    turns = Row()
    last_turn = Row()
    last_step = Row()
    tangents = Row()  # how many are carried along
    watched = Row()  # 1 if the section may change, and an equilibrium, a rest or a deep trough end the leg
    record = Row()  # where its returns begin in the table of them, or -1 if they are not recorded
    projections = Row()  # how often it has projected, or -1 if it may not
    trigger = Row()  # the distance at which to try the proof
    recurrence = Row()  # the gap between returns at which to try shooting
    next_look = Row()  # the time at which to ask whether the run has come to rest
    next_depth = Row()  # the depth of trough that counts as a record
    # Events, in a model that has any.
    timed = Row()  # 1 while the equations depend on time
    phase = Row()  # the time that they read
    branch = Row()  # a time just inside the present piece of the forcing
    piece_end = Row()  # the phase at which that piece ends
    wave = Row()  # the longest step that the forcing's sines allow
    switchings = Row()  # in the leg
    unsettled = Row()  # CHANGED, MOVED or STARTING, or else zero
    # Pulses that a condition triggers.
    crossings = Row()  # of their surfaces, in the leg
    blur = Row()  # the largest error of a firing's time in the leg, as a share of its interval
    firings = Row()  # since the last return
    delay = Row()  # from the section's pulse to the return


class LaneClock(OneLane, Clock[float]):
    pass


class Notes(View[T]):
    """Of a tangent, which is kept at unit length and across the flow."""

    gain = Row()  # its stretch over the leg, which may overflow in a long one
    stretch = Row()  # the same since the last return
    banked = Row()  # the log of the same before that return
    lead = Row()  # its part along the flow, as a time


class LaneNotes(OneLane, Notes[float]):
    pass


class Track(View[Lanes]):
    """What a step carries along: the run itself, or one of its tangents."""

    slope = Block()
    stages = Block(6)
    error = Block()
    new = Block()
    new_slope = Block()
    # The step's dense output: see `section.between`.
    first = Block()
    last = Block()
    bulge = Block()
    notes = Part(Notes[Lanes])
    point = Block()


class Attempt(View[Lanes]):
    """The step that is being tried. All but the first five rows are flags."""

    length = Row()
    next_step = Row()
    order = Row()  # of its method
    share = Row()  # of a held step that is to be kept
    switch = Row()  # the margin on whose surface it then ends, or -1
    moving = Row()
    accepted = Row()
    held = Row()  # sound, but it passes a section or a switch, so it waits to be cut short
    crossing = Row()  # it passes the section
    fed = Row()  # it ends where an absent population is fed
    # These hold for the whole round of steps.
    active = Row()  # it has moved
    paused = Row()  # it has met something that only the kernel can attend to
    broken = Row()  # it has come to the end of a piece of the forcing
    seeded = Row()  # it needs a first trace of a population


class Code(View[Lanes]):
    """The addresses of a model's routines, and the sizes that go with them. `codegen.logs` describes each."""

    prepare = Word()
    rates = Word()
    jacobian = Word()
    newton = Word()  # of a large model; else zero
    flow = Word()
    begin = Word()
    burst = Word()
    judge = Word()
    interpolate = Word()
    land = Word()
    commit = Word()
    rescale = Word()
    implicit_step = Word()
    interpolate_implicit = Word()
    bend = Word()
    drift = Word()
    landmarks = Word()
    margins = Word()
    margin_slopes = Word()
    sides = Word()
    counts = Word()
    jump = Word()
    pass_pulses = Word()  # the same for all models: see `pulses`
    plain_prepare = Word()
    plain_rates = Word()
    constant_count = Word()
    plain_constant_count = Word()
    time_row = Word()  # among the constants; or -1
    landmark_count = Word()
    wave_count = Word()
    switch_count = Word()
    rate_switch_count = Word()  # the first so many are the rates' own, and the others are triggers'
    pulse_count = Word()


class Pack(Track):
    """Its tangents lie before it in memory, and are found by `track`."""

    clock = Part(Clock[Lanes])
    low = Block()
    peak = Block()
    unit = Block()  # what the tolerance is a share of
    # These three cover the leg.
    top = Block()
    bottom = Block()
    area = Block()
    # These three cover the time since the last return.
    turn_top = Block()
    turn_bottom = Block()
    minima = Block()
    last_return = Block()
    last_area = Block()  # the area at that return, in a leg that may project
    drift = Block()  # the last return less the one before
    since = Block()  # the highest value since the last record trough
    top_time = Block()  # when the leg's highest value came, if `peaks` are wanted

    attempt = Part(Attempt)
    # An implicit step's slopes at its ends; the chord for a stiff state, whose own are mostly error.
    before = Block()
    after = Block()
    stiffness = Block()  # that step in units of each state's own relaxation time
    weight = Block()  # of each state in a tangent's length
    feeding = Block()
    spare = Block(4)

    # The same in all lanes.
    signed = Block()
    settings = Block()  # the states that only pulses change, and so have no equilibrium to come near
    means = Block()  # the states whose means are wanted
    any_means = Row()
    peaks = Row()
    log_extinction = Row()
    code = Part(Code)
    constants = Link()
    plain_constants = Link()
    matrix = Link()  # room for two, each with a row for every pair of states
    work = Link()  # room for what a model's events need


_NAMES = list(Pack.fields)
LASTING = [name for name in _NAMES[_NAMES.index("point") : _NAMES.index("attempt")] if name != "clock"]
"""The blocks that a run's row of the table holds, besides its clock."""


def column(name: str, n: int) -> int:
    """Where one of a pack's fields begins in that table."""
    return Pack.fields[name].place(n) - Pack.fields["point"].place(n)


@dataclass(frozen=True)
class Shape:
    """What traced code is specialised for."""

    signed: tuple[bool, ...]
    is_small: bool
    """Then loops over the states are unrolled."""
    can_be_fed: bool
    """Whether a population at zero can leave it."""
    time_row: int
    switch_count: int
    rate_switch_count: int
    triggering: tuple[int, ...]
    """The populations that a pulse's condition reads."""

    def states(self, signed: bool | None = None) -> Iterable[int]:
        """All of them, or only those that are `signed`, or only those that are not."""
        chosen = [i for i, own in enumerate(self.signed) if signed in (None, own)]
        return chosen if self.is_small else looped(chosen)


@traced
def track(pack: Pack, number: int) -> Track:
    """The run's own is number 0, and its tangents follow."""
    return Track(pack.rows + (0 - number) * Track.size(pack.n), pack.n)


def is_population(pack: Pack, i: int) -> Mask:
    return pack.signed[i] == 0.0


def has_faded(pack: Pack, i: int, level: Lanes) -> Mask:
    """Whether a population at this level is too rare to move any other."""
    return is_population(pack, i) & (level < pack.peak[i] - FADED)


@traced
def clock_of(pack: Pack, lane: int) -> LaneClock:
    return LaneClock(pack.clock.rows, lane)


@traced
def notes_of(tangent: Track, lane: int) -> LaneNotes:
    return LaneNotes(tangent.notes.rows, lane)


@traced
def _rows_needed(n: int, tangents: int) -> int:
    return Track.size(n) * tangents + Pack.size(n)


@traced
def _after_tangents(rows: Rows, n: int, tangents: int) -> Pack:
    return Pack(rows + Track.size(n) * tangents, n)


@traced
def pack_at(rows: Rows, n: int) -> Pack:
    return Pack(rows, n)


@inlined
def new_pack(arena: Indices, n: int, tangents: int) -> Pack:
    return _after_tangents(take(arena, _rows_needed(n, tangents)), n, tangents)
