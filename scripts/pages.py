"""The pages of the docs: running their examples, and writing measured tables into them."""

import os
import re
import subprocess
import sys
import sysconfig
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"
_BLOCK = re.compile(r"^```(python|sh|toml|bash|text(?=\n# \w+\.ode))\n(.*?)^```", re.MULTILINE | re.DOTALL)


def examples(page: Path) -> list[tuple[str, str]]:
    """The language and the code of each block that a reader is meant to run or to save."""
    return _BLOCK.findall(page.read_text("utf-8"))


def run_examples(page: Path, folder: Path, cluster: Mapping[str, str] | None = None) -> None:
    """Do as a reader would: save the files, give the commands, and then run the Python.

    `cluster` is an environment that reaches SLURM. Without it, blocks that submit jobs are left out.
    """
    environment = {**os.environ, **(cluster or {})}
    environment["PATH"] = sysconfig.get_path("scripts") + os.pathsep + environment["PATH"]
    script = ""

    def run(*command: str) -> str:
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        if done.returncode or "Traceback" in done.stderr:
            raise RuntimeError(f"an example of {page.name} failed:\n{command[-1]}\n{done.stderr}")
        return done.stderr

    for language, code in examples(page):
        if language == "python":
            script += code
        elif language != "sh":
            (folder / re.findall(r"(?m)^# (\S+)$", code)[0]).write_text(code, "utf-8")
        elif cluster or "sbatch" not in code:
            run("bash", "-ec", code)
    if warned := run(sys.executable, "-c", script):
        raise RuntimeError(f"the Python of {page.name} warned:\n{warned}")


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
