"""The story of one run, as `explain` prints it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Entry(NamedTuple):
    """A phase of the run, at its end."""

    time: float
    steps: int
    phase: str
    evidence: str
    decision: str


def _in_words(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:,}" if isinstance(value, int) else f"{value:.4g}" if isinstance(value, float) else value


@dataclass
class Trace:
    entries: list[Entry] = field(default_factory=list)
    _evidence: dict[str, Any] = field(default_factory=dict)

    def weigh(self, evidence: Mapping[str, Any]) -> None:
        """A phase may weigh the same thing many times. The last value is kept."""
        self._evidence |= evidence

    def decide(self, time: float, steps: float, phase: str, decision: str) -> None:
        known = {name: value for name, value in self._evidence.items() if value == value}
        evidence = "; ".join(f"{name}: {_in_words(value)}" for name, value in known.items())
        self.entries.append(Entry(float(time), int(steps), phase, evidence, decision))
        self._evidence = {}
