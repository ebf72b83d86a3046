"""Seeded models with pulses `at` given times and `when` a condition becomes true.

`python scripts/triggered.py SEED` prints one. They are built as those of `eventful.py` are.
"""

import json
import sys
from collections.abc import Callable

import eventful
from eventful import Events
from generator import ABSENT, Generated

FIRST_SEED = 400_000


def _add(events: Events, key: str, value: str | list[str], changes: dict[str, str]) -> None:
    settings = ", ".join(f'{x} = "{new}"' for x, new in changes.items())
    head = f"[pulses.p{len(events.pulses)}]"
    events.pulses += ["", head, f"{key} = {json.dumps(value)}", f"set = {{ {settings} }}"]


def _watched(events: Events) -> tuple[str, str]:
    """A population, and a level that it is likely to reach."""
    if "I" in events.populations and events.draft.chance(0.5):
        return "I", events.draft.constant(1e-3, 0.1, 1, log=True)
    name = events.populations[0] if events.draft.chance(0.6) else events.pick(events.populations)
    return name, events.draft.constant(0.1, 0.8, 1)


def _cull(events: Events, name: str) -> dict[str, str]:
    """Where there is a class of the immune, they go to it."""
    share = events.draft.constant(0.2, 0.9)
    moved = {"R0": f"R0 + {share}*{name}"} if "R0" in events.populations and name != "R0" else {}
    return {name: f"(1 - {share})*{name}"} | moved


def _release(events: Events, name: str) -> dict[str, str]:
    return {name: f"{name} + {events.draft.constant(0.01, 0.4, 1, log=True, zero=ABSENT)}"}


def given_times(events: Events) -> None:
    draft, name = events.draft, events.pick(events.populations)
    times = [draft.constant(0, 60, time=1, zero=0.2) for _ in range(draft.count(1, 3))]
    _add(
        events,
        "at",
        times + times[:1] * draft.chance(0.3),
        _cull(events, name) if draft.chance(0.5) else _release(events, name),
    )
    if draft.chance(0.5):
        _add(events, "at", [draft.constant(0, 60, time=1)], {_setting(events, 1): draft.constant(0.2, 2)})
        events.scale_a_flux("u")


def _setting(events: Events, start: float) -> str:
    events.draft.terms[events.draft.coordinate("u", start, start, 0)].append("0")
    return "u"


def management(events: Events) -> None:
    """A spray or a harvest above some level, often with a release of another population."""
    name, level = _watched(events)
    condition, other = f"{name} > {level}", events.pick([x for x in events.populations if x != name])
    if events.draft.chance(0.3):
        joint = events.pick(["and", "or", "and not"])
        condition += f" {joint} {other} < {events.draft.constant(0.05, 0.8, 1)}"
    _add(
        events,
        "when",
        condition,
        (_release(events, other) if events.draft.chance(0.5) else {}) | _cull(events, name),
    )


def restocking(events: Events) -> None:
    """A release below some level, which may in turn set off a cull."""
    draft, name = events.draft, events.pick(events.populations)
    level = draft.constant(0.002, 0.2, 1, log=True)
    _add(events, "when", f"{name} <= {level}", {name: f"{name} + {draft.constant(0.02, 0.5, 1)}"})
    if draft.chance(0.6):
        other = events.pick([x for x in events.populations if x != name])
        _add(events, "when", f"{name} > {draft.constant(2, 8)}*{level}", _cull(events, other))


def on_and_off(events: Events) -> None:
    """A policy that begins at one level and ends at a lower one."""
    draft, (name, level) = events.draft, _watched(events)
    setting = _setting(events, 0)
    if name == "I":
        events.scale_a_flux(f"(1 - {draft.constant(0.5, 1)}*{setting})")
    else:
        draft.move(f"{draft.rate(0.5, 4)}*{setting}*{name}", name, None)
    _add(events, "when", f"{name} > {level}", {setting: "1"})
    _add(events, "when", f"{name} < {draft.constant(0.2, 0.8)}*{level}", {setting: "0"})


def among_others(events: Events) -> None:
    others = [eventful.sine, eventful.short_season, eventful.pulse, eventful.threshold, given_times]
    others[events.draft.count(0, len(others) - 1)](events)
    (management if events.draft.chance(0.7) else restocking)(events)


def given_times_among_others(events: Events) -> None:
    (eventful.sine if events.draft.chance(0.5) else eventful.pulse)(events)
    given_times(events)


FAMILIES: dict[str, list[Callable[[Events], None]]] = {
    "given times": [given_times],
    "management": [management],
    "restocking": [restocking],
    "on and off": [on_and_off],
    "triggers among other events": [among_others],
    "given times among other events": [given_times_among_others],
}


def generate(seed: int, runs: int = 256) -> Generated:
    return eventful.generate(seed, runs, FAMILIES)


if __name__ == "__main__":
    print(generate(int(sys.argv[1])).text, end="")
