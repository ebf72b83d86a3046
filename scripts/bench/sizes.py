"""Models of several sizes and shapes, for timing the wait for a first result."""

import tomllib
from collections.abc import Callable
from typing import Any

import numpy as np

from .webs import WEBS

Content = dict[str, Any]


def _ranged(**ranges: tuple[float, float]) -> Content:
    return {name: {"value": sum(span) / 2, "range": list(span)} for name, span in ranges.items()}


def _web() -> Content:
    return tomllib.loads((WEBS / "b.toml").read_text())


def _lotka_volterra(species: int = 30) -> Content:
    """Every species competes with every other. The growth rates and the strength of competition vary."""
    matrix = np.random.default_rng(0).uniform(0.05, 1, (species, species))
    rivals = [
        " + ".join(f"{a:.3f}*x{j}" for j, a in enumerate(row) if j != i) for i, row in enumerate(matrix)
    ]
    parameters = {f"r{i}": {"value": 1, "range": [0.8, 1.2]} for i in range(species)}
    return {
        "parameters": parameters | {"c": {"value": 0.5, "range": [0.1, 1]}},
        "states": {f"x{i}": 0.1 for i in range(species)},
        "equations": {f"x{i}": f"x{i}*(r{i} - x{i} - c*({rivals[i]}))" for i in range(species)},
    }


def _ring(patches: int = 32) -> Content:
    """A prey and a predator in each of a ring of unequal patches. The richer rings cycle."""
    equations = {}
    for i, richness in enumerate(np.random.default_rng(0).uniform(0.8, 1.2, patches)):
        n, p, eaten = f"n{i}", f"p{i}", f"a*n{i}*p{i}/(1 + n{i})"
        moved = {x: f"d*({x}{(i - 1) % patches} + {x}{(i + 1) % patches} - 2*{x}{i})" for x in "np"}
        equations[n] = f"{n}*(1 - {n}/({richness:.3f}*K)) - {eaten} + {moved['n']}"
        equations[p] = f"0.5*{eaten} - m*{p} + {moved['p']}"
    ranges = {"K": [1, 3], "a": [2, 3], "m": [0.3, 0.5], "d": [0.5, 2]}
    return {
        "parameters": {name: {"value": span[0], "range": span} for name, span in ranges.items()},
        "states": dict.fromkeys(equations, 0.5),
        "equations": equations,
    }


def _age_groups(groups: int = 16) -> Content:
    """An SEIRS epidemic with births, in which every age group meets every other."""
    contacts = np.random.default_rng(0).uniform(0.2, 1, (groups, groups)) + 2 * np.eye(groups)
    expressions, equations, states = {}, {}, {}
    for i, row in enumerate(contacts / contacts.sum(axis=1).mean()):
        expressions[f"N{i}"] = f"S{i} + E{i} + I{i} + R{i}"
        expressions[f"f{i}"] = f"b*({' + '.join(f'{c:.4f}*I{j}/N{j}' for j, c in enumerate(row))})"
        equations[f"S{i}"] = f"m*(1 - S{i}) - f{i}*S{i} + w*R{i}"
        equations[f"E{i}"] = f"f{i}*S{i} - (s + m)*E{i}"
        equations[f"I{i}"] = f"s*E{i} - (g + m)*I{i}"
        equations[f"R{i}"] = f"g*I{i} - (w + m)*R{i}"
        states |= {f"S{i}": 0.99, f"E{i}": 0, f"I{i}": 0.01, f"R{i}": 0}
    parameters = _ranged(b=(0.1, 0.8), s=(0.2, 0.5), g=(0.1, 0.25), w=(0.003, 0.02), m=(0.001, 0.002))
    return {"parameters": parameters, "states": states, "expressions": expressions, "equations": equations}


def _holling_web(prey: int = 20) -> Content:
    """As many predators as prey. Each eats every prey, with a saturating response."""
    random, equations = np.random.default_rng(0), {}
    attacks, rivalry = random.uniform(0.1, 1, (prey, prey)), random.uniform(0.01, 0.1, (prey, prey))
    foods = {
        f"food{k}": " + ".join(f"{a:.3f}*x{i}" for i, a in enumerate(row)) for k, row in enumerate(attacks)
    }
    for i in range(prey):
        rivals = [f"{c:.3f}*x{j}" for j, c in enumerate(rivalry[i]) if j != i]
        eaten = [f"{a:.3f}*y{k}/(1 + h*food{k})" for k, a in enumerate(attacks[:, i])]
        equations[f"x{i}"] = f"x{i}*(r - x{i} - {' - '.join(rivals + eaten)})"
    equations |= {f"y{k}": f"y{k}*(e*food{k}/(1 + h*food{k}) - m - 0.1*y{k})" for k in range(prey)}
    parameters = _ranged(r=(0.8, 1.2), h=(0.1, 1), e=(0.2, 0.5), m=(0.1, 0.3))
    states = dict.fromkeys(equations, 0.1)
    return {"parameters": parameters, "states": states, "expressions": foods, "equations": equations}


def _one_state(rate: str) -> Content:
    return {
        "parameters": _ranged(r=(0.8, 1.2), h=(0.001, 0.002)),
        "states": {"x": 0.1},
        "equations": {"x": rate},
    }


def _switches(count: int = 200) -> Content:
    steps = " + ".join(f"heav(x - {(k + 0.5) / count:.4f})" for k in range(count))
    return _one_state(f"r*x*(1 - x) + h*x*({steps})")


def _terms(count: int = 768) -> Content:
    return _one_state(f"r*x - x*x*({'+'.join(f'1/({k + 100}+x)' for k in range(count))})")


MODELS: dict[str, tuple[str, Callable[[], Content]]] = {
    "first": ("Web b, 4 states", _web),
    "lotka-volterra": ("Lotka-Volterra, 30 species", _lotka_volterra),
    "sparse": ("A ring of patches, 64 states", _ring),
    "age-groups": ("SEIRS, 16 age groups", _age_groups),
    "holling": ("A dense Holling web, 40 states", _holling_web),
    "switches": ("One state, 200 switches", _switches),
    "terms": ("One equation, 768 terms", _terms),
}
