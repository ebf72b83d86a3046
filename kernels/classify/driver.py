"""The loop of the careful pass: plan a leg for each run, follow them all, and weigh what comes back.

No run waits for another. One whose leg is long goes on with it in the next round, beside whichever runs are
there by then.
"""

from collections.abc import Iterator

import numpy as np

from ...models.arrays import Indices
from .. import layout
from ..codegen.compiled_model import CompiledModel
from ..criteria import LONGEST_STEP
from ..flow.orbits import Orbits
from ..layout import Runs
from ..outcomes import Outcomes
from ..passes.batch import subset
from ..settings import Settings
from . import answers, dwindling, laps, milestones, observation, refinement, schedule, shooting, verification
from .decisions import Decision
from .machine import Phase
from .sections import Section, StroboscopicSection
from .state import Batch

PATIENCE = 64.0
"""The bursts for which a pack goes on with idle lanes. They take about as long as a round of verdicts."""


def classify(
    model: CompiledModel,
    runs: Runs,
    starts: Runs,
    settings: Settings,
    stop: Indices,
    *,
    from_origin: bool = False,
) -> Outcomes:
    """`runs` are taken up where they are, and `starts` holds the same runs as they were at first."""

    def from_the_origin(others: Runs, settings: Settings) -> Outcomes:
        return classify(model, others, others, settings, stop, from_origin=True)

    outcomes = Outcomes.to_fill(runs.state, settings)
    for section, rows in _by_section(model, runs):
        orbits = Orbits(model, own := subset(runs, rows), settings, stop, from_origin=from_origin)
        batch = Batch(orbits, subset(starts, rows), section, from_the_origin)
        _begin(batch, own)
        while _take_round(batch):
            pass
        outcomes.put(rows, _finish(batch))
    return outcomes


def _by_section(model: CompiledModel, runs: Runs) -> Iterator[tuple[Section, Indices]]:
    forced = np.zeros(len(runs.time), bool)
    if model.events:
        forced = runs.parameters[:, model.time_row + layout.AT_PERIOD] > 0.0
    for section, chosen in ((Section(), ~forced), (StroboscopicSection(), forced)):
        if chosen.any():
            yield section, np.flatnonzero(chosen)


def _begin(batch: Batch, runs: Runs) -> None:
    machine, settings = batch.machine, batch.settings
    milestones.begin(batch, machine.rows(Phase.OBSERVING))
    # Where nothing moves, plain steps grow until time has no digits left for a look at the run.
    machine.send(
        np.flatnonzero((runs.status == layout.DOUBTFUL) | (runs.step >= LONGEST_STEP)), Decision.CLOSE_CALL
    )
    refinement.restart(batch, machine.rows(Phase.RESTARTING))
    if settings.step and batch.orbits.model.events:
        observation.take_fixed_steps(batch, np.flatnonzero(batch.clock.time == 0.0))
    if settings.until < np.inf:
        observation.go_to_the_end(batch, machine.rows(Phase.OBSERVING))
    refinement.review(batch, machine.rows(Phase.REVIEWING))


def _take_round(batch: Batch) -> bool:
    """False once no run has a leg to go."""
    machine, orbits = batch.machine, batch.orbits
    observed = schedule.plan_windows(batch, machine.rows(Phase.OBSERVING))
    lapping = np.concatenate([machine.rows(Phase.SHOOTING), machine.rows(Phase.PROBING)])
    laps.plan(batch, lapping)
    # Windows and laps go in one call, so that the last few runs share a pack.
    orbits.follow(moving := np.concatenate([observed, lapping]), patience=PATIENCE)
    shooting.weigh(batch, lapping[orbits.status[lapping] != layout.RUNNING])
    observation.weigh(batch, observed[orbits.status[observed] != layout.RUNNING])
    orbits.forget_returns(moving[~machine.on_a_leg[moving]])
    refinement.review(batch, machine.rows(Phase.REVIEWING))
    refinement.restart(batch, machine.rows(Phase.RESTARTING))
    return len(moving) > 0


def _finish(batch: Batch) -> Outcomes:
    verification.verify(batch, batch.machine.rows(Phase.VERIFYING))
    outcomes = answers.outcomes(batch)
    dwindling.test_invasion(batch, batch.machine.rows(Phase.TESTING_INVASION), outcomes)
    return outcomes
