"""Measured tables, written into the docs."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def table_lines(header: Sequence[str], rows: Iterable[Sequence[str]]) -> list[str]:
    return [f"| {' | '.join(cells)} |" for cells in (header, ["---"] * len(header), *rows)]


def write_table(page: Path, name: str, lines: Iterable[str]) -> None:
    """Print the table, and replace the one that follows the page's `<!-- name -->`."""
    table = "\n".join(lines)
    print(f"\n{table}", flush=True)
    text, found = re.subn(
        rf"(<!-- {name} -->\n)(\|.*\n)*", lambda match: f"{match[1]}{table}\n", page.read_text()
    )
    if not found:
        raise ValueError(f"{page} has no marker for {name}")
    page.write_text(text)


def write_rows(page: Path, name: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """The same for some rows of a table. Each replaces the one with its first cell, or else goes last."""
    found = re.search(rf"<!-- {name} -->\n((?:\|.*\n)*)", page.read_text())
    old, new = found[1].splitlines() if found else [], table_lines(header, rows)
    kept = old[2:] if old[:1] == new[:1] else []
    write_table(page, name, [*new[:2], *{line.split("|")[1]: line for line in kept + new[2:]}.values()])
