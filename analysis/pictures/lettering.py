"""Wrapping text: to a number of characters, or to the room that a label has when it is drawn."""

import re
import textwrap
import unicodedata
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
    whole, *lines = text.replace(r"\$", "$").split("\n")
    for line in filter(None, lines):
        is_one_word = re.search(r"\w-$", whole) or (whole and _is_wide(whole[-1]) and _is_wide(line[0]))
        whole += line if is_one_word else f" {line}"
    units = [unit for unit in whole.replace(" = ", "_=_").split() if not any(map(_is_wide, unit))]
    return words(whole, max([width, *(len(unit) for unit in units if len(unit) <= 2 * width)]))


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
