"""Wrapping text: to a number of characters, or to the room that a label has when it is drawn."""

import re
import textwrap
import unicodedata
from itertools import pairwise
from typing import Any

from matplotlib.text import Text

from ...models.errors import printable

_MOST_LINES = 4
_COMPACT, _SMALLEST_LABEL = 0.8, 7.0
"""Where room is short, labels shrink to this share of their size, but to no fewer points than this."""
_NARROWEST = 8
"""In characters. Narrower lines cannot be read, so a label may then be longer than its axis."""


def _is_wide(character: str) -> bool:
    return unicodedata.east_asian_width(character) in "WF"


def _needs_no_space(characters: str) -> bool:
    """Chinese and Japanese have no spaces between their words, but Korean has."""
    return all(_is_wide(x) and "HANGUL" not in unicodedata.name(x, "") for x in characters)


def words(text: str, width: int = 60) -> str:
    """A user's text, wrapped, and kept from being read as mathematics. A Chinese character counts twice."""
    whole = printable(text).replace(" = ", "\xa0=\xa0")
    if wide := sum(map(_is_wide, whole)):
        width = max(width * len(whole) // (len(whole) + wide), _NARROWEST // 2)
    lines = textwrap.fill(whole, width, max_lines=_MOST_LINES, placeholder=" ...")
    lines = re.sub(r"\n([、。，：；）]+) ?(?=.)", "\\1\n", lines)  # These marks never begin a line.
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
        if re.search(r"\w-$", before) or _needs_no_space(before[-1] + line[0]):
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
        self._size = float(text.get_fontsize())

    @property
    def is_ours(self) -> bool:
        return bool(self._shown) and self.text.get_text() == self._shown

    @property
    def is_bulky(self) -> bool:
        """Whether it has had to take so many lines that its panel suffers."""
        return self.is_ours and self._shown.count("\n") > max(self._given.count("\n"), 1)

    def shrink(self) -> None:
        if self.is_ours and self.text.get_fontsize() == self._size:
            self.text.set_fontsize(min(self._size, max(_COMPACT * self._size, _SMALLEST_LABEL)))

    def fit(self, room: float, renderer: Any, *, afresh: bool) -> bool:
        """Wrap it to so many pixels, in lines of like length, and say whether that changed it."""
        if not self.is_ours or (not afresh and self._length(self._shown, renderer) <= room):
            return False
        before, widths = self._shown, range(max(map(len, self._given.split("\n"))) - 1, _NARROWEST - 1, -1)
        choices = [self._given]
        if self._length(self._given, renderer) > room:
            choices = list(dict.fromkeys([self._given, *(rewrapped(self._given, width) for width in widths)]))
        fullest = next((x for x in choices if self._length(x, renderer) <= room), choices[-1])
        alike = [x for x in choices if x.count("\n") == fullest.count("\n") and not x.endswith("...")]
        self._shown = min([fullest, *alike], key=lambda x: self._length(x, renderer))
        self.text.set_text(self._shown)
        return self._shown != before

    def _length(self, wrapped: str, renderer: Any) -> float:
        self.text.set_text(wrapped)
        box = self.text.get_window_extent(renderer)
        return box.height if self.text.get_rotation() % 180 == 90 else box.width
