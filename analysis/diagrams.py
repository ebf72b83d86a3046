"""The diagrams that need only a model: thresholds, branches and the phase plane."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from ..models.errors import InputError
from ..models.loading import ModelSource, model_from_text
from ..models.model import Model
from .dynamics.branch_table import branch_table
from .dynamics.question import ask
from .dynamics.thresholds import threshold_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Drawing:
    def __init__(self, table: pd.DataFrame) -> None:
        self._table = table

    @property
    def _model(self) -> Model:
        return model_from_text(self._table.attrs["model"], self._table.attrs["name"])


class _BranchDrawing(_Drawing):
    def plot(
        self, *, variable: str | Sequence[str] | None = None, against: str | None = None, ax: Any = None
    ) -> "Figure":
        """Draw the bifurcation diagram, with a panel for each state, or for each one in `variable`.

        With `against="reproduction_number"`, or `"R0"`, that number takes the parameter's place on the axis.
        """
        from .pictures.branch_plot import plot_branches

        return plot_branches(self._model, self._table, variable, against, ax)


class _CurveDrawing(_Drawing):
    def plot(self, *, ax: Any = None) -> "Figure":
        """Draw the curves in the plane of the two parameters, with their special points."""
        from .pictures.curves import plot_curves

        if "ranges" not in self._table.attrs:
            raise InputError(
                "thresholds are drawn over two parameters; `branches` draws the diagram along one"
            )
        return plot_curves(self._model, self._table, ax)


class _Table(pd.DataFrame):
    """An accessor would be on every DataFrame, and hide a user's column of that name."""

    @property
    def _constructor(self) -> type[Self]:
        return type(self)

    @classmethod
    def of(cls, table: pd.DataFrame, model: Model) -> Self:
        own = cls(table)
        own.attrs = table.attrs | {"model": model.text, "name": model.name}
        return own


class _Branches(_Table):
    @property
    def basins(self) -> _BranchDrawing:
        return _BranchDrawing(self)


class _Thresholds(_Table):
    @property
    def basins(self) -> _CurveDrawing:
        return _CurveDrawing(self)


def thresholds(
    model: ModelSource,
    vary: Mapping[str, Any] | None = None,
    *,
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
        `precision` of the value. `point` is the bifurcation's name in `branches`, such as "homoclinic", and
        the `criticality` of a Hopf point is "supercritical" or "subcritical". Either may be empty.

        With two parameters in `vary`, the rows are points along each numbered `curve` on which a stable
        equilibrium changes, with its `kind`, the basins on its two `sides`, a column for each parameter,
        `point` and `criticality`. There `point` is empty, "cusp", "bogdanov-takens", "generalized-hopf" or
        "zero-hopf", and each is named once. The table's `basins.plot(ax=None)` returns the diagram.

        With `intervals`, a row for each stretch: the `parameter`, its `low` and `high` ends, and the list of
        basins that are `stable` in it.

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

    With two parameters, the thresholds are curves.

    >>> curves = ecobasin.thresholds("stage-predator", {"a1": (0.1, 4), "a3": (0.1, 2)})
    >>> curves.basins.plot().savefig("curves.png")
    """
    question = ask(model, parameters, initial)
    table = threshold_table(question, vary or {}, parameters or {}, intervals=intervals)
    return _Thresholds.of(table, question.model)


def branches(
    model: ModelSource,
    vary: Mapping[str, Any],
    *,
    parameters: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
    ax: Any = None,
) -> pd.DataFrame:
    """Follow the equilibria and cycles along a parameter, stable or not, and mark their bifurcations.

    Branches are followed by pseudo-arclength continuation: through folds, from Hopf points and period
    doublings, and up to a homoclinic end (docs/branches.md). `.basins.plot()` on the result draws them.

    Parameters
    ----------
    model : str, path, dict or Model
        A built-in model's name, a model file, an XPPAUT or SBML file, or whatever else `load_model` takes.
    vary : dict
        One parameter with its range `(low, high)`. `None` stands for its `range` in the model file, or else
        a tenth to ten times its value.
    parameters : dict, optional
        Values that replace the model's. A name cannot be both fixed and varied.
    initial : dict, optional
        Starts that replace the model's. They set the scale of the search, and any conserved total.
    ax : matplotlib Axes, or a list of them, optional
        Draw the diagram there at once: the first state on the first, and so on.

    Returns
    -------
    pandas.DataFrame
        A row for each point, in order along its numbered `branch`: the `kind` ("equilibrium" or "cycle"),
        the parameter's `value`, whether it is `stable`, its `basin`, a cycle's `period`, and for each state
        x its `low:x` and `high:x`. `point` is empty, or names the bifurcation there: "fold", "hopf",
        "transcritical", "cycle-fold", "period-doubling", "torus" or "homoclinic". Each is named once.
        A model with `[infections]` also has the `reproduction_number` at that row's value.

        The table's `basins.plot(variable=None, against=None, ax=None)` returns the figure, of every state or
        of those named. With `against="reproduction_number"`, or `"R0"`, that number is on the axis.

    Raises
    ------
    InputError
        If an argument is refused. So is a model with time, pulses, an angle, a quota, or a switch on a state.

    Warns
    -----
    UserWarning
        If the model has a line of equilibria, which is left out, or a branch could not be followed on.

    Notes
    -----
    `stable` takes in invasion by the absent populations, and is false at a bifurcation. Chaos and tori have
    no branch. Period doublings are followed to four times the period.

    Examples
    --------
    >>> import ecobasin
    >>> points = ecobasin.branches("stage-prey", vary={"p1": (0.4, 0.8)})
    >>> points.loc[points.point != "", ["point", "value", "basin"]].round(4).values.tolist()
    [['transcritical', 0.532, 'A2'], ['fold', 0.6194, 'A5']]
    >>> points.basins.plot().savefig("hysteresis.png")
    """
    question = ask(model, parameters, initial)
    points = _Branches.of(branch_table(question, vary, parameters or {}), question.model)
    if ax is not None:
        points.basins.plot(ax=ax)
    return points


def portrait(
    model: ModelSource,
    *,
    states: Sequence[str] | None = None,
    ranges: Mapping[str, Any] | None = None,
    parameters: Mapping[str, float] | None = None,
    initial: Mapping[str, float] | None = None,
    ax: Any = None,
) -> "Figure":
    """Draw the phase plane: nullclines, equilibria, separatrices, orbits, and each attractor's basin.

    Parameters
    ----------
    model : str, path, dict or Model
        A built-in model's name, a model file, an XPPAUT or SBML file, or whatever else `load_model` takes.
    states : pair of str, optional
        The states across and up. By default those in `ranges`, or else the model's first two.
    ranges : dict, optional
        `(low, high)` for either state. By default the plane takes in the equilibria and the start's orbit.
    parameters : dict, optional
        Values that replace the model's.
    initial : dict, optional
        Starts that replace the model's. The orbit from there is drawn.
    ax : matplotlib Axes, optional
        Draw there, and not on a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    InputError
        If an argument is refused, or the model is one that `equilibria` refuses.

    Notes
    -----
    With more than two states, nullclines and basins are those of the slice in which the others are at their
    starts, or at what a conserved total leaves for them. Orbits and equilibria are projected. With one
    state, its rate is drawn against it.

    Examples
    --------
    >>> import ecobasin
    >>> figure = ecobasin.portrait("stage-predator", states=["i", "y"], parameters={"a1": 2.6, "a3": 2})
    >>> figure.savefig("plane.png")
    """
    from .pictures.portraits import plot_portrait

    return plot_portrait(ask(model, parameters, initial), states, ranges or {}, ax)
