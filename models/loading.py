"""A model file into a checked Model."""

import graphlib
import os
import re
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path

import numpy as np

from . import limits
from .basins import Basin, meaning, signed_mask, with_unlisted
from .errors import InputError, located, quoted, suggestion
from .expression import Expression
from .model import Model
from .names import canonical, check_name, declared_as
from .parser import fold, parse
from .schema import ModelFile, validated
from .text import parse_toml, read_text

CATALOG = Path(__file__).parent / "catalog"


def built_in_models() -> list[str]:
    return sorted(path.stem for path in CATALOG.glob("*.toml"))


def load_model(model: str | os.PathLike[str] | Model) -> Model:
    """Read and check a model.

    Every function that takes a model does this itself. Call it to look at a model's names and values, or to
    check a file. The equations are parsed, and never run as Python.

    Parameters
    ----------
    model : str, path or Model
        A built-in model's name (`ecobasin models` lists them), or the path of a model file
        (docs/model-file.md). A built-in name wins over a file of that name. A Model is returned as it is.

    Returns
    -------
    Model

    Raises
    ------
    InputError
        If there is no such model, or its file is refused. The message names the entry and the cause.

    Notes
    -----
    A model is an autonomous ODE of up to 64 states. docs/limits.md has the other limits on its size.

    Examples
    --------
    >>> import ecobasin
    >>> list(ecobasin.load_model("stage-predator").states)
    ['s', 'i', 'x', 'y']

    A file's model is named after the file.

    >>> from pathlib import Path
    >>> with Path("logistic.toml").open("w") as file:
    ...     print("parameters = { r = 2 }", file=file)
    ...     print("states = { N = 0.1 }", file=file)
    ...     print('equations = { N = "r*N*(1 - N)" }', file=file)
    >>> ecobasin.load_model("logistic.toml").name
    'logistic'
    """
    return find_model(model, Path())


def find_model(model: str | os.PathLike[str] | Model, folder: Path) -> Model:
    if isinstance(model, Model):
        return model
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"a model is a built-in name, a path or a Model, not {quoted(model)}")
    path = CATALOG / f"{model}.toml" if model in built_in_models() else folder / os.path.expanduser(model)
    if not os.path.exists(path):
        hint = "" if path.suffix else suggestion(str(model), built_in_models())
        raise InputError(f"{quoted(model)} is neither a built-in model nor a file{hint}")
    with located(f"{path}:"):
        return model_from_text(read_text(path), path.stem)


@lru_cache(maxsize=32)
def model_from_text(text: str, name: str) -> Model:
    file = validated(ModelFile, parse_toml(text))
    _check_names(file)
    definitions = _definitions(file)
    equations = _equations(file, definitions)
    model = Model(
        name, file.description, text, file.parameters, file.states, equations, _basins(file, definitions)
    )
    for state, entry in file.states.items():
        with located("[states]"):
            model.check_start(state, entry.initial)
    _check_populations_stay_positive(model)
    return model


def _check_names(file: ModelFile) -> None:
    if not file.states:
        raise InputError("[states] is empty; a model needs at least one")
    limits.at_most(len(file.states), limits.STATES, "states")
    limits.at_most(len(file.parameters), limits.PARAMETERS, "parameters")
    limits.at_most(len(file.expressions), limits.PARAMETERS, "expressions")
    limits.at_most(len(file.basins), limits.BASINS, "basins")
    seen: dict[str, str] = {}
    for section in ("parameters", "states", "expressions"):
        for name in getattr(file, section):
            with located(f"[{section}]"):
                check_name(name)
            if canonical(name) in seen:
                raise InputError(
                    f"[{section}] {quoted(name)} is used twice: it is also {seen[canonical(name)]}"
                )
            seen[canonical(name)] = f"{quoted(name)} in [{section}]"


def _expanded(expression: Expression, definitions: Mapping[str, Expression]) -> Expression:
    expanded = expression.substitute(definitions)
    limits.at_most(expanded.size, limits.OPERATIONS, "operations once its expressions are written out")
    limits.at_most(expanded.depth, 2 * limits.NESTING, "levels once its expressions are written out")
    return expanded


def _all_names(file: ModelFile) -> dict[str, None]:
    return dict.fromkeys([*file.parameters, *file.states, *file.expressions])


def _definitions(file: ModelFile) -> dict[str, Expression]:
    parsed, names = {}, _all_names(file)
    for name, text in file.expressions.items():
        with located(f"[expressions] {name}"):
            parsed[name] = parse(text, names)
    uses = {name: sorted(expression.names & parsed.keys()) for name, expression in parsed.items()}
    try:
        order = list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        raise InputError(f"[expressions] are circular: {' uses '.join(reversed(error.args[1]))}") from None
    definitions: dict[str, Expression] = {}
    for name in order:
        with located(f"[expressions] {name}"):
            definitions[name] = _expanded(parsed[name], definitions)
    return definitions


def _equations(file: ModelFile, definitions: Mapping[str, Expression]) -> dict[str, Expression]:
    equations: dict[str, Expression] = {}
    for key, text in file.equations.items():
        state = declared_as(key, file.states)
        if state is None:
            raise InputError(f"[equations] {quoted(key)} is not a state{suggestion(key, file.states)}")
        if state in equations:
            raise InputError(f"[equations] {quoted(key)} is used twice")
        with located(f"[equations] {key}"):
            equations[state] = fold(_expanded(parse(text, _all_names(file)), definitions))
        with located("[equations]"):
            limits.at_most(
                sum(equation.size for equation in equations.values()), limits.OPERATIONS, "operations"
            )
    for state in file.states:
        if state not in equations:
            raise InputError(f"[equations] has no equation for the state {quoted(state)}")
    return {state: equations[state] for state in file.states}


def _basins(file: ModelFile, definitions: Mapping[str, Expression]) -> tuple[Basin, ...]:
    states = list(file.states)
    listed: list[Basin] = []
    for name, entry in file.basins.items():
        if not re.fullmatch(rf"[\w.+@-]{{1,{limits.NAME_LENGTH}}}", name):
            raise InputError(f"[basins] {quoted(name)} must be one word of letters, digits and _ . + @ -")
        mask, where = signed_mask(file.states), None
        for survivor in entry.survivors:
            if (state := declared_as(survivor, states)) is None:
                raise InputError(
                    f"[basins] {name}: {quoted(survivor)} is not a state{suggestion(survivor, states)}"
                )
            mask |= 1 << states.index(state)
        if entry.where is not None:
            with located(f"[basins] {name}.where"):
                where = _expanded(parse(entry.where, _all_names(file), condition=True), definitions)
        for other in listed:
            if (other.survivors, other.where) == (mask, where):
                raise InputError(
                    f"[basins] {name} has the same survivors as {other.name}; tell them apart with `where`"
                )
        listed.append(Basin(name, mask, entry.description or meaning(mask, states), where))
    basins = with_unlisted(listed, file.states)
    for basin in basins[len(listed) :]:
        if basin.name in file.basins:
            raise InputError(
                f"[basins] {quoted(basin.name)} is already the label of runs that match no listed basin "
                f"({basin.description}); choose another name"
            )
    return basins


def _check_populations_stay_positive(model: Model) -> None:
    """Refuse a population that falls even at zero, whatever the others are.

    One that does so only in part of the space is allowed, since runs may never go there.
    """
    random = np.random.default_rng(0)
    others = {
        name: 10 ** random.uniform(-12, 12, 256) * (random.choice([-1, 1], 256) if state.signed else 1)
        for name, state in model.states.items()
    }
    for name, state in model.states.items():
        rates = np.atleast_1d(model.equations[name].evaluate(model.defaults | others | {name: 0.0}))
        at_start = model.equations[name].evaluate(model.defaults)
        leaves_at_once = state.initial == 0 and at_start < 0
        if not state.signed and (np.all(rates < 0) or leaves_at_once):
            raise InputError(
                f"[equations] {name} drives the population below zero: its rate is negative at {name} = 0. "
                f"Make each loss proportional to {name}, or if {name} may be negative, "
                f"write {name} = {{ initial = {state.initial:g}, signed = true }}"
            )
