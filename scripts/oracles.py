"""Answers that owe nothing to ecobasin: the flagship's closed forms, and SciPy on equations typed afresh."""

from collections.abc import Callable
from math import exp, expm1, tanh
from typing import Any

import numba
import numpy as np
from scipy.integrate import odeint

BOX = {f"a{k}": [0.05, 1.0] for k in range(1, 13)}
BOX |= {
    "a1": [0.1, 4],
    "a2": [0.1, 4],
    "a3": [0.1, 2],
    "a4": [0.001, 0.5],
    "a5": [0.001, 0.5],
    "a9": [0.01, 0.5],
}
START = (0.4, 0.5, 0.6, 0.7)


def flagship_equilibria(parameters: np.ndarray) -> dict[int, tuple[np.ndarray, np.ndarray]]:
    """By basin code: each row's equilibrium, and its largest real eigenvalue (NaN where infeasible)."""
    a1, a2, a3, a4, a5, a6, a7, a8, a9, a10, a11, a12 = parameters.T
    m, g, zero = a4 + a5, a8 + a9, np.zeros_like(a1)
    from_s, from_i = a10 + a8 * a6 / g, a11 + a8 * a7 / g
    matrix = np.array([[zero + 1, 1 + a1, a2], [a1, zero, -a3], [from_s, from_i, zero]]).transpose(2, 0, 1)
    inner = np.linalg.solve(matrix, np.array([zero + 1, m, a12]).T[..., None])[..., 0].T
    points = {
        1: (zero + 1, zero, zero),
        2: (m / a1, (1 - m / a1) / (1 + a1), zero),
        3: (a12 / from_s, zero, (1 - a12 / from_s) / a2),
        5: inner,
    }
    answers = {}
    for code, (s, i, y) in points.items():
        jacobian = [
            [1 - 2 * s - (1 + a1) * i - a2 * y, -(1 + a1) * s, zero, -a2 * s],
            [a1 * i, a1 * s - a3 * y - m, zero, -a3 * i],
            [a6 * y, a7 * y, -g, a6 * s + a7 * i],
            [a10 * y, a11 * y, a8, a10 * s + a11 * i - a12],
        ]
        feasible, growth = (s >= 0) & (i >= 0) & (y >= 0), np.full(len(a1), np.nan)
        growth[feasible] = np.linalg.eigvals(np.array(jacobian).transpose(2, 0, 1)[feasible]).real.max(axis=1)
        answers[code] = np.array([s, i, (a6 * s + a7 * i) * y / g, y]).T, growth
    return answers


def flagship_wrong(parameters: np.ndarray, basin: np.ndarray, at_rest: np.ndarray) -> np.ndarray:
    """Labels that the closed forms rule out. A cycle needs a feasible E3 or E5 to go around."""
    answers = flagship_equilibria(parameters)
    allowed = basin == -1
    for code, (_, growth) in answers.items():
        allowed |= (basin == code) & np.where(at_rest, growth < 0, np.isfinite(growth) & (code in (3, 5)))
    return ~allowed


def _stage_predator(u: Any, t: float, p: Any) -> Any:
    a1, a2, a3, a4, a5, a6, a7, a8, a9, a10, a11, a12 = p
    s, i, y = exp(u[0]), exp(u[1]), exp(u[3])
    return (
        1 - s - i - a1 * i - a2 * y,
        a1 * s - a3 * y - a4 - a5,
        (a6 * s + a7 * i) * exp(u[3] - u[2]) - a8 - a9,
        a8 * exp(u[2] - u[3]) + a10 * s + a11 * i - a12,
    )


def _food_chain(u: Any, t: float, p: Any) -> Any:
    r, alpha0, alpha1, alpha2, alpha3, alpha4, alpha5, mu, c, k, q, d1, d2 = p
    x, y, y1, z = np.exp(u)
    infected = 0.5 + 0.5 * tanh(0.5 * (u[2] - u[1]))
    return (
        r * (1 - x) - (alpha0 * y + alpha4 * y1) / (1 + mu * x),
        alpha1 * x / (1 + mu * x) - alpha2 * z / (1 + mu * y) - c * infected + k * exp(u[2] - u[1]) - d1,
        c * (1 - infected) + alpha5 * x / (1 + mu * x) - k - q,
        alpha3 * y / (1 + mu * y) - d2,
    )


def _harvested_predator(u: Any, t: float, p: Any) -> Any:
    r, c, beta, a, b, e1, e2, d1, d2, e = p
    x, y, z = np.exp(u)
    return r * (1 - c * x - y) - beta * y - a * z, beta * x - b * z - d1, e1 * a * x + e2 * b * y - d2 - e


def _stage_prey(u: Any, t: float, p: Any) -> Any:
    p1, p2, p3, p4, p5, p6, p7, p8, p9, p10, p11, p12, p13, p14 = p
    h1, h2, h3, h4 = np.exp(u)
    return (
        (1 - h3) * exp(u[2] - u[0]) - p1 - p2 - p3 - p4 * h2 + p5 * exp(u[1] - u[0]) - p6 * h4,
        p2 * exp(u[0] - u[1]) + p4 * h1 - p5 - p7 * h4 - p8,
        p1 * exp(u[0] - u[2]) - p9 * h4 - p10,
        p11 * h1 + p12 * h2 + p13 * h3 - p14,
    )


def _stage_prey_through_zero(u: Any, t: float, p: Any) -> Any:
    """The equations as printed, which can take h1 and then h2 below zero, where logs cannot follow."""
    p1, p2, p3, p4, p5, p6, p7, p8, p9, p10, p11, p12, p13, p14 = p
    h1, h2, h3, h4 = u[0], u[1], exp(u[2]), exp(u[3])
    return (
        h3 * (1 - h3) - (p1 + p2 + p3 + p4 * h2 + p6 * h4) * h1 + p5 * h2,
        p2 * h1 + (p4 * h1 - p5 - p7 * h4 - p8) * h2,
        p1 * h1 / h3 - p9 * h4 - p10,
        p11 * h1 + p12 * h2 + p13 * h3 - p14,
    )


def _two_host(u: Any, t: float, p: Any) -> Any:
    w1, w2, w3, w4, w5, w6, w7, w8, w9, w10, w11, w12, w13, w14, e1, e2 = p
    x, y, z, w = np.exp(u)
    return (
        1 - x - y - w1 * y - w2 - (w3 * z + w4 * w) / (w5 + x) - w6 + w7 * exp(u[1] - u[0]),
        (w1 * y + w2) * exp(u[0] - u[1]) - (w8 * z + w9 * w) / (w5 + y) - w7 - w10 - w11,
        -w8 * y / (w5 + y) + e1 * w3 * x / (w5 + x) - w12 + w13 * exp(u[3] - u[2]),
        w8 * exp(u[1] + u[2] - u[3]) / (w5 + y) + e2 * w4 * x / (w5 + x) - w13 - w14,
    )


def _ivlev_web(u: Any, t: float, p: Any) -> Any:
    r, capacity, theta, a, n, e, first_death, second_death = p
    prey, first, second = np.exp(np.maximum(u, -600.0))
    ivlev, hill = -expm1(-a * prey), prey**n / (1 + prey**n)
    return (
        r * (1 - (prey / capacity) ** theta) - (ivlev * first + hill * second) / prey,
        e * ivlev - first_death,
        e * hill - second_death - 0.2 * second,
    )


def _two_strains(u: Any, t: float, p: Any) -> Any:
    birth, mu, beta1, beta2, sigma, gamma, cross, attack, m = p
    s, _, i1, r1, _, i2, r2, predator = np.exp(u)
    loss = mu + attack * predator
    return (
        birth / s - beta1 * i1 - beta2 * i2 - loss,
        beta1 * exp(u[2] - u[1]) * (s + cross * r2) - sigma - loss,
        sigma * exp(u[1] - u[2]) - gamma - loss,
        gamma * exp(u[2] - u[3]) - cross * beta2 * i2 - loss,
        beta2 * exp(u[5] - u[4]) * (s + cross * r1) - sigma - loss,
        sigma * exp(u[4] - u[5]) - gamma - loss,
        gamma * exp(u[5] - u[6]) - cross * beta1 * i1 - loss,
        0.6 * attack * np.exp(u[:7]).sum() - m,
    )


def _evolving_defence(u: Any, t: float, p: Any) -> Any:
    capacity, a, cost, speed, e, m = p
    prey, predator, z = exp(u[0]), exp(u[1]), u[2]
    attack = a * (1 - tanh(z)) / 2
    return (
        1 - cost * z * z - prey / capacity - attack * predator / (1 + prey),
        e * attack * prey / (1 + prey) - m,
        speed * (a * (1 - tanh(z) ** 2) / 2 * predator / (1 + prey) - 2 * cost * z),
    )


# By model: its rates in log coordinates, and the states that are left as they are.
LOG_RATES: dict[str, tuple[Callable[..., Any], list[int]]] = {
    "stage-predator": (numba.njit(_stage_predator), []),
    "food-chain": (numba.njit(_food_chain), []),
    "harvested-predator": (numba.njit(_harvested_predator), []),
    "stage-prey": (numba.njit(_stage_prey), []),
    "stage-prey through zero": (numba.njit(_stage_prey_through_zero), [0, 1]),
    "two-host": (numba.njit(_two_host), []),
    "ivlev-web": (numba.njit(_ivlev_web), []),
    "two-strains": (numba.njit(_two_strains), []),
    "evolving-defence": (numba.njit(_evolving_defence), [2]),
}


def long_run(model: str, parameters: np.ndarray, start: Any, until: float) -> tuple[int, bool, np.ndarray]:
    """LSODA's view of the second half of a run: the survivors' mask, whether they are at rest, the end."""
    rates, plain = LOG_RATES[model]
    logged = ~np.isin(np.arange(len(start)), plain)
    first = np.where(logged, np.log(np.abs(start) + ~logged), start)
    times = np.append(0, np.linspace(until / 2, until, 4001))
    # A long step out of a deep trough can overflow, and LSODA does not recover from that.
    for longest in (1e3, 30, 1):
        path = odeint(rates, first, times, (parameters,), rtol=1e-9, atol=1e-9, mxstep=10**8, hmax=longest)[
            1:
        ]
        if np.isfinite(path).all():
            break
    earlier, later = path[:2000], path[2000:]
    alive = ~logged | (later.mean(axis=0) > earlier.mean(axis=0) - 0.5 - 0.1 * np.ptp(later, axis=0))
    at_rest = np.ptp(later[:, alive], axis=0).max(initial=0) < 1e-5
    end = np.where(logged, np.exp(path[-1]), path[-1]) * alive
    return sum(1 << int(k) for k in np.flatnonzero(alive)), bool(at_rest), end
