"""Totals that a model conserves, such as S + I + R in a closed population.

A conserved total turns every equilibrium into a line of them, and every cycle into a family, so that
nothing is stable and errors never fade. The anchored model has one more term in each equation, which
is zero while the totals are at their starting values and pulls them back otherwise. Its runs are the
same runs, but its attractors are isolated.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Flags, Floats
from ..events import HIDDEN, side_name
from ..expression import SWITCHES, TIME, Expression, evaluated
from ..model import Model
from ..schema import Parameter
from .algebra import named, number, plus, rewritten, times
from .probes import cancels, generic
from .quotas import has_a_quota, may_have_quotas
from .sliding import off_surfaces
from .terms import EQUAL, Product, added, split, terms_of


def conserved_totals(model: Model) -> Floats:
    """A row of weights for each total that the equations conserve whatever the parameters are."""
    rates, n = _tried(model, off_surfaces(model).values()), len(model.states)
    rates = rates[np.isfinite(rates).all(axis=1) & rates.any(axis=1)]
    if len(rates) < 4 * n:
        return np.zeros((0, n))
    rates /= np.abs(rates).max(axis=1, keepdims=True)
    _, strengths, directions = np.linalg.svd(rates, full_matrices=False)
    weights = echelon(directions[strengths < 1e-12])
    # Term by term as well, so that a state with small rates is not taken for a constant.
    exact = (np.abs(rates @ weights.T) <= 1e-9 * (np.abs(rates) @ np.abs(weights.T))).all(axis=0)
    return weights[exact & _are_kept_by_pulses(model, weights)]


def _tried(model: Model, formulas: Iterable[Expression]) -> Floats:
    """By point and formula. The points go through many scales, so that no term is hidden by another."""
    n = len(model.states)
    size = 10 ** np.concatenate([np.zeros(8 * n), np.linspace(-9, 9, 8 * n + 40)])
    switches: dict[Expression, str] = {}

    def anything(part: Expression) -> Expression:
        """A switch could be off at every point tried, and so hide a leak. So it may have any value."""
        is_free = part.kind in SWITCHES or part.name == TIME
        return named(switches.setdefault(part, f"__any{len(switches)}")) if is_free else part

    formulas = rewritten(Expression("all", tuple(formulas)), anything).operands
    values = generic([*model.defaults, *switches.values()], len(size))
    values |= {x: size * values[x] ** 2 for x in model.states} | {
        x: 0.45 * values[x] for x in switches.values()
    }
    return np.column_stack([value + 0 * size for value in evaluated(formulas, values)])


def _are_kept_by_pulses(model: Model, weights: Floats) -> Flags:
    kept = np.ones(len(weights), bool)
    for pulse in model.pulses.values():
        states = [named(x) for x in model.states]
        both = _tried(model, [*states, *(pulse.changes.get(x.name, x) for x in states)])
        kept &= cancels(both[:, None] * np.hstack([weights, -weights])).all(axis=0)
    return kept


class Totals:
    """Those of a model, and which of them each run has.

    Besides those that always hold, each group of populations that flows connect may have one: it does in the
    runs whose own parameters make its gains and losses cancel, as where births equal deaths.
    """

    def __init__(self, model: Model, always: Floats) -> None:
        self._model, self._always = model, len(always)
        found = [
            (weights, leaks)
            for weights, leaks in _groups(model)
            if np.linalg.matrix_rank(np.vstack([always, weights])) > len(always)
            and _are_kept_by_pulses(model, weights[None])[0]
        ]
        self.weights = np.vstack([always, *(weights for weights, _ in found)])
        self._leaks = [leaks for _, leaks in found]
        self._columns = {name: column for column, name in enumerate(model.parameters)}
        members = np.array(list(model.states))[self.weights.any(axis=0)]
        self._quotas = [x for x in may_have_quotas(model) if x in members] if len(members) else []

    def by_run(self, parameters: Floats, *, quotas: bool = True) -> Flags:
        """By run and row of `weights`. A quota breaks a total, since it stops at zero and the gains go on."""
        holds = np.ones((len(parameters), len(self.weights)), bool)
        for k, leaks in enumerate(self._leaks, self._always):
            rows = np.arange(len(parameters))
            for leak in leaks:
                if len(rows):
                    values = {x: parameters[rows, self._columns[x]] for term in leak for x in term.names}
                    terms = np.array([term + np.zeros(len(rows)) for term in evaluated(leak, values)])
                    rows = rows[np.abs(terms.sum(axis=0)) <= EQUAL * np.abs(terms).sum(axis=0)]
            holds[:, k] = False
            holds[rows, k] = True
        for name in self._quotas if quotas and holds.any() else ():
            among = self.weights[:, list(self._model.states).index(name)] != 0
            holds[np.ix_(has_a_quota(self._model, name, parameters), among)] = False
        return holds

    def chosen(self, holds: Flags) -> Floats:
        """The weights of one run's totals, without any that follows from the others."""
        kept = self.weights[:0]
        for weights in self.weights[holds]:
            if np.linalg.matrix_rank(more := np.vstack([kept, weights])) > len(kept):
                kept = more
        return kept


def _groups(model: Model) -> Iterator[tuple[Floats, list[list[Expression]]]]:
    """Each group that flows connect: its weights, and the sums of parameters that close it if zero."""
    rates = {x: terms_of(rate) for x, rate in off_surfaces(model).items() if x in model.populations}
    holders: dict[Product, list[str]] = defaultdict(list)
    for x, terms in rates.items():
        for product in terms:
            holders[product].append(x)
    group = {x: frozenset([x]) for x in rates}
    for product, names in holders.items():
        if len({rates[x][product] > 0 for x in names}) == 2:
            group |= dict.fromkeys(joined := frozenset().union(*(group[x] for x in names)), joined)
    fixed = {
        name for name in model.parameters if name not in HIDDEN and not name.startswith(side_name(0)[:-1])
    }
    for members in dict.fromkeys(group.values()):
        leaks = defaultdict(list)
        for product, weight in added(rates[x] for x in rates if x in members).items():
            coefficient, varying = split(product, fixed)
            leaks[varying].append(times(number(weight), *coefficient))
        # A leak that is a plain number is never closed.
        if len(members) > 1 and all(any(term.names for term in leak) for leak in leaks.values()):
            sums = dict.fromkeys(map(tuple, leaks.values()))
            yield np.isin(list(model.states), list(members)).astype(float), [list(leak) for leak in sums]


def anchored(model: Model, totals: Floats) -> Model:
    """Its extra parameters are, for each total, the value to hold and the strength of the pull."""
    parameters = dict(model.parameters)
    terms = {name: [equation] for name, equation in model.equations.items()}
    for k, weights in enumerate(totals):
        level, strength = f"__total{k}", f"__pull{k}"
        parameters |= {level: Parameter(value=0), strength: Parameter(value=0)}
        members = {name: float(weight) for name, weight in zip(model.states, weights, strict=True) if weight}
        gap = plus(named(level), *(times(number(-w), named(name)) for name, w in members.items()))
        for name, weight in members.items():
            if not model.states[name].signed:
                terms[name].append(times(number(weight), named(strength), named(name), gap))
    return replace(
        model, parameters=parameters, equations={x: Expression("add", tuple(t)) for x, t in terms.items()}
    )


def anchor_values(totals: Floats, starts: Floats, rate: Floats) -> Floats:
    """Those extra parameters for each run, such that a total relaxes at about `rate`."""
    columns = []
    for weights in totals:
        size = (np.abs(starts) * weights**2).sum(axis=1)
        columns += [(starts * weights).sum(axis=1), rate / np.where(size > 0, size, np.inf)]
    return np.column_stack(columns)


def echelon(rows: Floats, digits: int = 11) -> Floats:
    """The same span in its simplest form, rounded so that every machine generates the same code."""
    rows, done = rows.copy(), 0
    for column in range(rows.shape[1]):
        if done < len(rows) and np.abs(rows[done:, column]).max() > 1e-6:
            pivot = done + int(np.abs(rows[done:, column]).argmax())
            rows[[done, pivot]] = rows[[pivot, done]]
            rows[done] /= rows[done, column]
            others = np.arange(len(rows)) != done
            rows[others] -= np.outer(rows[others, column], rows[done])
            done += 1
    return np.round(rows, digits) + 0.0
