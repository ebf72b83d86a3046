"""The vector pass's steppers: a burst of steps in plain coordinates, traced for one model."""

import math
from collections.abc import Iterable, Sequence

from ..criteria import LEAST_SIGNED_SIZE, ROUGHEST
from ..integrators.tableaus import RK4, TSIT5, Tableau
from ..layout import PlainPack
from ..simd.control import Condition, Routine, Variable, loop, looped, scratch
from ..simd.elementary import fourth_power, rough_reciprocal, step_factor
from ..simd.lanes import Lanes, Mask, Rows, call, everywhere, flag, maximum, minimum, where
from ..tuning import BURST, LEAST_ROOT, RK4_BURST
from .plain import PlainForm


def stepper_routine(form: PlainForm, *, fixed: bool, culling: bool) -> dict[str, int]:
    """With `culling`, a population that falls below the extinction level is set to zero for good."""

    def burst(constants: Rows, rows: Rows, growths: int) -> None:
        kind = _FixedStepper if fixed else _AdaptiveStepper
        kind(form, constants, PlainPack(rows, form.n), growths, culling).burst()

    return {"burst": Routine(burst).address}


class _Stepper:
    """A small model's loops over states are unrolled and its rates inlined. A large one calls `growths`."""

    tableau: Tableau

    def __init__(
        self, form: PlainForm, constants: Rows, pack: PlainPack[Lanes], growths: int, culling: bool
    ) -> None:
        self.form, self.constants, self.pack, self.growths, self.culling = (
            form,
            constants,
            pack,
            growths,
            culling,
        )
        self.states = range(form.n)
        self.signed = [i for i in self.states if form.signed[i]]
        self.populations = [i for i in self.states if not form.signed[i]]
        self.rooted = form.rooted if self.tableau is TSIT5 and not culling else []
        self.plain = [i for i in self.states if i not in self.rooted]
        self.x, self.new, self.at = (scratch(form.n) for _ in range(3))
        self.slopes = [scratch(form.n) for _ in self.tableau.error]
        for i in self.each(self.states):
            self.x[i] = pack.point[i]

    def each(self, states: Iterable[int]) -> Iterable[int]:
        return states if self.form.is_small else looped(states)

    def evaluate(self, point: Rows, slope: Rows) -> None:
        """A root's slope is kept four times too large, which `stages` makes up for."""
        for i in self.each(self.rooted):
            self.at[i] = self.pack.point[i] * fourth_power(point[i])
        for i in self.each(self.plain):
            self.at[i] = point[i]
        if self.form.is_small:
            for i, growth in enumerate(self.form.tracer(self.constants, self.at).each(self.form.growths)):
                slope[i] = growth
        else:
            call(self.growths, self.constants, self.at, slope)
        for i in self.each(self.form.rooted):
            slope[i] *= point[i]
        for i in self.each(self.populations if self.culling else ()):
            slope[i] = where(self.pack.low[i] == 0.0, 0.0, slope[i])

    def change(self, weights: Sequence[float], dt: Lanes, i: int, share: float = 1.0) -> Lanes:
        """dt times a sum of slopes. The first weight is folded into dt, once for all states."""
        (first, total), *others = ((w, slope[i]) for w, slope in zip(weights, self.slopes, strict=False) if w)
        for weight, slope in others:
            total += slope if weight == first else slope * (weight / first)
        return (dt * (first * share)) * total

    def stages(self, dt: Lanes) -> None:
        for weights, slope in zip(self.tableau.rows, self.slopes[1:], strict=True):
            for states, share in ((self.rooted, 0.25), (self.plain, 1.0)):
                for i in self.each(states):
                    self.new[i] = self.x[i] + self.change(weights, dt, i, share)
            self.evaluate(self.new, slope)

    def cull(self) -> None:
        for i in self.each(self.populations if self.culling else ()):
            new = self.new[i]
            self.new[i] = where((new >= 0.0) & (new < minimum(self.x[i], self.pack.extinction)), 0.0, new)


class _AdaptiveStepper(_Stepper):
    """Each lane has its own step, and accepts or rejects it by `where`.

    For each of the `rooted` populations, the variable is the fourth root of its ratio to its value at
    the start of the burst. That is almost as smooth as its log, and costs three products, not an `exp`.
    """

    tableau = TSIT5

    def burst(self) -> None:
        pack, x = self.pack, self.x
        self.least, self.floor = scratch(self.form.n), scratch(self.form.n)
        for i in self.each(self.rooted):
            x[i] = self.least[i] = flag(x[i] > 0.0)
            self.floor[i] = LEAST_ROOT * x[i]
        self.evaluate(x, self.slopes[0])
        step, steps = Variable(self._first_step()), Variable(pack.steps)
        time, left = Variable(pack.time), Variable(pack.until - pack.time)
        for _ in loop(BURST):
            dt = minimum(step, left)
            self.stages(dt)
            error = self._squared_error(dt)
            accepted = Condition(error <= 1.0)
            for i in self.each(self.rooted):
                accepted &= self.new[i] >= self.floor[i]
            for i in self.each(i for i in self.populations if i not in self.rooted):
                accepted &= self.new[i] >= 0.0
            stands, factor = accepted, step_factor(error, self.tableau.order)
            step.set(minimum(dt * where(stands, factor, minimum(factor, 0.7)), 1e200))
            steps += flag(left > 0.0)
            time.set(where(stands, time + dt, time))
            left.set(where(stands, left - dt, left))
            self._move(stands)
        for i in self.each(self.rooted):
            start = pack.point[i]
            pack.low[i] = where(
                x[i] > 0.0, minimum(pack.low[i], start * fourth_power(self.least[i])), pack.low[i]
            )
            pack.point[i] = start * fourth_power(x[i])
        for i in self.each(self.plain):
            pack.point[i] = x[i]
        pack.time = where(left > 0.0, minimum(time, pack.until), pack.until)
        pack.step, pack.steps = step, steps

    def _first_step(self) -> Lanes:
        speed = Variable(0.0)
        for i in self.each(self.states):
            speed += where(self.x[i] == 0.0, 0.0, abs(self.slopes[0][i]) * rough_reciprocal(abs(self.x[i])))
        return where(self.pack.step > 0.0, self.pack.step, where(speed > 0.0, 0.4 / speed, 1.0))

    def _squared_error(self, dt: Lanes) -> Lanes:
        """Purely relative: an absolute tolerance is what loses a rebound from a deep trough."""
        error, x, new = Variable(0.0), self.x, self.new
        for states in (self.populations, self.signed):
            for i in self.each(states):
                if states is self.signed:
                    size = maximum(abs(x[i]), abs(new[i])) + LEAST_SIGNED_SIZE * self.pack.peak[i] + 1e-290
                else:
                    size = maximum(x[i], new[i])
                share = self.change(self.tableau.error, dt, i) * rough_reciprocal(size) * self.pack.weight[i]
                error += share * share
        return error

    def _move(self, accepted: Mask) -> None:
        pack, x, new = self.pack, self.x, self.new
        self.cull()
        for i in self.each(i for i in self.populations if i not in self.rooted):
            pack.low[i] = where(accepted & (new[i] < x[i]), minimum(pack.low[i], new[i]), pack.low[i])
        for i in self.each(self.states):
            x[i] = where(accepted, new[i], x[i])
            self.slopes[0][i] = where(accepted, self.slopes[-1][i], self.slopes[0][i])
        for i in self.each(self.rooted):
            self.least[i] = minimum(self.least[i], x[i])
        for i in self.each(self.signed):
            pack.peak[i] = maximum(pack.peak[i], abs(x[i]))
        if self.culling:
            self.evaluate(x, self.slopes[0])


class _FixedStepper(_Stepper):
    """The slope at a step's end is needed anyway, and gives an estimate that shows too long a step."""

    tableau = RK4

    def burst(self) -> None:
        pack, x, step, until = self.pack, self.x, self.pack.step, self.pack.until
        self.evaluate(x, self.slopes[0])
        allowed, worst, old_peak = (
            ROUGHEST / (step * self.tableau.error[-2]),
            scratch(self.form.n),
            scratch(self.form.n),
        )
        for i in self.each(self.states):
            worst[i], old_peak[i] = 0.0, pack.peak[i]
        time = Variable(pack.time)
        for _ in loop(RK4_BURST):
            left = until - time
            self.stages(minimum(step, left))
            time.set(where(step < left, time + step, until))
            self._move(allowed, worst)
        # No step is short against a value that is just leaving zero.
        sound = Condition(everywhere())
        for i in self.each(self.populations):
            pack.roughness = maximum(pack.roughness, where(pack.low[i] == math.inf, 0.0, worst[i]))
            sound &= pack.low[i] >= 0.0
        for i in self.each(self.signed):
            pack.roughness = maximum(pack.roughness, where(pack.peak[i] > 2.0 * old_peak[i], 0.0, worst[i]))
        for i in self.each(self.states):
            sound &= abs(x[i]) < math.inf
        for i in self.each(self.states):
            pack.point[i] = where(sound, x[i], pack.point[i])
        pack.roughness = where(sound, pack.roughness, math.inf)
        pack.steps += where(time < until, RK4_BURST, (time - pack.time) / step + 0.999)
        pack.time = where(sound, time, pack.time)

    def _move(self, allowed: Lanes, worst: Rows) -> None:
        pack, x, new, slopes = self.pack, self.x, self.new, self.slopes
        for i in self.each(self.signed):
            pack.peak[i] = maximum(pack.peak[i], abs(new[i]))
        for states, size in ((self.populations, new), (self.signed, pack.peak)):
            for i in self.each(states):
                worst[i] = maximum(worst[i], abs(slopes[-2][i] - slopes[-1][i]) - allowed * size[i])
        self.cull()
        for i in self.each(self.populations):
            pack.low[i] = where(new[i] < x[i], minimum(pack.low[i], new[i]), pack.low[i])
        for i in self.each(self.states):
            x[i], slopes[0][i] = new[i], slopes[-1][i]
        if self.culling:
            self.evaluate(x, slopes[0])
