"""A population at zero has no log. When the equations begin to feed it, it is given a first trace."""

from ..compiler import compiled
from ..simd.control import Condition, loop, when
from ..simd.elementary import exp, log
from ..simd.lanes import (
    Mask,
    Rows,
    anywhere,
    call,
    is_set,
    maximum,
    minimum,
    nowhere,
    traced,
    where,
)
from .pack import ABSENT, CHANGED, Pack, is_population

FIRST_TRACE = 1e-6
"""A population at zero that is fed starts at this share of one step's feeding."""
LIFT = 0.1
"""Feeding that begins at once starts a population at this share of the tolerance, times a step's feeding."""


@traced
def find_slopes(pack: Pack) -> None:
    """After the point or the equations have changed."""
    call(pack.code.rates, pack.constants, pack.point, pack.slope)


@traced
def _to_plain(pack: Pack, point: Rows) -> None:
    """Into `spare`."""
    for i in loop(pack.n):
        pack.spare[i] = where(pack.signed[i] > 0.0, point[i], exp(point[i]))


@traced
def is_fed(pack: Pack, point: Rows) -> Mask:
    """Where the equations feed a population that is absent at `point`. Leaves their rates in `feeding`."""
    code, fed = pack.code, Condition(nowhere())
    with when(code.time_row > -1):
        # The plain rates take the time as a constant. They get the one that the rates in logs last had.
        pack.plain_constants[code.time_row] = pack.constants[code.time_row]
        call(code.plain_prepare, pack.plain_constants)
    _to_plain(pack, point)
    call(code.plain_rates, pack.plain_constants, pack.spare, pack.feeding)
    for i in loop(pack.n):
        pack.feeding[i] = where((point[i] == ABSENT) & (pack.low[i] > ABSENT), pack.feeding[i], 0.0)
        fed |= pack.feeding[i] > 0.0
    return fed


@traced
def seed(pack: Pack, lanes: Mask) -> bool:
    """Give a first trace to each absent population that is fed. Returns whether there was any."""
    found = anywhere(lanes & is_fed(pack, pack.point))
    with when(found):
        log_time = log(FIRST_TRACE * pack.clock.step)
        for i in loop(pack.n):
            fed = lanes & (pack.feeding[i] > 0.0)
            pack.point[i] = where(fed, log(pack.feeding[i]) + log_time, pack.point[i])
            pack.peak[i] = where(fed, maximum(pack.peak[i], pack.point[i]), pack.peak[i])
            pack.clock.unsettled = where(fed, CHANGED, pack.clock.unsettled)
        find_slopes(pack)
    return found


@traced
def cull(pack: Pack, lanes: Mask) -> None:
    """Set to zero for good each population that has been below the extinction level."""
    for i in loop(pack.n):
        with when(is_population(pack, i)):
            lost = lanes & (pack.point[i] > ABSENT) & (pack.low[i] < pack.log_extinction)
            pack.point[i], pack.low[i] = where(lost, ABSENT, pack.point[i]), where(lost, ABSENT, pack.low[i])
            pack.clock.unsettled = where(lost, CHANGED, pack.clock.unsettled)
    find_slopes(pack)


@compiled
def lift(pack: Pack, lanes: Mask) -> None:
    """After an event, raise those whose feeding has begun at zero, or too deep for any step to climb out."""
    clock = pack.clock
    moment = LIFT * clock.tolerance * minimum(clock.step, 1.0 / abs(clock.radius))
    for k in range(pack.n):
        absent = (pack.point[k] == ABSENT) & (pack.low[k] > ABSENT)
        steep = lanes & (absent | (pack.slope[k] * moment > 1.0))
        if not is_set(pack.signed, k) and anywhere(steep):
            _to_plain(pack, pack.point)
            pack.spare[k] = 0.0
            call(pack.code.plain_rates, pack.plain_constants, pack.spare, pack.feeding)
            level = log(pack.feeding[k] * moment)
            steep &= level > pack.point[k]
            # A trace depends on the step, so a return is noted first. A switch may wait for the population.
            clock.unsettled = where(steep & (absent | (clock.returned > 0.0)), CHANGED, clock.unsettled)
            steep &= clock.returned == 0.0
            pack.point[k] = where(steep, level, pack.point[k])
            # RODAS could pass a long step off as sound, since its stages would not see so short a climb.
            clock.step = where(steep & ~absent, minimum(clock.step, moment), clock.step)
            pack.peak[k] = where(steep, maximum(pack.peak[k], level), pack.peak[k])
            find_slopes(pack)
