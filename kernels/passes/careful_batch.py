"""The driver of the careful pass: it sends runs to the kernel and weighs what comes back."""

import math

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from .. import layout
from ..attractors.logbook import MOST_RIGOUR
from ..codegen.compiled_model import CompiledModel
from ..criteria import MARGINAL
from ..integrators.log_steps import ABSENT
from ..layout import Attractors, Runs
from ..outcomes import Outcomes
from ..settings import Regime, Settings
from .batch import Batch, subset
from .careful_pass import Brief, follow
from .recording import Findings
from .waiting import new_bench

_MOVING = {
    layout.CYCLE: Regime.cycle,
    layout.CHAOS: Regime.chaos,
    layout.NEUTRAL: Regime.neutral,
    layout.HETEROCLINIC: Regime.heteroclinic,
}
_FAILED = {layout.DIVERGED: Regime.diverged, layout.INVALID: Regime.invalid}
_DEEPEST_FOR_THE_PROOF = 200.0
_CLOSEST_CALL = (1e-4, 1e-6, 1e-8)
"""By rigour, the distance from a watershed within which the side that a run is on is in doubt."""


class CarefulBatch(Batch):
    """`runs` are taken up where they are; `fresh` holds the same runs at their start, for a second try."""

    logarithmic = True

    def __init__(
        self, model: CompiledModel, runs: Runs, fresh: Runs, settings: Settings, stop: Indices
    ) -> None:
        super().__init__(model, runs, settings, stop)
        count, n = runs.state.shape
        self.runs, self.fresh = self._in_logs(runs), self._in_logs(fresh)
        self.fresh.step[:], self.fresh.status[:] = 0.0, layout.RUNNING
        self.rigour, self.ceiling = np.zeros(count, np.int64), np.full(count, 1e200)
        self.found = Attractors(
            np.zeros((count, n), bool), *np.zeros((3, count, n)), *np.full((2, count), np.nan)
        )
        self.bench = new_bench(n)

    def solve(self) -> Outcomes:
        status = self.runs.status
        self._start_over(np.flatnonzero(status == layout.DOUBTFUL))
        status[status == layout.HANDED_ON] = layout.RUNNING
        while len(queue := np.flatnonzero(status == layout.RUNNING)):
            self.follow(queue, self.settings.until)
            self._try_proof(queue[(status[queue] == layout.NEAR) | (status[queue] == layout.ARRIVED)])
            self._weigh_rest(queue[status[queue] == layout.STILL])
            self._start_over(queue[status[queue] == layout.DOUBTFUL])
        for code, regime in _MOVING.items():
            self._settle_moving(np.flatnonzero(status == code), regime)
        for code, regime in _FAILED.items():
            self.outcomes.regime[status == code] = regime
        return self.finish(self.plain(self.runs.state))

    def follow(self, queue: Indices, until: float) -> None:
        settings, model = self.settings, self.model
        log_extinction = math.log(settings.extinction) if settings.extinction else -math.inf
        brief = Brief(
            model.half_rates,
            until,
            settings.rtol,
            log_extinction,
            float(settings.max_steps),
            settings.ranges | np.isin(np.arange(len(model.signed)), settings.means),
            self.rigour,
            self.ceiling,
        )
        arena = model.arena(model.logarithmic)
        follow(
            model.logarithmic, model.linear, brief, self.runs, queue, self.found, self.bench, arena, self.stop
        )
        self.check_stop()

    def plain(self, coordinates: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.where(self.model.signed, coordinates, np.exp(coordinates))

    def _in_logs(self, runs: Runs) -> Runs:
        with np.errstate(divide="ignore", invalid="ignore"):
            state, low, peak = (
                np.where(self.model.signed, values, np.maximum(np.log(values), ABSENT))
                for values in (runs.state, runs.low, np.maximum(runs.peak, runs.state))
            )
        return runs._replace(state=state, low=low, peak=peak)

    def _start_over(self, rows: Indices) -> None:
        """Run again at the tightest tolerance; a run that has had that stays unresolved."""
        again = rows[self.rigour[rows] < MOST_RIGOUR]
        self.runs.status[rows], self.rigour[again] = layout.SPENT, MOST_RIGOUR
        for name in ("state", "low", "peak", "time", "step", "trigger", "status"):
            getattr(self.runs, name)[again] = getattr(self.fresh, name)[again]

    def _try_proof(self, rows: Indices) -> None:
        if not len(rows):
            return
        runs = subset(self.runs, rows)
        # The proof's box reaches down to zero for a population this deep, so raising it loses nothing.
        deep = ~self.model.signed & (runs.state > ABSENT)
        raised = np.where(deep, np.maximum(runs.state, runs.peak - _DEEPEST_FOR_THE_PROOF), runs.state)
        linear = runs._replace(state=self.plain(raised), low=np.where(runs.low == ABSENT, 0.0, 1.0))
        proofs = self.prove(linear, np.arange(len(rows)))
        moved = (raised != runs.state) & (proofs.equilibrium != 0.0)
        proved = (proofs.shortfall < 1.0) & ~moved.any(axis=1)
        near = (runs.status == layout.NEAR) & ~proved
        self.wait_for_nearer(rows[near], proofs.shortfall[near])
        doubtful = proofs.separation < np.take(_CLOSEST_CALL, self.rigour[rows])
        self.runs.status[rows] = np.where(
            near, np.where(doubtful, layout.DOUBTFUL, layout.RUNNING), layout.SPENT
        )
        self._settle_still(
            rows[proved], Regime.equilibrium, proofs.equilibrium[proved], proofs.exponent[proved]
        )

    def _weigh_rest(self, rows: Indices) -> None:
        """Runs that stopped moving where the proof does not apply: judge by the survivors' eigenvalues."""
        if not len(rows):
            return
        runs, alive = self.runs, self.found.alive[rows]
        point = np.where(alive, self.plain(runs.state[rows]), 0.0)
        jacobian = self.model.evaluate(runs.parameters[rows], point)[1]
        jacobian[~(np.abs(jacobian) < 1e99)] = 0.0
        leading, size = _leading_eigenvalue(jacobian, alive)
        absent = (runs.state[rows] == ABSENT) & (runs.low[rows] == np.inf)
        exponent = np.max(
            [leading.real, self.found.exponent[rows], _leading_eigenvalue(jacobian, absent)[0].real], 0
        )

        stable, unstable = leading.real < -MARGINAL * size, leading.real > 1e3 * MARGINAL * size
        # The implicit method can sit on a focus that has turned unstable. A nudge and short steps leave it.
        focus = unstable & (leading.imag != 0.0) & (self.ceiling[rows] == 1e200)
        self.ceiling[rows[focus]] = 0.5 / np.abs(leading[focus])
        nudge = (
            1e-6 * np.where(self.model.signed, runs.peak[rows], 1.0) * np.sin(1.0 + np.arange(alive.shape[1]))
        )
        runs.state[rows[focus]] += nudge[focus]
        runs.status[rows] = np.where(focus, layout.RUNNING, layout.DOUBTFUL)

        # Along a line of equilibria errors never die away, so the place is only right at a tight tolerance.
        neutral = ~stable & ~unstable & (self.rigour[rows] == MOST_RIGOUR)
        self._settle_still(rows[stable], Regime.equilibrium, point[stable], exponent[stable])
        self._settle_still(rows[neutral], Regime.neutral, point[neutral], exponent[neutral])
        runs.state[rows[neutral]] = np.where(alive, runs.state[rows], ABSENT)[neutral]

    def _settle_still(self, rows: Indices, regime: Regime, point: Floats, exponent: Floats) -> None:
        self.settle(regime, Findings(rows, np.ones(len(rows), bool), point, point, exponent))
        self.runs.status[rows] = layout.EQUILIBRIUM

    def _settle_moving(self, rows: Indices, regime: Regime) -> None:
        if not len(rows):
            return
        runs, found = self.runs, self.found
        # A population that is still fed is on its way to some tiny level, not to zero.
        rates = self.model.evaluate(runs.parameters[rows], found.high[rows])[0]
        rows = rows[~((rates > 0.0) & ~found.alive[rows] & (runs.low[rows] > ABSENT)).any(axis=1)]
        wanted, presence = np.ones(len(rows), bool), found.alive[rows].astype(float)
        self.settle(regime, Findings(rows, wanted, presence, found.mean[rows], found.exponent[rows]))
        self.outcomes.period[rows] = found.period[rows]
        for name, array in self.outcomes.ranges.items():
            array[rows] = getattr(found, name)[rows]


def _leading_eigenvalue(jacobians: Floats, among: Flags) -> tuple[np.ndarray, Floats]:
    """Of each Jacobian's block over the states `among`: the rightmost eigenvalue, and the largest modulus."""
    leading, size = np.full(len(among), -np.inf, complex), np.zeros(len(among))
    patterns, group = np.unique(among, axis=0, return_inverse=True)
    for index, pattern in enumerate(patterns):
        if pattern.any():
            rows = np.flatnonzero(group == index)
            values = np.linalg.eigvals(jacobians[np.ix_(rows, pattern, pattern)])
            leading[rows], size[rows] = (
                values[np.arange(len(rows)), values.real.argmax(1)],
                np.abs(values).max(1),
            )
    return leading, size
