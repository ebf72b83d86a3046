"""`ds.basins`, on any Dataset of results."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr

from .stores import fractions, influence, outcomes, summary, views
from .stores.entropy import entropy
from .stores.labels import labelled
from .stores.restoring import restored

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@xr.register_dataset_accessor("basins")
class Basins:
    """Questions to ask of a sweep's results, as `results.basins`.

    It is on every Dataset from `sweep` or `open_results`, and survives xarray's verbs: runs that `where`
    masks count as absent. Masks, fractions and relabelling stay lazy; the others read chunk by chunk.

    Examples
    --------
    >>> import ecobasin
    >>> results = ecobasin.sweep("stage-predator", grid={"a1": [1, 2, 3]})
    >>> bool(results.sel(a1=2).basins.mask("E5"))
    True
    """

    def __init__(self, results: xr.Dataset) -> None:
        self._given = results

    @property
    def _results(self) -> xr.Dataset:
        return restored(self._given)

    def mask(self, *names: str) -> xr.DataArray:
        """Mark the runs that end in any of these basins.

        Parameters
        ----------
        *names : str
            Basins of the model, or the outcomes with no answer: "unresolved", "diverged", "invalid" and
            "pending".

        Returns
        -------
        xarray.DataArray
            A boolean for each run, lazy if the results are.

        Raises
        ------
        InputError
            If a name is none of those, or `basin` was not stored.

        Examples
        --------
        >>> import ecobasin
        >>> results = ecobasin.sweep("stage-predator", grid={"a1": [1, 2, 3]})
        >>> results.basins.mask("E3", "E5").values.tolist()
        [True, True, False]
        """
        results = self._results
        codes = [outcomes.code_of(outcomes.model_of(results), name) for name in names]
        return outcomes.outcome_codes(results).isin(codes) & outcomes.is_present(results)

    def survives(self, state: str) -> xr.DataArray:
        """Mark the runs in which a state is known to survive.

        Parameters
        ----------
        state : str
            A state of the model.

        Returns
        -------
        xarray.DataArray
            A boolean for each run, lazy if the results are.

        Raises
        ------
        InputError
            If the model has no such state, or `survivors` was not stored.

        Notes
        -----
        A run with no answer is False, so the negation holds more than the runs where the state dies out.

        Examples
        --------
        >>> import ecobasin
        >>> results = ecobasin.sweep("stage-predator", grid={"a1": [1, 2, 3]})
        >>> results.basins.survives("i").values.tolist()
        [False, True, True]
        """
        return views.survives(self._results, state)

    def dipped_below(self, level: float) -> xr.DataArray:
        """Mark the runs in which a survivor passed below a level on its way.

        Such a population recovers in the equations, but a real one might not.

        Parameters
        ----------
        level : float
            A size above 0, in the model's units. It is the same for every population.

        Returns
        -------
        xarray.DataArray
            A boolean for each run, lazy if the results are.

        Raises
        ------
        InputError
            If `level` is not a finite number above 0, or `trough` was not stored.

        Notes
        -----
        Signed states, populations that die out, and a population's first rise from zero do not count.

        Examples
        --------
        >>> import ecobasin
        >>> results = ecobasin.sweep("stage-predator", grid={"i": [1e-9, 0.1]})
        >>> results.basins.dipped_below(1e-6).values.tolist()
        [True, False]
        """
        return views.dipped_below(self._results, level)

    def relabel(self, level: float) -> xr.Dataset:
        """Read each population that is below a level on the attractor as extinct.

        Nothing is integrated again, so the others do not respond to the loss. For that, sweep with
        `solver={"extinction": level}`.

        Parameters
        ----------
        level : float
            A size above 0, in the model's units. It is the same for every population.

        Returns
        -------
        xarray.Dataset
            The results with new `basin`, `survivors` and `regime`, lazy if they were. The store is unchanged.

        Raises
        ------
        InputError
            If `level` is not a finite number above 0, or one of `basin`, `survivors`, `state` and `trough`
            was not stored.

        Notes
        -----
        A run that is not at an equilibrium, and has passed below the level, becomes `unresolved` unless
        `low` was stored. So does one whose new basin needs a `where` to read a `mean` that was not stored.

        Examples
        --------
        At a1 = 2 the infected prey settle at 0.064, so a level of 0.07 reads the disease as gone (E3).

        >>> import ecobasin
        >>> results = ecobasin.sweep("stage-predator", grid={"a1": [1, 2, 3]})
        >>> results.basins.relabel(0.07).basins.mask("E3").values.tolist()
        [True, True, False]
        """
        return views.relabel(self._results, level)

    def summary(self) -> dict[str, Any]:
        """Count the runs in every basin and regime.

        Returns
        -------
        dict
            What `ecobasin summary --json` prints: the `model`'s name, the number of `runs`, whether they are
            `complete`, the lists `basins`, `regimes` and `reasons`, and `notes` of advice. Each entry of the
            three lists has a `name`, `count`, `share` and `meaning`. `reasons` says why runs are unresolved,
            and each of its entries also has a `remedy`. A refined map also has `refinement`, with the
            cells `computed` and their `share`, and those `checked`, those that `differed` and their `rate`.
            A sweep that `until` has stopped also has `until`, with its `time`, the number of runs `stopped`,
            a `headline`, the ranges of its `figures`, and the names of its `series`.

        Notes
        -----
        Shares are of all runs, so those of the basins add up to less than 1 if some runs have no answer.

        `reasons` needs no stored `reason`, except in a selection that leaves out some unresolved runs.
        Without it the list is then empty, and `notes` gives the whole store's counts.

        Examples
        --------
        >>> import ecobasin
        >>> results = ecobasin.sweep("stage-predator", grid={"a1": [1, 2, 3]})
        >>> {row["name"]: row["count"] for row in results.basins.summary()["basins"]}
        {'E0': 0, 'E1': 0, 'E2': 1, 'E3': 1, 'E4': 0, 'E5': 1}
        """
        return summary.summarise(self._results)

    def fractions(
        self, over: str | Sequence[str] | None = None, *, confidence: float = 0.95, by: str = "basin"
    ) -> xr.Dataset:
        """Give each outcome's share of the sampled runs, with a confidence interval.

        Runs with no answer are outcomes of their own, so the fractions always add up to 1.

        Parameters
        ----------
        over : str or list of str, optional
            The dimensions to count over. By default `sample` and `row`, or all if there are neither.
        confidence : float, default 0.95
            The level of the intervals, between 0 and 1.
        by : "basin" or "attractor", default "basin"
            What counts as an outcome. `attractor` says what it needs.

        Returns
        -------
        xarray.Dataset
            `count`, `fraction`, and the interval's `lower` and `upper` ends, along `outcome` and the
            dimensions that remain. It is lazy if the results are. Attractors are named "attractor 0" and so
            on, and the coordinate `meaning` describes each.

        Raises
        ------
        InputError
            If `over` names no dimension, `confidence` is out of range, or `basin` was not stored.

        Notes
        -----
        The intervals are Wilson's, which assume independent runs and are conservative for a Sobol' or Latin
        sample. For a model with over 40 outcomes, one pass over the results first finds those that occur.

        Examples
        --------
        >>> import ecobasin
        >>> starts = {"size": 1024, "ranges": {name: [0, 1] for name in "sixy"}}
        >>> grid = {"a1": [1.5, 2.6, 3.8]}
        >>> results = ecobasin.sweep("stage-predator", parameters={"a3": 2}, grid=grid, sample=starts)
        >>> shares = results.basins.fractions().sel(outcome="E2")
        >>> shares.fraction.values.round(2).tolist()
        [0.0, 0.02, 1.0]
        """
        return fractions.fractions(self._results, over, confidence, by)

    def multistable(self, over: str | Sequence[str] | None = None, *, by: str = "basin") -> xr.DataArray:
        """Mark where the sampled runs reach more than one basin, or attractor.

        Parameters
        ----------
        over : str or list of str, optional
            The dimensions to count over. By default `sample` and `row`, or all if there are neither.
        by : "basin" or "attractor", default "basin"
            What counts as an outcome. `attractor` says what it needs.

        Returns
        -------
        xarray.DataArray
            A boolean along the dimensions that remain, lazy if the results are.

        Raises
        ------
        InputError
            If `over` names no dimension, or `basin` was not stored.

        Notes
        -----
        This shows multistability only if what is sampled is the start. A small basin can escape the sample,
        by basin two attractors with the same survivors count once, and runs with no answer do not count.

        Examples
        --------
        >>> import ecobasin
        >>> starts = {"size": 1024, "ranges": {name: [0, 1] for name in "sixy"}}
        >>> grid = {"a1": [1.5, 2.6, 3.8]}
        >>> results = ecobasin.sweep("stage-predator", parameters={"a3": 2}, grid=grid, sample=starts)
        >>> results.basins.multistable().values.tolist()
        [False, True, False]
        """
        results = self._results
        return fractions.basins_reached(fractions.outcome_counts(results, labelled(results, by), over)) > 1

    def attractor(self) -> xr.DataArray:
        """Number the attractors, so that alternative states with the same survivors are told apart.

        Runs with the same parameters get one number if they end on the same equilibrium, cycle or chaotic
        attractor. It is kept along the grid until the attractor jumps, or changes its basin or regime.

        Returns
        -------
        xarray.DataArray
            An integer for each run, from 0; -1 where there is no answer. Its attribute `meanings` describes
            each number.

        Raises
        ------
        InputError
            If the store lacks a variable that is needed, which the message names. Also if a parameter
            changes along a sample or a table, where runs have no neighbours.

        Notes
        -----
        Equilibria need `state`, cycles `period`, and chaos `low`, `high` and `mean`. So do cycles that
        mirror each other. A basin's neutral orbits count as one (docs/attractors.md).

        Examples
        --------
        >>> import ecobasin
        >>> grid = {"a1": [1.5, 2.6, 3.8], "y": [1e-6, 0.7]}
        >>> results = ecobasin.sweep("stage-predator", parameters={"a3": 2}, initial={"x": 0}, grid=grid)
        >>> results.basins.attractor().values.tolist()
        [[1, 1], [0, 1], [0, 0]]
        """
        labels = labelled(self._results, "attractor")
        meanings = [outcome.meaning for outcome in labels.outcomes[: labels.answers]]
        return (
            labels.codes.where(labels.codes < labels.answers, -1)
            .rename("attractor")
            .assign_attrs(meanings=meanings)
        )

    def entropy(self, *, box: int = 5, by: str = "attractor", boundary: bool = False) -> xr.DataArray:
        """Give the basin entropy of a grid of starts: how unsure the outcome is, given a start's small box.

        It is the mean over the boxes of the Gibbs entropy of their outcomes, in natural units (Daza and
        others). It is 0 with one attractor, and at most the log of their number.

        Parameters
        ----------
        box : int, default 5
            The starts along each side of a box. Those left over at the grid's high ends are not used.
        by : "attractor" or "basin", default "attractor"
            What counts as an outcome.
        boundary : bool, default False
            Take only the boxes with several outcomes. A value above log 2 then shows a fractal boundary.

        Returns
        -------
        xarray.DataArray
            Along the dimensions that are not starts in the grid, lazy if the results are.

        Raises
        ------
        InputError
            If no start is in the grid, there are too few for a box, or `attractor` refuses.

        Notes
        -----
        `diverged` is an outcome. Other runs with no answer are left out of their boxes.

        Examples
        --------
        >>> import ecobasin
        >>> starts = {name: {"from": 1e-4, "to": 1, "points": 40, "scale": "log"} for name in "iy"}
        >>> results = ecobasin.sweep("stage-predator", parameters={"a3": 2}, grid={"a1": [1.5, 3], **starts})
        >>> (results.basins.entropy() > 0).values.tolist()
        [False, True]
        """
        return entropy(self._results, box, by, boundary)

    def influence(self, *, bins: int | None = None) -> xr.Dataset:
        """Rank the varied names by how much each decides the outcome.

        The measure is the first-order Sobol' index of the outcome as a category: the share of its Gini
        impurity that knowing this one value removes. It runs from 0 to 1.

        Parameters
        ----------
        bins : int, optional
            The number of bins of equal count along each name. By default it is a quarter of the square root
            of the number of runs, from 2 to 64.

        Returns
        -------
        xarray.Dataset
            `influence` along `name`, largest first, and `probability` along `name`, `bin` and `outcome`. The
            coordinate `value` is the middle of each bin.

        Raises
        ------
        InputError
            If nothing varies in the results, or `basin` was not stored.

        Notes
        -----
        A name that matters only together with another scores 0. The indices of dependent table columns
        overlap.

        Examples
        --------
        >>> import ecobasin
        >>> ranges = {"a1": [0.1, 4], "a9": [0.09, 0.11]}
        >>> results = ecobasin.sweep("stage-predator", sample={"size": 256, "ranges": ranges})
        >>> results.basins.influence().name.values.tolist()
        ['a1', 'a9']
        """
        return influence.influence(self._results, bins)

    def sensitivity(self, of: str, method: str = "prcc", *, confidence: float = 0.95) -> xr.Dataset:
        """Measure how much each sampled name moves a stored number.

        Parameters
        ----------
        of : str
            The number, named as `plot`'s `variable` is: "reproduction_number", "peak:I" or "mean:y", say.
        method : "prcc" or "sobol", default "prcc"
            Partial rank correlations, on any sample; or Sobol' indices, on one whose method is "saltelli".
        confidence : float, default 0.95
            The level of the intervals, between 0 and 1.

        Returns
        -------
        xarray.Dataset
            `prcc`, or `first` and `total`, along `name` and any dimension that was not sampled. Each has the
            ends of its interval, as in `prcc_lower` and `prcc_upper`. `runs_used` and `runs_left_out` count
            the runs. Its `.basins.plot()` draws a bar chart.

        Raises
        ------
        InputError
            If `of` was not stored, the sample does not suit the method, or nothing varies.

        Warns
        -----
        UserWarning
            If some runs have no finite value, and are left out (docs/sensitivity.md).

        Examples
        --------
        >>> import ecobasin
        >>> sample = {"size": 256, "ranges": {"a1": [1.5, 2], "a4": [0, 0.2]}}
        >>> results = ecobasin.sweep("stage-predator", sample=sample)
        >>> (results.basins.sensitivity("i").prcc > 0).values.tolist()
        [True, False]
        """
        from .stores.sensitivity import sensitivity

        return sensitivity(self._results, of, method, confidence)

    def plot(
        self,
        *,
        variable: str | Sequence[str] | None = None,
        kind: str | None = None,
        panels: str | None = None,
        thresholds: bool = False,
        by: str | None = None,
        ax: Any = None,
    ) -> "Figure":
        """Draw the picture that suits the results' dimensions, as `ecobasin plot` does.

        One grid dimension gives a bifurcation diagram, two a map of basins, and three or four facets of
        that map. A sample or a table gives stacked fractions. What `simulate` returns gives its time series,
        and what `sensitivity` returns a bar chart. Stored series give medians and bands, if there is no map.

        Parameters
        ----------
        variable : str or list of str, optional
            Draw this in place of the basins: "exponent", "period", "trough", "multiplier", "time" or
            "steps"; a state, as in "y", "low:y" or "invasion:y"; a basin's name, for its share; a
            series, as in "series:y" (docs/series.md); or a variable of your own. An orbit diagram takes a
            list of states, and what `simulate` returns takes a list of states and expressions.
        kind : "orbit", optional
            Draw an orbit diagram: the local maxima of each state on the attractor, along the one grid
            dimension. Any further dimension must vary only the start.
        panels : "state" or "run", optional
            For what `simulate` returns: a panel for each state, or for each run, and no phase portrait.
        thresholds : bool, default False
            Add the curves from `ecobasin.thresholds` to a map of basins.
        by : "basin" or "attractor", optional
            What the colours stand for. By default basins, unless one is seen to hold several attractors.
        ax : matplotlib Axes, or a list of them, optional
            Draw there. A bifurcation or orbit diagram takes a state for each; facets and `panels` need
            one each.

        Returns
        -------
        matplotlib.figure.Figure
            It is not saved. A notebook shows it.

        Raises
        ------
        InputError
            If nothing varies, `variable` is unknown or was not stored, or an option does not suit the
            picture, as when `thresholds` is asked of anything but a map of basins.

        Notes
        -----
        With more than four grid dimensions, choose a slice with `sel` first.

        An orbit diagram follows the runs again, at up to 1,500 values. An equilibrium gives its value, and
        an extinct population zero. A run with no answer gets only a tick on the axis.

        Examples
        --------
        >>> import ecobasin
        >>> results = ecobasin.sweep("stage-predator", grid={"a1": [1, 2, 3], "a3": [0.5, 0.9, 1.3]})
        >>> results.basins.plot().savefig("basins.png")
        >>> results.basins.plot(variable="y").savefig("predator.png")
        >>> results.sel(a3=0.9).basins.plot(kind="orbit", variable=["i", "y"]).savefig("orbit.png")
        >>> runs = ecobasin.simulate("stage-predator", parameters={"a1": [1, 2, 3]})
        >>> runs.basins.plot(panels="run").savefig("series.png")
        """
        from .pictures.choosing import picture_of

        return picture_of(self._given, variable, kind, panels, thresholds, by, ax)
