"""Equilibria by Newton's method and eigenvalues, and the growth rates of rare populations."""

import numpy as np
from scipy.linalg import expm, null_space
from scipy.sparse.csgraph import shortest_path

from .equations import Equations
from .flow import Flow, Path
from .opinion import Array, Opinion

# A rate below this share of the fastest is zero: eigenvalues carry rounding of about 1e-14.
ZERO_RATE = 1e-11
# Newton's method converges in a few steps or not at all; it has when a relative step is this small.
NEWTON_STEPS, CONVERGED = 12, 1e-10
# A run this near to a stable equilibrium, relative to it, is inside any basin that is not razor-thin.
ARRIVED = 1e-5
# A run that still swings by more than this, in logs or units, says nothing about an equilibrium.
NEAR = 1.0
# Nothing pulls a run along a line of equilibria, so it must be seen to stop.
STOPPED = 1e-9
# An approach counts when the distance falls by this share over half a stretch; sampling alone gives less.
APPROACH = 0.01
# The Jacobian has a limit at extinction if it changes by less than this at so small a density.
REGULAR, RARE = 1e-6, 1e-20
# Relative errors: of an eigenvalue, allowing for defective ones, and of a product of matrix exponentials.
EIGENVALUE_ERROR, PRODUCT_ERROR = 1e-6, 1e-2


def _scaled(jacobian: Array, scales: Array) -> Array:
    return jacobian * scales / scales[:, None]


def newton(equations: Equations, guess: Array, alive: Array, sizes: Array) -> Array | None:
    """The equilibrium near `guess` with the start's totals, where only `alive` states are not zero."""
    point, signed = np.where(alive, guess, 0), equations.signed[alive]
    for _ in range(NEWTON_STEPS):
        scales = np.where(equations.signed, sizes, point)[alive]
        matrix = _scaled(equations.jacobian(point)[np.ix_(alive, alive)], scales)
        rates = equations.rates(point)
        if not (np.isfinite(matrix).all() and np.isfinite(rates).all()):
            return None
        # Each equation is measured by its own speed, so that a slow one counts beside a stiff one.
        speed = np.abs(matrix).max(axis=1, initial=0)
        speed = np.maximum(speed, ZERO_RATE * (speed.max(initial=0) or equations.speed))
        lengths = np.linalg.norm(equations.normals * sizes, axis=1)
        rows = np.vstack([matrix / speed[:, None], equations.normals[:, alive] * scales / lengths[:, None]])
        gaps = np.append(
            -rates[alive] / scales / speed, equations.normals @ (equations.start - point) / lengths
        )
        step = np.linalg.lstsq(rows, gaps, rcond=ZERO_RATE / 100)[0] if alive.any() else np.empty(0)
        point[alive] = np.where(signed, point[alive] + step * scales, point[alive] * np.exp(step.clip(-1, 1)))
        if np.abs(step).max(initial=0) < CONVERGED:
            unfed = (equations.rates(point)[~alive] <= 0).all()
            return point if unfed and np.abs(gaps).max(initial=0) < CONVERGED else None
    return None


def spectrum(equations: Equations, point: Array, among: Array, sizes: Array) -> Array:
    """The eigenvalues among some states, within the planes that the run stays on."""
    scales = np.where(equations.signed | (point == 0), sizes, point)[among]
    matrix = _scaled(equations.jacobian(point)[np.ix_(among, among)], scales)
    normals = equations.normals[:, among] * scales
    if normals.any():
        normals = normals[normals.any(axis=1)]
        along = null_space(normals / np.linalg.norm(normals, axis=1, keepdims=True))
        matrix = along.T @ matrix @ along
    return np.linalg.eigvals(matrix)


def is_regular(equations: Equations, point: Array, sizes: Array) -> bool:
    """False where, as for S*I/(S + I) at the origin, the Jacobian depends on the way in."""
    there = _scaled(equations.jacobian(point), sizes)
    near = _scaled(equations.jacobian(np.where(point == 0, RARE * sizes, point)), sizes)
    return bool(np.abs(near - there).max() <= REGULAR * max(np.abs(there).max(), equations.speed) < np.inf)


def invasion(equations: Equations, points: Array, weights: Array, alive: Array) -> dict[str, tuple]:
    """Each missing population's growth along an orbit: of its own stages, and with all that feed them."""
    missing = np.flatnonzero(~alive)
    if not len(missing):
        return {}
    blocks = equations.jacobian(np.where(alive, points, 0))[:, missing][:, :, missing]
    if not np.isfinite(blocks).all():
        return {}
    fed_by = np.isfinite(shortest_path(np.ascontiguousarray((blocks != 0).any(axis=0), float)))
    rates, errors = np.empty(len(missing)), np.empty(len(missing))
    for stages in np.unique(fed_by & fed_by.T, axis=0):
        block = blocks[:, stages][:, :, stages]
        typical = np.average(np.abs(np.diagonal(block, axis1=1, axis2=2)).max(axis=1), weights=weights)
        errors[stages] = typical * (EIGENVALUE_ERROR if len(points) == 1 else PRODUCT_ERROR)
        if len(points) == 1 or stages.sum() == 1:
            rates[stages] = np.linalg.eigvals(np.average(block, axis=0, weights=weights)).real.max()
        else:
            rates[stages] = _floquet_exponent(block, weights)
    errors += ZERO_RATE * equations.speed
    return {
        equations.names[state]: (
            [float(rates[k]), float(rates[fed_by[k]].max())],
            float(errors[fed_by[k]].max()),
        )
        for k, state in enumerate(missing)
    }


def _floquet_exponent(blocks: Array, weights: Array) -> float:
    product, growth = np.eye(blocks.shape[1]), 0.0
    for factor in expm(blocks * weights[:, None, None]):
        product = factor @ product
        size = np.abs(product).max()
        product, growth = product / size, growth + np.log(size)
    return (growth + np.log(np.abs(np.linalg.eigvals(product)).max())) / weights.sum()


def at_rest(flow: Flow, path: Path, lost: Array, sizes: Array) -> Opinion | None:
    """The stable equilibrium that the path is at, or failing that (and not sure) is closing on."""
    equations, late = flow.equations, path.points[len(path.points) // 2 :]
    held = flow.clamped & (late <= 0).all(axis=0)
    kept = ~lost & ~held
    alive = flow.spread(kept)
    swings = np.ptp(late / flow.units, axis=0)[kept].max(initial=0)
    if swings > NEAR:
        return None
    point = newton(equations, flow.decode(late.mean(axis=0)), alive, sizes)
    if point is None:
        return None
    distances = np.abs((path.points - flow.encode(point)) / flow.units)[:, kept].max(axis=1, initial=0)
    *earlier, last = (part.max() for part in np.array_split(distances, min(4, len(distances))))
    regular = is_regular(equations, point, sizes) and not held.any()
    own = spectrum(equations, point, alive, sizes)
    others = spectrum_of_lost(equations, point, flow.spread(lost)) if regular else np.empty(0)
    zero = ZERO_RATE * max(np.abs(np.append(own, others)).max(initial=0), equations.speed * EIGENVALUE_ERROR)
    if np.append(own, others).real.max(initial=-np.inf) > zero:
        return None
    flat = own.real.max(initial=-np.inf) >= -zero
    # Dying out with no negative eigenvalue to show for it is seen, not proved.
    proved = not lost.any() or (regular and others.real.max() < -zero)
    if not proved and not (np.diff(late[:, lost], axis=0) < 0).all():
        return None
    arrived = last < (STOPPED if flat else ARRIVED)
    if not arrived and (
        flat or not (np.diff([*earlier, last]) < 0).all() or last > (1 - APPROACH) * earlier[0]
    ):
        return None
    opinion = Opinion("neutral" if flat or len(equations.totals) else "equilibrium", equations.named(alive))
    opinion.at_rest, opinion.state = True, point.tolist()
    opinion.sure = bool(arrived and (proved or not regular))
    if len(equations.planes):
        opinion.also = ("neutral", "equilibrium")
    if regular:
        everything = np.linalg.eigvals(equations.jacobian(point))
        within = spectrum(equations, point, np.ones_like(alive), sizes)
        opinion.exponents = [float(values.real.max()) for values in (everything, within) if len(values)]
        opinion.exponent_error = float(EIGENVALUE_ERROR * np.abs(everything).max() + zero)
        opinion.invasion = invasion(equations, point[None], np.ones(1), alive)
    return opinion


def spectrum_of_lost(equations: Equations, point: Array, lost: Array) -> Array:
    return np.linalg.eigvals(equations.jacobian(point)[np.ix_(lost, lost)])
