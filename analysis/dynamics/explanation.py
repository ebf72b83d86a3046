"""Why one run got its label."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from ...kernels.outcomes import Outcomes
from ...kernels.settings import Reason, Regime
from ...kernels.solver import solve
from ...kernels.trace import Entry, Trace
from ...models.basins import survivor_names
from ...models.checks import check_time
from ...models.errors import located
from ...models.loading import ModelSource
from ...models.schema import validated
from ...pipeline.schema import Solver
from .question import Question, ask


def explain(
    model: ModelSource,
    *,
    parameters: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
    solver: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Tell how one run gets its label: its phases, the evidence weighed in each, and the decisions.

    The run takes the very steps that it takes in a sweep with the same values and the same `solver`.

    Parameters
    ----------
    model : str, path, dict or Model
        A built-in model's name, a model file, an XPPAUT or SBML file, or whatever else `load_model` takes.
    parameters : dict, optional
        Values that replace the model's.
    initial : dict, optional
        Starts that replace the model's.
    solver : dict, optional
        `method`, `step`, `rtol`, `max_steps`, `until` and `extinction`, as in `sweep`.

    Returns
    -------
    pandas.DataFrame
        A row for each phase, in order. `time` and `steps` are those at its end, `evidence` has the last value
        of each thing that it weighed, and `decision` says why it ended. The last row is the phase "done",
        whose decision begins with the regime.

    Raises
    ------
    InputError
        If an argument is refused.

    Notes
    -----
    The phases are described in docs/labels.md. The words of `evidence` and `decision` are for people, and may
    change between releases.

    Examples
    --------
    >>> import ecobasin
    >>> story = ecobasin.explain("stage-predator", parameters={"a1": 3})
    >>> story.phase.tolist()
    ['vector pass', 'done']
    >>> story.decision.iloc[-1]
    'equilibrium, in the basin E2'
    """
    question = ask(model, parameters, initial)
    with located("[solver]"):
        chosen = validated(Solver, solver or {})
    if question.model.is_timed:
        check_time(question.model, question.parameters[None], endless=chosen.until is None)
    settings = replace(chosen.settings(ranges=True), trace=(trace := Trace()))
    outcomes = solve(question.compiled, question.parameters[None], question.start[None], settings)
    trace.weigh(_figures(question, outcomes))
    trace.decide(outcomes.time[0], outcomes.steps[0], "done", _verdict(question, outcomes))
    return pd.DataFrame(trace.entries, columns=list(Entry._fields))


def _figures(question: Question, outcomes: Outcomes) -> dict[str, Any]:
    if not outcomes.answered[0]:
        return {}
    survivors = survivor_names(int(question.model.survivors(outcomes.alive)[0]), question.model.declared)
    figures = {name: float(getattr(outcomes, name)[0]) for name in ("exponent", "period", "multiplier")}
    return {"survivors": " ".join(survivors) or "none"} | figures


def _verdict(question: Question, outcomes: Outcomes) -> str:
    regime, reason, model = Regime(outcomes.regime[0]), Reason(outcomes.reason[0]), question.model
    if regime.has_basin:
        code = model.label(outcomes.alive, question.parameters[None], outcomes.mean)[0]
        return f"{regime.name}, in the basin {model.basins[code].name}"
    if regime == Regime.unresolved:
        return f"unresolved: {reason.meaning}. To settle it, {reason.advice}"
    return f"{regime.name}: {regime.meaning}"
