"""What blocks note beside their results: why runs are unresolved, and which other versions computed them.

The notes are files inside the `regime` array's folder, where Zarr and xarray do not look.
"""

import hashlib
import json
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...kernels.settings import Reason
from .folders import Folder

REASONS, LATER_VERSIONS = "unresolved_reasons", "later_versions"
"""Attributes of an opened Dataset, as JSON."""
_LIBRARIES = ("ecobasin", "numba", "numpy", "scipy", "zarr")


@cache
def versions_here() -> dict[str, str]:
    return {library: version(library) for library in _LIBRARIES}


def write_versions(folder: Folder) -> None:
    content = json.dumps(versions_here()).encode()
    if not folder.has(key := f"regime/versions/{hashlib.sha256(content).hexdigest()[:16]}.json"):
        folder.write(key, content)


def read_versions(folder: Folder) -> list[dict[str, str]]:
    return list(_notes(folder, "regime/versions").values())


def count_reasons(reasons: NDArray[np.int8]) -> dict[str, int]:
    """Of the unresolved runs."""
    if not reasons.any():
        return {}
    counts = np.bincount(reasons, minlength=len(Reason))
    return {reason.name: int(counts[reason]) for reason in Reason if reason and counts[reason]}


def counts_key(block: int) -> str:
    return f"regime/reasons/{block}.json"


def write_counts(folder: Folder, block: int, reasons: NDArray[np.int8]) -> None:
    """A block with no unresolved run has no file."""
    if counts := count_reasons(reasons):
        folder.write(counts_key(block), json.dumps(counts).encode())


def read_counts(folder: Folder, finished: NDArray[np.bool_]) -> dict[str, int]:
    """Over the `finished` blocks."""
    total: dict[str, int] = {}
    for block, counts in _notes(folder, "regime/reasons").items():
        with suppress(ValueError, IndexError, AttributeError, TypeError):
            for name, count in counts.items() if finished[int(block)] else ():
                total[name] = total.get(name, 0) + int(count)
    return total


def _notes(folder: Folder, prefix: str) -> dict[str, Any]:
    """A damaged or stray file costs only itself."""
    notes = {}
    for key in sorted(folder.keys_in(prefix)):
        if key.endswith(".json") and (name := key.removesuffix(".json")).isalnum():
            with suppress(ValueError):
                notes[name] = json.loads(folder.read(f"{prefix}/{key}") or b"")
    return notes
