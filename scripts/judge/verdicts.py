"""The judge: an opinion, a comparison, and before any accusation a search for reasonable doubt."""

import hashlib
import json
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import heyoka
import numpy as np

from .comparison import false_cycle, false_equilibrium, missing_figure, other_attractor, wrong_figure
from .equations import Equations
from .flow import Flow, LostError
from .irregular import magnification
from .opinion import UNDECIDED, Array, Claim, Opinion, Verdict
from .watch import form_opinion

# Relative moves of the start. An outcome that changes with one is beyond a solver's default tolerance.
NUDGES = (1e-6, -1e-6, 1e-8)
# An error of 1e-5 that grows by this many e-folds is as large as the orbit.
SENSITIVE = 10.0
# Lost populations come back this far below the rarest survivor, to see whether the claimed attractor holds.
REINTRODUCED = 1e-12
# A start is also a unit, and a smaller one has no square in a double.
DEEPEST = 1e-100

# Opinions do not depend on the comparison, so changing it keeps the cache.
_SOURCES = [path for path in sorted(Path(__file__).parent.glob("*.py")) if path.stem != "comparison"]
_DIGEST = hashlib.sha256(b"".join(map(Path.read_bytes, _SOURCES)) + heyoka.__version__.encode()).hexdigest()


@contextmanager
def _quietly() -> Iterator[None]:
    """Logs of zero and overflows are expected, and are checked where they matter."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="lsoda")
        yield


class Judge:
    """Judges the runs of one model. Parameters and starts are in the order of the model's file."""

    def __init__(self, model: Any, cache: str | Path | None = None) -> None:
        self.model, self.cache = model, None if cache is None else Path(cache)
        self.signed = np.array([state.signed for state in model.states.values()])

    def opinion(self, parameters: Any = None, start: Any = None) -> Opinion:
        parameters, start = self._inputs(parameters, start)
        return Opinion(**self._kept("opinion", parameters, start, lambda run: asdict(form_opinion(run))))

    def verdict(self, claim: Claim, parameters: Any = None, start: Any = None) -> Verdict:
        parameters, start = self._inputs(parameters, start)
        opinion = self.opinion(parameters, start)
        with _quietly():
            return Verdict(*self._decide(claim, opinion, parameters, start), opinion)

    def _decide(self, claim: Claim, opinion: Opinion, parameters: Array, start: Array) -> tuple[str, str]:
        if claim.regime in ("pending", "unresolved", "invalid"):
            return "cannot tell", "nothing is claimed"
        if reason := missing_figure(claim):
            return "wrong", reason
        decided = opinion.regime != UNDECIDED
        difference = other_attractor(claim, opinion, self.signed) if decided else opinion.note
        if decided and not difference:
            reason = wrong_figure(claim, opinion, list(self.model.states))
            return ("wrong", reason) if reason else ("right", "")
        equations = Equations(self.model, parameters, start)
        if reason := false_equilibrium(equations, claim) or false_cycle(equations, claim, opinion):
            return "wrong", f"{difference}: {reason}"
        if (
            claim.low is not None
            and claim.high is not None
            and equations.touches_a_level(claim.low, claim.high)
        ):
            return "cannot tell", f"{difference}, but rounding decides beside a level that cannot be crossed"
        if opinion.sure and not self._sensitive(opinion, parameters, start):
            if self._robust(claim, parameters, start):
                return "wrong", difference
            return "cannot tell", f"{difference}, but not from every start nearby"
        if reason := self._not_an_attractor(claim, opinion, parameters, start):
            return "wrong", f"from the claimed state, {reason}"
        return (
            "cannot tell",
            f"{difference}, {'after a sensitive transient' if opinion.sure else 'not for sure'}",
        )

    def _robust(self, claim: Claim, parameters: Array, start: Array) -> bool:
        """Whether the claim fails from the starts nearby too."""
        normals = Equations(self.model, parameters, start).normals
        direction = np.random.default_rng(0).normal(size=len(start))
        for nudge in NUDGES:
            moved = start * (1 + nudge * direction)
            if len(normals):
                moved += start * np.linalg.lstsq(normals * start, normals @ (start - moved))[0]
            other = self.opinion(parameters, moved)
            if not (other.sure and other_attractor(claim, other, self.signed)):
                return False
        return True

    def _sensitive(self, opinion: Opinion, parameters: Array, start: Array) -> bool:
        def measure(equations: Equations) -> float:
            flow = Flow(equations)
            flow.units = np.where(flow.logged, 1, np.array(opinion.sizes)[flow.present])
            try:
                return magnification(flow, flow.encode(equations.first_point()), opinion.time)
            except LostError:
                return 0.0

        if opinion.regime == "diverged" or not opinion.time:
            return False
        return opinion.regime == "chaos" or self._kept("growth", parameters, start, measure) > SENSITIVE

    def _not_an_attractor(self, claim: Claim, opinion: Opinion, parameters: Array, start: Array) -> str:
        """The way there may be beyond any integrator, but a run from the claimed state must stay."""
        # An equilibrium has been held against its own eigenvalues, and a run from it would see only rounding.
        if (
            claim.state is None
            or claim.regime in ("equilibrium", "diverged", "heteroclinic")
            or not opinion.sizes
        ):
            return ""
        alive = np.isin(list(self.model.states), claim.survivors)
        if not np.isfinite(claim.state).all() or (claim.state[alive & ~self.signed] < DEEPEST).any():
            return ""
        equations = Equations(self.model, parameters, start)
        # A lost population that came back above a survivor in its trough could take that one's turn.
        rarest = (claim.state / opinion.sizes)[alive & ~self.signed].min(initial=1.0)
        rare = REINTRODUCED * rarest * np.array(opinion.sizes) * ~equations.absent
        state = np.where(alive, claim.state, rare)
        # Rounding takes the claimed state off a plane that may repel.
        if len(equations.planes):
            return ""
        other = self.opinion(parameters, state)
        reason = other_attractor(claim, other, self.signed) if other.sure else ""
        if not reason:
            return ""
        # Chaos that collapses in the end is a limit that docs/labels.md admits.
        if claim.regime == "chaos" and other.regime != "chaos" and self._sensitive(other, parameters, state):
            return ""
        return reason if self._robust(claim, parameters, state) else ""

    def _inputs(self, parameters: Any, start: Any) -> tuple[Array, Array]:
        if parameters is None:
            parameters = [entry.value for entry in self.model.parameters.values()]
        if start is None:
            start = [entry.initial for entry in self.model.states.values()]
        return np.array(parameters, float), np.array(start, float)

    def _kept(self, kind: str, parameters: Array, start: Array, compute: Callable[[Equations], Any]) -> Any:
        key = json.dumps([_DIGEST, kind, self.model.text, parameters.tolist(), start.tolist()])
        name = hashlib.sha256(key.encode()).hexdigest()
        path = self.cache / name[:2] / f"{name}.json" if self.cache else None
        if path and path.exists():
            return json.loads(path.read_text())
        with _quietly():
            value = compute(Equations(self.model, parameters, start))
        if path:
            path.parent.mkdir(parents=True, exist_ok=True)
            partial = path.with_suffix(f".{os.getpid()}")
            partial.write_text(json.dumps(value))
            partial.replace(path)
        return value
