"""Seeded models with seasons, switches and pulses: `python scripts/eventful.py SEED` prints one.

Each is one of the generator's webs, epidemics or chemostats, with events laid over it. For the judge, the
expression `season` is the period of its forcing, and `settled` the end of any other dependence on time.
"""

import sys
from collections.abc import Callable

from generator import ABSENT, Draft, Generated, chemostat, epidemic, food_web

FIRST_SEED = 100_000
"""Lower seeds are the generator's own."""


class Events:
    def __init__(self, draft: Draft) -> None:
        self.draft, self.expressions, self.pulses = draft, dict[str, str](), list[str]()
        self.populations = list(draft.terms)

    def pick(self, choices: list[str]) -> str:
        return choices[self.draft.count(0, len(choices) - 1)]

    def season(self) -> str:
        if "season" not in self.expressions:
            self.expressions["season"] = self.draft.constant(1, 30, time=1, log=True)
        return "season"

    def scale_a_flux(self, factor: str) -> None:
        """One between two states, where there is any: contact, or feeding."""
        meetings = [flux for flux in self.draft.fluxes if sum(f"*{x}" in flux for x in self.populations) > 1]
        flux = self.pick(meetings or self.draft.fluxes)
        for terms in self.draft.terms.values():
            terms[:] = [term.replace(flux, f"{flux}*{factor}") for term in terms]

    def text(self) -> str:
        lines = ["", "[expressions]", *(f'{name} = "{text}"' for name, text in self.expressions.items())]
        return "\n".join([*lines, *self.pulses, ""])


def sine(events: Events) -> None:
    wave = events.pick(["cos(2*pi*t/season)", "sin(2*pi*(t/season - 0.2))", "(2*cos(pi*t/season)^8 - 1)"])
    events.season()
    events.scale_a_flux(f"(1 + {events.draft.constant(0, 0.9, zero=2 * ABSENT)}*{wave})")


def short_season(events: Events) -> None:
    draft, season = events.draft, events.season()
    share = draft.constant(0.02, 0.6, log=True)
    inside = events.pick([f"mod(t, {season}) < {share}*{season}", f"cos(2*pi*t/{season}) > cos(pi*{share})"])
    if draft.chance(0.5):
        events.scale_a_flux(f"if({inside}, {draft.constant(0, 3)}, 1)")
    else:
        name = events.pick(events.populations)
        draft.move(f"if({inside}, {draft.rate(0.02, 0.6, log=True)}/{share}, 0)*{name}", name, None)


def lockdown(events: Events) -> None:
    draft = events.draft
    start, length = draft.constant(0, 20, time=1), draft.constant(1, 60, time=1)
    events.expressions["settled"] = f"{start} + {length}"
    low = draft.constant(0, 0.6)
    ramp = f"max({low}, min(1, 1 - (t - {start})/{length}))"
    events.scale_a_flux(events.pick([f"if(t >= {start} and t < settled, {low}, 1)", ramp]))


def pulse(events: Events) -> None:
    draft, name = events.draft, events.pick(events.populations)
    share, kind = draft.constant(0, 0.9, zero=ABSENT), draft.count(0, 3)
    changes = {name: f"(1 - {share})*{name}"}
    if "R0" in events.populations:
        changes = {"S": f"(1 - {share})*S", "R0": f"R0 + {share}*S"}
    elif kind == 0:
        changes = {name: f"{name} + {draft.constant(0.001, 0.3, 1, log=True, zero=ABSENT)}"}
    elif kind == 1:
        changes = {name: f"if({name} > {draft.constant(0.05, 0.6, 1)}, {changes[name]}, {name})"}
    every = events.season() + "/2" * bool("season" in events.expressions and events.pulses)
    settings = ", ".join(f'{x} = "{new}"' for x, new in changes.items())
    events.pulses += ["", f"[pulses.p{len(events.pulses)}]", f'every = "{every}"', f"set = {{ {settings} }}"]


def threshold(events: Events) -> None:
    """A harvest or a policy that sets in above some level."""
    draft = events.draft
    if "I" in events.populations:
        level = draft.constant(1e-4, 0.1, 1, log=True)
        events.scale_a_flux(f"if(I > {level}, {draft.constant(0.1, 0.9)}, 1)")
        return
    watched = events.pick(events.populations)
    taken = watched if draft.chance(0.7) else events.pick(events.populations)
    level, effort = draft.constant(0.05, 0.8, 1), draft.rate(0.05, 2, log=True)
    draft.move(f"{effort}*heav({watched} - {level})*{taken}", taken, None)


def quota(events: Events) -> None:
    name = events.pick(events.populations)
    catch = events.draft.rate(0.001, 0.2, 1, log=True, zero=ABSENT)
    events.draft.move(f"if({name} > 0, {catch}, 0)", name, None)


FAMILIES: dict[str, list[Callable[[Events], None]]] = {
    "seasons": [sine],
    "short seasons": [short_season],
    "pulses": [pulse],
    "switches": [threshold],
    "lockdowns": [lockdown],
    "quotas": [quota],
    "several at once": [sine, short_season, pulse, threshold, lockdown],
}
_BASES: list[Callable[[Draft], None]] = [
    lambda draft: epidemic(draft, oscillator=False),
    food_web,
    lambda draft: epidemic(draft, closed=draft.chance(0.5), oscillator=False),
    chemostat,
    food_web,
]


def generate(
    seed: int, runs: int = 256, families: dict[str, list[Callable[[Events], None]]] = FAMILIES
) -> Generated:
    family, draft = list(families)[seed % len(families)], Draft(seed, runs)
    _BASES[seed % len(_BASES)](draft)
    events, layers = Events(draft), families[family]
    for k in sorted(draft.random.permutation(len(layers))[:2]):
        layers[k](events)
    if draft.chance(0.2):
        flux = events.pick(
            [flux for flux in draft.fluxes if any(f"*{x}" in flux for x in events.populations)]
        )
        draft.move(flux, None, draft.population("C", zero=1))
    return Generated(family, draft.text(family) + events.text(), draft.table)


if __name__ == "__main__":
    print(generate(int(sys.argv[1])).text, end="")
