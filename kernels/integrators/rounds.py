"""A round of steps: the generated hot loop, and then whatever its lanes have met on the way.

A lane that meets a section, a switch, a pulse or the extinction level waits for the round to end. Rounds have
a fixed length, so what a run does never depends on its neighbours.
"""

from ...models.arrays import Flags
from ..compiler import compiled, merged
from ..criteria import TOO_STIFF_FOR_SLOPES
from ..layout import RUNNING
from ..simd.lanes import anywhere, call, flag, is_set, where
from .events import pass_break, settle
from .explicit import choose_length, set_time
from .feeding import cull, find_slopes, seed
from .pack import ABSENT, CHANGED, Pack
from .pulses import BREAK_REACHED, SURFACE_PASSED, UNSETTLED, ZERO_REACHED
from .switching import find_switch, pass_switch
from .tableaus import RODAS_POINTS


@compiled
def settle_the_moved(pack: Pack, tangents: int) -> None:
    moved = (pack.clock.unsettled > 0.0) & (pack.clock.status == RUNNING)
    if anywhere(moved):
        if pack.code.pulse_count:
            call(pack.code.pass_pulses, pack, pack.n, UNSETTLED, tangents)
        settle(pack, moved)


@merged
def pass_plunges(pack: Pack, tangents: int) -> None:
    """A population that has just been put at zero may fire a pulse."""
    if pack.code.rate_switch_count < pack.code.switch_count and anywhere(pack.clock.unsettled == CHANGED):
        call(pack.code.pass_pulses, pack, pack.n, ZERO_REACHED, tangents)


@compiled
def _pass_events(pack: Pack, slides: Flags, tangents: int) -> None:
    code, clock, attempt, broken = pack.code, pack.clock, pack.attempt, pack.attempt.broken > 0.0
    if code.rate_switch_count < code.switch_count and anywhere(attempt.switch >= 0.0):
        passed = attempt.switch >= 0.0
        call(code.pass_pulses, pack, pack.n, SURFACE_PASSED, tangents)
        # Only a switch of the rates is left to be passed, and only where no pulse has moved the run.
        switch = attempt.switch - where(attempt.switch < code.switch_count, 0.0, code.switch_count)
        attempt.switch = where(switch < code.rate_switch_count, attempt.switch, -1.0)
        clock.switchings += flag(passed & (attempt.switch < 0.0))
    if anywhere(attempt.switch >= 0.0):
        pass_switch(pack, slides, attempt.switch, tangents)
    if anywhere(broken):
        if code.pulse_count:
            call(code.pass_pulses, pack, pack.n, BREAK_REACHED, tangents)
        pass_break(pack, broken)
        if code.landmark_count or len(slides):
            settle(pack, broken)
        else:  # Under smooth forcing, only the phase has changed.
            set_time(pack, 0.0)
            find_slopes(pack)
    settle_the_moved(pack, tangents)


@compiled
def _keep_settings(pack: Pack) -> None:
    """An implicit step's linear solves leave rounding in them, which a condition such as u > 0 would see."""
    for i in range(pack.n):
        if is_set(pack.settings, i):
            pack.new[i], pack.before[i], pack.after[i], pack.error[i] = pack.point[i], 0.0, 0.0, 0.0
            for stage in range(len(RODAS_POINTS)):
                pack.stages[stage * pack.n + i] = 0.0


@merged
def take_round(pack: Pack, slides: Flags | None, stiff: bool, tangents: int) -> bool:
    """False if no lane had a step to take. An implicit step is dear enough to be a round by itself.

    `slides` says by switch whether a run can slide along it. It is None for a model without events, and Numba
    then compiles this without them.
    """
    code, attempt = pack.code, pack.attempt
    attempt.paused = 0.0
    if not anywhere(choose_length(pack)):
        return False
    call(code.begin, pack, tangents)
    before, after = (pack.before, pack.after) if stiff else (pack.slope, pack.new_slope)
    if stiff:
        call(code.implicit_step, pack, tangents)
        attempt.order = 4.0
        if slides is not None:
            _keep_settings(pack)
        call(code.judge, pack, before, after, 0)
    else:
        call(code.burst, pack, tangents)

    attempt.share, attempt.switch = 1.0, -1.0
    if anywhere(attempt.held > 0.0):
        call(code.interpolate_implicit if stiff else code.interpolate, pack, tangents)
        if slides is not None:  # noqa: SIM102  (Numba prunes only a plain test for None.)
            if len(slides):
                find_switch(pack)
        call(code.land, pack, before, after, tangents)
        for i in range(pack.n if stiff else 0):
            after[i] = where(pack.stiffness[i] > TOO_STIFF_FOR_SLOPES, after[i], pack.new_slope[i])
    call(code.commit, pack, before, after, tangents)

    if anywhere((attempt.paused > 0.0) & (pack.log_extinction > ABSENT)):
        cull(pack, attempt.paused > 0.0)
    if anywhere(attempt.seeded > 0.0):
        seed(pack, attempt.seeded > 0.0)
    if slides is not None:
        _pass_events(pack, slides, tangents)
    if tangents:
        call(code.rescale, pack, tangents)
    return True
