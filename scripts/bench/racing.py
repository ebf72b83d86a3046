"""Timing the peers, each at its best."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from ecobasin import Model
from ecobasin.kernels.simd.underflow import flush_underflow, restore_underflow
from ecobasin.pipeline.sampling import unit_points
from ecobasin.pipeline.schema import Sample

from . import peers, taylor
from .peers import Peer

TOLERANCE = 1e-6
_WIDTHS, _BATCH = (4, 8, 16, 32), 64
_SECONDS_A_WIDTH, _MOST_SECONDS_A_WIDTH = 0.3, 1.0
# Dying populations pass through subnormal numbers, which would cost heyoka two thirds of its speed.
_flush = numba.njit(lambda: flush_underflow())
_restore = numba.njit(lambda mode: restore_underflow(mode))


@dataclass(frozen=True)
class Lap:
    seconds: float
    ends: np.ndarray
    """The last states of the first rows."""

    @property
    def rate(self) -> float:
        return len(self.ends) / self.seconds


def sample_rows(model: Model, ranges: dict[str, Any], size: int) -> np.ndarray:
    """The parameters of the first runs of a sweep that samples them all."""
    spans = {name: {"from": low, "to": high} for name, (low, high) in ranges.items()}
    sample = Sample.model_validate({"size": size, "ranges": spans})
    shares = dict(zip(ranges, unit_points(sample, 0, size), strict=True))
    return np.column_stack([sample.ranges[name].at(shares[name]) for name in model.parameters])


@contextmanager
def _as_a_peer_likes() -> Iterator[None]:
    """With no subnormal numbers, and without LSODA's warnings, which come from C++ by the thousand."""
    mode, errors = _flush(), os.dup(2)
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 2)
    try:
        yield
    finally:
        os.dup2(errors, 2)
        os.close(errors)
        _restore(mode)


def timed(peer: Peer, rows: np.ndarray, until: Any, limit: float, tolerance: float = TOLERANCE) -> Lap:
    """On as many of the rows as it gets through in about `limit` seconds, after compiling."""
    whole = len(rows) - len(rows) % _BATCH
    with _as_a_peer_likes():
        peer(rows[:_BATCH], 1.0, tolerance)
        ends, done, spent, count = [], 0, 0.0, _BATCH
        while count:
            part, began = slice(done, done + count), time.perf_counter()
            ends.append(peer(rows[part], until[part] if np.ndim(until) else until, tolerance))
            done, spent = done + count, spent + time.perf_counter() - began
            # Few large parts, since a peer that refills its lanes has idle ones at the end of each.
            fitting = int(max(limit - spent, 0) * done / spent) // _BATCH * _BATCH
            count = min(fitting, 8 * done, whole - done)
    return Lap(spent, np.vstack(ends))


def best_heyoka(model: Model, rows: np.ndarray, until: Any, *, logs: bool, stopping: bool = False) -> Peer:
    """At its fastest batch width. Every width is timed on the same rows."""
    kind = taylor.to_a_steady_state if stopping else taylor.to_a_time
    tried = [kind(model, width, logs=logs) for width in _WIDTHS]
    rows = rows[: len(timed(tried[1], rows, until, _SECONDS_A_WIDTH).ends)]
    return max(tried, key=lambda peer: timed(peer, rows, until, _MOST_SECONDS_A_WIDTH).rate)


def other_peers(model: Model) -> dict[str, Peer]:
    return {
        "numbalsoda": peers.numba_lsoda(model),
        "diffrax": peers.diffrax_vmap(model),
        "SciPy": peers.scipy_lsoda(model),
        "Numba RK4 loop": peers.plain_rk4(model),
    }
