"""A comparison, and before any accusation a search for reasonable doubt."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..comparison import EXTREME, MULTIPLIER, PERIOD, missing_figure
from ..opinion import UNDECIDED, Array, Claim, Opinion, Verdict
from .runs import counting_states
from .watching import SAME, form_opinion

# Relative moves of the start, in units of the judge's own error. A fate that changes with one is in doubt.
NUDGES = (3.0, -3.0, 10.0)
# Chaos that collapses after so many beats is a limit that docs/labels.md admits.
LONG_TRANSIENT = 1000
# A state that hardly swings on a cycle is only as exact as the cycle: ten times the default tolerance.
STILL = 1e-4
_BY_STATE = ("state", "low", "high")
_SMOOTH = {"number", "name", "add", "multiply", "negate", "invert", "power", "abs", "min", "max"}
_SMOOTH |= {"exp", "log", "sqrt", "sin", "cos", "tanh"}


def needs_event_judge(model: Any) -> bool:
    def is_plain(tree: Any) -> bool:
        return tree.kind in _SMOOTH and tree.name != "__t" and all(map(is_plain, tree.operands))

    return bool(model.pulses) or not all(map(is_plain, model.equations.values()))


class EventJudge:
    def __init__(self, model: Any, period: float = 0.0) -> None:
        self.model, self.period = model, period
        self._counting = counting_states(model)

    def opinion(self, parameters: Any, start: Any) -> Opinion:
        with np.errstate(all="ignore"):
            return form_opinion(self.model, np.array(parameters, float), np.array(start, float), self.period)

    def verdict(self, claim: Claim, parameters: Any, start: Any) -> Verdict:
        opinion = self.opinion(parameters, start)
        if claim.regime in ("pending", "unresolved", "invalid"):
            return Verdict("cannot tell", "nothing is claimed", opinion)
        # A counter has no figure where its limit is beyond the budget.
        counted = replace(
            claim,
            **{
                k: np.where(self._counting, 0.0, v)
                for k, v in vars(claim).items()
                if k in _BY_STATE and v is not None
            },
        )
        if reason := missing_figure(counted):
            return Verdict("wrong", reason, opinion)
        if opinion.regime == UNDECIDED:
            return Verdict("cannot tell", opinion.note, opinion)
        if not (reason := _difference(claim, opinion)):
            return Verdict("right", "", opinion)
        if not opinion.sure or (claim.regime == "chaos" and opinion.time > LONG_TRANSIENT):
            return Verdict("cannot tell", f"{reason}, not for sure", opinion)
        direction = np.cos(1.0 + np.arange(len(start))) * max(opinion.exponent_error, SAME)
        for nudge in NUDGES:
            other = self.opinion(parameters, np.array(start) * (1 + nudge * direction))
            if not (other.sure and other.regime == opinion.regime and _difference(claim, other) == reason):
                return Verdict("cannot tell", f"{reason}, but not from every start nearby", opinion)
        return Verdict("wrong", reason, opinion)


def _difference(claim: Claim, opinion: Opinion) -> str:
    """The judge's own relative error is in `exponent_error`."""
    if claim.regime != opinion.regime and claim.regime not in opinion.also:
        return f"regime is {opinion.regime}, not {claim.regime}"
    if set(claim.survivors) != set(opinion.survivors):
        return f"survivors are {'+'.join(opinion.survivors)}, not {'+'.join(claim.survivors)}"
    error = 10 * opinion.exponent_error
    if opinion.state is not None:
        near = np.isclose(claim.state, opinion.state, rtol=np.maximum(error, opinion.kept_error), atol=0)
        if not (near | np.isnan(claim.state)).all():
            return "state is not the equilibrium"
    if (
        opinion.period
        and claim.regime != "neutral"
        and not abs((claim.period or 0) / opinion.period - 1) < PERIOD + error
    ):
        return f"period is {opinion.period:.3g}, not {claim.period:.3g}"
    # A conserved total has a multiplier of 1, which hides the cycle's own from the judge.
    whole = opinion.multipliers and not opinion.also and claim.multiplier is not None
    if whole and not abs(claim.multiplier - opinion.multipliers[0]) < MULTIPLIER:
        return f"multiplier is {opinion.multipliers[0]:.2g}, not {claim.multiplier:.2g}"
    if opinion.period and claim.low is not None:
        low, high = np.array(opinion.low), np.array(opinion.high)
        bounded: Array = np.isfinite(claim.high)
        error = max(error, STILL)
        for name, own, given in (("low", low, claim.low), ("high", high, claim.high)):
            if not (np.abs(given - own) <= EXTREME * (high - low) + error * np.abs(high))[bounded].all():
                return f"{name} is not that of the cycle"
    return ""
