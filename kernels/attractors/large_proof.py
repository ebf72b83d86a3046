"""The proof that a large model's run converges. It needs no modes, which would cost more than all its steps.

As in `equilibrium`, the displacement from a root obeys d' = J d + r(d), and intervals bound r over a box of
half-widths w. By variation of constants, |d| stays below M + G r, where M bounds the linear flow from the
present point, and G is the integral of |exp(J t)|. If that is less than w, the run never leaves the box. The
same inequality makes the flow in the box a contraction, so the run converges, to the one equilibrium there.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.arrays import Flags, Floats, Indices
from .. import criteria, tuning
from ..codegen.compiled_model import CompiledModel
from ..codegen.sparse_jacobian import SHIFT
from ..layout import Runs
from ..simd.elementary import UNBOUNDED
from ..simd.lanes import WIDTH
from . import abscissa
from .algebra import largest, times
from .equilibrium import Proofs
from .large_kernels import FINDINGS, bound_changes, find_roots
from .linear_flow import LinearFlow, farthest, linear_flow, respond

_DOUBLES_AT_ONCE = 2**17
"""In the Jacobians of the runs that are tried together. Each has some ten powers."""
SLOWEST_TOLD = 3 * SHIFT
"""A rate below this share of the fastest is hidden by the shift of Newton's matrix, and counts as zero."""
_ABSENT, _LOST, _SURVIVOR = range(3)


class _Tries(NamedTuple):
    """A row for each run."""

    parameters: Floats
    point: Floats
    root: Floats
    scale: Floats
    """Each state's unit; zero for one that is absent."""
    culled: Flags
    at_rest: Flags
    slowest: Floats


@np.errstate(all="ignore")
def prove_large(model: CompiledModel, runs: Runs, rows: Indices, proofs: Proofs, *, may_wait: bool) -> None:
    """If runs `may_wait`, those that show no sign of a saddle are put off until a proof is likely."""
    table, root = np.empty((len(rows), len(FINDINGS))), proofs.equilibrium
    find_roots(model.linear, model.screen, runs, rows, root, table, model.arena())
    found, diverges, at_rest, fastest, slowest, looks_stable = table.T
    point, culled = runs.state[rows], (runs.low[rows] == 0.0) & ~model.signed
    scale = np.where(model.signed, runs.peak[rows], point)
    kinds = np.select([scale == 0.0, model.signed | (root > 0.0)], [_ABSENT, _SURVIVOR], _LOST).astype(
        np.int8
    )
    singular = (diverges > 0.0) | (slowest < SLOWEST_TOLD * fastest)
    distance = largest((point - root) / scale, kinds == _SURVIVOR)
    likely = np.clip(tuning.LIKELY_PROOF * slowest / fastest, *tuning.LIKELY_DISTANCES)
    ready = (found > 0.0) & ~singular & ~(may_wait & (looks_stable > 0.0) & (distance > likely))
    proofs.shortfall[:] = proofs.exponent[:] = proofs.closing[:] = np.nan
    proofs.separation[:] = np.where(singular, np.nan, np.inf)
    tries = _Tries(runs.parameters[rows], point, root, scale, culled, at_rest > 0.0, slowest)
    alike, most = defaultdict(list), max(_DOUBLES_AT_ONCE // len(model.signed) ** 2, WIDTH)
    for row in np.flatnonzero(ready):
        alike[kinds[row].tobytes()].append(row)
    for part in (own[first : first + most] for own in alike.values() for first in range(0, len(own), most)):
        answers = _try(model, _Tries._make(column[part] for column in tries), kinds[part[0]])
        for whole, answer in zip(proofs, answers, strict=True):
            whole[part] = answer


def _block(matrices: Floats, rows: Flags, columns: Flags) -> Floats:
    return matrices if rows.all() and columns.all() else matrices.compress(rows, 1).compress(columns, 2)


def _try(model: CompiledModel, tries: _Tries, kinds: NDArray[np.int8]) -> Proofs:
    """Survivors do not feed the lost, so each kind is a block of J. What joins them is left to r."""
    absent, lost, survives = (kinds == kind for kind in (_ABSENT, _LOST, _SURVIVOR))
    rates, matrices = model.evaluate(tries.parameters, tries.root)
    # Absent populations count for the exponent, and not for stability.
    apart = _block(matrices, absent, absent)
    exponent = np.array([abscissa.by_blocks(own) for own in np.where(np.abs(apart) < UNBOUNDED, apart, 0.0)])
    inverse, matrices[:, absent], matrices[:, :, absent] = np.where(absent, 0.0, 1.0 / tries.scale), 0.0, 0.0
    matrices *= tries.scale[:, None, :]
    matrices *= inverse[:, :, None]
    sound, displacement = np.isfinite(matrices.sum(axis=(1, 2))), (tries.point - tries.root) * inverse
    matrices[~sound] = -np.eye(len(kinds))
    sound &= ~_block(matrices, lost, survives).any(axis=(1, 2))
    flows = [
        (own, linear_flow(_block(matrices, own, own), tries.slowest)) for own in (survives, lost) if own.any()
    ]
    stable, closing, linear = np.ones(len(sound), bool), np.zeros(len(sound)), np.zeros(rates.shape)
    for own, flow in flows:
        stable &= np.isfinite(flow.time)
        exponent = abscissa.from_flow(_block(matrices, own, own), flow, exponent)
        bound, own_closing = np.empty((len(sound), own.sum())), np.empty(len(sound))
        farthest(flow, displacement.compress(own, 1), bound, closing if own is survives else own_closing)
        linear[:, own] = criteria.ROUNDING_MARGIN * bound + criteria.LEAST_TRIGGER
    joins = np.abs(_block(matrices, survives, lost))
    shortfall = np.where(sound & stable, _shortfall(model, tries, kinds, flows, linear, joins, rates), np.nan)
    separation = np.full(len(sound), np.inf)
    for row in np.flatnonzero(~stable):
        separation[row], grows = _at_a_saddle(matrices[row], displacement[row])
        # A run that sits exactly on an unstable equilibrium stays there.
        shortfall[row] = 0.0 if tries.at_rest[row] and grows else np.nan
    return Proofs(tries.root, shortfall, exponent, separation, np.fmax(closing, -exponent))


def _at_a_saddle(matrix: Floats, displacement: Floats) -> tuple[float, bool]:
    """The amplitude of the growing modes, if they are all real; and whether there are any."""
    values, left = np.linalg.eig(matrix.T)
    growing = values.real > criteria.MARGINAL * np.abs(matrix).max()
    # A left eigenvector of length 1 gives the distance from the plane that it is normal to.
    away = np.where(
        np.abs(values.imag) < criteria.REAL_MODE * values.real, np.abs(displacement @ left), np.inf
    )
    return (float(away[growing].max()), True) if growing.any() else (np.inf, False)


def _shortfall(
    model: CompiledModel,
    tries: _Tries,
    kinds: NDArray[np.int8],
    flows: list[tuple[Flags, LinearFlow]],
    linear: Floats,
    joins: Floats,
    rates: Floats,
) -> Floats:
    """Look for a box that the run cannot leave. Each round widens the sides that need it."""
    absent, lost, survives = (kinds == kind for kind in (_ABSENT, _LOST, _SURVIVOR))
    driven, best = np.zeros(rates.shape), np.full(len(rates), np.inf)
    width = tuning.LARGE_WIDENING * linear
    for _ in range(tuning.BOX_TRIES):
        beyond, change = _bounds(model, tries, best >= 1.0, width)
        push = (beyond + np.abs(rates)) / tries.scale
        push[:, survives] += times(joins, width[:, lost])
        for own, flow in flows:
            bound = np.full((len(rates), own.sum()), np.inf)
            respond(flow, best >= 1.0, push.compress(own, 1), width.compress(own, 1), bound)
            driven[:, own] = criteria.ROUNDING_MARGIN * bound
        excess = largest(width * tries.scale / (criteria.WIDEST_BOX * tries.root), survives & ~model.signed)
        worst = np.maximum(largest(driven / (width - linear), ~absent), excess)
        # An absent population has to stay absent.
        unfed = (~absent | tries.culled | (change == 0.0)).all(axis=1)
        best = np.where(unfed & (best >= 1.0), np.fmin(best, worst), best)
        if (best < 1.0).all():
            break
        width = np.maximum(width, linear + tuning.LARGE_WIDENING * driven)
    return best


def _bounds(model: CompiledModel, tries: _Tries, wanted: Flags, width: Floats) -> Floats:
    """On each rate's change over the box: without its linear part, and whole."""
    root, width, functions = tries.root[wanted], (width * tries.scale)[wanted], model.with_bounds
    lower = np.where(model.signed, root - width, np.maximum(root - width, 0.0))
    boxes, n = np.hstack([root, width, lower, root + width]), width.shape[1]
    found, changes = np.empty((len(width), 2 * n)), np.full((len(wanted), 2, n), np.inf)
    arena = model.arena(functions.constant_count)
    bound_changes(functions, model.bounds, tries.parameters[wanted], boxes, found, arena)
    changes[wanted] = found.reshape(-1, 2, n)
    return changes.swapaxes(0, 1)
