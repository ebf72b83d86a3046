"""The shape of a model file, and pydantic's complaints about any file in plain words."""

import os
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
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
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


def _path_as_text(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _count_or_labels(given: Any) -> int | list[str]:
    if isinstance(given, int | np.integer) and not isinstance(given, bool):
        return int(given)
    labels = (
        [_as_text(label) for label in given] if np.iterable(given) and not isinstance(given, str) else None
    )
    if labels is None or isinstance(given, Mapping | set) or not all(isinstance(x, str) for x in labels):
        raise ValueError(
            f'must be a count, or a list of labels such as ["child", "adult"], not {quoted(given)}'
        )
    return [str(label) for label in labels]


Number = Annotated[float, BeforeValidator(_worked_out), Field(allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[int, BeforeValidator(_no_truth_value)]
Formula = Annotated[str, BeforeValidator(_as_text)]
Over = Annotated[list[str], BeforeValidator(_listed)]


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
    """Of a checked model, in which each element is one."""

    value: Number
    description: str = ""
    range: tuple[Number, Number] | None = None


class State(Section):
    """Likewise."""

    initial: Number
    description: str = ""
    signed: StrictBool = False
    wrap: Formula | None = None


def number_or_formula(value: Any) -> Any:
    """Text stays text only if it is more than arithmetic of numbers."""
    try:
        return constant(value) if isinstance(value, str) else value
    except InputError:
        return value


def _one_unless_indexed(value: Any, check: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    """The values of an indexed entry are checked once its shape is known, and so is a start's formula."""
    if info.data.get("over") or (info.field_name == "initial" and isinstance(number_or_formula(value), str)):
        return value
    if isinstance(value, list | tuple) or np.ndim(value):
        raise ValueError('must be a number; a list needs an index, as in { over = "age", ... }')
    return check(value)


class _ValuedEntry(Section):
    over: Over = []
    file: Annotated[str, BeforeValidator(_path_as_text)] | None = None
    sheet: str | None = None

    @staticmethod
    def _with_key(given: Any, key: str) -> Any:
        if not isinstance(given, Mapping):
            return {key: given}
        if "sheet" in given and "file" not in given:
            raise ValueError("has a sheet, but no file")
        if "file" not in given:
            return given
        if key in given or not given.get("over"):
            raise ValueError(f"has a file, so it needs over, and no {key}")
        return {**given, key: None}


class ParameterEntry(_ValuedEntry):
    value: Annotated[Number, WrapValidator(_one_unless_indexed)]
    description: str = ""
    range: tuple[Number, Number] | None = None

    @classmethod
    def spelled_out(cls, given: Any) -> Any:
        return cls._with_key(given, "value")


class StateEntry(_ValuedEntry):
    initial: Annotated[Number, WrapValidator(_one_unless_indexed)]
    description: str = ""
    signed: StrictBool = False
    wrap: Formula | None = None

    @classmethod
    def spelled_out(cls, given: Any) -> Any:
        given = cls._with_key(given, "initial")
        if given.get("wrap") is not None and given.get("signed") is False:
            raise ValueError("has a wrap, so it is an angle and no population; leave out signed = false")
        return given if given.get("wrap") is None else {"signed": True, **given}


class ExpressionEntry(Section):
    over: Over = []
    value: Formula

    @classmethod
    def spelled_out(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping) else {"value": given}


class PulseEntry(Section):
    over: Over = []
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
    indices: dict[str, Annotated[Any, BeforeValidator(_count_or_labels)]] = Field(default_factory=dict)
    parameters: dict[str, ParameterEntry] = Field(default_factory=dict)
    states: dict[str, StateEntry]
    expressions: dict[str, ExpressionEntry] = Field(default_factory=dict)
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
