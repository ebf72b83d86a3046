"""Landing on a lane's Poincaré section, which is the minima of one of its states.

In logs, a minimum is sharp even where the maximum is a plateau beside a saddle. A step that would cross
the section is taken again in aimed steps, each a little short, so that returns can be compared to the
solver's tolerance.
"""

from ..compiler import inlined
from ..simd.lanes import Lanes, Mask, anywhere, maximum, minimum, splat, sqrt, where
from .track import AIM, LANDING, RETURNED, STEP, TOLERANCE, Track


@inlined
def hermite(change: Lanes, first: Lanes, last: Lanes, at: Lanes) -> Lanes:
    """The cubic from 0 to `change` over a unit interval, with the slopes `first` and `last`."""
    return at * (first + at * ((3.0 * change - 2.0 * first - last) + at * (first + last - 2.0 * change)))


@inlined
def turning_point(change: Lanes, first: Lanes, last: Lanes) -> Lanes:
    """Where that cubic is level, for slopes of opposite signs."""
    linear, quadratic = 3.0 * change - 2.0 * first - last, 3.0 * (first + last - 2.0 * change)
    root = sqrt(abs(linear * linear - first * quadratic))
    return minimum(maximum(1e-3, first / (where(first > 0.0, root, -root) - linear)), 1.0)


@inlined
def land(track: Track, n: int, h: Lanes, moving: Mask, accepted: Mask) -> Mask:
    """Steer onto the section. Returns the lanes whose step stands."""
    clock, landing = track.clock, track.clock[LANDING]
    first, last, change, fall = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    for i in range(n):
        chosen = track.section[i] > 0.0
        first, last = where(chosen, h * track.before[i], first), where(chosen, h * track.after[i], last)
        change = where(chosen, track.new[i] - track.point[i], change)
        fall = where(chosen, track.top[i] - track.point[i] - 100.0 * clock[TOLERANCE] * track.unit[i], fall)
    crossing = accepted & (landing == 0.0) & (first < 0.0) & (last >= 0.0) & (fall > 0.0)
    if anywhere(crossing | (moving & (landing > 0.0))):
        bend = 2.0 * first + 4.0 * last - 6.0 * change
        left = h * minimum(maximum(where(bend > 0.0, -last / bend, 0.0), -1.0), 1.0)
        aimed = accepted & (landing > 0.0)
        unfinished = (landing == 2.0) | (left > 1e3 * maximum(clock[TOLERANCE], 1e-9) * clock[STEP])
        short = aimed & unfinished & (last < 0.0)
        first_aim = 0.97 * h * turning_point(change, first, last)
        clock[AIM] = where(crossing, first_aim, where(aimed, where(short, 0.998 * left, left), clock[AIM]))
        clock[LANDING] = where(moving, where(crossing, 2.0, where(short & (left > 0.0), 1.0, 0.0)), landing)
        clock[RETURNED] = where(aimed & ~short, 1.0, 0.0)
    return accepted & ~crossing
