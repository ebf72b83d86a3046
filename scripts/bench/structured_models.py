"""Models with indices, of up to 256 states, each beside the same equations as one writes them in NumPy."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecobasin.models.arrays import Floats

Content = dict[str, Any]
LIFE = 80 * 365.0
"""In days, the time in which one ages through all the groups."""


@dataclass(frozen=True)
class Structured:
    content: Content
    ranges: dict[str, list[float]]
    rates: Callable[..., Floats]
    """Of the time, the states, and the parameters in the order of the `ranges`."""
    horizon: float
    """A time by which most runs have all but settled."""


def _contacts(groups: int) -> Floats:
    """Everyone meets everyone, and mostly those of their own age. The leading eigenvalue is 1."""
    apart = np.abs(np.subtract.outer(*[np.arange(groups)] * 2)) / groups
    matrix = np.random.default_rng(0).uniform(0.2, 1, (groups, groups)) + 3 * np.exp(-8 * apart)
    return np.round(matrix / np.abs(np.linalg.eigvals(matrix)).max(), 8)


def epidemic(groups: int, stages: int = 1, demography: str = "births") -> Structured:
    """An SEIRS in which E, I and R have so many stages each. Its `demography` is births, ageing or none."""
    contact, ageing = _contacts(groups), groups / LIFE * (demography == "ageing")
    ends = {f"{kind}{k}": rate for kind, rate in zip("EIR", "sgw", strict=True) for k in range(stages)}
    flows = {"S": "force[age]*S[age]"} | {x: f"{stages}*{rate}*{x}[age]" for x, rate in ends.items()}
    names, infectious = list(flows), [x for x in flows if x[0] == "I"]
    equations = {x: f"{flows[names[k - 1]]} - {flows[x]}" for k, x in enumerate(names)}
    ranges = {"b": [0.1, 0.8], "s": [0.2, 0.5], "g": [0.1, 0.25], "w": [0.003, 0.02]}
    births, older = np.ones(groups), np.append(np.full(groups - 1, ageing), 0.0)
    vectors = {}
    if demography != "none":
        ranges["m"] = [0.8 / LIFE, 1.2 / LIFE] if ageing else [0.001, 0.002]
        equations = {x: f"{rate} - m*{x}[age]" for x, rate in equations.items()}
        equations["S"] += " + m*births[age]"
        vectors["births"] = births = groups * np.eye(groups)[0] if ageing else births
    if ageing:
        equations = {
            x: f"{f} + older[age - 1]*{x}[age - 1] - older[age]*{x}[age]" for x, f in equations.items()
        }
        vectors["older"] = older
    content = {
        "indices": {"age": groups},
        "parameters": {name: sum(span) / 2 for name, span in ranges.items()}
        | {name: {"over": "age", "value": value.tolist()} for name, value in vectors.items()}
        | {"contact": {"over": ["age", "age"], "value": contact.tolist()}},
        "states": {x: {"over": "age", "initial": {"S": 0.99, "I0": 0.01}.get(x, 0)} for x in names},
        "expressions": {
            "N": {"over": "age", "value": " + ".join(f"{x}[age]" for x in names)},
            "sick": {"over": "age", "value": " + ".join(f"{x}[age]" for x in infectious)},
            "force": {"over": "age", "value": "b*sum(contact[age, j]*sick[j]/N[j] for j in age)"},
        },
        "equations": equations,
        "infections": {"E0": flows["S"]} | {x: "0" for x in names[2:] if x[0] != "R"},
    }

    def rates(_: float, state: Floats, b: float, s: float, g: float, w: float, m: float = 0.0) -> Floats:
        x = state.reshape(-1, groups)
        flow = x * np.repeat([0, s * stages, g * stages, w * stages], [1, stages, stages, stages])[:, None]
        flow[0] = b * (contact @ (x[1 + stages : 1 + 2 * stages].sum(axis=0) / x.sum(axis=0))) * x[0]
        change = flow[np.arange(-1, len(x) - 1)] - flow - (m + older) * x
        change[:, 1:] += older[:-1] * x[:, :-1]
        change[0] += m * births
        return change.ravel()

    return Structured(content, ranges, rates, 5 * LIFE if ageing else 20_000.0)


def _ring(patches: int) -> tuple[Content, Floats, Floats]:
    """The parameters of a ring of unequal patches, its adjacency matrix, and each patch's richness."""
    links = np.roll(np.eye(patches), 1, axis=1) + np.roll(np.eye(patches), -1, axis=1)
    richness = np.random.default_rng(0).uniform(0.8, 1.2, patches).round(3)
    parameters = {
        "link": {"over": ["patch", "patch"], "value": links.tolist()},
        "rich": {"over": "patch", "value": richness.tolist()},
    }
    return parameters, links, richness


def _on_a_ring(patches: int, local: dict[str, str], starts: list[float], ranges: Content) -> Content:
    moved = "d*sum(link[patch, j]*({0}[j] - {0}[patch]) for j in patch)"
    return {
        "indices": {"patch": patches},
        "parameters": {name: sum(span) / 2 for name, span in ranges.items()} | _ring(patches)[0],
        "states": {x: {"over": "patch", "initial": start} for x, start in zip(local, starts, strict=True)},
        "equations": {
            x: f"{rate.format(**{y: f'{y}[patch]' for y in local})} + {moved.format(x)}"
            for x, rate in local.items()
        },
    }


def eco_epidemic_ring(patches: int) -> Structured:
    """The built-in `stage-predator` in each patch, over that model's ranges."""
    local = {
        "s": "{s}*(1 - ({s} + {i})/rich[patch]) - a1*{s}*{i} - a2*{s}*{y}",
        "i": "a1*{s}*{i} - a3*{i}*{y} - (a4 + a5)*{i}",
        "x": "a6*{s}*{y} + a7*{i}*{y} - (a8 + a9)*{x}",
        "y": "a8*{x} + a10*{s}*{y} + a11*{i}*{y} - a12*{y}",
    }
    spans = [(0.1, 2), (0.1, 2), (0.1, 1), (0, 1), (0, 1), (0.1, 0.6), (0.1, 0.4), (0.1, 1), (0.01, 0.99)]
    spans += [(0.1, 1), (0.1, 0.4), (0.1, 1)]
    ranges = {f"a{k}": list(span) for k, span in enumerate(spans, 1)} | {"d": [0.05, 0.5]}
    _, links, rich = _ring(patches)

    def rates(_: float, state: Floats, *values: float) -> Floats:
        a1, a2, a3, a4, a5, a6, a7, a8, a9, a10, a11, a12, d = values
        s, i, x, y = whole = state.reshape(4, patches)
        own = (
            s * (1 - (s + i) / rich - a1 * i - a2 * y),
            i * (a1 * s - a3 * y - a4 - a5),
            (a6 * s + a7 * i) * y - (a8 + a9) * x,
            a8 * x + (a10 * s + a11 * i - a12) * y,
        )
        return (own + d * (whole @ links - 2 * whole)).ravel()

    return Structured(_on_a_ring(patches, local, [0.4, 0.5, 0.6, 0.7], ranges), ranges, rates, 2000.0)


def cycling_ring(patches: int) -> Structured:
    """Rosenzweig and MacArthur's prey and predator, rich enough to cycle."""
    eaten = "a*{n}*{p}/(1 + {n})"
    local = {"n": f"{{n}}*(1 - {{n}}/(K*rich[patch])) - {eaten}", "p": f"0.5*{eaten} - m*{{p}}"}
    ranges = {"K": [3, 4], "a": [2, 3], "m": [0.3, 0.5], "d": [0.5, 2]}
    _, links, rich = _ring(patches)

    def rates(_: float, state: Floats, capacity: float, a: float, m: float, d: float) -> Floats:
        n, p = whole = state.reshape(2, patches)
        eaten = a * n * p / (1 + n)
        own = n * (1 - n / (capacity * rich)) - eaten, 0.5 * eaten - m * p
        return (own + d * (whole @ links - 2 * whole)).ravel()

    return Structured(_on_a_ring(patches, local, [0.5, 0.5], ranges), ranges, rates, 2000.0)


MODELS: dict[str, tuple[str, Callable[[], Structured]]] = {
    "ages-16": ("SEIRS, 16 ages", lambda: epidemic(16)),
    "ages-64": ("SEIRS, 64 ages", lambda: epidemic(64)),
    "ages-closed": ("The same, closed", lambda: epidemic(64, demography="none")),
    "ages-ageing": ("The same, ageing over 80 years", lambda: epidemic(64, demography="ageing")),
    "ages-stages": ("16 ages of 16 classes", lambda: epidemic(16, stages=5)),
    "patches": ("`stage-predator` on 64 patches", lambda: eco_epidemic_ring(64)),
    "patch-cycles": ("Cycles on 128 patches", lambda: cycling_ring(128)),
}
