"""Follow a run in doubling stretches until it repeats, and say what it has come to."""

from typing import Any

import numpy as np

from ..opinion import Array, Opinion
from .firings import fired_cycle
from .runs import Run
from .stepping import FLOOR, NEAR_FLOOR

FIRST_BEATS, MOST_BEATS, LONGEST_CYCLE = 64, 16384, 32
# A falling population is lost at this share of its peak, where it moves nothing.
LOST = 1e-25
# The share of itself by which a state may differ and be the same: on a smooth run, and after chatter.
SAME, SAME_AFTER_CHATTER = 1e-6, 5e-3
# A twin that is this far off and is renewed every so many beats must grow by so many e-folds for chaos.
TWIN, TWIN_BEATS, CHAOTIC = 1e-6, 8, 25.0
# A cycle with a period of its own is sampled so often, and its crossings must repeat so well.
SAMPLES, SAME_CROSSING = 40_000, 1e-3


def form_opinion(model: Any, parameters: Array, start: Array, period: float) -> Opinion:
    run, beats, floored = Run(model, parameters, start, period), FIRST_BEATS, np.zeros(len(start), bool)
    chatter, opinion, record = 0, None, run.go(int(run.settled / run.beat) + 1, run.beat)
    run.limits[1] = run.limits[1] if run.period else np.inf
    while record is not None and opinion is None and beats <= MOST_BEATS:
        floored |= (record[:, 1] == FLOOR * run.units).any(axis=0)
        chatter += run.limits[3]
        run.limits[3], last, before = 0, run.twin(run.point), record
        if (record := run.go(beats, run.beat)) is not None:
            same = SAME_AFTER_CHATTER if run.limits[3] > beats else SAME
            opinion, beats = _repeating(run, record, same), 2 * beats
    if opinion is None:
        if record is None and beats == FIRST_BEATS:
            return Opinion(note="the integrator failed")
        run, record = (run, record) if record is not None else (last, before)
        opinion = _wandering(run.twin(run.point), record)
    # One that came back from the floor did so too early, which may have changed the run's fate.
    opinion.sure &= not (floored & np.isin(list(model.states), opinion.survivors)).any()
    # Chatter at zero feeds a population that nothing does.
    if opinion.exponent_error > SAME and opinion.high:
        opinion.sure &= not (
            (np.array(opinion.high) > 0) & (opinion.high < opinion.exponent_error * run.peak)
        ).any()
    # An attractor forgets the errors of a slide on the way to it. A counter does not.
    opinion.kept_error = (SAME_AFTER_CHATTER * (chatter > 0) * run.counting).tolist()
    opinion.sizes, opinion.time = run.peak.tolist(), run.time / run.beat
    return opinion


def _survivors(run: Run, record: Array) -> Array:
    earlier, later = (half[:, 2].max(axis=0) for half in np.array_split(record, 4)[2:])
    gone = ((later <= LOST * run.peak) & (later < 0.99 * earlier)) | (later < 1e20 * FLOOR * run.units)
    return run.signed | ~gone


def _described(run: Run, regime: str, alive: Array, record: Array, same: float) -> Opinion:
    opinion = Opinion(regime, tuple(np.array(list(run.model.states))[alive].tolist()), exponent_error=same)
    opinion.low, opinion.high = (
        (record[:, 1].min(axis=0) * alive).tolist(),
        (record[:, 2].max(axis=0) * alive).tolist(),
    )
    return opinion


def _repeating(run: Run, record: Array, same: float) -> Opinion | None:
    """Sure, if the run has been the same for half of this stretch and a nudge does not change it."""
    alive, late = _survivors(run, record), record[len(record) // 2 :]
    kept, size = alive & ~run.counting, np.where(run.signed, run.peak + FLOOR, late[:, 2].max(axis=0))
    points = late[:, 0, kept] / size[kept]
    if (np.ptp(late[:, 1:, kept], axis=(0, 1)) <= same * size[kept]).all():
        other = run.twin(
            run.point * (1 + 0.01 * (1.5 + np.cos(np.arange(len(alive)))) / 2 * kept * ~run.setting)
        )
        if other.go(len(record), run.beat) is None:
            return None
        gap = np.abs(other.point - run.point)[kept] / size[kept]
        opinion = _described(run, "equilibrium" if (gap <= 10 * same).all() else "neutral", alive, late, same)
        # A nudge may also carry a run over the edge of a basin, or off a slope too gentle to see.
        # Chatter hides a nudge that stays.
        opinion.also = ("equilibrium", "neutral") * bool(same > SAME or gap.max(initial=0) > 0.1)
        counts = run.counting & (np.abs(late[-1, 0] - late[0, 0]) > same * np.abs(late[-1, 0]))
        opinion.state = np.where(counts, np.inf * np.sign(run.point), run.point * alive).tolist()
        # A step can end where it began although its stages chatter, and feed what the equations do not.
        values = run.values | dict(zip(run.model.states, run.point, strict=True)) | {"__t": run.time}
        rates = np.array([tree.evaluate(values) for tree in run.model.equations.values()])
        rising = (rates > 0) & ~alive & ~run.counting
        opinion.sure = bool(
            (np.abs(rates) * run.beat < 1e3 * SAME * size)[kept].all() or (same > SAME and not rising.any())
        )
        # One that is climbing out of a deep trough will come back.
        opinion.sure &= not (rising & (run.point > NEAR_FLOOR * run.units)).any()
        return opinion
    # What is left of a swing that is still shrinking may be no swing at all.
    early, last = (np.ptp(beat[1:, kept], axis=0) / size[kept] for beat in (late[0], late[-1]))
    if last.max(initial=0) < 100 * same and last.max(initial=0) < 0.99 * early.max(initial=0):
        return None
    for turns in range(1, min(LONGEST_CYCLE, len(points) // 4) + 1 if run.period else 0):
        spread = max(
            np.ptp(
                np.log(points[k::turns] + FLOOR) if not run.signed.any() else points[k::turns], axis=0
            ).max()
            for k in range(turns)
        )
        if spread < same:
            shorter = (
                np.abs(points[-1] - points[-1 - k]).max() < 100 * same
                for k in range(1, turns)
                if turns % k == 0
            )
            if any(shorter) and len(record) < MOST_BEATS:
                return None
            opinion = _described(run, "cycle", alive, late, same)
            opinion.period, opinion.sure = turns * run.period, True
            return opinion
    if run.last_firings(len(late) * run.beat).size:
        return fired_cycle(run, _described(run, "cycle", alive, late, same), kept, size)
    return _own_cycle(run.twin(run.point), record, alive, same) if len(record) >= 4 * FIRST_BEATS else None


def _own_cycle(run: Run, record: Array, alive: Array, same: float) -> Opinion | None:
    """One whose period is not the forcing's. Under forcing that is felt, its crossings would not repeat."""
    kept, halves = alive & ~run.counting, np.array_split(record[len(record) // 2 :], 2)
    kept &= ~run.setting
    size = record[:, 2, kept].max(axis=0)
    tops = np.array([half[:, 2, kept].max(axis=0) for half in halves]) / size
    swing = 1 - halves[1][:, 1, kept].min(axis=0) / size
    if not kept.any() or run.intervals or np.ptp(tops, axis=0).max() > 0.1 * SAME_CROSSING * swing.max():
        return None
    span = min(len(record), 8 * FIRST_BEATS) * run.beat / SAMPLES
    if swing.max() < 10 * same or (dense := run.go(SAMPLES, span)) is None:
        return None
    points = dense[:, 0, kept] / size
    height = points[:, swing.argmax()] - (
        points[:, swing.argmax()].max() * 0.7 + points[:, swing.argmax()].min() * 0.3
    )
    steps = np.flatnonzero((height[:-1] < 0) & (height[1:] >= 0))
    shares = height[steps] / (height[steps] - height[steps + 1])
    marks = points[steps] + shares[:, None] * (points[steps + 1] - points[steps])
    for turns in range(1, len(steps) // 3):
        lengths = (steps + shares)[turns:] - (steps + shares)[:-turns]
        spread = max(np.ptp(marks[k::turns], axis=0).max() for k in range(turns)) / swing.max()
        if max(spread, np.ptp(lengths) / lengths.mean()) < max(SAME_CROSSING, same):
            opinion = _described(run, "cycle", alive, dense, max(SAME_CROSSING, same))
            opinion.period = float(lengths.mean() * span)
            # A weak forcing leaves a thin torus, and a slow exclusion or a long cycle may still be going on.
            opinion.sure = (
                turns == 1 and not run.period and np.abs(np.log(tops[1] / tops[0])).max() < 10 * same
            )
            return opinion
    return None


def _wandering(run: Run, record: Array) -> Opinion:
    """Never sure: chaos may yet collapse, and a torus lock."""
    alive, growth = _survivors(run, record), 0.0
    kept = alive & ~run.counting
    offset = TWIN * np.cos(np.arange(len(alive))) * kept * ~run.setting
    for _ in range(FIRST_BEATS):
        size = np.where(run.signed, run.peak, run.point)
        other = run.twin(run.point + offset * size)
        if run.go(TWIN_BEATS, run.beat) is None or other.go(TWIN_BEATS, run.beat) is None:
            return Opinion(note="not settled")
        offset = np.where(
            kept, (other.point - run.point) / (np.where(run.signed, run.peak, run.point) + FLOOR), 0
        )
        length = np.abs(offset).max() + 1e-16
        growth, offset = growth + np.log(length / TWIN), offset * TWIN / length
    if growth < -CHAOTIC / 10:
        return Opinion(note="not settled")
    opinion = _described(run, "chaos" if growth > CHAOTIC else "neutral", alive, record, SAME)
    opinion.low = opinion.high = None
    return opinion
