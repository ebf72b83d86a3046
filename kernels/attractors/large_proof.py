"""The proof that a large model's run converges. It needs no modes, which would cost more than all its steps.

As in `equilibrium`, the displacement from a root obeys d' = J d + r(d), and intervals bound r over a box of
half-widths w. By variation of constants, |d| stays below M + G r, where M bounds the linear flow from the
present point, and G is the integral of |exp(J t)|. If that is less than w, the run never leaves the box. The
same inequality makes the flow in the box a contraction, so the run converges, to the one equilibrium there.
"""

from typing import NamedTuple

import numpy as np

from ...models.arrays import Flags, Floats, Indices
from .. import criteria, tuning
from ..codegen.compiled_model import CompiledModel
from ..codegen.sparse_jacobian import SHIFT
from ..layout import Runs
from ..simd.elementary import UNBOUNDED
from . import abscissa
from .equilibrium import Proofs
from .large_kernels import FINDINGS, bound_changes, find_roots
from .linear_flow import LinearFlow

_DOUBLES_AT_ONCE = 2**18
"""In the Jacobians of the runs that are tried together. Each has some twenty powers."""
SLOWEST_TOLD = 3 * SHIFT
"""A rate below this share of the fastest is hidden by the shift of Newton's matrix, and counts as zero."""


class _Tries(NamedTuple):
    """A row for each run."""

    parameters: Floats
    point: Floats
    root: Floats
    scale: Floats
    """Each state's unit; zero for one that is absent."""
    culled: Flags
    at_rest: Flags


@np.errstate(all="ignore")
def prove_large(model: CompiledModel, runs: Runs, rows: Indices, proofs: Proofs, *, may_wait: bool) -> None:
    """If runs `may_wait`, those that show no sign of a saddle are put off until a proof is likely."""
    table, root = np.empty((len(rows), len(FINDINGS))), proofs.equilibrium
    find_roots(model.linear, model.screen, runs, rows, root, table, model.arena())
    findings, point = dict(zip(FINDINGS, table.T, strict=True)), runs.state[rows]
    scale, at_rest = np.where(model.signed, runs.peak[rows], point), findings["at_rest"] > 0.0
    singular = (findings["singular"] > 0.0) | (findings["slowest"] < SLOWEST_TOLD * findings["fastest"])
    distance = np.where((scale > 0.0) & (model.signed | (root > 0.0)), np.abs(point - root) / scale, 0.0)
    early = may_wait & (findings["looks_stable"] > 0.0) & (distance.max(axis=1) > tuning.LARGE_TRIGGER)
    proofs.shortfall[:] = proofs.exponent[:] = np.nan
    proofs.separation[:] = np.where(singular, np.nan, np.inf)
    tries = _Tries(
        runs.parameters[rows], point, root, scale, (runs.low[rows] == 0.0) & ~model.signed, at_rest
    )
    chosen = np.flatnonzero((findings["found"] > 0.0) & ~singular & ~early)
    most = max(_DOUBLES_AT_ONCE // len(model.signed) ** 2, 1)
    for part in (chosen[first : first + most] for first in range(0, len(chosen), most)):
        proofs.shortfall[part], proofs.exponent[part], proofs.separation[part] = _try(
            model, _Tries._make(column[part] for column in tries)
        )


def _try(model: CompiledModel, tries: _Tries) -> tuple[Floats, Floats, Floats]:
    """The shortfall, the exponent and the separation."""
    rates, jacobians = model.evaluate(tries.parameters, tries.root)
    present = tries.scale > 0.0
    inverse = np.where(present, 1.0 / tries.scale, 0.0)
    matrices = jacobians * tries.scale[:, None, :]
    matrices *= inverse[:, :, None]
    exponent = np.full(len(present), -np.inf)
    for row in np.flatnonzero(~present.all(axis=1)):
        exponent[row] = _set_absent_apart(jacobians[row], matrices[row], ~present[row])
    sound = np.isfinite(matrices).all(axis=(1, 2))
    matrices[~sound] = -np.eye(present.shape[1])
    flow, displacement = LinearFlow(matrices), (tries.point - tries.root) * inverse
    stable, separation = np.isfinite(flow.time), np.full(len(present), np.inf)
    shortfall = np.where(sound & stable, _shortfall(model, tries, flow, displacement, np.abs(rates)), np.nan)
    if stable.any():
        own = abscissa.from_exponentials(matrices[stable], flow.last[stable], flow.time[stable])
        exponent[stable] = np.maximum(exponent[stable], own)
    for row in np.flatnonzero(~stable):
        growth, separation[row] = _at_a_saddle(matrices[row] / flow.size[row], displacement[row])
        exponent[row] = max(exponent[row], growth * flow.size[row])
        # A run that sits exactly on an unstable equilibrium stays there.
        shortfall[row] = 0.0 if tries.at_rest[row] and growth > criteria.MARGINAL else np.nan
    return shortfall, exponent, separation


def _set_absent_apart(jacobian: Floats, matrix: Floats, absent: Flags) -> float:
    """They count for the exponent, which this returns, and not for stability. In `matrix` they just decay."""
    matrix[absent], matrix[:, absent] = 0.0, 0.0
    matrix[absent, absent] = -(np.abs(matrix).sum(axis=1).max() or 1.0)
    block = jacobian[np.ix_(absent, absent)]
    return abscissa.by_blocks(np.where(np.abs(block) < UNBOUNDED, block, 0.0))


def _at_a_saddle(matrix: Floats, displacement: Floats) -> tuple[float, float]:
    """The fastest growth, and the amplitude of the growing modes if they are all real."""
    values, left = np.linalg.eig(matrix.T)
    growth, growing = abscissa.by_blocks(matrix), values.real > criteria.MARGINAL
    if growth <= criteria.MARGINAL or not growing.any():
        return growth, np.inf
    is_real = np.abs(values.imag) < criteria.REAL_MODE * values.real
    # A left eigenvector of length 1 gives the distance from the plane that it is normal to.
    return growth, float(np.where(is_real, np.abs(displacement @ left), np.inf)[growing].max())


def _shortfall(
    model: CompiledModel, tries: _Tries, flow: LinearFlow, displacement: Floats, residual: Floats
) -> Floats:
    """Look for a box that the run cannot leave. Each round widens the sides that need it."""
    present, best = tries.scale > 0.0, np.full(len(displacement), np.inf)
    linear = np.where(present, flow.farthest(displacement) + criteria.LEAST_TRIGGER, 0.0)
    width, survives = tuning.WIDENING * linear, present & ~model.signed & (tries.root > 0.0)
    for _ in range(tuning.BOX_TRIES):
        beyond, change = _bounds(model, tries, width * tries.scale)
        push = np.where(present, (beyond + residual) / tries.scale, 0.0)
        driven = criteria.ROUNDING_MARGIN * flow.response(push)
        excess = np.where(survives, width * tries.scale / (criteria.WIDEST_BOX * tries.root), 0.0)
        worst = np.maximum(np.where(present, driven / (width - linear), 0.0), excess).max(axis=1)
        # An absent population has to stay absent.
        unfed = (present | tries.culled | (change == 0.0)).all(axis=1)
        best = np.where(unfed & (best >= 1.0), np.fmin(best, worst), best)
        if (best < 1.0).all():
            break
        width = np.where(present, np.maximum(width, linear + tuning.WIDENING * driven), 0.0)
    return best


def _bounds(model: CompiledModel, tries: _Tries, width: Floats) -> list[Floats]:
    """On each rate's change over the box: without its linear part, and whole."""
    lower = np.where(model.signed, tries.root - width, np.maximum(tries.root - width, 0.0))
    boxes, functions = np.hstack([tries.root, width, lower, tries.root + width]), model.with_bounds
    changes = np.empty((len(width), 2 * width.shape[1]))
    bound_changes(
        functions, model.bounds, tries.parameters, boxes, changes, model.arena(functions.constant_count)
    )
    return np.hsplit(changes, 2)
