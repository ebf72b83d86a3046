"""The runs that the audit once found wrong or unresolved. Each is a model file in `audit/cases/`.

`python scripts/audit.py SEED --rows ROW --freeze FILE` writes another.
"""

import warnings
from pathlib import Path

import audit
import numpy as np
from judge import Claim

import ecobasin

CASES = Path(__file__).parent / "audit" / "cases"
NEARBY_RUNS, NEARBY_SPACING = 16, 1e-12


def load(case):
    with warnings.catch_warnings(action="ignore"):
        return ecobasin.load_model(CASES / f"{case}.toml")


def verdict_on(claim, case):
    """The judge's, from the file's own values."""
    model = load(case)
    parameters = [entry.value for entry in model.parameters.values()]
    return audit.judge_of(model).verdict(claim, parameters, [x.initial for x in model.states.values()])


def judged(case):
    claim = Claim.of(audit.swept(load(case)))
    return claim, verdict_on(claim, case)


def nearby_claims(case, runs=NEARBY_RUNS, **options):
    """From starts that all but coincide. Where rounding decides the path, one path is no test."""
    model, factors = load(case), 1 + NEARBY_SPACING * np.arange(runs)
    results = audit.swept(
        model, table={x: state.initial * factors for x, state in model.states.items()}, **options
    )
    return [Claim.of(results, row) for row in range(runs)]


def typical_claim(case, regime, figure, runs=NEARBY_RUNS):
    """The nearby claim with the median figure. Most must have this regime, and the others no answer."""
    claims = nearby_claims(case, runs)
    answered = [claim for claim in claims if claim.regime != "unresolved"]
    assert {claim.regime for claim in answered} == {regime} and len(answered) > len(claims) / 2
    return sorted(answered, key=lambda claim: getattr(claim, figure))[len(answered) // 2]
