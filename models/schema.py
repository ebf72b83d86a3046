"""The shape of a model file, and pydantic's complaints about any file in plain words."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    ValidationError,
    model_validator,
)

from .errors import InputError, quoted, suggestion
from .parser import constant


def _no_truth_value(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise ValueError("must be a number")
    return value


def _worked_out(value: Any) -> Any:
    if not isinstance(value, str):
        return _no_truth_value(value)
    try:
        return constant(value)
    except InputError:
        raise ValueError(f"must be a number, or arithmetic of numbers alone, not {quoted(value)}") from None


def _as_text(value: Any) -> Any:
    value = value.item() if isinstance(value, np.number) else value
    return repr(value) if type(value) in (int, float) else value


def _listed(value: Any) -> Any:
    """One entry needs no list around it, and an array is a list."""
    return np.ravel(np.array(value, object)).tolist() if np.ndim(np.array(value, object)) < 2 else value


Number = Annotated[float, BeforeValidator(_worked_out), Field(allow_inf_nan=False)]
Count = Annotated[int, BeforeValidator(_no_truth_value)]
Formula = Annotated[str, BeforeValidator(_as_text)]


class Section(BaseModel):
    """A TOML table with a fixed set of keys."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        given = cls.spelled_out(given)
        if isinstance(given, Mapping):
            keys = [field.alias or name for name, field in cls.model_fields.items()]
            for key in given:
                if key not in keys:
                    raise ValueError(f"has the unknown key {quoted(key)}{suggestion(str(key), keys)}")
        return given

    @classmethod
    def spelled_out(cls, given: Any) -> Any:
        """The table that a shorthand stands for."""
        return given


class Parameter(Section):
    value: Number
    description: str = ""
    range: tuple[Number, Number] | None = None

    @classmethod
    def spelled_out(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping) else {"value": given}


class State(Section):
    initial: Number
    description: str = ""
    signed: StrictBool = False
    wrap: Formula | None = None

    @classmethod
    def spelled_out(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return {"initial": given}
        if given.get("wrap") is not None and given.get("signed") is False:
            raise ValueError("has a wrap, so it is an angle and no population; leave out signed = false")
        return given if given.get("wrap") is None else {"signed": True, **given}


class PulseEntry(Section):
    every: Formula | None = None
    at: Annotated[list[Formula], BeforeValidator(_listed), Field(min_length=1)] | None = None
    when: str | None = None
    set: Annotated[dict[str, Formula], Field(min_length=1)]
    description: str = ""

    @model_validator(mode="after")
    def _one_occasion(self) -> "PulseEntry":
        given = [key for key in ("every", "at", "when") if getattr(self, key) is not None]
        if len(given) != 1:
            raise ValueError(f"needs just one of every, at and when, but has {' and '.join(given) or 'none'}")
        return self


class BasinEntry(Section):
    survivors: list[str]
    description: str = ""
    where: str | None = None

    @classmethod
    def spelled_out(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping) else {"survivors": given}


class ModelFile(Section):
    description: str = ""
    period: Formula | None = None
    parameters: dict[str, Parameter] = Field(default_factory=dict)
    states: dict[str, State]
    expressions: dict[str, Formula] = Field(default_factory=dict)
    equations: dict[str, Formula]
    pulses: dict[str, PulseEntry] = Field(default_factory=dict)
    infections: dict[str, Formula] = Field(default_factory=dict)
    basins: dict[str, BasinEntry] = Field(default_factory=dict)


S = TypeVar("S", bound=Section)


def validated(shape: type[S], content: Any, *within: str) -> S:
    try:
        return shape.model_validate(content)
    except ValidationError as error:
        problem = error.errors(include_url=False)[0]
    path = [*within, *(str(part) for part in problem["loc"])]
    place = f"[{path[0]}] {'.'.join(path[1:])}".strip() + " " if path else ""
    if problem["type"] == "missing":
        raise InputError(f"{place}is missing")
    if problem["type"] == "value_error":
        raise InputError(place + problem["msg"].removeprefix("Value error, "))
    if problem["type"] in ("model_type", "dict_type"):
        rule = "must be a table of keys and values"
    else:
        rule = problem["msg"].replace("Input should", "must").partition(", unable")[0]
    raise InputError(f"{place}{rule}, not {quoted(problem['input'])}")
