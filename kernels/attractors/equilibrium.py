"""The proof that a run converges to a stable, feasible equilibrium.

Newton's method finds the equilibrium. Around it, the displacement d obeys d' = J d + r(d), and over
a box of half-widths w, interval arithmetic gives |r| <= spread(w) @ w, where `spread` bounds how far
the Jacobian strays from J. In J's modes, a mode of amplitude z and decay rate a shrinks whenever a*z
exceeds its share of that bound. If so for every mode, at amplitudes that contain the run's present
point, then the run never leaves the box, and as the same holds for every smaller box, it converges.
"""

import math
from typing import NamedTuple

from ...models.arrays import Floats, Indices
from .. import criteria, tuning
from ..compiler import compiled, kernel, merged
from ..layout import Bounds, Functions, Runs
from ..simd.arena import load, save, take
from ..simd.elementary import UNBOUNDED
from ..simd.lanes import WIDTH, Lanes, Mask, Rows, anywhere, call, maximum, minimum, splat, where
from ..simd.newton import System, factorise, new_system, rescale, substitute
from ..simd.schur import Modes, decompose, entry, keep_moduli, modulus, new_modes
from ..simd.underflow import flush_underflow, restore_underflow

_SHORTFALL, _EXPONENT, _SEPARATION = range(3)


class Proofs(NamedTuple):
    """A row for each queued run."""

    equilibrium: Floats
    shortfall: Floats
    """Below 1 where proved; else about how many times nearer the run must come; NaN if it cannot be."""
    exponent: Floats
    separation: Floats
    """At a saddle, the run's relative distance from the separatrix; NaN where Newton's method does not
    converge, as at a fold; else infinite."""


class _Work(NamedTuple):
    constants: Rows
    point: Rows
    culled: Rows
    root: Rows
    rates: Rows
    box: Rows
    lowest: Rows
    highest: Rows
    start: Rows
    amplitude: Rows
    width: Rows
    needed: Rows
    decay: Rows
    results: Rows


@compiled
def _find_root(functions: Functions, work: _Work, system: System) -> tuple[Mask, Mask]:
    """Newton's method. A population that it sends towards zero is put there, unless it is fed.

    Returns where it found a feasible root, and where it has not converged.
    """
    n, root, scale = system.n, work.root, system.scale
    for i in range(n):
        root[i] = work.point[i]
    going = splat(0.0) == 0.0
    for iteration in range(criteria.NEWTON_STEPS):
        call(functions.rates, work.constants, root, work.rates)
        call(functions.jacobian, work.constants, root, system.matrix)
        rescale(system, work.rates)
        factorise(system)
        substitute(system, system.vector)
        moved = ~(splat(0.0) == 0.0)
        for i in range(n):
            change = system.vector[i] * scale[i]
            size = scale[i]
            if not functions.signed[i]:
                change = where((root[i] == 0.0) & (work.rates[i] == 0.0), 0.0, change)
                if iteration == 0:
                    change = where(system.vector[i] < criteria.TOWARDS_ZERO, -root[i], change)
                size = abs(root[i])
            moved |= ~(abs(change) <= criteria.CONVERGED * size)
            root[i] = where(going, root[i] + change, root[i])
        going &= moved
        if not anywhere(going):
            break
    found = ~going
    for i in range(n):
        if not functions.signed[i]:
            found &= root[i] >= 0.0
    return found, going


@compiled
def _linearise(functions: Functions, work: _Work, system: System, matrix: Rows) -> None:
    """The Jacobian at the root in `system.matrix`, and in `matrix` in units of the scales.

    Absent populations form a block of their own: they count for the exponent, not for stability.
    """
    n, scale = system.n, system.scale
    call(functions.jacobian, work.constants, work.root, system.matrix)
    for i in range(n):
        inverse = where(scale[i] > 0.0, 1.0 / scale[i], 0.0)
        for j in range(n):
            value = system.matrix[i * n + j]
            apart = where((scale[i] == 0.0) & (abs(value) < UNBOUNDED), value, 0.0)
            matrix[i * n + j] = where(
                scale[j] > 0.0, where(scale[i] > 0.0, value * (scale[j] * inverse), 0.0), apart
            )


@compiled
def _project(work: _Work, system: System, modes: Modes, size: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Each mode's decay rate and present amplitude.

    Returns the exponent, the least decay rate of a mode that can be excited, and the separation.
    """
    n, scale = system.n, system.scale
    for i in range(n):
        work.width[i] = where(scale[i] > 0.0, (work.point[i] - work.root[i]) / scale[i], 0.0)
    exponent, slowest, separation = splat(-math.inf), splat(math.inf), splat(-1.0)
    for k in range(n):
        real, imaginary, reach = splat(0.0), splat(0.0), splat(0.0)
        for i in range(n):
            weight = entry(modes.left, k * n + i)
            real, imaginary = real + weight[0] * work.width[i], imaginary + weight[1] * work.width[i]
            reach += where(scale[i] > 0.0, modulus(weight), 0.0)
        real_part, frequency = entry(modes.triangle, k * (n + 1))
        work.start[k] = modulus((real, imaginary))
        work.decay[k] = where(reach > 0.0, -real_part, 1.0)
        exponent, slowest = maximum(exponent, real_part), minimum(slowest, work.decay[k])
        away = where(abs(frequency) < -criteria.REAL_MODE * work.decay[k], work.start[k], math.inf)
        separation = where(work.decay[k] < -criteria.MARGINAL, maximum(separation, away), separation)
    return exponent * size + 0.0, slowest, where(separation < 0.0, math.inf, separation)


@compiled
def _bound_remainder(
    functions: Functions, bounds: Bounds, work: _Work, system: System, modes: Modes
) -> Lanes:
    """Bound r, into `system.vector`, over the box that holds the present amplitudes.

    Returns how many times too wide that box is to stand for the rest of the run's path.
    """
    n, scale, root = system.n, system.scale, work.root
    excess = splat(0.0)
    for i in range(n):
        width = splat(0.0)
        for k in range(n):
            width += modes.right[2 * (i * n + k)] * work.amplitude[k]
        width *= scale[i]
        work.width[i], work.box[i], work.box[n + i] = width, root[i] - width, root[i] + width
        if not functions.signed[i]:
            work.box[i] = maximum(work.box[i], 0.0)
            excess = maximum(excess, where(root[i] > 0.0, width / (criteria.WIDEST_BOX * root[i]), 0.0))
    call(bounds.address, work.constants, work.box, work.lowest, work.highest)
    for i in range(n):
        total = splat(0.0)
        for j in range(n):
            centre = system.matrix[i * n + j]
            above, below = work.highest[i * n + j] - centre, centre - work.lowest[i * n + j]
            # An absent population has to stay absent, so its whole row counts.
            spread = where(scale[i] > 0.0, maximum(above + 0.0 * below, below), abs(centre) + above + below)
            total += where(work.width[j] == 0.0, 0.0, spread * work.width[j])
        unfed = (total == 0.0) | (work.culled[i] > 0.0)
        system.vector[i] = where(scale[i] > 0.0, bounds.share * total / scale[i], where(unfed, 0.0, math.nan))
    return excess


@compiled
def _shortfall(
    functions: Functions, bounds: Bounds, work: _Work, system: System, modes: Modes, size: Lanes
) -> Lanes:
    """Look for amplitudes that every mode shrinks from. Each round widens those that need it.

    It leaves only the moduli in `modes`.
    """
    n = system.n
    best, inverse_size = splat(math.inf), 1.0 / size
    keep_moduli(modes)
    for i in range(n):
        system.vector[i], work.amplitude[i] = 0.0, work.start[i]
    for attempt in range(tuning.BOX_TRIES):
        worst = _bound_remainder(functions, bounds, work, system, modes) if attempt else splat(math.inf)
        for k in range(n - 1, -1, -1):
            push = splat(0.0)
            for i in range(n):
                push += modes.left[2 * (k * n + i)] * system.vector[i]
            coupled = widened = push * inverse_size
            for j in range(k + 1, n):
                coupling = modes.triangle[2 * (k * n + j)]
                coupled, widened = coupled + coupling * work.amplitude[j], widened + coupling * work.needed[j]
            ratio = where(
                coupled == 0.0, 0.0, criteria.ROUNDING_MARGIN * coupled / (work.decay[k] * work.amplitude[k])
            )
            worst = maximum(worst, where(ratio == ratio, ratio, math.inf))
            work.needed[k] = maximum(work.amplitude[k], tuning.WIDENING * widened / work.decay[k])
        best = minimum(best, worst)
        if not anywhere(~(best < 1.0)):
            break
        for k in range(n):
            work.amplitude[k] = work.needed[k]
    return best


@merged
def _prove_pack(functions: Functions, bounds: Bounds, work: _Work, system: System, modes: Modes) -> None:
    call(functions.prepare, work.constants)
    found, singular = _find_root(functions, work, system)
    call(functions.rates, work.constants, work.root, work.rates)
    at_rest = found
    for i in range(system.n):
        at_zero = (system.scale[i] == 0.0) if functions.signed[i] else (work.root[i] == 0.0)
        found &= ~at_zero | (work.rates[i] == 0.0) | (work.culled[i] > 0.0)
        at_rest &= (work.rates[i] == 0.0) & (work.root[i] == work.point[i])
    _linearise(functions, work, system, work.lowest)
    size, sound = decompose(modes, work.lowest)
    exponent, slowest, separation = _project(work, system, modes, size)
    found &= sound
    shortfall = where(
        found & (slowest > criteria.MARGINAL),
        _shortfall(functions, bounds, work, system, modes, size),
        math.nan,
    )
    # A run that sits exactly on an unstable equilibrium stays there.
    work.results[_SHORTFALL] = where(found & at_rest & (slowest < -criteria.MARGINAL), 0.0, shortfall)
    work.results[_EXPONENT] = exponent
    work.results[_SEPARATION] = where(found, separation, where(singular, math.nan, math.inf))


@merged
def _new_work(arena: Indices, n: int, constant_count: int) -> _Work:
    return _Work(
        take(arena, constant_count),
        take(arena, n),
        take(arena, n),
        take(arena, n),
        take(arena, n),
        take(arena, 2 * n),
        take(arena, n * n),
        take(arena, n * n),
        take(arena, n),
        take(arena, n),
        take(arena, n),
        take(arena, n),
        take(arena, n),
        take(arena, 3),
    )


@kernel
def prove(
    functions: Functions, bounds: Bounds, runs: Runs, queue: Indices, proofs: Proofs, arena: Indices
) -> None:
    """Try the proof from the present point of each queued run.

    Runs that lose the same populations have the same zeros in their Jacobians. They wait for each
    other, since a pack of them needs fewer QR sweeps than a mixed one.
    """
    n = len(functions.signed)
    work = _new_work(arena, n, functions.constant_count)
    system, modes = new_system(arena, n), new_modes(arena, n)
    # By kind, places in the queue and their number. After the queue, each kind gets a turn to empty.
    waiting, counts = take(arena, tuning.PROOF_QUEUES), take(arena, tuning.PROOF_QUEUES)
    mode = flush_underflow()
    for k in range(len(queue) + tuning.PROOF_QUEUES):
        kind = k - len(queue) if k >= len(queue) else runs.dying[queue[k]] % tuning.PROOF_QUEUES
        count = int(counts[kind, 0])
        if k < len(queue):
            waiting[kind, count], count = k, count + 1
            counts[kind, 0] = count % WIDTH
        if count < (WIDTH if k < len(queue) else 1):
            continue
        for lane in range(WIDTH):
            run = queue[int(waiting[kind, min(lane, count - 1)])]
            load(work.constants, lane, runs.parameters, run)
            for i in range(n):
                work.point[i, lane] = runs.state[run, i]
                work.culled[i, lane] = 1.0 if runs.low[run, i] == 0.0 and not functions.signed[i] else 0.0
                system.scale[i, lane] = runs.peak[run, i] if functions.signed[i] else runs.state[run, i]
        _prove_pack(functions, bounds, work, system, modes)
        for lane in range(count):
            place = int(waiting[kind, lane])
            save(work.root, lane, proofs.equilibrium, place)
            proofs.shortfall[place] = work.results[_SHORTFALL, lane]
            proofs.exponent[place] = work.results[_EXPONENT, lane]
            proofs.separation[place] = work.results[_SEPARATION, lane]
    restore_underflow(mode)
