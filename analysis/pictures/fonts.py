"""Installed fonts for the characters that the user's own font lacks, such as Chinese ones."""

import dataclasses
import functools
import unicodedata
from collections.abc import Iterable

from matplotlib import font_manager
from matplotlib.font_manager import FontEntry, FontProperties, fontManager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_NOT_A_CHARACTER = 0xFFFF
"""A font with a glyph for this has a placeholder for everything, as Matplotlib's Last Resort does."""


def add_fallbacks(texts: Iterable[Text]) -> None:
    """Each text keeps its list of fonts, so the choice holds whenever and however the figure is saved."""
    texts = list(texts)
    whole = "".join(text.get_text() for text in texts)
    if not whole.isascii():
        fonts = {text.get_fontproperties().copy() for text in texts}
        families = {font: families_for(whole, font) for font in fonts}
        for text in texts:
            text.set_fontfamily(families[text.get_fontproperties()])


def families_for(text: str, font: FontProperties) -> list[str]:
    """The font's own families, and after them those that the text needs."""
    families = list(font.get_family())
    missing = {c for c in set(text) if not c.isascii() and unicodedata.category(c) not in ("Cc", "Cf")}
    if not missing:
        return families
    files = [file for family in families if (file := _file_of(family, font))]
    if not files:
        families.append(fontManager.defaultFamily["ttf"])
        files.append(fontManager.defaultFont["ttf"])
    for file in files:
        missing -= _covered(font_manager.get_font(file), missing)
    for entry in _fonts_with(frozenset(missing)) if missing else ():
        _register(entry, font)
        families.append(entry.name)
    return list(dict.fromkeys(families))


def _file_of(family: str, font: FontProperties) -> str | None:
    wanted = font.copy()
    wanted.set_family(family)
    try:
        return fontManager.findfont(wanted, fallback_to_default=False)
    except ValueError:
        return None


def _covered(face: FT2Font, characters: Iterable[str]) -> set[str]:
    return {character for character in characters if face.get_char_index(ord(character))}


def _weight(weight: str | int) -> int:
    return int(font_manager.weight_dict.get(str(weight), weight))


@functools.cache
def _fonts_with(characters: frozenset[str]) -> list[FontEntry]:
    """Few fonts that together have the most of these. Matplotlib's cached list may be older than a font."""
    offers = []
    for file in sorted({*font_manager.findSystemFonts(), *(entry.fname for entry in fontManager.ttflist)}):
        try:
            face = FT2Font(file)
            if (has := _covered(face, characters)) and not face.get_char_index(_NOT_A_CHARACTER):
                offers.append((font_manager.ttfFontProperty(face), has))
        except (OSError, RuntimeError):  # The file is gone or damaged, or it holds only bitmaps.
            continue
    offers.sort(key=lambda offer: _oddness(offer[0]))
    chosen, missing = [], set(characters)
    while offers := [(entry, has & missing) for entry, has in offers if has & missing]:
        entry, has = max(offers, key=lambda offer: len(offer[1]))
        chosen.append(entry)
        missing -= has
    return chosen


def _oddness(entry: FontEntry) -> tuple[bool, int, bool]:
    """Of fonts with the same characters, the upright one of ordinary weight suits a figure best."""
    is_default = entry.name == fontManager.defaultFamily["ttf"]
    return entry.style != "normal", abs(_weight(entry.weight) - _weight("normal")), not is_default


def _register(entry: FontEntry, font: FontProperties) -> None:
    if not any(known.fname == entry.fname for known in fontManager.ttflist):
        fontManager.addfont(entry.fname)
    # Many such fonts come in one weight, and Matplotlib logs a warning whenever it is asked for another.
    weight = _weight(font.get_weight())
    if not any(known.name == entry.name and _weight(known.weight) == weight for known in fontManager.ttflist):
        fontManager.ttflist.append(dataclasses.replace(entry, weight=weight))
