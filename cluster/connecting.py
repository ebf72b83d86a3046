"""Reaching a Dask scheduler that is already running."""

import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ..models.errors import InputError
from .pools import Pool, client_pool

_CONNECT_SECONDS = 10


@contextmanager
def scheduler_pool(where: str, workers: int | None = None) -> Iterator[Pool]:
    """A running scheduler, by its address or its scheduler file."""
    from distributed import Client

    is_address = not os.path.exists(where) and re.fullmatch(r"(\w+://.+|[^/]+:\d+)", where)
    deadline = time.monotonic() + _CONNECT_SECONDS
    while not is_address and not os.path.isfile(where):
        if time.monotonic() > deadline:
            raise InputError(f"--scheduler {where}: is neither an address such as tcp://node:8786 nor a file")
        time.sleep(0.2)
    try:
        place = {"address" if is_address else "scheduler_file": where}
        client = Client(**place, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(f"--scheduler {where}: cannot connect: {error}") from None
    with client, client_pool(client, workers) as pool:
        yield pool
