"""Every change in the set of stable outcomes along a parameter, and the curves that they trace in two."""

import warnings
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ...models.errors import InputError
from ...models.loading import ModelSource
from ...models.model import Model
from ...pipeline.schema import Range
from .branch_table import warn_of_doubts
from .continuation.changes import Change, changes
from .continuation.diagram import Diagram
from .continuation.family import Family
from .continuation.irregular import Irregular, Stretch
from .continuation.loci import loci
from .question import Question, ask, at_rest, varied_ranges

_RUNS_ACROSS = 6


def thresholds(
    model: ModelSource,
    *,
    vary: Mapping[str, Any] | None = None,
    parameters: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
    intervals: bool = False,
) -> pd.DataFrame:
    """Find the parameter values at which the set of stable outcomes changes.

    Equilibria and cycles are continued along the range, as in `branches`, and each change is solved for:
    those of equilibria to 1e-8 or better. Chaos is found by integration (docs/thresholds.md).

    Parameters
    ----------
    model : str, path, dict or Model
        A built-in model's name, a model file, an XPPAUT or SBML file, or whatever else `load_model` takes.
    vary : dict, optional
        One or two parameters, each with its range `(low, high)`. `None` stands for its `range` in the model
        file, or else a tenth to ten times its value. By default each parameter goes through that in turn.
    parameters : dict, optional
        Values that replace the model's. A name cannot be both fixed and varied.
    initial : dict, optional
        Starts that replace the model's. They set the scale of the search, the level of any conserved total,
        and one of the points from which cycles are sought.
    intervals : bool, default False
        Give the stretches between the thresholds, as papers print them, in the place of the thresholds.

    Returns
    -------
    pandas.DataFrame
        A row for each threshold: the `parameter`, its `value`, the `kind` ("transcritical", "hopf", "fold"
        or "other"), the lists of basins that are stable `below` and `above` it, and for "other" the
        `precision` of the value. With two parameters in `vary`, the rows are points along each numbered
        `curve` on which an equilibrium changes, with its `kind`, the basins on its two `sides`, and a
        column for each parameter. With `intervals`, a row for each stretch: the `parameter`, its `low` and
        `high` ends, and the list of basins that are `stable` in it.

    Raises
    ------
    InputError
        If an argument is refused, as when `vary` names a state or more than two parameters. So is a model
        with time, pulses, an angle, a quota, or a switch on a state.

    Warns
    -----
    UserWarning
        Where it cannot be sure, and gives no number: for a line of equilibria, a branch that is lost, or
        plain runs that end where it has found nothing stable.

    Notes
    -----
    Period doubling changes no basin and is not reported here; `branches` marks it. A branch that meets no
    other and neither end of the range can be missed if it is shorter than a fiftieth of the range.

    Examples
    --------
    Harvest of the infected first lets the predator in (E5), and then clears the disease (E3).

    >>> import ecobasin
    >>> changes = ecobasin.thresholds("stage-predator", vary={"a4": (0, 1)})
    >>> changes[["value", "kind", "below", "above"]].round(4)
        value           kind below above
    0  0.0299  transcritical  [E2]  [E5]
    1  0.1182  transcritical  [E5]  [E3]
    """
    question = at_rest(ask(model, parameters, initial), "thresholds", at_these_values=False)
    if len(vary or {}) > 2:
        raise InputError(f"thresholds can vary one or two parameters at once, not {len(vary or {})}")
    ranges = varied_ranges(question, vary or {}, parameters or {})
    if vary and len(ranges) == 2:
        if intervals:
            raise InputError("intervals lie along one parameter; vary one, or none for each in turn")
        return _curves(question, ranges)
    rows: list[tuple[Any, ...]] = []
    for name, span in ranges.items():
        stretches, events = _along(question, name, span)
        if intervals:
            for low, high in pairwise([span.start, *(event.value for event in events), span.to]):
                stable = (
                    stretch.basin for stretch in stretches if stretch.low <= (low + high) / 2 <= stretch.high
                )
                rows.append((name, low, high, _names(question.model, stable)))
            continue
        for event in events:
            sides = (_names(question.model, side) for side in (event.below, event.above))
            rows.append((name, event.value, event.kind, *sides, event.precision or np.nan))
    columns = ["low", "high", "stable"] if intervals else ["value", "kind", "below", "above", "precision"]
    return pd.DataFrame(rows, columns=["parameter", *columns])


def _names(model: Model, codes: Iterable[int]) -> list[str]:
    return [model.basins[code].name for code in sorted(set(codes))]


def _along(question: Question, name: str, span: Range) -> tuple[list[Stretch], list[Change]]:
    diagram = Diagram(Family(question, {name: span}))
    stretches = Irregular(diagram).stretches()
    warn_of_doubts(diagram)
    return stretches, changes(diagram.family, stretches)


def _curves(question: Question, ranges: dict[str, Range]) -> pd.DataFrame:
    rows = [
        (number, locus.kind, [_names(question.model, side) for side in locus.sides], *place)
        for number, locus in enumerate(loci(question, ranges))
        for place in locus.places.tolist()
    ]
    if not rows:
        _check_for_changes(Family(question, ranges))
    return pd.DataFrame(rows, columns=["curve", "kind", "sides", *ranges])


def _check_for_changes(plane: Family) -> None:
    """With no curve to part them, plain runs from all over the plane should end alike."""
    shares = (np.arange(_RUNS_ACROSS) + np.sqrt(2) - 1) / _RUNS_ACROSS
    rows = plane.rows(np.stack(np.meshgrid(*(span.at(shares) for span in plane.spans)), axis=-1))
    ends = plane.question.runs(rows, plane.question.starts(rows))
    names = _names(plane.model, plane.model.label(ends.alive, rows, ends.mean)[ends.answered].tolist())
    if len(names) > 1:
        warnings.warn(
            f"{plane.model.name} has runs that end in {' and in '.join(names)}, but no curve on which an "
            "equilibrium changes was found between them; a sweep maps them",
            stacklevel=4,
        )
