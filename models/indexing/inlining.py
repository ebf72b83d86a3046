"""A model file with all its values as plain lists, so that its text says everything."""

import os
from pathlib import Path
from typing import Any

from ..errors import located
from ..schema import ModelFile
from .indices import checked_indices, shape_of
from .matrix_files import read_values
from .values import Arranger

_VALUE_KEYS = {"parameters": "value", "states": "initial"}


def uses_files(file: ModelFile) -> bool:
    return any(entry.file for entry in (*file.parameters.values(), *file.states.values()))


def inlined(file: ModelFile, folder: Path) -> ModelFile:
    """Paths are taken from `folder`."""
    indices, arranger = checked_indices(file.indices), Arranger()
    sections: dict[str, dict[str, Any]] = {}
    for section, key in _VALUE_KEYS.items():
        sections[section] = entries = dict(getattr(file, section))
        for name, entry in entries.items():
            if not entry.over:
                continue
            with located(f"[{section}] {name}"):
                shape = shape_of(entry.over, indices, repeats=section == "parameters")
                if entry.file is None:
                    values = arranger.arranged(getattr(entry, key), shape)
                else:
                    with located(f"is in {(path := folder / os.path.expanduser(entry.file))}:"):
                        values = read_values(path, entry.sheet, name, shape, arranger)
            entries[name] = entry.model_copy(update={key: values, "file": None, "sheet": None})
    return file.model_copy(update=sections)
