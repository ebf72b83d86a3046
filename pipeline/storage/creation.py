"""Making an empty store: its attributes, its arrays and their codecs.

The metadata are written as the Zarr v3 specification gives them. Zarr's own functions would take some
milliseconds for each array, and then read them all back to consolidate them.
"""

import json
import math
import re
from pathlib import Path
from typing import Any

from ...models.names import canonical
from ..contents import TEXT, ArrayDescription, describe_arrays, describe_sweep, listing_order
from ..sweeps import Sweep
from ..variables import VARIABLES
from .folders import ROOT
from .roots import document_bytes
from .store import RENAMED, Store, array_names

_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?")
"""Names that Windows keeps for itself."""


def build_store(sweep: Sweep, path: Path, ignores_case: bool) -> None:
    _write_metadata(path, sweep, _distinct_names(sweep) if ignores_case else {})
    Store(path).write_coordinates(sweep)


def _distinct_names(sweep: Sweep) -> dict[str, str]:
    """For the arrays that would share a folder, as K and k do where letter case is ignored."""
    names, renamed = array_names(sweep), {}
    used = {canonical(name).casefold() for name in names}
    taken = {ROOT}
    for name in sorted(names, key=lambda name: name not in (*VARIABLES, "variable")):
        new = name
        while (folded := canonical(new).casefold()) in (taken if new == name else used) or _DEVICE.fullmatch(
            folded
        ):
            new = renamed[name] = new.replace(".", "_") + "_"
        taken.add(folded)
        used.add(folded)
    return renamed


def _write_metadata(path: Path, sweep: Sweep, renamed: dict[str, str]) -> None:
    arrays = describe_arrays(sweep)
    # xarray knows a coordinate by its having its dimension's name, or else from this list.
    listed = [
        renamed.get(name, name)
        for name, array in arrays.items()
        if array.is_coordinate and array.dimensions != (renamed.get(name, name),)
    ]
    documents = {
        renamed.get(name, name): _array_metadata(array, [] if array.is_coordinate else listed)
        for name, array in arrays.items()
    }
    for name, document in documents.items():
        (path / name).mkdir()
        (path / name / ROOT).write_bytes(document_bytes(document))
    group = {
        "attributes": describe_sweep(sweep) | ({RENAMED: json.dumps(renamed)} if renamed else {}),
        "zarr_format": 3,
        # This is outside the specification, but xarray warns when it is missing.
        "consolidated_metadata": {
            "kind": "inline",
            "must_understand": False,
            "metadata": {name: documents[name] for name in sorted(documents, key=listing_order)},
        },
        "node_type": "group",
    }
    (path / ROOT).write_bytes(document_bytes(group))


def _array_metadata(array: ArrayDescription, coordinates: list[str]) -> dict[str, Any]:
    return {
        "shape": array.shape,
        "data_type": "string" if array.dtype == TEXT else array.dtype.name,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": array.chunks}},
        # Nested keys would cost a folder for nearly every chunk, and quotas count those too.
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
        "fill_value": "NaN" if array.dtype.kind == "f" and math.isnan(array.fill) else array.fill,
        "codecs": _codecs(array),
        "attributes": array.attributes | ({"coordinates": " ".join(coordinates)} if coordinates else {}),
        **({"dimension_names": array.dimensions} if array.dimensions else {}),
        "zarr_format": 3,
        "node_type": "array",
        "storage_transformers": [],
    }


def _codecs(array: ArrayDescription) -> list[dict[str, Any]]:
    size = array.dtype.itemsize
    serializer: dict[str, Any] = {"name": "bytes"}
    if array.dtype == TEXT:
        serializer = {"name": "vlen-utf8", "configuration": {}}
    elif size > 1:
        serializer["configuration"] = {"endian": "little"}
    blosc = {"typesize": size, "cname": "lz4", "clevel": 1, "shuffle": "shuffle", "blocksize": 0}
    compressors = [{"name": "blosc", "configuration": blosc}] if array.is_compressible else []
    return [serializer, *compressors, {"name": "crc32c"}]
