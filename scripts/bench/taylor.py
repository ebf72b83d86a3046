"""heyoka's batch mode as a peer: to a fixed time, or stopping each run at a steady state."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any, NamedTuple

import heyoka
import numba
import numpy as np
import sympy

from ecobasin import Model

from .peers import ALIVE, MOST_STEPS, Peer, formulas, start_of, symbolic_form

# A run is looked at after each leg of so many steps, and is steady below this relative rate of change.
_LEG, _STEADY = 16, 1e-6
_LOOKS_A_WINDOW, _WINDOW_WIDTH = 256, 8
_WINDOW_TOLERANCE = 1e-9
"""heyoka's tolerance is relative to the largest state, and the log of a lost population grows very large."""


class Window(NamedTuple):
    """The logs of the populations over a stretch of time, by run and state."""

    peak: np.ndarray
    end: np.ndarray


def _integrators(model: Model, width: int, logs: bool) -> tuple[Callable[[float], Any], np.ndarray]:
    """An integrator for each tolerance, and the start in its coordinates."""
    states, parameters, rates = formulas(model)
    if logs:
        in_logs, plain = {x: sympy.exp(x) for x in states}, symbolic_form(model).rates
        terms = ([term / x for term in sympy.Add.make_args(f)] for f, x in zip(plain, states, strict=True))
        rates = [sympy.Add(*(sympy.powsimp(term.xreplace(in_logs)) for term in row)) for row in terms]
    known = {a: heyoka.par[k] for k, a in enumerate(parameters)}
    system = [(heyoka.from_sympy(x), heyoka.from_sympy(f, known)) for x, f in zip(states, rates, strict=True)]
    start = np.tile((np.log(start_of(model)) if logs else start_of(model))[:, None], width)

    @cache
    def integrator(tolerance: float) -> Any:
        return heyoka.taylor_adaptive_batch(system, start, tol=tolerance, fast_math=True)

    return integrator, start


def to_a_time(model: Model, width: int, *, logs: bool = False) -> Peer:
    """`until` may give each row its own time."""
    integrator, start = _integrators(model, width, logs)

    def solve(rows: np.ndarray, until: Any, tolerance: float) -> np.ndarray:
        taylor, ends = integrator(tolerance), np.empty((len(rows), len(start)))
        state, pars, times = taylor.state, taylor.pars, np.broadcast_to(until, len(rows)).astype(float)

        def batch(chosen: Any) -> None:
            taylor.set_time(0.0)
            state[:], pars[:] = start, rows[chosen, : len(pars)].T
            taylor.propagate_until(times[chosen], max_steps=MOST_STEPS)
            ends[chosen] = state.T

        for first in range(0, len(rows), width):
            batch(slice(first, first + width))
            # One lane that fails stops the whole batch, so the others go on without it.
            chosen = np.arange(first, first + width) if not np.isfinite(state).all() else None
            while chosen is not None and 0 < (sound := np.isfinite(state).all(axis=0)).sum() < width:
                chosen = np.resize(chosen[sound], width)
                batch(chosen)
        with np.errstate(over="ignore"):
            return np.exp(ends) if logs else ends

    return solve


def in_windows(model: Model, rows: np.ndarray, times: Iterable[float]) -> Iterator[Window]:
    """Follow the runs in logs from each of the times to the next. They must fill whole batches."""
    integrator, start = _integrators(model, _WINDOW_WIDTH, logs=True)
    taylor, ends, began = integrator(_WINDOW_TOLERANCE), np.tile(start[:, 0], (len(rows), 1)), 0.0
    for until in times:
        looks = np.tile(np.linspace(began, until, _LOOKS_A_WINDOW)[:, None], _WINDOW_WIDTH)
        peaks, ends = np.empty_like(ends), ends.copy()
        for first in range(0, len(rows), _WINDOW_WIDTH):
            chosen = np.arange(first, first + _WINDOW_WIDTH)
            # One lane that fails stops the whole batch, so the others go on without it.
            while len(chosen := chosen[np.isfinite(ends[chosen]).all(axis=1)]):
                chosen = np.resize(chosen, _WINDOW_WIDTH)
                taylor.set_time(began)
                taylor.state[:], taylor.pars[:] = ends[chosen].T, rows[chosen, : len(taylor.pars)].T
                peaks[chosen] = taylor.propagate_grid(looks, max_steps=MOST_STEPS)[-1].max(axis=0).T
                if (sound := np.isfinite(taylor.state).all(axis=0)).all():
                    ends[chosen] = taylor.state.T
                    break
                ends[chosen[~sound]] = np.nan
        began = until
        yield Window(peaks, ends)


def to_a_steady_state(model: Model, width: int, *, logs: bool = False) -> Peer:
    """A compiled callback ends each steady run and gives its lane the next, so no run waits for another.

    A terminal event would cost a root search in every step, and a return to Python for every run.
    """
    integrator, start = _integrators(model, width, logs)

    def solve(rows: np.ndarray, until: float, tolerance: float) -> np.ndarray:
        taylor, ends = integrator(tolerance), np.empty((len(rows), len(start)))
        taylor.state[:], taylor.pars[:] = start, rows[:width, : len(taylor.pars)].T
        began, legs = np.zeros(width), np.zeros(width, int)
        lanes = taylor.state, taylor.pars, taylor.time, start.copy(), began, np.arange(width), legs
        taken = width
        while taken >= 0:
            taylor.set_time(began)
            taylor.propagate_until(until, max_steps=_LEG)
            taken = _refill(lanes, start, rows, ends, taken, until, logs)
        with np.errstate(over="ignore"):
            return np.exp(ends) if logs else ends

    return solve


@numba.njit(error_model="numpy")
def _is_steady(now: Any, before: Any, time: float, logs: bool) -> bool:
    for i in range(len(now)):
        still = abs(now[i] - before[i]) < _STEADY * time * (1.0 if logs else abs(now[i]))
        # Outside logs, a lost population is rounding noise, which may rise as well as fall.
        lost = now[i] < min(np.log(ALIVE), before[i]) if logs else abs(now[i]) < ALIVE
        if not (still or lost):
            return False
    return True


@numba.njit(error_model="numpy")
def _refill(lanes: Any, start: Any, rows: Any, ends: Any, taken: int, until: float, logs: bool) -> int:
    """Returns the number of rows taken so far, or -1 when all have ended. An idle lane's row is -1."""
    state, pars, time, before, began, row, legs = lanes
    for k in range(len(row)):
        now, leg = state[:, k], time[k] - began[k]
        began[k], legs[k] = time[k], legs[k] + 1
        over = not (time[k] < until and np.isfinite(now.sum())) or legs[k] * _LEG >= MOST_STEPS
        if row[k] >= 0 and (over or _is_steady(now, before[:, k], leg, logs)):
            ends[row[k]] = now
            now[:], began[k], legs[k], row[k] = start[:, k], 0.0, 0, -1
            if taken < len(rows):
                pars[:, k], row[k], taken = rows[taken, : len(pars)], taken, taken + 1
        before[:, k] = now
    # An idle lane copies a busy one, so that it cannot fail the batch.
    busy = row.argmax()
    for k in range(len(row)):
        if row[k] < 0:
            state[:, k], pars[:, k], began[k] = state[:, busy], pars[:, busy], began[busy]
    return taken if row[busy] >= 0 else -1
