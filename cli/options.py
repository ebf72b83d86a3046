"""Options that several commands share."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..models.errors import InputError, quoted

if TYPE_CHECKING:
    from ..models.model import Model

PATH = click.Path(path_type=Path, readable=False)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
set_values = click.option(
    "--set", "changes", multiple=True, metavar="NAME=VALUE", help="Change a parameter or a start."
)


def beside(store: str) -> Path:
    """The store's path, from which others are derived. For one in a bucket, its name in this folder."""
    return Path(store.rstrip("/").rpartition("/")[2] if "://" in store else store).absolute()


def pairs(option: str, texts: Sequence[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise InputError(f"{option} takes NAME=VALUE, not {quoted(text)}")
        if name in found:
            raise InputError(f"{option} gives {quoted(name)} twice")
        found[name] = value
    return found


def number(option: str, text: str) -> float:
    from ..models.parser import constant

    try:
        return constant(text.replace("−", "-"))
    except ValueError:
        raise InputError(f"{option}: {quoted(text)} is not a number; write decimals with a point") from None


def named_ranges(option: str, texts: Sequence[str]) -> dict[str, list[float] | None]:
    """In the order given. A name alone has no range."""
    spans = pairs(option, [text for text in texts if "=" in text])
    for name, text in spans.items():
        if text.count(":") != 1:
            raise InputError(f"{option} takes NAME=LOW:HIGH, not {quoted(f'{name}={text}')}")
    return {
        name: [number(f"{option} {name}", end) for end in spans[name].split(":")] if name in spans else None
        for name in (text.partition("=")[0].strip() for text in texts)
    }


def changed_values(
    model: "Model", changes: Sequence[str], *, lists: bool = False
) -> dict[str, dict[str, Any]]:
    """As the arguments `parameters` and `initial`. With `lists`, as in a=1:2:3, a name may have several."""
    values: dict[str, dict[str, Any]] = {"parameters": {}, "initial": {}}
    for key, text in pairs("--set", changes).items():
        name = model.resolve(key)
        numbers = [number(f"--set {key}", part) for part in (text.split(":") if lists else [text])]
        section = values["initial" if model.is_state(name) else "parameters"]
        # A list for a whole indexed name would be read as the values of its elements.
        section |= dict.fromkeys(model.elements(name), numbers) if numbers[1:] else {name: numbers[0]}
    return values
