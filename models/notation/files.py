"""A model's sections as the text of a model file."""

import re
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import tomli_w

from ..errors import printable
from ..schema import ModelFile
from .formulas import number_text

_SHORTHANDS = {"parameters": "value", "states": "initial", "expressions": "value", "basins": "survivors"}
_COMMENT_WIDTH = 108


def file_text(file: ModelFile, comments: Iterable[str] = ()) -> str:
    """An entry to a line, as people write them."""
    lines = [
        f"# {line}" for comment in comments for line in textwrap.wrap(printable(comment), _COMMENT_WIDTH)
    ]
    lines += [""] * bool(lines)
    for section, content in file.model_dump(exclude_defaults=True, warnings=False).items():
        if not isinstance(content, Mapping):
            lines.append(f"{section} = {_value(content)}")
            continue
        lines += ["", f"[{section}]"]
        for name, entry in content.items():
            if isinstance(entry, Mapping) and list(entry) == [_SHORTHANDS.get(section)]:
                entry = entry[_SHORTHANDS[section]]
            elif isinstance(entry, Mapping) and len(entry.get("over", ())) == 1:
                entry = {**entry, "over": entry["over"][0]}
            lines.append(f"{_key(name)} = {_value(entry)}")
    return re.sub(r"\n{3,}", "\n\n", "\n".join(lines)).lstrip() + "\n"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {_value(entry)}" for key, entry in value.items()) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float):
        return number_text(value)
    value = value if isinstance(value, str | int) else str(value)  # Loading then refuses it, by its place.
    return tomli_w.dumps({"x": value}).removeprefix("x = ").removesuffix("\n")
