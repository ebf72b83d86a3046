"""A judge of labels for any model. It reads the parsed equations, and shares nothing else with ecobasin.

    judge = Judge(ecobasin.load_model("food-chain"))
    judge.opinion(parameters, start)
    judge.verdict(Claim.of(results, row), parameters, start).outcome  # "right", "wrong" or "cannot tell"

`watch` follows the run with `flow`, in the coordinates of `logs`, and asks `equilibria`, `cycles` and
`irregular` what it has reached. `comparison` finds where a claim differs, and `verdicts` says "wrong"
only if the difference is one that no small error on the way explains.
"""

from .opinion import Claim, Opinion, Verdict
from .verdicts import Judge

__all__ = ["Claim", "Judge", "Opinion", "Verdict"]
