"""A model's routines in log coordinates: its rates, their derivatives, and whole bursts of steps.

Those that take a pack, and a count of its tangents, are described where their bodies are, in `integrators`.
"""

from collections.abc import Callable, Sequence
from functools import partial

from ...models.expression import TIME
from ...models.forms.equations import Equations
from ...models.forms.graph import DIRECTION, ONE, POINT, Formula, entry
from ...models.forms.logarithmic import LogModel
from ...models.model import Model
from ..integrators import explicit, implicit, judging, noting, section, switching, tangent
from ..integrators.implicit import Solve
from ..integrators.pack import ABSENT, Pack, Shape, Track
from ..integrators.tableaus import Tableau
from ..simd.control import Routine, loop, stop_unless, when
from ..simd.lanes import Rows, splat, where
from .arranging import arranged
from .derivatives import along
from .plain import is_small, unit_vectors
from .sparse_jacobian import SparseJacobian, sparse_if_large
from .tracer import Constants, Tracer

ROUND = 4
"""The explicit steps for which a lane that has met a section or an event may wait, so that several share the
work of attending to them."""


class LogForm:
    """With `zeros`, for runs in which some coefficient is zero."""

    def __init__(self, model: Model, *, zeros: bool) -> None:
        equations, events = Equations(model, moving=True), model.events
        logs, self.n = LogModel(equations, zeros=zeros), len(model.states)
        self._coordinates, self._time = logs.coordinates, equations.inputs[TIME] if events else None
        formulas: dict[str, list[Formula]] = {"rates": logs.rates()}
        if events:
            careful, switches, formula = LogModel(equations, zeros=True), events.switches, equations.formula
            margins = [*(switch.below for switch in switches), *(switch.above for switch in switches)]
            formulas["landmarks"] = [formula(time) for time in (*events.landmarks, *events.waves)]
            formulas["margins"] = [careful.signed_size(formula(margin)) for margin in margins]
            formulas["sides"] = [careful.value(formula(switch.natural)) for switch in switches]
            formulas["sides"] += [careful.signed_size(formula(switch.argument)) for switch in switches]
            formulas["counts"] = [careful.value(formula(own)) for own in (*events.counts, *events.causes)]
            formulas["jump"] = [
                *map(careful.coordinate, equations.states, map(formula, events.jump.values()))
            ]
        self.formulas = {name: arranged(group) for name, group in formulas.items()}
        self.constants = Constants(
            equations.parameters, [f for group in self.formulas.values() for f in group]
        )
        self._sparse = sparse_if_large(self.formulas["rates"], self._coordinates, self.constants)
        read = {name for pulse in model.pulses.values() if pulse.when for name in pulse.when.names}
        self.shape = Shape(
            signed=tuple(equations.signed),
            is_small=is_small(self.formulas["rates"]),
            can_be_fed=len(equations.per_capita_rates()) < len(model.populations),
            time_row=self._time.row if self._time else -1,
            switch_count=len(events.switches) if events else 0,
            rate_switch_count=events.rate_switch_count if events else 0,
            triggering=tuple(k for k, x in enumerate(model.states) if x in read and x in model.populations),
        )

    def routines(self, tableau: Tableau) -> dict[str, int]:
        n, rates, shape = self.n, self.formulas["rates"], self.shape

        def with_tangents(
            constants: Rows,
            point: Rows,
            out: Rows,
            directions: Rows,
            slopes: Rows,
            count: int,
            apart: int,
            stride: int,
        ) -> None:
            """Both the `directions` and their `slopes` come `count` times, so many rows apart."""
            tracer = self._tracer(constants, point)
            self._write(tracer, rates, out, point)
            self._each_direction(rates, tracer, point, (directions, apart), (slopes, stride), count)

        derivatives, before = Routine(with_tangents), -Track.size(n)

        def flow(pack: Pack, point: Rows, out: Rows, tangents: int) -> None:
            derivatives(pack.constants, point, out, point + before, out + before, tangents, before, before)

        def jacobian(constants: Rows, point: Rows, out: Rows) -> None:
            derivatives(constants, point, out, unit_vectors(n), out, n, -1, n)
            for i in loop(n):
                for j in loop(i + 1):
                    absent = (point[i] == ABSENT) | (point[j] == ABSENT)
                    out[i * n + j], out[j * n + i] = (
                        where(absent, 0.0, out[k]) for k in (j * n + i, i * n + j)
                    )

        def only_rates(constants: Rows, point: Rows, out: Rows) -> None:
            derivatives(constants, point, out, point, out, 0, 0, 0)

        def drift(constants: Rows, point: Rows, out: Rows) -> None:
            """The rates' derivative in time."""
            if self._time:
                self._write(self._tracer(constants, point), along(rates, {self._time: ONE}), out, point)

        def pack_flow(rows: Rows, point: Rows, out: Rows, tangents: int) -> None:
            flow(Pack(rows, n), point, out, tangents)

        routines = {
            "prepare": Routine(self.constants.prepare),
            "rates": Routine(only_rates),
            "jacobian": Routine(jacobian),
            "drift": Routine(drift),
            "flow": Routine(pack_flow),
        }
        routines |= {
            name: self._values(name) for name in ("landmarks", "margins", "sides") if name in self.formulas
        }
        if self._sparse:
            routines["newton"] = self._sparse.newton(
                self._tracer, [i for i in range(n) if not shape.signed[i]]
            )
        if self.formulas.get("jump"):
            routines |= {"jump": Routine(self._jump), "counts": self._values("counts")}
        routines |= _stepping(shape, tableau, flow, routines["margins"] if shape.switch_count else None)
        return {name: routine.address for name, routine in routines.items()} | {
            "constant_count": self.constants.count
        }

    def implicit(self) -> dict[str, int]:
        system = partial(self._sparse_system, self._sparse) if self._sparse else implicit.dense_system
        return {
            "implicit_step": _of_a_pack(self.n, partial(implicit.implicit_step, system)).address,
            "interpolate_implicit": _of_a_pack(self.n, implicit.interpolate_implicit).address,
            "constant_count": self.constants.count,
        }

    def _sparse_system(self, jacobian: SparseJacobian, pack: Pack) -> Solve:
        def substitute(constants: Rows, x: Rows) -> None:
            jacobian.matrix(constants).substitute(x)

        tracer = self._tracer(pack.constants, pack.point)
        implicit.sparse_system(
            pack, jacobian.filled(tracer, pack.stiffness, lambda i: pack.point[i] != ABSENT)
        )
        return partial(Routine(substitute), pack.constants)

    def bend(self) -> dict[str, int]:
        """What an implicit step needs for its tangents, which few runs ask for."""

        def second_derivative(rows: Rows, first: Rows, tangents: int) -> None:
            """Of the rates, along `first` and along each tangent, into that tangent's `error`."""
            pack, before = Pack(rows, self.n), -Track.size(self.n)
            tracer = self._tracer(pack.constants, pack.point, first=first)
            directions, out = (pack.point + before, before), (pack.error + before, before)
            self._each_direction(self._along_first("rates"), tracer, pack.point, directions, out, tangents)

        return {"bend": Routine(second_derivative).address, "constant_count": self.constants.count}

    def margin_slopes(self) -> dict[str, int]:
        """What a trigger needs, and a switch for its tangents."""

        def slopes(constants: Rows, point: Rows, first: Rows, out: Rows) -> None:
            self._tracer(constants, point, first=first).write(self._along_first("margins"), out)

        return {"margin_slopes": Routine(slopes).address, "constant_count": self.constants.count}

    def _along_first(self, name: str) -> list[Formula]:
        """Derivatives along the table `first`, which has a row for each state and then one for the time."""
        inputs = [*self._coordinates, *([self._time] if self._time else [])]
        return along(self.formulas[name], {x: entry("first", row, POINT) for row, x in enumerate(inputs)})

    def _tracer(self, constants: Rows, point: Rows, first: Rows | None = None) -> Tracer:
        return Tracer(self.constants, constants, point=point, logs=point, first=first)

    def _write(self, tracer: Tracer, formulas: Sequence[Formula], out: Rows, point: Rows | None) -> None:
        """One for each state. The populations that are absent from a `point` get zero."""
        if self._sparse:
            tracer.write(formulas, out)
            if point is not None:
                for i in self.shape.states(signed=False):
                    out[i] = where(point[i] == ABSENT, 0.0, out[i])
            return
        for i, value in enumerate(tracer.each(formulas)):
            out[i] = value if point is None or self.shape.signed[i] else where(point[i] == ABSENT, 0.0, value)

    def _each_direction(
        self,
        formulas: Sequence[Formula],
        tracer: Tracer,
        point: Rows | None,
        directions: tuple[Rows, int],
        out: tuple[Rows, int],
        count: int,
    ) -> None:
        """Their slopes. Each table comes with the rows from one direction to the next.

        With a `point`, the populations that are absent from it get none.
        """
        slopes = along(formulas, {x: entry("direction", x.row, DIRECTION) for x in self._coordinates})
        with when(splat(count) > 0.0):
            tracer = tracer.for_directions(slopes)
            for k in loop(count):
                inner, own = tracer.inside(direction=directions[0] + k * directions[1]), out[0] + k * out[1]
                self._write(inner, slopes, own, point)

    def _values(self, name: str) -> Routine:
        def values(constants: Rows, point: Rows, out: Rows) -> None:
            self._tracer(constants, point).write(self.formulas[name], out)

        return Routine(values)

    def _jump(self, rows: Rows, tangents: int) -> None:
        """The point and its tangents after a pulse, into their `new`, and its rate in time into `before`."""
        pack, before, jump = Pack(rows, self.n), -Track.size(self.n), self.formulas["jump"]
        tracer = self._tracer(pack.constants, pack.point)
        tracer.write(jump, pack.new)
        tracer.write(along(jump, {self._time: ONE} if self._time else {}), pack.before)
        self._each_direction(
            jump, tracer, None, (pack.point + before, before), (pack.new + before, before), tangents
        )


def _of_a_pack(n: int, body: Callable[[Pack, int], None]) -> Routine:
    def routine(rows: Rows, tangents: int) -> None:
        body(Pack(rows, n), tangents)

    return Routine(routine)


def _stepping(
    shape: Shape, tableau: Tableau, flow: explicit.Flow, margins: Routine | None
) -> dict[str, Routine]:
    """The parts of a round of steps. The kernel calls them one by one for the implicit method."""
    n = len(shape.signed)

    def of_a_step(body: Callable[[Pack, Rows, Rows, int], None]) -> Routine:
        def routine(rows: Rows, before: Rows, after: Rows, tangents: int) -> None:
            body(Pack(rows, n), before, after, tangents)

        return Routine(routine)

    def begin_round(pack: Pack, tangents: int) -> None:
        attempt = pack.attempt
        attempt.paused = attempt.active = attempt.broken = attempt.seeded = 0.0
        explicit.set_time(pack, 0.0)
        if margins:
            margins(pack.constants, pack.point, switching.table(pack, switching.BEFORE))
        with when(tangents > 0):
            tangent.weigh_states(shape, pack)
            flow(pack, pack.point, pack.slope, tangents)

    def burst(pack: Pack, tangents: int) -> None:
        """A round of explicit steps. The last is judged, and left for the kernel to land and commit."""
        attempt, slopes = pack.attempt, (pack.slope, pack.new_slope)
        attempt.order = tableau.order
        for tried in loop(ROUND):
            with when(tried > 0):
                commit(pack, *slopes, tangents)
                attempt.accepted = attempt.moving = 0.0
            stop_unless(explicit.choose_length(pack))
            explicit.explicit_step(shape, tableau, flow, pack, tangents)
            judge(pack, *slopes, tangents)
            stop_unless(attempt.moving > attempt.held)

    judge, commit = (
        of_a_step(partial(judging.judge, shape, margins)),
        of_a_step(partial(noting.commit, shape)),
    )
    return {
        "begin": _of_a_pack(n, begin_round),
        "burst": _of_a_pack(n, burst),
        "judge": judge,
        "interpolate": _of_a_pack(n, partial(explicit.interpolate, shape, tableau)),
        "land": of_a_step(partial(section.land, shape, flow)),
        "commit": commit,
        "rescale": _of_a_pack(n, partial(tangent.rescale, shape)),
    }
