"""The generated steppers: a burst of steps, with every stage of a tableau unrolled."""

from collections.abc import Sequence

from ...models.symbolic import Formula, SymbolicModel
from ..integrators.tableaus import RK4, TSIT5, Tableau
from .printer import indented, listed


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
        return [*self.each("{x} = point[{row}]"), clock]

    def slopes(self, stage: int, point: str) -> list[str]:
        slope = f"k{stage}__{{x}}"
        lines = [f"({listed(self.each(slope))}) = derivatives(constants, {listed(self.each(point))})"]
        if self.culling:
            lines += self.each(f"{slope} = where(low[{{row}}] == 0.0, 0.0, {slope})", self.populations)
        return lines

    def moves(self, weights: Sequence[float]) -> list[str]:
        return self.each(f"new__{{x}} = {{x}} + {_combination(weights)}")

    def stages(self) -> list[str]:
        lines = []
        for stage, weights in enumerate(self.tableau.rows, 2):
            lines += [*self.moves(weights), *self.slopes(stage, "new__{x}")]
        return lines

    def cull(self) -> list[str]:
        falling = "(new__{x} >= 0.0) & (new__{x} < minimum({x}, clock[EXTINCTION]))"
        return self.each(f"new__{{x}} = where({falling}, 0.0, new__{{x}})", self.populations) * self.culling


def _combination(weights: Sequence[float], share: float = 1.0) -> str:
    """dt times a sum of slopes. The first weight is folded into dt, once for all states."""
    used = {k: weight for k, weight in enumerate(weights, 1) if weight}
    first = next(iter(used.values()))
    terms = [f"{weight / first!r} * " * (weight != first) + f"k{k}__{{x}}" for k, weight in used.items()]
    return f"(dt{f' * {first * share!r}' * (first * share != 1)}) * ({' + '.join(terms)})".replace(
        "+ -", "- "
    )


class AdaptiveStepper(_Stepper):
    """Each lane has its own step, and accepts or rejects it by `where`.

    For each of the `rooted` populations, the variable is the fourth root of its ratio to its value at
    the start of the burst. That is almost as smooth as its log, and costs three products, not an `exp`.
    """

    tableau = TSIT5

    def __init__(self, model: SymbolicModel, culling: bool, rooted: Sequence[Formula] = ()) -> None:
        super().__init__(model, culling)
        self.rooted = [str(state) for state in rooted]
        self.plain = [x for x in self.states if x not in self.rooted]
        self.plain_populations = [x for x in self.populations if x not in self.rooted]

    def body(self) -> list[str]:
        speed = " + ".join(self.each("where({x} == 0.0, 0.0, abs(k1__{x}) * rough_reciprocal(abs({x})))"))
        lowest = "minimum(low[{row}], start__{x} * fourth_power(least__{x}))"
        return [
            *self.opening(),
            *self.each("start__{x}, {x} = {x}, where({x} > 0.0, 1.0, 0.0)", self.rooted),
            *self.each("least__{x}, floor__{x} = {x}, LEAST_ROOT * {x}", self.rooted),
            *self.slopes(1, "{x}"),
            f"error = {speed}",
            "step = where(step > 0.0, step, where(error > 0.0, 0.4 / error, 1.0))",
            "left, steps = until - time, clock[STEPS]",
            "for _ in range(BURST):",
            *indented(["dt = minimum(step, left)", *self.stages(), *self._control(), *self._update()]),
            *self.each("point[{row}] = {x}", self.plain),
            *self.each("point[{row}] = start__{x} * fourth_power({x})", self.rooted),
            *self.each(f"low[{{row}}] = where({{x}} > 0.0, {lowest}, low[{{row}}])", self.rooted),
            "clock[TIME] = where(left > 0.0, minimum(time, until), until)",
            "clock[STEP], clock[STEPS] = step, steps",
        ]

    def slopes(self, stage: int, point: str) -> list[str]:
        """A root's slope is kept four times too large, which `moves` makes up for."""
        if not self.rooted:
            return super().slopes(stage, point)
        slope = f"k{stage}__{{x}}"
        values = [
            (f"start__{{x}} * fourth_power({point})" if x in self.rooted else point).format(x=x)
            for x in self.states
        ]
        return [
            f"({listed(self.each(slope))}) = per_capita(constants, {listed(values)})",
            *self.each(f"{slope} *= {point}", self.rooted),
        ]

    def moves(self, weights: Sequence[float]) -> list[str]:
        return [
            *self.each(f"new__{{x}} = {{x}} + {_combination(weights, 0.25)}", self.rooted),
            *self.each(f"new__{{x}} = {{x}} + {_combination(weights)}", self.plain),
        ]

    def _control(self) -> list[str]:
        # Purely relative: an absolute tolerance is what loses a rebound from a deep trough.
        size = "maximum({x}, new__{x})"
        signed_size = "maximum(abs({x}), abs(new__{x})) + LEAST_SIGNED_SIZE * peak[{row}] + 1e-290"
        error = f"error__{{x}} = {_combination(self.tableau.error)} * rough_reciprocal(%s) * weight[{{row}}]"
        feasible = [
            *self.each("(new__{x} >= floor__{x})", self.rooted),
            *self.each("(new__{x} >= 0.0)", self.plain_populations),
        ]
        return [
            *self.each(error % size, self.populations),
            *self.each(error % signed_size, self.signed),
            f"error = {' + '.join(self.each('error__{x} * error__{x}'))}",
            f"accepted = {' & '.join(['(error <= 1.0)', *feasible])}",
            f"error = step_factor(error, {float(self.tableau.order)})",
            "step = minimum(dt * where(accepted, error, minimum(error, 0.7)), 1e200)",
        ]

    def _update(self) -> list[str]:
        lowest = "where(accepted & (new__{x} < {x}), minimum(low[{row}], new__{x}), low[{row}])"
        reused = self.each("k1__{x} = where(accepted, k{last}__{x}, k1__{x})")
        return [
            "steps = where(left > 0.0, steps + 1.0, steps)",
            "time, left = where(accepted, time + dt, time), where(accepted, left - dt, left)",
            *self.cull(),
            *self.each(f"low[{{row}}] = {lowest}", self.plain_populations),
            *self.each("{x} = where(accepted, new__{x}, {x})"),
            *self.each("least__{x} = minimum(least__{x}, {x})", self.rooted),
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
            *self.slopes(1, "{x}"),
            f"error = ROUGHEST / (step * {self.tableau.error[-2]!r})",
            *self.each("worst__{x} = splat(0.0)"),
            *self.each("peak__{x} = peak[{row}]", self.signed),
            "for _ in range(RK4_BURST):",
            *indented(["dt = minimum(step, until - time)", *self.stages(), *self._update()]),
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
