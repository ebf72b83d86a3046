"""Writing one chunk of a Zarr array, with the bytes that Zarr would write.

Zarr's own writer costs about a millisecond a chunk, however small, and a small sweep has up to a thousand.
tests/pipeline/test_chunks.py holds the two against each other.
"""

import uuid
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import Blosc
from numpy.typing import NDArray
from zarr.codecs import BloscCodec, Crc32cCodec

from ..models.errors import RunError


def write_atomically(file: Path, *pieces: Any) -> None:
    """A writer that is killed leaves only a `.partial` file."""
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_suffix(f".{uuid.uuid4().hex}.partial")
    try:
        with draft.open("wb") as opened:
            opened.writelines(pieces)
        draft.replace(file)
    except OSError:
        draft.unlink(missing_ok=True)
        raise


def encoded(array: Any, values: NDArray[Any]) -> tuple[Any, bytes]:
    """A chunk's content and checksum, for an array of numbers from `creation`. An edge chunk is padded."""
    dtype = array.dtype.newbyteorder("<")
    if values.shape == array.chunks:
        chunk = np.ascontiguousarray(values, dtype)
    else:
        chunk = np.full(array.chunks, array.fill_value, dtype)
        chunk[tuple(map(slice, values.shape))] = values
    match array.compressors:
        case (Crc32cCodec(),):
            content = chunk.reshape(-1).view(np.uint8)
        case (BloscCodec() as blosc, Crc32cCodec()):
            options: Any = blosc.to_dict()["configuration"]
            shuffle = ("noshuffle", "shuffle", "bitshuffle").index(options["shuffle"])
            content = Blosc(options["cname"], options["clevel"], shuffle, options["blocksize"]).encode(chunk)
        case _:
            raise RunError(f"the array {array.store_path} was rewritten with other codecs; use --overwrite")
    return content, google_crc32c.value(content).to_bytes(4, "little")
