"""The file at a store's root, which says whose the store is and holds a copy of every array's metadata."""

import json
from typing import Any

from ...models.errors import in_callers_words
from ..variables import variable
from .folders import ROOT, Folder


def read_document(folder: Folder, key: str) -> Any:
    """None if the file is missing, or is not JSON."""
    try:
        return json.loads(folder.read(key) or b"")
    except ValueError:
        return None


def document_bytes(document: dict[str, Any]) -> bytes:
    return json.dumps(document, indent=2).encode()


def _attributes(document: Any) -> dict[str, Any]:
    attributes = document.get("attributes") if isinstance(document, dict) else None
    return attributes if isinstance(attributes, dict) else {}


def read_root(folder: Folder) -> dict[str, Any] | None:
    """None if the folder is anything but a store."""
    root = read_document(folder, ROOT)
    return root if "ecobasin_format" in _attributes(root) else None


def consolidated(root: dict[str, Any]) -> dict[str, Any]:
    """Each array's metadata, by its folder. Another program may have dropped them."""
    return (root.get("consolidated_metadata") or {}).get("metadata", {})


def is_copy(folder: Folder, root: dict[str, Any]) -> bool:
    """Whether `to_zarr` wrote it from opened results. It then has the attributes, but not the blocks.

    xarray gives floats a `_FillValue`, and nests its chunks in folders.
    """
    arrays = consolidated(root) or {"regime": read_document(folder, f"regime/{ROOT}")}
    keys = (arrays.get("regime") or {}).get("chunk_key_encoding", {})
    is_nested = keys.get("configuration", {}).get("separator") == "/"
    has_fill_values = any("_FillValue" in _attributes(array) for array in arrays.values())
    return has_fill_values or (is_nested and root["attributes"]["ecobasin_format"] == 2)


def has_lost_root(folder: Folder) -> bool:
    """Whether it was a store, but no longer says which sweep it holds. Only that is beyond repair."""
    return (
        read_document(folder, ROOT) is None
        and _attributes(read_document(folder, f"regime/{ROOT}")).get("long_name")
        == variable("regime").meaning
    )


def why_no_store(folder: Folder) -> str:
    if not folder.is_occupied() or not has_lost_root(folder):
        return "is not an ecobasin store" if folder.has("") else "does not exist"
    return f"its {ROOT}, which describes its sweep, is lost or damaged. {beyond_repair()}"


def beyond_repair() -> str:
    overwriting = in_callers_words(command="--overwrite", python="overwrite=True")
    return f"Restore the store's {ROOT} from a copy, or run the sweep anew with {overwriting}"
