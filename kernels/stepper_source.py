"""The generated steppers: a burst of steps, with every stage of a tableau unrolled."""

from collections.abc import Sequence

from ..models.symbolic import SymbolicModel
from .printer import indented, listed
from .tableaus import RK4, TSIT5, Tableau


class _Stepper:
    """With `culling`, a population that falls below the extinction level is set to zero for good."""

    tableau: Tableau

    def __init__(self, model: SymbolicModel, culling: bool) -> None:
        self.culling = culling
        self.states = [str(state) for state in model.states]
        self.populations = [x for x, signed in zip(self.states, model.signed, strict=True) if not signed]
        self.signed = [x for x in self.states if x not in self.populations]
        self.last = len(self.tableau.rows) + 1

    def each(self, template: str, states: Sequence[str] | None = None) -> list[str]:
        chosen = self.states if states is None else states
        return [template.format(x=x, row=self.states.index(x), last=self.last) for x in chosen]

    def opening(self) -> list[str]:
        clock = "time, step, until = clock[TIME], clock[STEP], clock[UNTIL]"
        return [*self.each("{x} = point[{row}]"), clock, *self.slopes(1, "{x}")]

    def slopes(self, stage: int, point: str) -> list[str]:
        slope = f"k{stage}__{{x}}"
        lines = [f"({listed(self.each(slope))}) = derivatives(constants, {listed(self.each(point))})"]
        if self.culling:
            lines += self.each(f"{slope} = where(low[{{row}}] == 0.0, 0.0, {slope})", self.populations)
        return lines

    def combination(self, weights: Sequence[float]) -> str:
        """dt times a sum of slopes. A common weight is folded into dt, once for all states."""
        used = {k: weight for k, weight in enumerate(weights, 1) if weight}
        common = min(used.values(), key=abs) if len(set(used.values())) <= 2 else 1
        terms = [
            f"{weight / common!r} * " * (weight != common) + f"k{k}__{{x}}" for k, weight in used.items()
        ]
        return f"(dt{f' * {common!r}' * (common != 1)}) * ({' + '.join(terms)})".replace("+ -", "- ")

    def stages(self) -> list[str]:
        lines = ["dt = minimum(step, until - time)"]
        for stage, weights in enumerate(self.tableau.rows, 2):
            lines += self.each(f"new__{{x}} = {{x}} + {self.combination(weights)}")
            lines += self.slopes(stage, "new__{x}")
        return lines

    def cull(self) -> list[str]:
        falling = "(new__{x} >= 0.0) & (new__{x} < minimum({x}, clock[EXTINCTION]))"
        return self.each(f"new__{{x}} = where({falling}, 0.0, new__{{x}})", self.populations) * self.culling


class AdaptiveStepper(_Stepper):
    """Each lane has its own step, and accepts or rejects it by `where`."""

    tableau = TSIT5

    def body(self) -> list[str]:
        speed = " + ".join(self.each("where({x} == 0.0, 0.0, abs(k1__{x}) * rough_reciprocal(abs({x})))"))
        return [
            *self.opening(),
            f"error = {speed}",
            "step = where(step > 0.0, step, where(error > 0.0, 0.4 / error, 1.0))",
            "for _ in range(BURST):",
            *indented([*self.stages(), *self._control(), *self._update()]),
            *self.each("point[{row}] = {x}"),
            "clock[TIME], clock[STEP] = time, step",
        ]

    def _control(self) -> list[str]:
        # Purely relative: an absolute tolerance is what loses a rebound from a deep trough.
        scale = "rough_reciprocal(maximum(maximum({x}, new__{x}), 1e-290))"
        signed_scale = "rough_reciprocal(maximum(abs({x}), abs(new__{x})) + 1e-3 * peak[{row}] + 1e-290)"
        error = "error__{x} = " + self.combination(self.tableau.error) + " * (weight[{row}] * "
        feasible = "".join(self.each(" & (new__{x} >= 0.0)", self.populations))
        return [
            *self.each(f"{error}{scale})", self.populations),
            *self.each(f"{error}{signed_scale})", self.signed),
            f"error = {' + '.join(self.each('error__{x} * error__{x}'))}",
            f"accepted = (error <= 1.0){feasible}",
            f"error = step_factor(error, {float(self.tableau.order)})",
            "longer = where(dt < step, step, minimum(dt * error, 1e200))",
            "step = where(accepted, longer, dt * minimum(error, 0.7))",
        ]

    def _update(self) -> list[str]:
        lowest = "where(accepted & (new__{x} < {x}), minimum(low[{row}], new__{x}), low[{row}])"
        reused = self.each("k1__{x} = where(accepted, k{last}__{x}, k1__{x})")
        return [
            "clock[STEPS] += where(dt > 0.0, 1.0, 0.0)",
            "time = where(accepted, where(dt < until - time, time + dt, until), time)",
            *self.cull(),
            *self.each(f"low[{{row}}] = {lowest}", self.populations),
            *self.each("{x} = where(accepted, new__{x}, {x})"),
            *self.each("peak[{row}] = maximum(peak[{row}], abs({x}))", self.signed),
            *(self.slopes(1, "{x}") if self.culling else reused),
        ]


class FixedStepper(_Stepper):
    """The slope at a step's end is needed anyway, and gives an estimate that shows too long a step."""

    tableau = RK4

    def body(self) -> list[str]:
        # No step is short against a value that is just leaving zero.
        rising = "where(low[{row}] == inf, 0.0, worst__{x})"
        swelling = "where(peak[{row}] > 2.0 * peak__{x}, 0.0, worst__{x})"
        sound = [*self.each("(low[{row}] >= 0.0)", self.populations), *self.each("(abs({x}) < inf)")]
        return [
            *self.opening(),
            f"error = ROUGHEST / (step * {self.tableau.error[-2]!r})",
            *self.each("worst__{x} = splat(0.0)"),
            *self.each("peak__{x} = peak[{row}]", self.signed),
            "for _ in range(RK4_BURST):",
            *indented([*self.stages(), *self._update()]),
            *self.each(f"clock[ROUGHNESS] = maximum(clock[ROUGHNESS], {rising})", self.populations),
            *self.each(f"clock[ROUGHNESS] = maximum(clock[ROUGHNESS], {swelling})", self.signed),
            f"accepted = {' & '.join(sound)}",
            *self.each("point[{row}] = where(accepted, {x}, point[{row}])"),
            "clock[ROUGHNESS] = where(accepted, clock[ROUGHNESS], inf)",
            "clock[STEPS] += where(time < until, RK4_BURST, (time - clock[TIME]) / step + 0.999)",
            "clock[TIME] = where(accepted, time, clock[TIME])",
        ]

    def _update(self) -> list[str]:
        excess = (
            f"worst__{{x}} = maximum(worst__{{x}}, abs(k{self.last - 1}__{{x}} - k{{last}}__{{x}}) - error * "
        )
        lowest = "where(new__{x} < {x}, minimum(low[{row}], new__{x}), low[{row}])"
        return [
            "time = where(step < until - time, time + step, until)",
            *self.each("peak[{row}] = maximum(peak[{row}], abs(new__{x}))", self.signed),
            *self.each(excess + "new__{x})", self.populations),
            *self.each(excess + "peak[{row}])", self.signed),
            *self.cull(),
            *self.each(f"low[{{row}}] = {lowest}", self.populations),
            *self.each("{x} = new__{x}"),
            *(self.slopes(1, "{x}") if self.culling else self.each("k1__{x} = k{last}__{x}")),
        ]
