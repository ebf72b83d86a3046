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
from ..compiler import kernel, merged
from ..layout import Bounds, Functions, Runs
from ..simd.arena import save, take
from ..simd.control import Variable, backwards, loop, stop_unless, when
from ..simd.elementary import UNBOUNDED
from ..simd.lanes import (
    WIDTH,
    Lanes,
    Rows,
    call,
    maximum,
    traced,
    where,
)
from ..simd.newton import System, dense_step, new_system
from ..simd.schur import Modes, decompose, entry, keep_moduli, modulus, new_modes
from ..simd.underflow import flush_underflow, restore_underflow
from .search import Search, load_run, new_search, search_for_root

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
    closing: Floats
    """The rate at which the run is known to close in on its equilibrium."""


class _Work(NamedTuple):
    search: Search
    box: Rows
    lowest: Rows
    highest: Rows
    start: Rows
    amplitude: Rows
    width: Rows
    needed: Rows
    decay: Rows
    results: Rows


def _linearise(functions: Functions, work: _Work, system: System, matrix: Rows) -> None:
    """The Jacobian at the root in `system.matrix`, and in `matrix` in units of the scales.

    Absent populations form a block of their own: they count for the exponent, not for stability.
    """
    n, scale = system.n, system.scale
    call(functions.jacobian, work.search.constants, work.search.root, system.matrix)
    for i in loop(n):
        inverse = where(scale[i] > 0.0, 1.0 / scale[i], 0.0)
        for j in loop(n):
            value = system.matrix[i * n + j]
            apart = where((scale[i] == 0.0) & (abs(value) < UNBOUNDED), value, 0.0)
            matrix[i * n + j] = where(
                scale[j] > 0.0, where(scale[i] > 0.0, value * (scale[j] * inverse), 0.0), apart
            )


def _project(work: _Work, system: System, modes: Modes, size: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Each mode's decay rate and present amplitude.

    Returns the exponent, the least decay rate of a mode that can be excited, and the separation.
    """
    n, scale = system.n, system.scale
    for i in loop(n):
        work.width[i] = where(scale[i] > 0.0, (work.search.point[i] - work.search.root[i]) / scale[i], 0.0)
    exponent, slowest, separation = Variable(-math.inf), Variable(math.inf), Variable(-1.0)
    for k in loop(n):
        real, imaginary, reach = Variable(0.0), Variable(0.0), Variable(0.0)
        for i in loop(n):
            weight = entry(modes.left, k * n + i)
            real += weight[0] * work.width[i]
            imaginary += weight[1] * work.width[i]
            reach += where(scale[i] > 0.0, modulus(weight), 0.0)
        real_part, frequency = entry(modes.triangle, k * (n + 1))
        work.start[k] = modulus((real, imaginary))
        work.decay[k] = where(reach > 0.0, -real_part, 1.0)
        exponent.raise_to(real_part)
        slowest.lower_to(work.decay[k])
        away = where(abs(frequency) < -criteria.REAL_MODE * work.decay[k], work.start[k], math.inf)
        separation.raise_to(where(work.decay[k] < -criteria.MARGINAL, away, -1.0))
    return exponent * size + 0.0, slowest, where(separation < 0.0, math.inf, separation)


def _bound_remainder(bounds: Bounds, work: _Work, system: System, modes: Modes) -> Lanes:
    """Bound r, into `system.vector`, over the box that holds the present amplitudes.

    Returns how many times too wide that box is to stand for the rest of the run's path.
    """
    n, scale, root = system.n, system.scale, work.search.root
    excess = Variable(0.0)
    for i in loop(n):
        reach = Variable(0.0)
        for k in loop(n):
            reach += modes.right[2 * (i * n + k)] * work.amplitude[k]
        width, population = reach * scale[i], work.search.signed[i] == 0.0
        work.width[i], work.box[i], work.box[n + i] = width, root[i] - width, root[i] + width
        work.box[i] = where(population, maximum(work.box[i], 0.0), work.box[i])
        excess.raise_to(where(population & (root[i] > 0.0), width / (criteria.WIDEST_BOX * root[i]), 0.0))
    call(bounds.address, work.search.constants, work.box, work.lowest, work.highest)
    for i in loop(n):
        total = Variable(0.0)
        for j in loop(n):
            centre = system.matrix[i * n + j]
            above, below = work.highest[i * n + j] - centre, centre - work.lowest[i * n + j]
            # An absent population has to stay absent, so its whole row counts.
            spread = where(scale[i] > 0.0, maximum(above + 0.0 * below, below), abs(centre) + above + below)
            total += where(work.width[j] == 0.0, 0.0, spread * work.width[j])
        unfed = (total == 0.0) | (work.search.culled[i] > 0.0)
        system.vector[i] = where(scale[i] > 0.0, bounds.share * total / scale[i], where(unfed, 0.0, math.nan))
    return excess


def _shortfall(bounds: Bounds, work: _Work, system: System, modes: Modes, size: Lanes) -> Lanes:
    """Look for amplitudes that every mode shrinks from. Each round widens those that need it.

    It leaves only the moduli in `modes`.
    """
    n = system.n
    best, inverse_size = Variable(math.inf), 1.0 / size
    keep_moduli(modes)
    for i in loop(n):
        system.vector[i], work.amplitude[i] = 0.0, work.start[i]
    for attempt in loop(tuning.BOX_TRIES):
        worst = Variable(math.inf)
        with when(attempt > 0):
            worst.set(_bound_remainder(bounds, work, system, modes))
        for k in backwards(n):
            push = Variable(0.0)
            for i in loop(n):
                push += modes.left[2 * (k * n + i)] * system.vector[i]
            coupled, widened = Variable(push * inverse_size), Variable(push * inverse_size)
            for j in loop(n, k + 1):
                coupling = modes.triangle[2 * (k * n + j)]
                coupled += coupling * work.amplitude[j]
                widened += coupling * work.needed[j]
            ratio = where(
                coupled == 0.0, 0.0, criteria.ROUNDING_MARGIN * coupled / (work.decay[k] * work.amplitude[k])
            )
            worst.raise_to(where(ratio == ratio, ratio, math.inf))
            work.needed[k] = maximum(work.amplitude[k], tuning.WIDENING * widened / work.decay[k])
        best.lower_to(worst)
        stop_unless(~(best < 1.0))
        for k in loop(n):
            work.amplitude[k] = work.needed[k]
    return best


@traced
def _prove_pack(functions: Functions, bounds: Bounds, work: _Work, system: System, modes: Modes) -> None:
    def step() -> None:
        call(functions.jacobian, work.search.constants, work.search.root, system.matrix)
        dense_step(system, work.search.rates)

    found, singular, at_rest = search_for_root(functions, work.search, system, step)
    _linearise(functions, work, system, work.lowest)
    size, sound = decompose(modes, work.lowest)
    exponent, slowest, separation = _project(work, system, modes, size)
    found = found & sound
    shortfall = where(
        found & (slowest > criteria.MARGINAL),
        _shortfall(bounds, work, system, modes, size),
        math.nan,
    )
    # A run that sits exactly on an unstable equilibrium stays there.
    work.results[_SHORTFALL] = where(found & at_rest & (slowest < -criteria.MARGINAL), 0.0, shortfall)
    work.results[_EXPONENT] = exponent
    work.results[_SEPARATION] = where(found, separation, where(singular, math.nan, math.inf))


@merged
def _new_work(arena: Indices, functions: Functions) -> _Work:
    n = len(functions.signed)
    return _Work(
        new_search(arena, functions),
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
    work = _new_work(arena, functions)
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
            load_run(functions, work.search, system.scale, lane, runs, run)
        _prove_pack(functions, bounds, work, system, modes)
        for lane in range(count):
            place = int(waiting[kind, lane])
            save(work.search.root, lane, proofs.equilibrium, place)
            proofs.shortfall[place] = work.results[_SHORTFALL, lane]
            proofs.exponent[place] = work.results[_EXPONENT, lane]
            proofs.closing[place] = -proofs.exponent[place]
            proofs.separation[place] = work.results[_SEPARATION, lane]
    restore_underflow(mode)
