"""The careful pass's last figures, with those of points that forcing does not move or a switch holds."""

import numpy as np

from ....models.arrays import Flags, Floats, Indices
from ... import criteria, layout
from ...attractors import rest
from ...attractors.cycle import dot
from ...attractors.invasion import invasion_rates
from ...outcomes import Outcomes
from ...settings import Regime
from ..batch import at_rest
from .invaders import measure_invasion
from .orbits import Orbits
from .verdicts import Verdicts


def with_all_figures(verdicts: Verdicts) -> Outcomes:
    """Invasion comes last, since measuring it moves the runs on."""
    orbits, unfelt = verdicts.orbits, np.zeros(0, int)
    if orbits.model.events:
        unfelt = _find_unfelt(orbits, verdicts)
        _finish_unforced(orbits, verdicts)
    outcomes = verdicts.finish()
    _shorten_periods(orbits, verdicts)
    rows, rates = unfelt, outcomes.requested.get("invasion", np.empty(orbits.point.shape))
    if "invasion" in outcomes.requested:
        rows = np.flatnonzero(outcomes.answered & (orbits.forced | ~verdicts.resting))
    rates[rows] = measure_invasion(orbits, verdicts, rows)
    outcomes.exponent[unfelt] = np.fmax(outcomes.exponent[unfelt], np.fmax.reduce(rates[unfelt], axis=1))
    return outcomes


def _shorten_periods(orbits: Orbits, verdicts: Verdicts) -> None:
    """Returns to a flat minimum fall at any phase, and can hide that a lap is one cycle several times over.

    So each cycle of several turns is followed by the clock, for each part of its period that could be one.
    """
    outcomes, clock = verdicts.outcomes, orbits.clock
    several = (verdicts.turns > 1) & ~verdicts.doubled
    rows = np.flatnonzero((outcomes.regime == Regime.cycle) & ~orbits.forced & several)
    if not len(rows):
        return
    turns, saved, open_ = verdicts.turns[rows].astype(int), orbits.table[rows], np.ones(len(rows), bool)
    start, began, alive = orbits.point[rows], clock.time[rows], verdicts.alive[rows]
    scale = np.where(alive, verdicts.scale[rows], np.inf)
    flow = orbits.rates(rows, start)[0] / scale
    orbits.start_leg(rows, np.inf)
    clock.steps[rows] = 0.0
    for parts in (k for k in range(turns.max(), 1, -1) if (turns % k == 0).any()):
        chosen = np.flatnonzero(open_ & (turns % parts == 0))
        own = rows[chosen]
        clock.until[own] = began[chosen] + outcomes.period[own] / parts
        orbits.follow(own)
        miss, along = (
            np.where(alive[chosen], orbits.point[own] - start[chosen], 0.0) / scale[chosen],
            flow[chosen],
        )
        slack = criteria.SAME_PERIOD * outcomes.period[own]
        miss -= along * np.clip(np.nan_to_num(dot(along, miss) / dot(along, along)), -slack, slack)[:, None]
        back = (orbits.status[own] == layout.ARRIVED) & (np.abs(miss).max(axis=1) < criteria.SAME_PLACE)
        outcomes.period[own[back]] /= parts
        outcomes.multiplier[own[back]] **= 1.0 / parts
        open_[chosen[back]] = False
    orbits.table[rows] = saved


def _find_unfelt(orbits: Orbits, verdicts: Verdicts) -> Indices:
    """Turn the forced orbits that do not move into points. Their exponents leave out the invaders as yet."""
    outcomes = verdicts.outcomes
    rows = np.flatnonzero(orbits.forced & outcomes.answered & (verdicts.turns > 0))
    low, high = verdicts.extremes(rows)
    size = np.where(orbits.signed, orbits.sizes(rows, low, high), high)
    still = (high - low <= criteria.UNFELT * size).all(axis=1)
    rows, size, point = rows[still], size[still], 0.5 * (low + high)[still]
    if not len(rows):
        return rows
    holds, jacobians, alive = np.ones(len(rows), bool), [], verdicts.alive[rows]
    for phase in range(criteria.PHASES):
        parameters = orbits.at_phase(rows, phase)
        at_rest(orbits.model, parameters, size, np.arange(len(rows)), point, holds)
        jacobians.append(rest.bounded_jacobian(orbits.model, parameters, point))
    # A run that slides is on its surface again at once, but at a return it is read as on one side.
    holds |= orbits.sides(rows).size > 0
    cycle = outcomes.regime[rows] == Regime.cycle
    root = rest.find_root(orbits.model, parameters, point, size, ~alive)
    polished = cycle & root.found & (np.abs(root.point - point) <= criteria.UNFELT * size).all(axis=1)
    point[polished] = root.point[polished]
    # A multiplier has few digits once it is small. An eigenvalue has all, where it means the same.
    period, multiplier = outcomes.period[rows], outcomes.multiplier[rows]
    own = _leading(orbits, rows, rest.bounded_jacobian(orbits.model, parameters, point), alive)
    steady = ((np.ptp(jacobians, axis=0) == 0.0) | ~(alive[:, None] & alive[..., None])).all(axis=(1, 2))
    steady &= np.abs(np.exp(own * period) - multiplier) < criteria.SAME_MULTIPLIER
    exponent = np.where(cycle, np.where(steady, own, np.log(multiplier) / period), 0.0)
    verdicts.put_at(rows[holds], point[holds], exponent[holds])
    verdicts.decide(rows[holds & cycle], Regime.equilibrium)
    return rows[holds]


def _finish_unforced(orbits: Orbits, verdicts: Verdicts) -> None:
    """The figures of the other points of rest that depend on the sides of the switches."""
    outcomes = verdicts.outcomes
    rows = np.flatnonzero(~orbits.forced & outcomes.answered & verdicts.resting)
    jacobians = rest.bounded_jacobian(orbits.model, orbits.parameters[rows], outcomes.mean[rows])
    if "invasion" in outcomes.requested:
        outcomes.requested["invasion"][rows] = invasion_rates(
            orbits.model, orbits.parameters[rows], outcomes.mean[rows]
        )
    sliding = (_surfaces(orbits, rows) > 0) & (outcomes.regime[rows] == Regime.equilibrium)
    rows, jacobians = rows[sliding], jacobians[sliding]
    outcomes.exponent[rows] = _leading(orbits, rows, jacobians, np.ones(jacobians.shape[:2], bool))


def _surfaces(orbits: Orbits, rows: Indices, order: int = 1) -> Indices:
    """How many each run slides along, at this order or a higher one."""
    events = orbits.model.model.events
    counted = np.array([switch.order >= order for switch in events.switches] if events else [], bool)
    return ((orbits.sides(rows) % 1.0 != 0.0) & counted).sum(axis=1)


def _leading(orbits: Orbits, rows: Indices, jacobians: Floats, among: Flags) -> Floats:
    """Without the eigenvalues of the pull onto each surface, which are none of the model's own."""
    values = np.linalg.eigvals(jacobians * (among[:, None] & among[..., None]))
    hold = orbits.hidden[rows, layout.AT_HOLD, None]
    pulls = [(-order * hold, _surfaces(orbits, rows, order)) for order in (1, 2)]
    for target, count in ((0.0 * hold, (~among).sum(axis=1)), *pulls):
        rank = np.abs(values - target).argsort(axis=1).argsort(axis=1)
        values = np.where(rank < count[:, None], -np.inf, values)
    return values.real.max(axis=1, initial=-np.inf)
