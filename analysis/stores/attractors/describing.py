"""Words for each numbered attractor, which tell it from the others of its kind."""

from collections import Counter

import numpy as np

from ....kernels.settings import Regime
from ....models.arrays import Floats
from ....models.basins import sentence
from ....models.model import Model
from ..outcomes import Outcome
from .reading import Reader

_MOST_TOLD_APART = 8
"""Among more attractors of one kind, two figures seldom suffice, and finding them takes long."""
_NOUNS = {
    Regime.neutral: "neutral family",
    Regime.chaos: "chaotic attractor",
    Regime.heteroclinic: "heteroclinic cycle",
}


def described_outcomes(reader: Reader, attractors: list[tuple[int, int, Regime, Floats]]) -> list[Outcome]:
    """Each attractor is given by its basin, its survivors, its regime and its figures."""
    model, outcomes = reader.model, []
    in_basin = Counter(basin for basin, *_ in attractors)
    for number, (basin, survivors, regime, figures) in enumerate(attractors):
        rivals = [other for *who, other in attractors if who == [basin, survivors, regime]]
        noun = _NOUNS.get(regime, regime.name) + _telling_figures(reader, figures, rivals)
        who = _in_words(model, basin, survivors)
        meaning = f"{noun} {who}" if len(in_basin) > 1 or model.basins[basin].listed else noun
        outcomes.append(Outcome(f"attractor {number}", meaning, True, f"{number}: {meaning}", basin))
    return outcomes


def _in_words(model: Model, code: int, survivors: int) -> str:
    basin = model.basins[code]
    if basin.listed:
        return f"in {basin.name} ({basin.description})"
    who = sentence(survivors if basin.survivors is None else basin.survivors, model.declared)
    return f"where {who.replace(';', ', but' if ' and ' in who else ' and')}"


def _telling_figures(reader: Reader, figures: Floats, rivals: list[Floats]) -> str:
    """One figure, and a second if another attractor would get the same words."""
    if len(rivals) < 2:
        return ""
    first = _telling_figure(reader, figures, rivals)
    if len(rivals) > _MOST_TOLD_APART:
        return f" with {first}"
    alike = [other for other in rivals if _telling_figure(reader, other, rivals) == first]
    second = _telling_figure(reader, figures, alike) if alike[1:] else first
    return f" with {first}" if second == first else f" with {first} and {second}"


def _telling_figure(reader: Reader, figures: Floats, rivals: list[Floats]) -> str:
    """The range of the figure that differs most among them."""
    middles = np.array([np.median(other, axis=0) for other in rivals])
    floors = np.concatenate([[0.0], np.tile(reader.floors, 3)]) + 1e-300
    gaps = np.diff(np.sort(middles, axis=0), axis=0) / np.maximum(np.abs(middles).max(axis=0), floors)
    names = ["period", *(f"{what}{x}" for what in ("lowest ", "highest ", "mean ") for x in reader.states)]
    best = int(
        (
            gaps.min(axis=0)
            + 0.01 * gaps.max(axis=0)
            + 0.2 * (np.arange(len(names)) == 0) * (gaps[:, 0].min() > 0.05)
        ).argmax()
    )
    resting = (
        figures[:, 1:].reshape(len(figures), 3, -1).std(axis=1) < floors[1] + 1e-12 * np.abs(figures).max()
    ).all()
    name = names[best].split()[-1] if resting else names[best]
    low, high = (
        f"{0.0 if abs(end) < floors[best] else end:.3g}"
        for end in (figures[:, best].min(), figures[:, best].max())
    )
    return f"{name} = {low}" if low == high else f"{name} from {low} to {high}"
