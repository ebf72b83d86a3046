"""A model file into a checked Model."""

import os
import warnings
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from . import limits
from .building import build_model
from .checks import check_model, quota_warnings
from .errors import InputError, located, quoted, suggestion
from .indexing.inlining import inlined, uses_files
from .model import Model
from .notation.files import file_text
from .schema import ModelFile, validated
from .spelling import path_hint
from .text import parse_toml, read_text

CATALOG = Path(__file__).parent / "catalog"
ModelSource = str | os.PathLike[str] | Mapping[str, Any] | Model


def built_in_models() -> list[str]:
    return sorted(path.stem for path in CATALOG.glob("*.toml"))


def load_model(model: ModelSource) -> Model:
    """Read and check a model.

    Every function that takes a model does this itself. Call it to look at a model's names and values, or to
    check a file. The equations are parsed, and never run as Python.

    Parameters
    ----------
    model : str, path, dict or Model
        A built-in model's name (`ecobasin models` lists them); the path of a model file (docs/model-file.md),
        or of an XPPAUT `.ode` or SBML `.xml` or `.sbml` file (docs/importing.md); or a dict in the shape of a
        model file. A built-in name wins over a file of that name. A Model is returned as it is.

    Returns
    -------
    Model

    Raises
    ------
    InputError
        If there is no such model, or its file is refused. The message names the entry and the cause.

    Warns
    -----
    UserWarning
        If a population has a loss that goes on at zero, such as a quota. For an imported file, with what was
        assumed and what was left out.

    Notes
    -----
    A model is an ODE of up to 256 states, under at most 64 names. docs/limits.md has the other limits.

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

    A ring of twenty patches:

    >>> ring = ecobasin.load_model({
    ...     "parameters": {"r": 1, "d": "1/70"},
    ...     "states": {f"N{i}": 0.1 for i in range(20)},
    ...     "equations": {f"N{i}": f"r*N{i}*(1 - N{i}) + d*(N{(i + 1) % 20} - N{i})" for i in range(20)},
    ... })
    >>> ring.name, len(ring.states)
    ('model', 20)
    """
    return find_model(model, Path())


def find_model(model: ModelSource, folder: Path) -> Model:
    if isinstance(model, Model):
        return model
    notes: tuple[str, ...] = ()
    if isinstance(model, Mapping):
        place = "the model"
        with located(f"{place}:"):
            text = file_text(inlined(validated(ModelFile, model), folder))
            limits.at_most(len(text), limits.FILE_BYTES, "characters")
            found = model_from_text(text, "model")
    else:
        place = str(path := _model_path(model, folder))
        with located(f"{place}:"):
            text, notes = _model_text(path)
            with located("once converted," if notes else ""):
                found = model_from_text(text, path.stem)
    for message in (*notes, *quota_warnings(found)):
        warnings.warn(f"{place}: {message}", stacklevel=3)
    return found


def _model_path(model: object, folder: Path) -> Path:
    if not isinstance(model, str | os.PathLike):
        raise InputError(f"a model is a built-in name, a path, a dict or a Model, not {quoted(model)}")
    path = CATALOG / f"{model}.toml" if model in built_in_models() else folder / os.path.expanduser(model)
    if not os.path.exists(path):
        hint = path_hint(model) or ("" if path.suffix else suggestion(str(model), built_in_models()))
        raise InputError(f"{quoted(model)} is neither a built-in model nor a file{hint}")
    return path


def _model_text(path: Path) -> tuple[str, tuple[str, ...]]:
    """As a model file, with an importer's notes."""
    suffix = path.suffix.lower()
    text = read_text(path, limits.SBML_BYTES if suffix in (".xml", ".sbml") else limits.FILE_BYTES)
    # A model file may have any suffix.
    if suffix not in (".ode", ".xml", ".sbml") or _is_model_file(text):
        file = validated(ModelFile, parse_toml(text))
        return file_text(inlined(file, path.parent)) if uses_files(file) else text, ()
    if suffix == ".ode":
        from .importing.xpp import from_xpp

        return from_xpp(text)
    from .importing.sbml import from_sbml

    return from_sbml(text)


def _is_model_file(text: str) -> bool:
    try:
        return len(text) <= limits.FILE_BYTES and isinstance(parse_toml(text).get("equations"), dict)
    except InputError:
        return False


@lru_cache(maxsize=32)
def model_from_text(text: str, name: str) -> Model:
    model = build_model(validated(ModelFile, parse_toml(text)), name, text)
    check_model(model)
    return model
