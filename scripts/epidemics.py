"""Compartmental epidemics in several spellings: `python scripts/epidemics.py SEED` prints one.

A model is drawn as flows between shares. Seeds that differ only in their last two bits are the same model
with the same runs: first as a textbook has it, and then in three other spellings.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import tomli_w
from generator import Generated

FIRST_SEED, SPELLINGS = 200_000, 4
TRANSMISSION = "b"
"""Every model has this parameter, which multiplies all new infections of hosts."""


class Flow(NamedTuple):
    source: str
    target: str
    rate: str
    """Per head of the source. In it, `{x}` is the share of the state x."""
    is_infection: bool


@dataclass
class Epidemic:
    seed: int
    runs: int
    table: dict[str, np.ndarray] = field(default_factory=dict)
    rates: set[str] = field(default_factory=set)
    """The parameters that are per unit of time."""
    groups: dict[str, list[str]] = field(default_factory=dict)
    """By the state that newborns enter, all those whose shares add to 1 with it."""
    turnover: dict[str, str] = field(default_factory=dict)
    flows: list[Flow] = field(default_factory=list)
    infected: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.random = np.random.default_rng(self.seed)
        self.has_inflow = bool(self.random.random() < 0.3)
        """Then births are a constant, and not in proportion to the living."""

    def number(self, name: str, low: float, high: float) -> str:
        shares = np.random.default_rng([self.seed, len(self.table)]).random(self.runs)
        self.table[name] = low * (high / low) ** shares
        return name

    def rate(self, name: str, low: float, high: float) -> str:
        self.rates.add(name)
        return self.number(name, low, high)

    def group(self, first: str, infected: list[str], others: list[str], turnover: str = "") -> None:
        for name in (*infected, *others):
            self.number(name, *((1e-6, 1e-2) if name in infected else (1e-3, 0.1)))
        self.table[first] = 1 - sum(self.table[name] for name in (*infected, *others))
        self.groups[first], self.turnover[first] = [first, *infected, *others], turnover
        self.infected += infected

    def hosts(self, infected: list[str], others: list[str], first: str = "S", *, closed: float = 0.3) -> None:
        self.group(
            first, infected, others, "" if self.random.random() < closed else self.rate("m", 4e-5, 0.02)
        )

    def move(self, source: str, target: str, rate: str) -> None:
        self.flows.append(Flow(source, target, rate, is_infection=False))

    def infect(self, source: str, target: str, force: str) -> None:
        self.flows.append(Flow(source, target, force, is_infection=True))

    def recover(self, sick: str = "I", immune: str = "R", susceptible: str = "S") -> None:
        self.move(sick, immune, "g" if "g" in self.table else self.rate("g", 0.1, 0.3))
        self.move(immune, susceptible, "w" if "w" in self.table else self.rate("w", 1e-3, 0.05))


def waning(model: Epidemic) -> None:
    model.hosts(["E", "I"], ["R"])
    model.infect("S", "E", f"(1 - {model.number('c', 0.05, 0.8)})*{model.rate('b', 0.1, 2)}*{{I}}")
    model.move("E", "I", model.rate("s", 0.1, 1))
    model.recover()


def vaccination(model: Epidemic) -> None:
    """A leaky vaccine that wanes, which can give a backward bifurcation."""
    model.hosts(["I"], ["R", "V"])
    model.infect("S", "I", f"{model.rate('b', 0.1, 3)}*{{I}}")
    model.infect("V", "I", f"(1 - {model.number('e', 0.6, 0.99)})*b*{{I}}")
    model.move("S", "V", model.rate("v", 1e-3, 0.05))
    model.move("V", "S", model.rate("u", 1e-3, 0.02))
    model.recover()


def stages(model: Epidemic) -> None:
    latent = [f"E{k}" for k in range(model.random.integers(1, 4))]
    model.hosts([*latent, "A", "I"], ["R"])
    model.infect("S", "E0", f"{model.rate('b', 0.1, 2)}*({{I}} + {model.number('r', 0.1, 1)}*{{A}})")
    progress, silent = model.rate("s", 0.3, 2), model.number("a", 0.1, 0.7)
    for stage, following in pairwise(latent):
        model.move(stage, following, progress)
    model.move(latent[-1], "A", f"{silent}*{progress}")
    model.move(latent[-1], "I", f"(1 - {silent})*{progress}")
    model.move("A", "R", model.rate("h", 0.1, 0.5))
    model.recover()


def hosts_and_vectors(model: Epidemic) -> None:
    model.hosts(["I"], ["R"])
    model.group("X", ["Y", "Z"], [], model.rate("n", 0.05, 0.2))
    model.infect("S", "I", f"{model.rate('b', 0.1, 3)}*{{Z}}")
    model.infect("X", "Y", f"{model.rate('a', 0.05, 0.5)}*{{I}}")
    model.move("Y", "Z", model.rate("s", 0.05, 0.3))
    model.recover()


def _classes(count: int) -> tuple[list[str], list[str]]:
    return [f"I{k}" for k in range(count)], [f"{x}{k}" for k in range(count) for x in "SR"][1:]


def patches(model: Epidemic) -> None:
    count = int(model.random.integers(2, 4))
    model.hosts(*_classes(count), "S0", closed=1.0)
    model.rate("b", 0.1, 3)
    travel = model.rate("d", 1e-7, 0.1)
    for k in range(count):
        model.infect(f"S{k}", f"I{k}", f"b*{model.number(f'c{k}', 0.5, 2)}*{{I{k}}}")
        model.recover(f"I{k}", f"R{k}", f"S{k}")
        for x, j in ((x, j) for x in "SIR" for j in (k - 1, k + 1) if 0 <= j < count):
            model.move(f"{x}{k}", f"{x}{j}", travel)


def age_groups(model: Epidemic) -> None:
    count = int(model.random.integers(2, 4))
    model.hosts(*_classes(count), "S0", closed=0.0)
    model.rate("b", 0.05, 2)
    ageing = model.rate("a", 1e-4, 0.02)
    for k in range(count):
        contacts = " + ".join(f"{model.number(f'c{k}{j}', 0.3, 3)}*{{I{j}}}" for j in range(count))
        model.infect(f"S{k}", f"I{k}", f"b*({contacts})")
        model.recover(f"I{k}", f"R{k}", f"S{k}")
        for x in "SIR" * (k + 1 < count):
            model.move(f"{x}{k}", f"{x}{k + 1}", ageing)


def treatment(model: Epidemic) -> None:
    """It saturates, so that there are backward bifurcations and cycles."""
    model.hosts(["I"], ["R"])
    model.infect("S", "I", f"{model.rate('b', 0.1, 2)}*{{I}}")
    model.move("I", "R", f"{model.rate('a', 0.05, 0.5)}/(1 + {{I}}/{model.number('k', 0.003, 0.1)})")
    model.recover()


def shares_near_one(model: Epidemic) -> None:
    """An infection that is hardly ever cleared, so that nearly everyone has it."""
    model.hosts(["I", "C"], [], closed=0.7)
    model.infect("S", "I", f"{model.rate('b', 0.1, 100)}*({{I}} + {{C}})")
    model.move("I", "C", model.rate("s", 0.01, 1))
    model.move("C", "S", model.rate("g", 1e-6, 1e-2))


FAMILIES: dict[str, Callable[[Epidemic], None]] = {
    family.__name__.replace("_", " "): family
    for family in (
        waning,
        vaccination,
        stages,
        hosts_and_vectors,
        patches,
        age_groups,
        treatment,
        shares_near_one,
    )
}


@dataclass(frozen=True)
class Spelling:
    size: float = 1.0
    """The head count of each group."""
    days: float = 1.0
    """In the unit of time."""
    split: int | None = None
    """The flow that is written as p of it plus 1 - p of it."""
    has_birth_rate: bool = False
    """A parameter of its own, which happens to equal the death rate."""
    leaves_out_the_first: bool = False
    """The state that newborns enter is written as the total less the rest."""
    order: int | None = None
    """The seed of the states' order."""

    @classmethod
    def of(cls, seed: int) -> "Spelling":
        if seed % SPELLINGS == 0:
            return cls()
        random = np.random.default_rng(seed)
        counts, years, split, births, rest, order = random.random(6) < (0.6, 0.5, 0.5, 0.6, 0.3, 0.5)
        size, number = float(10 ** random.uniform(2, 9)) if counts else 1.0, int(random.integers(1000))
        return cls(
            size, 365.0 if years else 1.0, number if split else None, births, rest, number if order else None
        )


def spelled(model: Epidemic, family: str, spelling: Spelling) -> Generated:
    size, table = "N" if spelling.size != 1 else "1", dict(model.table)
    table |= {name: table[name] * spelling.days for name in model.rates}
    heads, terms = {}, {x: [] for members in model.groups.values() for x in members}
    for first, members in model.groups.items():
        table |= {x: table[x] * spelling.size for x in members}
        heads |= {x: x for x in members}
        if spelling.leaves_out_the_first:
            heads[first] = f"({size} - {' - '.join(members[1:])})"
        if death := model.turnover[first]:
            birth = f"{death}_births" if spelling.has_birth_rate else death
            table[birth] = table[death]
            terms[first].append(f"+ {birth}*{size if model.has_inflow else '(' + ' + '.join(members) + ')'}")
            for x in members:
                terms[x].append(f"- {death}*{x}")
    shares = {x: text if size == "1" else f"{text}/N" for x, text in heads.items()}
    new = {x: [] for x in model.infected}
    for k, flow in enumerate(model.flows):
        flux = f"{flow.rate.format(**shares)}*{heads[flow.source]}"
        is_split = spelling.split is not None and k == spelling.split % len(model.flows)
        pieces = [f"p*{flux}", f"(1 - p)*{flux}"] if is_split else [flux]
        terms[flow.source].append(f"- {flux}")
        terms[flow.target] += [f"+ {piece}" for piece in pieces]
        if flow.is_infection:
            new[flow.target] += pieces
    table |= {"N": np.full(model.runs, spelling.size)} if size == "N" else {}
    table |= {"p": np.full(model.runs, 0.3)} if spelling.split is not None else {}
    states = [x for x in terms if heads[x] == x]
    if spelling.order is not None:
        states = np.random.default_rng(spelling.order).permutation(states).tolist()
    table = {name: column for name, column in table.items() if name not in terms or name in states}
    content = {
        "description": f"Generated epidemic with {family}",
        "parameters": {name: float(column[0]) for name, column in table.items() if name not in terms},
        "states": {x: {"initial": float(table[x][0])} for x in states},
        "equations": {x: " ".join(terms[x]).removeprefix("+ ") for x in states},
        "infections": {x: " + ".join(pieces) or "0" for x, pieces in new.items()},
    }
    return Generated(family, tomli_w.dumps(content), table)


def generate(seed: int, runs: int = 256, spelling: Spelling | None = None) -> Generated:
    model = Epidemic(seed // SPELLINGS, runs)
    family = list(FAMILIES)[model.seed % len(FAMILIES)]
    FAMILIES[family](model)
    return spelled(model, family, spelling or Spelling.of(seed))


if __name__ == "__main__":
    print(generate(int(sys.argv[1])).text, end="")
