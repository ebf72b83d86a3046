"""Where a claim and an opinion differ by more than either's error."""

import numpy as np

from .cycles import swing_kept
from .equations import Equations
from .equilibria import EIGENVALUE_ERROR, is_regular, newton, spectrum
from .flow import Flow
from .opinion import Array, Claim, Opinion

# An equilibrium is polished by Newton's method; a point on a line of them has the integration's error.
STATE, NEUTRAL_STATE = 1e-6, 1e-3
# Of a signed state's largest size, for one that ends at zero.
SIGNED_FLOOR = 1e-3
# docs/evidence.md allows 2e-4 from a cycle, and 1e-2 from the weakest: those with a multiplier over WEAK.
PERIOD, WEAK_PERIOD, WEAK = 2e-3, 2e-2, 0.99
# Extremes, as a share of the swing: twice the farthest that a run may be from its cycle.
EXTREME = 2e-2
# Of its own size, for a state that hardly swings: docs/evidence.md takes its swing as a tenth of that.
STILL_EXTREME = 2e-5
# A run that starts on a cycle cannot change its swing by this share; sampling alone gives a fifth of it.
DRIFT = 0.25
# docs/evidence.md gives a Lyapunov exponent 20%. The judge's own standard errors are added.
LYAPUNOV, STANDARD_ERRORS = 0.25, 4.0
# The relative error allowed in an eigenvalue or invasion rate, and the error in a multiplier.
RATE, MULTIPLIER = 1e-3, 1e-2
# Extremes below this have lost their digits to underflow.
TINY = 1e-290


def missing_figure(claim: Claim) -> str:
    """A figure that is not a number, though the regime calls for one."""
    needed = {"diverged": [], "cycle": ["state", "exponent", "period", "low", "high"]}
    for name in needed.get(claim.regime, ["state", "exponent"]):
        if (value := getattr(claim, name)) is not None and np.isnan(value).any():
            return f"{name} is NaN"
    return ""


def false_equilibrium(equations: Equations, claim: Claim) -> str:
    """Why the claimed equilibrium can be the end of no run, wherever it starts."""
    if claim.regime != "equilibrium" or claim.state is None:
        return ""
    alive = np.isin(equations.names, claim.survivors)
    if ((claim.state != 0) != alive)[~equations.signed].any():
        return "the state's zeros are not the lost populations"
    sizes = np.maximum(equations.sizes, np.abs(claim.state))
    held = (equations.rates(claim.state)[~alive] < 0).any()
    if held or not is_regular(equations, claim.state, sizes):
        return ""
    point = newton(equations, claim.state, alive, sizes)
    if point is None:
        return ""
    values = spectrum(equations, point, ~equations.absent, sizes)
    if values.real.max(initial=0) > EIGENVALUE_ERROR * np.abs(values).max(initial=0):
        return f"the equilibrium is unstable, with an eigenvalue of {values.real.max():.4g}"
    return ""


def false_cycle(equations: Equations, claim: Claim, opinion: Opinion) -> str:
    """Why the claimed cycle is none, where the judge has no sure opinion to set against it."""
    if claim.regime != "cycle" or opinion.sure:
        return ""
    if opinion.conservative and claim.survivors == equations.named(~equations.absent):
        return "the flow keeps volumes, so no cycle attracts"
    if claim.state is None or not claim.period:
        return ""
    alive = np.isin(equations.names, claim.survivors)
    if (claim.state[alive & ~equations.signed] <= 0).any():
        return ""
    share = swing_kept(Flow(equations), claim.state * alive, claim.period)
    return f"the claimed cycle's swing changes by a factor of {share:.3g}" if abs(share - 1) > DRIFT else ""


def other_attractor(claim: Claim, opinion: Opinion, signed: Array) -> str:
    """A difference that a small error on the way could have caused."""
    if claim.regime != opinion.regime and claim.regime not in opinion.also:
        return f"regime is {opinion.regime}, not {claim.regime}"
    if opinion.regime == "diverged":
        return ""
    if set(claim.survivors) != set(opinion.survivors):
        return f"survivors are {'+'.join(opinion.survivors)}, not {'+'.join(claim.survivors)}"
    if opinion.state is not None and claim.state is not None:
        scales = np.abs(opinion.state) + SIGNED_FLOOR * signed * np.array(opinion.sizes or 0.0)
        allowed = NEUTRAL_STATE if opinion.regime == "neutral" else STATE
        if not (np.abs(claim.state - opinion.state) <= allowed * scales).all():
            return "state is not the equilibrium"
    if opinion.period and opinion.multipliers and claim.period is not None and not np.isnan(claim.period):
        allowed = WEAK_PERIOD if opinion.regime == "cycle" and opinion.multipliers[0] > WEAK else PERIOD
        if not abs(claim.period / opinion.period - 1) <= allowed:
            return f"period is {opinion.period:.7g}, not {claim.period:.7g}"
    if opinion.regime == "chaos" and opinion.exponents and claim.exponent is not None:
        (exponent,) = opinion.exponents
        if (
            not abs(claim.exponent - exponent)
            <= LYAPUNOV * exponent + STANDARD_ERRORS * opinion.exponent_error
        ):
            return f"exponent is {exponent:.4g} ± {opinion.exponent_error:.2g}, not {claim.exponent:.4g}"
    return _other_extremes(claim, opinion, signed)


def _other_extremes(claim: Claim, opinion: Opinion, signed: Array) -> str:
    if opinion.low is None or opinion.high is None:
        return ""
    low, high = np.array(opinion.low), np.array(opinion.high)
    alive = (high != 0) | signed
    slack = EXTREME * (high - low) + STILL_EXTREME * np.where(signed, opinion.sizes, high)
    slack += NEUTRAL_STATE * high * (high - low < STATE * high)
    # A trough is held to its share of the swing in logs, which is the stricter test there.
    deep = ~signed & (low > TINY)
    under = np.where(deep, low * np.expm1(EXTREME * np.log(high / low)) + slack * low / high, slack)
    under = np.minimum(under, slack)
    if (
        claim.state is not None
        and not ((claim.state >= low - slack) & (claim.state <= high + slack))[alive].all()
    ):
        return "state is not on the orbit"
    for name, own, allowed in (("low", low, under), ("high", high, slack)):
        given = getattr(claim, name)
        if given is not None and not (np.abs(given - own) <= allowed)[alive].all():
            return f"{name} is {own.tolist()}, not {given.tolist()}"
    return ""


def _among(value: float, options: list[float], error: float) -> bool:
    return any(value == option or abs(value - option) <= error + RATE * abs(option) for option in options)


def wrong_figure(claim: Claim, opinion: Opinion, names: list[str]) -> str:
    """A figure that is wrong for the attractor that both agree on."""
    if opinion.regime != "chaos" and opinion.exponents and claim.exponent is not None:
        options = [0.0, *opinion.exponents] if claim.regime == "neutral" else opinion.exponents
        if not _among(claim.exponent, options, opinion.exponent_error):
            return f"exponent is {options[0]:.7g}, not {claim.exponent:.7g}"
    if opinion.multipliers and claim.multiplier is not None:
        needed = opinion.regime == "cycle" or not np.isnan(claim.multiplier)
        if needed and not _among(claim.multiplier, opinion.multipliers, MULTIPLIER):
            return f"multiplier is {opinion.multipliers[0]:.5g}, not {claim.multiplier:.5g}"
    for name, (options, error) in opinion.invasion.items() if claim.invasion is not None else ():
        given = claim.invasion[names.index(name)]
        if not np.isnan(given) and not _among(given, options, error):
            return f"invasion of {name} is {options[0]:.5g}, not {given:.5g}"
    return ""
