"""Seeded models with indices, for the audit: `python scripts/structured.py SEED` prints one.

Contacts, ageing and movement are zero in some runs, so that elements of one state can have different fates.
"""

import itertools
import sys

import numpy as np
from generator import ABSENT, SWITCHED_OFF, Draft, Generated

from ecobasin.models.notation.files import file_text
from ecobasin.models.schema import ModelFile

FIRST_SEED = 300_000


class Indexed:
    """A draft with one index, `k`. Each element has its own column of values."""

    def __init__(self, draft: Draft, size: int) -> None:
        self.draft, self.size, self.table = draft, size, dict[str, np.ndarray]()
        self.file = {"indices": {"k": size}, "parameters": {}, "states": {}, "equations": {}}

    def _add(self, section: str, key: str, name: str, rank: int, *drawn: float, zero: float) -> None:
        columns = []
        for place in itertools.product(map(str, range(self.size)), repeat=rank):
            column = self.draft.table[self.draft.constant(*drawn, log=True, zero=zero)]
            self.table[f"{name}[{','.join(place)}]" if rank else name] = column
            columns.append(column[0])
        self.file[section][name] = {
            "over": ["k"] * rank,
            key: np.reshape(columns, [self.size] * rank).tolist(),
        }

    def parameter(
        self, name: str, rank: int, low: float, high: float, density: int = 0, time: int = -1, zero: float = 0
    ) -> None:
        self._add("parameters", "value", name, rank, low, high, density, time, zero=zero)

    def state(self, name: str, rank: int, low: float, high: float, equation: str, zero: float = 0) -> None:
        self._add("states", "initial", name, rank, low, high, 1, 0, zero=zero)
        self.file["equations"][name] = equation


def age_groups(draft: Draft) -> Indexed:
    """SIRS or SEIRS with a contact matrix. It is closed, or has births and ageing."""
    model, latent, closed = Indexed(draft, draft.count(2, 3)), draft.chance(0.4), draft.chance(0.4)
    model.parameter("c", 2, 0.1, 3, zero=0.25)
    model.parameter("g", 1, 0.5, 2)
    model.parameter("w", 0, 0.005, 0.5, zero=SWITCHED_OFF)
    everyone = "S[j] + E[j] + I[j] + R[j]" if latent else "S[j] + I[j] + R[j]"
    infection = f"S[k]*sum(c[k, j]*I[j]/({everyone}) for j in k)"
    if not closed:
        model.parameter("a", 1, 1e-3, 0.1)
        model.parameter("births", 0, 1e-3, 0.1, density=1)

    def ageing(x: str) -> str:
        return "" if closed else f" + a[k - 1]*{x}[k - 1] - a[k]*{x}[k]"

    births = "" if closed else " + if(k < 1, births, 0)"
    model.state("S", 1, 0.2, 1, f"w*R[k] - {infection}{births}{ageing('S')}")
    if latent:
        model.parameter("s", 0, 0.5, 2)
        model.state("E", 1, 1e-5, 1e-2, f"{infection} - s*E[k]{ageing('E')}", zero=0.5)
    model.state("I", 1, 1e-5, 1e-2, f"{'s*E[k]' if latent else infection} - g[k]*I[k]{ageing('I')}", zero=0.3)
    model.state("R", 1, 1e-3, 0.3, f"g[k]*I[k] - w*R[k]{ageing('R')}", zero=0.5)
    return model


def patches(draft: Draft) -> Indexed:
    """Rosenzweig and MacArthur's prey and predator in each patch, perhaps with a disease of the prey."""
    model, sick = Indexed(draft, draft.count(2, 3)), draft.chance(0.4)
    model.parameter("r", 1, 0.5, 2)
    model.parameter("K", 1, 0.5, 2, density=1, time=0)
    model.parameter("attack", 0, 1, 5, density=-1)
    model.parameter("h", 0, 1, 4, density=-1, time=0)
    model.parameter("m", 1, 0.1, 0.8)

    def moving(x: str) -> str:
        model.parameter(f"d{x}", 2, 1e-3, 0.3, zero=SWITCHED_OFF)
        return f" + sum(d{x}[k, j]*{x}[j] - d{x}[j, k]*{x}[k] for j in k)"

    eaten = "attack*n[k]*p[k]/(1 + h*n[k])"
    infection = " - b*n[k]*i[k]" * sick
    model.state("n", 1, 0.05, 1, f"r[k]*n[k]*(1 - n[k]/K[k]) - {eaten}{infection}{moving('n')}", ABSENT)
    model.state("p", 1, 0.05, 1, f"0.6*{eaten} - m[k]*p[k]{moving('p')}", zero=0.2)
    if sick:
        model.parameter("b", 0, 0.5, 6, density=-1)
        model.parameter("v", 1, 0.3, 2)
        model.state("i", 1, 1e-3, 0.1, f"(b*n[k] - v[k])*i[k]{moving('i')}", zero=0.3)
    return model


def stages(draft: Draft) -> Indexed:
    """A consumer that matures through a chain of stages, whose delay makes it cycle with its food."""
    model = Indexed(draft, draft.count(3, 5))
    last = model.size - 1
    model.parameter("r", 0, 0.5, 2)
    model.parameter("K", 0, 0.5, 3, density=1, time=0)
    model.parameter("attack", 1, 0.2, 3, density=-1, zero=0.2)
    model.parameter("g", 1, 0.3, 2)
    model.parameter("m", 1, 0.01, 0.3)
    model.state("n", 0, 0.05, 1, "n*(r*(1 - n/K) - sum(attack[j]*x[j] for j in k))")
    model.state("x", 1, 0.01, 0.5, "g[k - 1]*x[k - 1] - (g[k] + m[k])*x[k]", zero=0.5)
    model.file["equations"]["x[0]"] = f"2*attack[{last}]*n*x[{last}] - (g[0] + m[0])*x[0]"
    return model


FAMILIES = {"age groups": age_groups, "patches": patches, "stages": stages}


def generate(seed: int, runs: int = 256) -> Generated:
    family = list(FAMILIES)[seed % len(FAMILIES)]
    model = FAMILIES[family](Draft(seed, runs))
    file = ModelFile.model_validate({"description": f"Generated {family}, seed {seed}", **model.file})
    return Generated(family, file_text(file), model.table)


if __name__ == "__main__":
    print(generate(int(sys.argv[1])).text, end="")
