"""R0 in the place of the parameter, on the axis of a bifurcation diagram."""

import numpy as np
import pandas as pd

from ...models.errors import InputError, quoted
from ...models.model import Model

_NAMES = ("reproduction_number", "R0")
_NOISE = 1e-5
"""R0 on a cycle is known to about this share of itself, so a smaller retreat is no turn."""
_FLAT, _SOME_WAY = 1e-9, 1e-3
"""R0 stands still if it changes by less than the first share of itself over the second of the range."""
_LOPSIDED = 30.0
"""If the highest R0 is so many times that in mid-range, as when recovery nears zero, the axis is in logs."""


def is_reproduction_axis(model: Model, parameter: str, against: str | None) -> bool:
    """A varied parameter that is itself called R0 keeps its name."""
    if against in (None, parameter):
        return False
    if against not in _NAMES:
        raise InputError(
            f"a diagram is drawn against its parameter {quoted(parameter)} or against reproduction_number, "
            f"not {quoted(against)}"
        )
    if not model.infections:
        raise InputError(
            f"{model.name} has no R0 to draw against; list its infected states under [infections]"
        )
    return True


def reproduction_scale(points: pd.DataFrame) -> str:
    """The axis's scale. R0 is refused unless each of its values stands for one value of the parameter."""
    name, ordered = points.attrs["parameter"], points.drop_duplicates("value").sort_values("value")
    values, numbers = ordered["value"].to_numpy(float), ordered["reproduction_number"].to_numpy(float)

    def refusal(reason: str) -> InputError:
        return InputError(f"R0 cannot be the axis, as {reason}; choose another range, or draw against {name}")

    if len(values) < 2:
        raise refusal("no branch was found")
    if len(missing := values[~np.isfinite(numbers)]):
        raise refusal(f"it is undefined or infinite for {name} from {missing[0]:.4g} to {missing[-1]:.4g}")
    rising = numbers * (1 if numbers[-1] >= numbers[0] else -1)
    if (retreats := np.maximum.accumulate(rising) - rising > _NOISE * numbers).any():
        first = int(retreats.argmax())
        turn = rising[:first].argmax() or rising.argmin()
        raise refusal(f"it both rises and falls along {name}, with a turn near {values[turn]:.4g}")
    flat = (np.diff(values) > _SOME_WAY * np.ptp(values)) & (np.abs(np.diff(numbers)) <= _FLAT * numbers[1:])
    if flat.any():
        raise refusal(
            f"it does not change for {name} from {values[:-1][flat][0]:.4g} to {values[1:][flat][-1]:.4g}"
        )
    in_logs = points.attrs["scale"] == "log" or numbers.max() > _LOPSIDED * np.interp(
        np.mean(values[[0, -1]]), values, numbers
    )
    return "log" if in_logs and numbers.min() > 0 else "linear"
