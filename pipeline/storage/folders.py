"""Where a store lives. Its files have keys such as `state/c.0.1`, on a disk or in a bucket."""

import errno
import os
import shutil
import sys
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, TypeVar

from ...models.errors import InputError, RunError
from ...models.spelling import path_hint

if TYPE_CHECKING:
    from zarr.abc.store import Store as ZarrStore

ROOT = "zarr.json"
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_ABSENT = (FileNotFoundError, NotADirectoryError, IsADirectoryError)
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.EINVAL)
_PAUSES = (0.01, 0.03, 0.1, 0.3, 1.0, 2.0)
_REQUESTS_AT_ONCE = 8

Item = TypeVar("Item")
Result = TypeVar("Result")


class Folder(Protocol):
    address: str
    """What any worker can open it by."""

    def zarr_store(self) -> "ZarrStore": ...

    def read(self, key: str) -> bytes | None:
        """None only if the file is not there. One that cannot be read now is a RunError."""

    def write(self, key: str, content: bytes) -> None:
        """Whole or not at all."""

    def has(self, key: str) -> bool: ...

    def delete(self, key: str) -> None: ...

    def keys_in(self, prefix: str) -> Iterator[str]:
        """Those of the files at any depth under it, without it."""

    def is_occupied(self) -> bool: ...

    def check_room(self, needed: int) -> None: ...

    def errors(self, doing: str = "write") -> AbstractContextManager[None]:
        """Turns a failure of the disk or the server into a RunError."""

    def shared(self) -> AbstractContextManager[object]:
        """Held by a run, so that no other command replaces the store."""

    def create(self, build: Callable[[Path, bool], None], *, replace: bool) -> None:
        """`build` fills a local folder, and is told whether letter case is ignored where that will stay.

        If another process gets there first, its store is kept.
        """

    def remove_leftovers(self) -> None: ...


def folder_at(address: str | os.PathLike[str]) -> Folder:
    if "://" not in os.fspath(address):
        return DiskFolder(address)
    from .buckets import BucketFolder

    return BucketFolder(os.fspath(address))


def patiently(action: Callable[..., object], *arguments: object) -> None:
    """Windows refuses a rename over a file while a thread, an indexer or a virus scanner has it open."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            action(*arguments)
            return
        time.sleep(pause)
    action(*arguments)


def side_by_side(action: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """So that the waits for a bucket or a shared disk overlap. None is still at work once this returns."""
    if len(items) < 2:
        return [action(item) for item in items]
    with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as threads:
        return list(threads.map(action, items))


def cause_of(error: OSError) -> str:
    return "the disk or your quota is full" if error.errno in NO_ROOM else error.strerror or str(error)


def _raise_unless_absent(error: OSError) -> None:
    if not isinstance(error, _ABSENT):
        raise error


class DiskFolder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        if any(ord(letter) < 32 for letter in os.fspath(path)) and not os.path.exists(path):
            raise InputError(f"a store's name has a control character{path_hint(path)}")
        self.address = os.path.realpath(os.path.expanduser(path))
        self._path = Path(self.address)

    def zarr_store(self) -> "ZarrStore":
        from zarr.storage import LocalStore

        return LocalStore(self._path)

    def read(self, key: str) -> bytes | None:
        with self.errors("read"), suppress(*_ABSENT):
            return (self._path / key).read_bytes()
        return None

    def write(self, key: str, content: bytes) -> None:
        file = self._path / key
        draft = file.with_suffix(f".{uuid.uuid4().hex}.partial")
        with self.errors():
            file.parent.mkdir(parents=True, exist_ok=True)
            try:
                draft.write_bytes(content)
                patiently(draft.replace, file)
            finally:
                draft.unlink(missing_ok=True)

    def has(self, key: str) -> bool:
        with self.errors("read"), suppress(*_ABSENT):
            os.stat(self._path / key)
            return True
        return False

    def delete(self, key: str) -> None:
        with self.errors():
            patiently((self._path / key).unlink, True)

    def keys_in(self, prefix: str) -> Iterator[str]:
        with self.errors("read"):
            for folder, _, files in os.walk(self._path / prefix, onerror=_raise_unless_absent):
                within = "".join(f"{part}/" for part in Path(folder).relative_to(self._path / prefix).parts)
                yield from (within + file for file in files)

    def is_occupied(self) -> bool:
        with self.errors("read"):
            return self.has("") and (not self._path.is_dir() or any(self._path.iterdir()))

    def check_room(self, needed: int) -> None:
        parent = next(parent for parent in self._path.parents if os.path.exists(parent))
        if not parent.is_dir() or not os.access(parent, os.W_OK):
            raise InputError(
                f"{self._path}: cannot be made, as {parent} is not a folder that you can write in"
            )
        if needed > (free := shutil.disk_usage(parent).free):
            from rich.filesize import decimal

            warnings.warn(
                f"{self._path.name} may not fit: it needs up to {decimal(needed)} and the disk has "
                f"{decimal(free)} free. [output] variables can leave results out",
                stacklevel=2,
            )

    @contextmanager
    def errors(self, doing: str = "write") -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(f"cannot {doing} {self._path}: {cause_of(error)}") from None

    def shared(self) -> AbstractContextManager[bool]:
        return self._locked(alone=False)

    @contextmanager
    def _locked(self, *, alone: bool) -> Iterator[bool]:
        """Yields False if others are in the way.

        Where the file system has no locks this yields True, and each block's own check of the store's
        fingerprint is what keeps a run out of a store that has been replaced.
        """
        if sys.platform == "win32" or not self.has(ROOT):
            yield True
            return
        import fcntl

        # NFS gives an exclusive lock only on a file that is open for writing.
        with open(self._path / ROOT, "r+b" if alone else "rb") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB if alone else fcntl.LOCK_SH)
                free = True
            except OSError as error:
                free = error.errno in _NO_LOCKS
            yield free

    def create(self, build: Callable[[Path, bool], None], *, replace: bool) -> None:
        """The old store goes only once the new one is whole."""
        draft, old = (
            self._path.with_name(f".{self._path.name}.{uuid.uuid4().hex}.{x}") for x in ("draft", "old")
        )
        try:
            with self.errors():
                draft.mkdir(parents=True)
                build(draft, draft.with_suffix(".DRAFT").exists())
                if replace:
                    self._move_aside(old)
                self._take_place(draft, old)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        shutil.rmtree(old, ignore_errors=True)
        if old.exists():
            warnings.warn(f"part of the old store is still in use; delete {old} later", stacklevel=2)

    def _move_aside(self, old: Path) -> None:
        """Nothing is deleted while the lock's file is open: NFS and FUSE would keep it under another name."""
        with self._locked(alone=True) as alone:
            if not alone:
                raise InputError(
                    f"{self._path}: another command is writing to it, so it cannot be replaced now"
                )
            patiently(self._path.rename, old)

    def _take_place(self, draft: Path, old: Path) -> None:
        try:
            with suppress(OSError):
                self._path.rmdir()
            patiently(draft.rename, self._path)
        except OSError:
            if not self.has(ROOT):
                if old.exists():
                    old.rename(self._path)
                raise

    def remove_leftovers(self) -> None:
        """A writer that is killed leaves its half-written file beside the chunk."""
        with suppress(OSError), self._locked(alone=True) as alone:
            for leftover in self._path.rglob("*.partial") if alone else ():
                if leftover.is_file():
                    leftover.unlink(missing_ok=True)
