"""A checked model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Flags, Floats
from .basins import Basin, basin_codes
from .errors import InputError, quoted, suggestion
from .events import Events, Pulse
from .expression import TIME, Expression, evaluated
from .indexing.indices import Shape, elements_of
from .names import by_declared_name, declared_as, declared_name
from .notation.latex import equations_latex
from .schema import ModelFile, Parameter, State, validated
from .text import parse_toml


@dataclass(frozen=True, eq=False)
class Model:
    """A checked model. Get one from `load_model`, and do not build or change one yourself.

    Only the attributes below are public. To run it with other values, pass `parameters` or `initial` to the
    function that runs it. In a notebook, it shows its equations.

    Attributes
    ----------
    name : str
        The built-in name, or the file's name without its suffix. That of a dict is `model`.
    description : str
        The file's own description.
    text : str
        The whole model file. For a dict, or an XPPAUT or SBML file, it is the one that says the same.
        It holds any values that came from other files.
    parameters : mapping
        Each parameter's entry by name, in the file's order. It has `value` and `description`. An indexed
        parameter has one for each element, under a name such as `contact[child,adult]`.
    states : mapping
        Each state's entry likewise. It has `initial`, `description` and `signed`, which is false for a
        population.

    Examples
    --------
    >>> import ecobasin
    >>> model = ecobasin.load_model("stage-predator")
    >>> model.parameters["a3"].value
    0.9
    >>> model.states["y"].description, model.states["y"].initial
    ('mature predator', 0.7)
    """

    name: str
    description: str
    text: str = field(repr=False)
    parameters: Mapping[str, Parameter] = field(repr=False)
    states: Mapping[str, State] = field(repr=False)
    equations: Mapping[str, Expression] = field(repr=False)
    basins: tuple[Basin, ...] = field(repr=False)
    expressions: Mapping[str, Expression] = field(repr=False)
    period: Expression | None = field(repr=False)
    pulses: Mapping[str, Pulse] = field(repr=False)
    wraps: Mapping[str, Expression] = field(repr=False)
    infections: Mapping[str, Expression] = field(repr=False)
    shapes: Mapping[str, Shape] = field(repr=False)
    """The indices of each name that has any."""
    starts: Mapping[str, Expression] = field(repr=False)
    """Those that follow parameters."""
    events: Events | None = field(default=None, repr=False)
    """Only a model in its locked form has them."""

    def _repr_latex_(self) -> str:
        return equations_latex(validated(ModelFile, parse_toml(self.text)))

    @cached_property
    def declared(self) -> dict[str, list[str]]:
        """The states as they were declared, each with its elements. Basins go by these names."""
        return by_declared_name(self.states)

    @property
    def populations(self) -> list[str]:
        return [name for name, state in self.states.items() if not state.signed]

    @property
    def is_timed(self) -> bool:
        return bool(self.pulses) or any(TIME in rate.names for rate in self.equations.values())

    @property
    def switched_by(self) -> list[str]:
        """The states that can make a rate jump."""
        return [x for x in self.states if any(x in rate.jumps_with for rate in self.equations.values())]

    @cached_property
    def entries(self) -> dict[str, Parameter | State]:
        """Under every name that can be set or varied. An indexed name has the entry of its first element."""
        own: dict[str, Parameter | State] = {**self.parameters, **self.states}
        return {name: own[elements[0]] for name, elements in by_declared_name(own).items()} | own

    @cached_property
    def defaults(self) -> dict[str, float]:
        """Every parameter's value, then every state's start."""
        values = {name: parameter.value for name, parameter in self.parameters.items()}
        return values | {name: state.initial for name, state in self.states.items()}

    def elements(self, name: str) -> list[str]:
        """Of an indexed name. Any other is its own only element."""
        return [element for element, _ in elements_of(name, self.shapes.get(name, ()))]

    def is_state(self, name: str) -> bool:
        return name in self.states or name in self.declared

    def resolve(self, name: str) -> str:
        """The declared spelling of a parameter or state, or of one of its elements."""
        if (declared := declared_as(name := str(name), self.entries)) is None:
            whole = declared_as(declared_name(name), self.entries)
            near = self.elements(whole) if whole else [x for x in self.entries if declared_name(x) == x]
            raise InputError(f"{quoted(name)} is not in {self.name}{suggestion(name, near)}")
        return declared

    def spread(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """By element. An indexed name gives its value to each of them that has none of its own."""
        whole = {
            x: value for name, value in given.items() if name in self.shapes for x in self.elements(name)
        }
        return whole | {name: value for name, value in given.items() if name not in self.shapes}

    def completed(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """As `defaults`, with these values or arrays, and with the starts that follow from them."""
        values = {**self.defaults, **(own := self.spread(given))}
        following = {x: formula for x, formula in self.starts.items() if x not in own}
        return values | dict(zip(following, evaluated(following.values(), values), strict=True))

    def check_start(self, name: str, lowest: float) -> None:
        if not isinstance(entry := self.entries[name], State):
            return
        if not np.isfinite(lowest):
            raise InputError(f"{quoted(name)} has a start that is not a finite number")
        if not entry.signed and lowest < 0:
            raise InputError(
                f"{quoted(name)} starts at {lowest:g}, but a population cannot be negative; "
                "mark the state signed = true if it is not one"
            )

    def survivors(self, alive: Flags) -> NDArray[np.uint64]:
        """For each row, a bit for each declared state, which survives if any of its elements does."""
        masks, first = np.zeros(len(alive), np.uint64), 0
        for bit, elements in enumerate(self.declared.values()):
            lives = alive[:, first : first + len(elements)].any(axis=1) if elements[1:] else alive[:, first]
            masks |= lives * np.uint64(1 << bit)
            first += len(elements)
        return masks

    def label(self, alive: Flags, parameters: Floats, points: Floats) -> NDArray[np.int16]:
        """The basin code of each row; a `where` reads the row's parameters and point."""
        columns = dict(zip(self.defaults, [*parameters.T, *points.T], strict=True))
        return basin_codes(self.basins, self.survivors(alive), columns.__getitem__)
