"""One run of a model with events, which can be followed further and copied."""

from copy import copy
from typing import Any

import numpy as np

from ..opinion import Array
from .stepping import Triggers, compiled_rates, compiled_triggers, follow

# The steps of a whole run, under a second's worth; and the fewest in a period, lest a season be missed.
STEPS, STEPS_A_PERIOD = 2_000_000, 60
# A run without a period is looked at after every so many of its fastest timescales.
BEAT = 16.0
# So many firings of triggered pulses are remembered.
FIRINGS = 256


def counting_states(model: Any) -> Array:
    """Those that no equation and no condition reads."""
    trees = [*model.equations.values(), *(pulse.when for pulse in model.pulses.values() if pulse.when)]
    return np.array([all(x not in tree.names for tree in trees) for x in model.states])


class Run:
    def __init__(self, model: Any, parameters: Array, start: Array, period: float) -> None:
        self.model, self.parameters, self.point = model, np.array(parameters, float), np.array(start, float)
        self.values = dict(zip(model.parameters, self.parameters, strict=True))
        self.rates, self.time = compiled_rates(model), 0.0
        self.signed = np.array([state.signed for state in model.states.values()])
        self.peak = np.abs(self.point)
        self.setting = np.array(
            [not tree.names and not tree.evaluate({}) for tree in model.equations.values()]
        )
        self.units = np.where(self.peak > 0, self.peak, np.where(self.setting, 1.0, self.peak.max() or 1.0))
        season, settled = model.period or model.expressions.get("season"), model.expressions.get("settled")
        self.period = float(season.evaluate(self.values)) if season else period
        self.settled = float(settled.evaluate(self.values)) if settled else 0.0
        pulses = list(model.pulses.values())
        self.intervals = {k: float(p.every.evaluate(self.values)) for k, p in enumerate(pulses) if p.every}
        self.dates = [(float(at.evaluate(self.values)), k) for k, p in enumerate(pulses) for at in p.at]
        self.settled = max([self.settled, *(time for time, _ in self.dates)])
        timescale = min(self._timescale(), self.period or np.inf)
        self.beat = self.period or BEAT * timescale
        longest = self.period / STEPS_A_PERIOD if self.period else self.settled / STEPS_A_PERIOD or np.inf
        self.limits = np.array([timescale, longest, STEPS, 0.0])
        self.counting = counting_states(model)
        self.conditions = compiled_triggers(model)
        # With every condition taken to hold, one that is true at the start has not become true.
        held = np.ones(sum(pulse.when is not None for pulse in pulses))
        self.triggers = Triggers(held, np.zeros((FIRINGS, len(start) + 2)), np.zeros(1, int))

    def _timescale(self) -> float:
        values = self.values | dict(zip(self.model.states, self.units, strict=True)) | {"__t": 0.0}
        speeds = [
            abs(tree.evaluate(values | {x: values[x] * (1 + 1e-6)}) - tree.evaluate(values)) / (1e-6 * size)
            for size, tree in zip(self.units, self.model.equations.values(), strict=True)
            for x in self.model.states
        ]
        own = np.reshape(speeds, (len(self.units), -1))
        return float(1 / np.sqrt(own * own.T).max())

    def twin(self, point: Array) -> "Run":
        other = copy(self)
        other.point, other.limits = point.copy(), np.array([*self.limits[:2], STEPS, 0.0])
        other.triggers = Triggers._make(part.copy() for part in self.triggers)
        return other

    def last_firings(self, span: float) -> Array:
        """Those of the last so much time that are remembered, in their order."""
        count = int(self.triggers.count[0])
        firings = self.triggers.firings[np.arange(max(count - FIRINGS, 0), count) % FIRINGS]
        return firings[firings[:, 0] > self.time - span]

    def go(self, count: int, span: float) -> Array | None:
        """By span, the point at its end and the lowest and highest values in it. None if the run fails."""
        times, record = self.time + span * np.arange(count + 1), np.empty((count, 3, len(self.point)))
        due = [(time, k) for time, k in self.dates if times[0] < time <= times[-1] or time == times[0] == 0]
        for k, every in self.intervals.items():
            first, last = (int(time / every + 1e-7) for time in (times[0], times[-1]))
            due += [(min(every * j, times[-1]), k) for j in range(first + 1, last + 1)]
        stops = np.unique([*times, *(time for time, _ in due)])
        stops = stops[np.append(True, np.diff(stops) > 1e-9 * span)]
        pulses: dict[int, list[int]] = {0: [], len(stops) - 1: []}
        for time, k in sorted(due, key=lambda pair: pair[1]):
            pulses.setdefault(int(np.searchsorted(stops, time - 1e-8 * span)), []).append(k)
        fine, reached = np.empty((len(stops) - 1, *record.shape[1:])), 0
        for stop in sorted(pulses):
            arguments = self.point, self.parameters, self.signed, self.units, stops[reached : stop + 1]
            functions = self.rates, self.conditions, self.triggers
            if follow(*functions, *arguments, self.limits, fine[reached:stop]) < stop - reached:
                return None
            for k in pulses[reached := stop]:
                self._pulse(list(self.model.pulses.values())[k], stops[stop] * (1 + 1e-12))
                for end in fine[stop - 1 : stop] if stop else ():
                    end[:] = self.point, np.minimum(end[1], self.point), np.maximum(end[2], self.point)
        firsts = np.searchsorted(stops, times - 1e-8 * span)
        record[:, 0] = fine[firsts[1:] - 1, 0]
        record[:, 1], record[:, 2] = (
            np.minimum.reduceat(fine[:, 1], firsts[:-1]),
            np.maximum.reduceat(fine[:, 2], firsts[:-1]),
        )
        self.time, self.peak = times[-1], np.maximum(self.peak, np.abs(record).max(axis=(0, 1)))
        return record

    def _pulse(self, pulse: Any, time: float) -> None:
        names = list(self.model.states)
        values = self.values | dict(zip(names, self.point.tolist(), strict=True)) | {"__t": time}
        for name, tree in pulse.changes.items():
            new, k = float(tree.evaluate(values)), names.index(name)
            self.point[k] = new if self.signed[k] else max(new, 0.0)
