"""Returns to a lane's Poincaré section, which is the minima of one of its states.

In logs, a minimum is sharp even where the maximum is a plateau beside a saddle. A step that passes the
section is cut short there by its dense output, so that returns can be compared to the solver's tolerance.
"""

from .. import criteria
from ..simd.control import Condition, Variable, loop, when
from ..simd.lanes import Lanes, Mask, Rows, maximum, minimum, nowhere, splat, sqrt, traced, where
from .explicit import Flow, set_time
from .pack import ABSENT, Clock, Pack, Shape, Track, has_faded, is_population, track

RANGE_MEMORY = 0.9
"""The recent falls of the section's state fade by this factor a turn."""


def hermite(change: Lanes, first: Lanes, last: Lanes, at: Lanes) -> Lanes:
    """The cubic from 0 to `change` over a unit interval, with the slopes `first` and `last`."""
    return at * (change + (1.0 - at) * ((1.0 - at) * (first - change) - at * (last - change)))


@traced
def between(own: Track, i: int, at: Lanes) -> Lanes:
    """A state so far into the step, by its dense output: Hermite's cubic, and a quartic term for the rest."""
    hump = at * (1.0 - at)
    return own.point[i] + (
        hermite(own.new[i] - own.point[i], own.first[i], own.last[i], at) + hump * hump * own.bulge[i]
    )


def turning_point(change: Lanes, first: Lanes, last: Lanes) -> Lanes:
    """Where that cubic is level, for slopes of opposite signs."""
    linear, quadratic = 3.0 * change - 2.0 * first - last, 3.0 * (first + last - 2.0 * change)
    root = sqrt(abs(linear * linear - first * quadratic))
    return _in_the_step(first / (where(first > 0.0, root, -root) - linear))


def _in_the_step(share: Lanes) -> Lanes:
    return minimum(maximum(0.0, share), 1.0)


@traced
def has_fallen(clock: Clock[Lanes], value: Lanes, unit: Lanes) -> Mask:
    """Whether the section's state is far enough below its crest for a minimum to be a return."""
    # A population that is back from a deep trough would otherwise have only ripples for ever.
    recent = minimum(clock.fall, criteria.DEPTH_OF_FULL_ACCURACY * unit)
    return clock.crest - value > maximum(criteria.REAL_FALL * clock.tolerance * unit, clock.ripple * recent)


@traced
def note_return(clock: Clock[Lanes], lanes: Mask, value: Lanes, unit: Lanes) -> None:
    fall = minimum(clock.crest - value, criteria.DEPTH_OF_FULL_ACCURACY * unit)
    clock.fall = where(lanes, maximum(fall, RANGE_MEMORY * clock.fall), clock.fall)
    clock.returned = where(lanes, 1.0, clock.returned)


def _of_the_section(shape: Shape, pack: Pack, *tables: Rows) -> list[Lanes]:
    """Each table's row for the section's state."""
    picked = [Variable(0.0) for _ in tables]
    for i in shape.states():
        chosen = pack.clock.section == i
        for own, rows in zip(picked, tables, strict=True):
            own.set(where(chosen, rows[i], own))
    return [splat(own) for own in picked]


def passes_the_section(shape: Shape, pack: Pack, before: Rows, after: Rows) -> Mask:
    first, last, old, unit = _of_the_section(shape, pack, before, after, pack.point, pack.unit)
    return (first < 0.0) & (last >= 0.0) & has_fallen(pack.clock, old, unit)


def land(shape: Shape, flow: Flow, pack: Pack, before: Rows, after: Rows, tangents: int) -> None:
    """Cut each held step short: at the section, or at its `share` if that comes first. Then it stands."""
    attempt, n = pack.attempt, pack.n
    held, crossing = attempt.held > 0.0, attempt.crossing > 0.0
    with when(crossing):
        at = _find_minimum(shape, flow, pack, before, after)
        returned = crossing & (at <= attempt.share)
        note_return(pack.clock, returned, *_of_the_section(shape, pack, pack.point, pack.unit))
        attempt.share, attempt.switch = (
            where(returned, at, attempt.share),
            where(returned, -1.0, attempt.switch),
        )
    for number in loop(tangents + 1):
        own = track(pack, number)
        for i in shape.states():
            own.new[i] = where(held, between(own, i, attempt.share), own.new[i])
    attempt.length *= where(held, attempt.share, 1.0)
    set_time(pack, attempt.length)
    flow(pack, pack.new, pack.spare + n, 0)
    for i in shape.states():
        pack.new_slope[i] = where(held, pack.spare[n + i], pack.new_slope[i])
    attempt.accepted, attempt.held = maximum(attempt.accepted, attempt.held), 0.0


def _find_minimum(shape: Shape, flow: Flow, pack: Pack, before: Rows, after: Rows) -> Lanes:
    """As a share of the step. Newton's method goes from the dense output's minimum to the rate's zero."""
    h, n = pack.attempt.length, pack.n
    old, new, first, last, bulge = _of_the_section(
        shape, pack, pack.point, pack.new, before, after, pack.bulge
    )
    change, first, last = new - old, h * first, h * last
    linear, quadratic = 3.0 * change - 2.0 * first - last, 3.0 * (first + last - 2.0 * change)

    def nearer(at: Lanes, slope: Lanes) -> Lanes:
        bend = 2.0 * (linear + quadratic * at + bulge * (1.0 - 6.0 * at * (1.0 - at)))
        return _in_the_step(where(bend > 0.0, at - slope / bend, at))

    start = turning_point(change, first, last)
    share = Variable(nearer(start, 2.0 * bulge * start * (1.0 - start) * (1.0 - 2.0 * start)))
    going = Condition(pack.attempt.crossing > 0.0)
    for _ in loop(criteria.NEWTON_STEPS):
        with when(going):
            at = splat(share)
            for i in shape.states():
                pack.spare[i] = between(pack, i, at)
            set_time(pack, at * h)
            flow(pack, pack.spare, pack.spare + n, 0)
            better = nearer(at, h * _of_the_section(shape, pack, pack.spare + n)[0])
            share.set(where(going, better, at))
            # What is left after a step of Newton's method is about its square.
            going &= (better - at) * (better - at) > pack.clock.tolerance
    return share


@traced
def close_turn(pack: Pack, returned: Mask) -> Mask:
    """Note the return, and start the next turn.

    Gives the lanes in which each state is back where it was a turn ago, or has faded. The drift before
    this one is left in the third part of `spare`, and the turn's top in the fourth.
    """
    n, clock, faded = pack.n, pack.clock, Condition(nowhere())
    widest = Variable(criteria.LEAST_FORCED_REACH * clock.timed)
    for i in loop(n):
        point, top, bottom = pack.point[i], pack.turn_top[i], pack.turn_bottom[i]
        extent = maximum(maximum(top, -bottom), criteria.LEAST_SIGNED_SIZE * pack.peak[i] + 1e-300)
        size = where(is_population(pack, i), 1.0, extent)
        faded |= (clock.section == i) & has_faded(pack, i, top)
        pack.spare[i], pack.spare[n + i] = point - pack.last_return[i], size
        pack.last_return[i] = where(returned, point, pack.last_return[i])
        widest.raise_to((top - bottom - abs(pack.spare[i])) / size)
    amplitude, recurrent = minimum(widest, 1.0), Condition(returned & (clock.recurrence > 0.0))
    for i in loop(n):
        drift, swing = pack.spare[i], pack.turn_top[i] - pack.turn_bottom[i]
        scale = maximum(swing, criteria.LEAST_SWING * amplitude * pack.spare[n + i])
        closed = abs(drift) < clock.recurrence * scale
        recurrent &= closed | has_faded(pack, i, pack.turn_top[i]) | (pack.point[i] == ABSENT)
        pack.spare[2 * n + i], pack.spare[3 * n + i] = pack.drift[i], pack.turn_top[i]
        pack.drift[i] = where(returned, drift, pack.drift[i])
        pack.top[i] = where(returned, maximum(pack.top[i], pack.turn_top[i]), pack.top[i])
        pack.bottom[i] = where(returned, minimum(pack.bottom[i], pack.turn_bottom[i]), pack.bottom[i])
        pack.turn_top[i] = where(returned, pack.point[i], pack.turn_top[i])
        pack.turn_bottom[i] = where(returned, pack.point[i], pack.turn_bottom[i])
        # While the section's population has faded, the others gather the minima to take over from it.
        pack.minima[i] = where(returned & ~faded, 0.0, pack.minima[i])
    # The first turn of a run has no return to start from, and so no amplitude.
    clock.amplitude = where(returned & (amplitude > 0.0), amplitude, clock.amplitude)
    clock.crest = where(returned, ABSENT, clock.crest)
    return recurrent
