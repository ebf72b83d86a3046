"""States that only add up what the others do, such as cumulative cases, and the model without them."""

from dataclasses import replace

import numpy as np

from ..basins import Basin
from ..model import Model
from ..names import by_declared_name
from .algebra import ONE, derivative, with_steps
from .conservation import conserved_totals
from .quotas import quotas_of


def counters_of(model: Model) -> list[str]:
    """The states that nothing reads, unless a conserved total bounds them, as it does R in a closed SIR."""
    read = {*model.wraps}.union(*(rate.names for rate in model.equations.values()))
    for pulse in model.pulses.values():
        read |= pulse.when.names if pulse.when else set()
        for x, new in pulse.changes.items():
            added_to = derivative(with_steps(new), x) == ONE
            read |= new.names - {x} if added_to else new.names | {x}
    unread = [x for x in model.states if x not in read]
    if len(unread) in (0, len(model.states)):
        return []
    population = np.isin(list(model.states), list({*model.populations} - {*quotas_of(model)}))
    bounded = [w > 0 for w in conserved_totals(model) if ((w == 0) | ((w > 0) & population)).all()]
    return [x for k, x in enumerate(model.states) if x in unread and not any(w[k] for w in bounded)]


def without(model: Model, counters: list[str]) -> Model:
    """Its basins are those in which the counters have counted something."""
    kept = [x for x in model.states if x not in counters]
    bits, names = {x: 1 << k for k, x in enumerate(model.declared)}, by_declared_name(kept)
    counted = sum(bit for x, bit in bits.items() if x not in names)

    def narrowed(basin: Basin) -> Basin:
        mask = basin.survivors
        return (
            basin
            if mask is None
            else replace(basin, survivors=sum(1 << k for k, x in enumerate(names) if mask & bits[x]))
        )

    basins = [
        narrowed(basin)
        for basin in model.basins
        if basin.survivors is None
        or (basin.survivors & counted == counted and not (basin.where and basin.where.names & {*counters}))
    ]
    changes = {name: {x: p.changes[x] for x in kept if x in p.changes} for name, p in model.pulses.items()}
    return replace(
        model,
        states={x: model.states[x] for x in kept},
        equations={x: model.equations[x] for x in kept},
        # A verdict must wait for a pulse that may come only once, even if that only counts.
        pulses={
            name: replace(pulse, changes=changes[name])
            for name, pulse in model.pulses.items()
            if changes[name] or not pulse.every
        },
        infections={x: rate for x, rate in model.infections.items() if x in kept},
        basins=tuple(basins),
    )
