"""Bytes into text and TOML, however an editor saved them."""

import codecs
import os
import re
import tomllib
import warnings
from pathlib import Path
from typing import Any, BinaryIO

from . import limits
from .errors import InputError, quoted
from .spelling import equation_hint, path_hint

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PIECE = re.compile(
    r'''(?P<kept>"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|\#[^\n]*)'''
    r"|[“”„](?P<curly>[^“”„\"\n]*)[“”]"
    r"|(?P<before>[=,\[]\s*+)(?P<fraction>[-+(.\d ][-+(.\d eE)]*+[*/^][-+*/^(.\d eE)]*+)(?=[,}\]#\n]|\Z)"
    r"|(?P<word>[\w\u0300-\u036f-]+)(?P<assigned>(?=[^\S\n]*[=.\]]))?"
    r"|(?P<minus>−)|(?P<space>[\u00a0\u2009\u202f\u200b\ufeff])",
    re.DOTALL,
)


def open_binary(path: Path) -> BinaryIO:
    if os.path.isdir(path):
        raise InputError("is a folder, not a file")
    try:
        return path.open("rb")
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}{path_hint(path)}") from None


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    sample = head[:400]
    if sample[1::2].count(0) > len(sample) // 4:
        return "utf-16-le"
    if sample[::2].count(0) > len(sample) // 4:
        return "utf-16-be"
    return None


def guessed_encoding(sample: bytes, path: Path) -> str:
    """For text that is not valid UTF-8. Digits and signs read the same in every candidate."""
    as_utf8 = sample.decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", as_utf8)) > as_utf8.count("\ufffd"):
        encoding = "utf-8"
    # Western text has its accented letters one or two at a time; other scripts come in long runs.
    elif not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        encoding = "cp1252"
    else:
        from charset_normalizer import from_bytes

        pages = ["cp1250", "cp1251", "cp1253", "cp1256", "cp932", "gb18030", "cp949", "mac_roman"]
        best = from_bytes(sample, cp_isolation=pages).best()
        encoding = best.encoding if best else "latin-1"
    warnings.warn(
        f"{path}: is not valid UTF-8, and was read as {encoding}. Numbers are safe, but letters may be "
        "wrong; save it as UTF-8 to be sure",
        stacklevel=2,
    )
    return encoding


def read_text(path: Path, most_bytes: int = limits.FILE_BYTES) -> str:
    with open_binary(path) as file:
        data = file.read(most_bytes + 1)
    if len(data) > most_bytes:
        raise InputError(f"is larger than the limit of {most_bytes:,} bytes")
    encoding = marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"starts as {encoding} but does not go on so; save it as UTF-8") from None
        text = data.decode(guessed_encoding(data, path), errors="replace")
    return re.sub(r"\r+\n?", "\n", text).rstrip("\x1a\x00")


def parse_toml(text: str) -> dict[str, Any]:
    """TOML, which here also takes unquoted Greek keys, curly quotes, the typographic minus and 1/70."""
    try:
        return tomllib.loads(_PIECE.sub(_plain_toml, text))
    except RecursionError:
        raise InputError("nests its brackets too deeply") from None
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]
        cause = str(error)
        if hint := equation_hint(line):
            cause = f"a key is a plain name{hint}"
        elif line.startswith("```"):
            cause = "it is a fence copied from Markdown; delete it, and the one that closes it"
        elif path := re.search(r'"([^"]*\\[^"]*)"', line):
            cause += f"; write paths with forward slashes, as in {quoted(path[1].replace(chr(92), '/'))}"
        elif "overwrite" in cause or "twice" in cause or "Duplicate" in cause:
            cause = f"a name is used twice; {cause}"
        elif re.search(r"=\s*-?\d+,\d", line):
            cause += "; write decimals with a point"
        elif re.search(r"=\s*-?\.\d|=\s*-?\d+\.(\s|$)", line):
            cause += "; write a digit on both sides of a decimal point"
        elif "Invalid value" in cause or "Expected newline" in cause:
            cause += '; text and equations go in quotes, as in x = "r*x"'
        raise InputError(f"is not valid TOML at {quoted(line.strip())}: {cause}") from None


def _plain_toml(piece: re.Match[str]) -> str:
    if piece["curly"] is not None:
        return f'"{piece["curly"]}"'
    if piece["fraction"]:
        return f'{piece["before"]}"{piece["fraction"].strip()}" '
    if piece["assigned"] is not None and not piece["word"].isascii():
        return f'"{piece["word"]}"'
    if piece["minus"]:
        return "-"
    return " " if piece["space"] else piece.group()
