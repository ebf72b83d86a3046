"""Every solver's survivors, held against the independent judge."""

import time
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from judge import Claim, Judge

from ecobasin import Model

from .peers import ALIVE

NO_ANSWER = -1
OPINIONS = Path(__file__).parents[2] / "out" / "opinions"
_AGREED_SAMPLE = 16


def masks_of_ends(ends: np.ndarray) -> np.ndarray:
    return np.where(
        np.isfinite(ends).all(axis=1), (ends > ALIVE) @ (1 << np.arange(ends.shape[1])), NO_ANSWER
    )


def masks_of_results(results: Any) -> np.ndarray:
    return np.where(results.basin.values >= 0, results.survivors.values.astype(int), NO_ANSWER)


def scores(
    model: Model, rows: np.ndarray, masks: Mapping[str, np.ndarray], limit: float, cache: Path = OPINIONS
) -> dict[str, Counter[str]]:
    """By solver, the runs that are "scored", and of those the "wrong", "cannot tell" and "no answer".

    The judge takes the runs on which solvers disagree, and the first few on which they agree. It goes in
    order, so when `limit` seconds are up, all the runs before that one are scored, and no later one.
    """
    judge, began = Judge(model, cache), time.monotonic()
    counts: dict[str, Counter[str]] = {name: Counter() for name in masks}
    agreed = 0
    for row, parameters in enumerate(rows):
        given = {name: int(found[row]) for name, found in masks.items() if row < len(found)}
        answers = set(given.values()) - {NO_ANSWER}
        agreed += len(answers) == 1
        outcomes = {NO_ANSWER: "no answer"}
        if len(answers) > 1 or agreed <= _AGREED_SAMPLE:
            if time.monotonic() - began > limit:
                break
            outcomes |= {mask: _outcome(judge, parameters, mask) for mask in answers}
        for name, mask in given.items():
            counts[name].update(["scored", outcomes.get(mask, "right")])
    return counts


def _outcome(judge: Judge, parameters: np.ndarray, mask: int) -> str:
    """A peer names no regime, so every claim borrows the judge's, and only its survivors are on trial."""
    survivors = tuple(name for k, name in enumerate(judge.model.states) if mask >> k & 1)
    return judge.verdict(Claim(judge.opinion(parameters).regime, survivors), parameters).outcome
