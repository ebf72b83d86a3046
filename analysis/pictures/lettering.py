"""Wrapping text: to a number of characters, or to the room that a label has when it is drawn."""

import re
import textwrap
import unicodedata
from itertools import pairwise
from typing import Any

from matplotlib.text import Text

from ...models.errors import printable

_MOST_LINES = 4
_NARROWEST = 8
"""In characters. Narrower lines cannot be read, so a label may then be longer than its axis."""


def _is_wide(character: str) -> bool:
    return unicodedata.east_asian_width(character) in "WF"


def words(text: str, width: int = 60) -> str:
    """A user's text, wrapped, and kept from being read as mathematics. A Chinese character counts twice."""
    whole = printable(text).replace(" = ", "\xa0=\xa0")
    if wide := sum(map(_is_wide, whole)):
        width = max(width * len(whole) // (len(whole) + wide), _NARROWEST // 2)
    lines = textwrap.fill(whole, width, max_lines=_MOST_LINES, placeholder=" ...")
    return lines.replace("\xa0", " ").replace("$", r"\$")


def has_mathematics(text: str) -> bool:
    return bool(re.search(r"(?<!\\)\$", text))


def rewrapped(text: str, width: int) -> str:
    """What `words` gave, at another width. No word is cut that would fit a line of twice that width."""
    if has_mathematics(text):
        return text
    paragraphs = _unwrapped(text.replace(r"\$", "$"))
    units = [unit for paragraph in paragraphs for unit in _units(paragraph) if not any(map(_is_wide, unit))]
    width = max([width, *(len(unit) for unit in units if len(unit) <= 2 * width)])
    return "\n".join(words(paragraph, width) for paragraph in paragraphs)


def _units(line: str) -> list[str]:
    return line.replace(" = ", "_=_").split()


def _unwrapped(text: str) -> list[str]:
    """A break is kept if wrapping cannot have made it, since the next word would have fitted."""
    lines = [line for line in text.split("\n") if line.strip()]
    paragraphs, longest = lines[:1], max(map(len, lines), default=0)
    for before, line in pairwise(lines):
        if re.search(r"\w-$", before) or (_is_wide(before[-1]) and _is_wide(line[0])):
            paragraphs[-1] += line
        elif len(before) + 1 + len(_units(line)[0]) > longest:
            paragraphs[-1] += f" {line}"
        else:
            paragraphs.append(line)
    return paragraphs


class FittedLabel:
    """An axis label or a title. It is left alone once the user has given it other words."""

    def __init__(self, text: Text) -> None:
        self.text = text
        self._given = self._shown = text.get_text()

    def fit(self, room: float, renderer: Any) -> bool:
        """Wrap it to so many pixels, and say whether that changed it."""
        before = self.text.get_text()
        if not before or before != self._shown:
            return False
        self.text.set_text(self._given)
        longest = max(map(len, self._given.split("\n")))
        for width in range(longest - 1, _NARROWEST - 1, -1):
            box = self.text.get_window_extent(renderer)
            if (box.height if self.text.get_rotation() % 180 == 90 else box.width) <= room:
                break
            self.text.set_text(rewrapped(self._given, width))
        self._shown = self.text.get_text()
        return self._shown != before
