"""What makes two sweeps the same: all that decides a stored value, and nothing that is only wording."""

import hashlib
import json
from functools import lru_cache
from typing import Any

import numpy as np

from ...models.model import Model
from ..sweeps import Sweep

_SOLVER_FACTS = ("rtol", "max_steps", "step", "until", "extinction")
_SERIES_FACTS = ("[output] times", "[output] series", "the formulas of [output] series")
_CHOICES_OF_RUNS = (
    *("the dimensions", "the value of", "the model's starts", "refine", "[grid]", "[sample]", "[table]"),
    *("[output] variables", "[output] block_size", "[output] expressions"),
)


@lru_cache(maxsize=32)
def _model_facts(model: Model) -> dict[str, Any]:
    """Remembered, since writing out the equations would be much of the time of a small sweep."""
    return {
        "the model's states": [name + " (signed)" * state.signed for name, state in model.states.items()],
        **{f"the equation of {name}": repr(equation) for name, equation in model.equations.items()},
        "the model's basins": repr([(basin.name, basin.survivors, basin.where) for basin in model.basins]),
    }


def _facts(sweep: Sweep) -> dict[str, Any]:
    model, content, settings = sweep.model, sweep.to_json(), sweep.settings
    facts: dict[str, Any] = {
        **_model_facts(model),
        "the dimensions": sweep.dimensions,
        **{f"the value of {name}": value for name, value in sweep.values.items()},
        **{f"[grid] {name}": axis for name, axis in content.get("grid", {}).items()},
        **{f"[sample] {key}": value for key, value in content.get("sample", {}).items()},
        **{f"[table] {key}": value for key, value in content.get("table", {}).items()},
        **{f"[solver] {key}": getattr(settings, key) for key in _SOLVER_FACTS},
        "[output] variables": sweep.variables,
        "[output] block_size": sweep.output.block_size,
    }
    facts |= {"refine": sweep.refine} if sweep.refine else {}
    if sweep.series:
        formulas = sweep.series.formulas
        asked = content["output"]["times"], list(formulas), repr(list(formulas.values()))
        facts |= zip(_SERIES_FACTS, asked, strict=True)
    # Facts that a model may not have are left out where it has not, so that its fingerprint stays as it was.
    optional = {
        "the model's period": model.period,
        "the model's pulses": list(model.pulses.values()),
        "the times of the model's pulses": [(p.at, p.when) for p in model.pulses.values() if not p.every],
        "the model's starts": sweep.following,
        "the model's angles": dict(model.wraps),
        "the model's infections": "reproduction_number" in sweep.variables and dict(model.infections),
        "[output] expressions": sweep.expressions,
    }
    facts |= {key: repr(value) for key, value in optional.items() if value}
    return {key: json.dumps(value, ensure_ascii=False) for key, value in facts.items()}


def fingerprint(sweep: Sweep) -> str:
    return hashlib.sha256(json.dumps(sorted(_facts(sweep).items())).encode()).hexdigest()[:32]


def sample_probe(sweep: Sweep) -> list[float]:
    """The sample's last point, which shows whether NumPy and SciPy here draw the same one as before."""
    if sweep.sample is None:
        return []
    return [
        float(column[0])
        for column in sweep.sample_values(slice(sweep.sample.runs - 1, sweep.sample.runs)).values()
    ]


def draws_same_sample(sweep: Sweep, probe: list[float]) -> bool:
    return bool(np.allclose(sample_probe(sweep), probe, rtol=1e-12, atol=0))


def difference(stored: Sweep, wanted: Sweep) -> str | None:
    """The first thing that differs, in words."""
    return _first_difference(_facts(stored), _facts(wanted))


def difference_in_runs(stored: Sweep, wanted: Sweep) -> str | None:
    """The same, of what decides a run's results once its parameters and its start are given."""

    def deciding(sweep: Sweep) -> dict[str, str]:
        ignored = (*_CHOICES_OF_RUNS, *(() if wanted.series else _SERIES_FACTS))
        facts = {key: value for key, value in _facts(sweep).items() if not key.startswith(ignored)}
        formulas = {f"the expression {x}": repr(sweep.model.expressions.get(x)) for x in wanted.expressions}
        if "reproduction_number" not in wanted.variables:
            facts.pop("the model's infections", None)
        return facts | formulas | {"the model's parameters": repr(sorted(sweep.model.parameters))}

    return _first_difference(deciding(stored), deciding(wanted))


def _first_difference(there: dict[str, str], here: dict[str, str]) -> str | None:
    for key in there | here:
        old, new = there.get(key, "not set"), here.get(key, "not set")
        if old != new:
            if key == "[table] digest":
                return "the table's values differ"
            readable = len(old + new) < 200 and "Expression(" not in old + new
            return f"{key} is {old} there but {new} here" if readable else f"{key} is different"
    return None
