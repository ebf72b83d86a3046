"""Output files that appear whole or not at all."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..models.errors import InputError, RunError
from ..pipeline.storage.folders import NO_ROOM, cause_of, patiently


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    draft = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            patiently(draft.replace, path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        kind = RunError if error.errno in NO_ROOM else InputError
        raise kind(f"{path}: cannot be written: {cause_of(error)}") from None
