"""What goes into a job's script. dask-jobqueue pastes every value in as it is, so they are quoted here."""

import os
import re
import shlex
import sys
from typing import Any

from ..models.errors import InputError, quoted

_PREFIXES = {"slurm": "#SBATCH", "pbs": "#PBS", "lsf": "#BSUB", "sge": "#$"}
_NAMES = ("job_name", "queue", "account", "project")
_PLAIN = r"[\w@%+=:,./*-]+"
_VARIABLE = r"(^~\w*(?:/|$)|\$\w+|\$\{\w+\})"
"""What a node fills in, in the path of its own folder: `~`, `$TMPDIR` or `${TMPDIR}`."""


def quoted_options(kind: str, options: dict[str, Any]) -> dict[str, Any]:
    """For dask-jobqueue's job. The log folder is left out, since `own_directives` writes it."""
    safe = {key: value for key, value in options.items() if key != "log_directory"}
    for key in _NAMES:
        if options.get(key) is not None:
            safe[key] = _directive_text(kind, key, str(options[key]))
    if kind == "lsf" and "project" in safe:
        safe["project"] = str(safe["project"]).strip('"')  # dask-jobqueue quotes this one itself.
    # A `python` that is not a file is a command, such as "srun python".
    if os.path.exists(python := str(options.get("python", ""))):
        safe["python"] = shlex.quote(python)
    elif not python and shlex.quote(sys.executable) != sys.executable:
        safe["python"] = shlex.quote(sys.executable)
    if options.get("interface"):
        safe["interface"] = shlex.quote(str(options["interface"]))
    if options.get("local_directory"):
        safe["local_directory"] = _node_path(str(options["local_directory"]))
    return safe


def own_directives(kind: str, options: dict[str, Any]) -> list[str]:
    """They come first in the script, so that the user's own can overrule them."""
    directives = []
    if kind in ("pbs", "sge"):
        directives.append("-V")  # SLURM and LSF pass the environment on without being asked.
    if kind == "sge" and "shebang" not in options:
        directives.append(
            "-S /bin/bash"
        )  # By default SGE ignores the first line, and runs the queue's shell.
    if folder := options.get("log_directory"):
        name = str(options["job_name"]).strip('"').replace("/", "_")
        for flag, ending in (("-e", "err"), ("-o", "out")):
            # SLURM and LSF take a file, in whose name %J is the job's number. The others take a folder.
            stem = f"{folder}/{name}".replace("%", "%%" if kind == "slurm" else "%")
            path = f"{stem}-%J.{ending}" if kind in ("slurm", "lsf") else f"{folder}/"
            directives.append(f"{flag} {_directive_text(kind, 'log_directory', path)}")
    skipped = options.get("job_directives_skip", ())
    lines = (f"{_PREFIXES[kind]} {directive}" for directive in directives)
    return [line for line in lines if not any(skip in line for skip in skipped)]


def _directive_text(kind: str, key: str, text: str) -> str:
    """All four read double quotes. They disagree about escapes, and only SLURM is sure to expand nothing."""
    text = re.sub(r'^"(.*)"$', r"\1", text)
    if re.fullmatch(_PLAIN, text):
        return text
    if key == "job_name" and kind in ("pbs", "sge"):
        raise InputError(
            f"[job] job_name must be one word with no special signs for {kind.upper()}, not {quoted(text)}"
        )
    if sign := re.search(r'["\\\x00-\x1f]' if kind == "slurm" else r'["\\\x00-\x1f`]|\$\(', text):
        raise InputError(
            f"[job] {key} has {quoted(sign[0])}, which {kind.upper()} cannot be given as text; leave it out"
        )
    return f'"{text}"'


def _node_path(path: str) -> str:
    """One word for the shell, in which only variables and a leading tilde are expanded."""
    parts = re.split(_VARIABLE, path)
    return "".join(
        shlex.quote(part) if k % 2 == 0 else part if part.startswith("~") else f'"{part}"'
        for k, part in enumerate(parts)
        if part
    )
