"""What happens to a model besides its rates: pulses, and the events of its locked form."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from .expression import TIME, Expression

BRANCH, HOLD = "__branch", "__hold"
"""A time inside the present piece of the forcing; and the rate of the pull onto a switch's surface."""
FIRING = "__firing"
"""The number of the pulse that is acting."""
HIDDEN = (TIME, BRANCH, HOLD, "__origin", "__period", "__nudge", FIRING)
"""The extra parameters of a locked model, before its sides. From the origin on, time repeats with the
period, or no longer matters if that is zero. Events that are less than the nudge apart are one."""
REMEMBERED = ("__fired", "__interval", "__longest")
"""After the sides come these for each pulse: when it last fired, and its last and its longest interval."""


def side_name(switch: int) -> str:
    return f"__side{switch}"


@dataclass(frozen=True)
class Pulse:
    """It has just one of `every`, `at` and `when`. Its repr is in released fingerprints, and must stay."""

    every: Expression | None
    changes: Mapping[str, Expression]
    """The new values, all from those just before."""
    at: tuple[Expression, ...] = field(default=(), repr=False)
    when: Expression | None = field(default=None, repr=False)

    @property
    def formulas(self) -> list[Expression]:
        """Those that may read the states and the time."""
        return [*self.changes.values(), *([self.when] if self.when else [])]


@dataclass(frozen=True)
class Switch:
    """One that has to be located, as it depends on a state or is no straight line in time."""

    argument: Expression
    natural: Expression
    """The side that the present point is on."""
    below: Expression
    above: Expression
    """The margins to the next side down and up."""
    order: int
    """Of the derivative of its argument that a motion along its surface holds at zero; zero for none."""


@dataclass(frozen=True)
class Events:
    landmarks: tuple[Expression, ...]
    """Times at which a step must end, as seen from the branch time."""
    waves: tuple[Expression, ...]
    """The periods of the sines of time."""
    switches: tuple[Switch, ...]
    """Those of the rates, and then those of the pulses' conditions."""
    jump: Mapping[str, Expression]
    """Every state after the pulse that is firing. Empty if there are no pulses."""
    counts: tuple[Expression, ...] = ()
    """By pulse. It is due when its count rises."""
    causes: tuple[Expression, ...] = ()
    """By pulse, the margin of its condition that has just been passed, or -1."""
    trigger_switch_count: int = 0

    @property
    def rate_switch_count(self) -> int:
        return len(self.switches) - self.trigger_switch_count

    @property
    def digests(self) -> list[object]:
        """They tell these events from any others."""
        switches = [(s.argument, s.natural, s.below, s.above) for s in self.switches]
        groups = (self.landmarks, self.waves, self.jump.values(), self.counts, *switches)
        return [[formula.digest for formula in group] for group in groups]
