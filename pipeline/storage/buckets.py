"""A store in an S3 bucket. An object appears whole, but there are no renames and no locks."""

import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from http import HTTPStatus
from pathlib import Path

from zarr.storage import FsspecStore

from ...models.errors import InputError, RunError, printable, quoted
from .folders import ROOT

_UNFINISHED = "ecobasin.unfinished"
"""While it is there and the root is not, the other objects are ours, from a making or a removal cut short."""
_OPTIONS = {"use_listings_cache": False, "skip_instance_cache": True}


def _explained(error: Exception) -> str:
    """botocore has already tried a request again, with growing pauses, if that might help."""
    # s3fs raises an OSError from botocore's error, which holds the server's answer.
    answer = getattr(error.__cause__ or error, "response", None) or {}
    code = answer.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
    if code >= HTTPStatus.INTERNAL_SERVER_ERROR or code == HTTPStatus.TOO_MANY_REQUESTS:
        return (
            f"the server is busy or failing, and kept answering {code} ({printable(error)}). "
            "Try again later, or raise AWS_MAX_ATTEMPTS"
        )
    return (
        f"{printable(error)}. Check the bucket's name, AWS_ENDPOINT_URL, AWS_ACCESS_KEY_ID and "
        "AWS_SECRET_ACCESS_KEY"
    )


class BucketFolder:
    """The endpoint and the keys come from where AWS's own tools look for them."""

    def __init__(self, url: str) -> None:
        self.address = url.rstrip("/")
        if not url.startswith("s3://"):
            raise InputError(f"{url}: a store must be a folder or s3://BUCKET/NAME, and no other URL")
        if not re.fullmatch(r"s3://[\w.-]+(/(?!\.\.?(/|$))[^/*?\[\]#]+)+", self.address) or "::" in url:
            raise InputError(f"{url}: must be s3://BUCKET/NAME, with none of * ? [ ] # :: in the name")
        try:
            import s3fs
        except ImportError:
            raise InputError(f'{url}: needs the s3 extra: pip install ".[s3]" in the checkout') from None
        self._files, self._root = s3fs.S3FileSystem(**_OPTIONS), self.address.removeprefix("s3://")

    def zarr_store(self) -> FsspecStore:
        return FsspecStore.from_url(self.address, dict(_OPTIONS))

    @contextmanager
    def errors(self, doing: str = "write") -> Iterator[None]:
        from botocore.exceptions import BotoCoreError, ClientError

        try:
            yield
        except (OSError, BotoCoreError, ClientError) as error:
            raise RunError(f"cannot {doing} {self.address}: {_explained(error)}") from None

    def read(self, key: str) -> bytes | None:
        with self.errors("read"):
            try:
                return self._files.cat_file(f"{self._root}/{key}")
            except FileNotFoundError:
                return None

    def write(self, key: str, content: bytes) -> None:
        with self.errors():
            self._files.pipe_file(f"{self._root}/{key}", content)

    def has(self, key: str) -> bool:
        with self.errors("read"):
            return bool(self._files.exists(f"{self._root}/{key}"))

    def delete(self, key: str) -> None:
        with self.errors():
            self._files.rm_file(f"{self._root}/{key}")

    def keys_in(self, prefix: str) -> Iterator[str]:
        top = f"{self._root}/{prefix}".rstrip("/") + "/"
        with self.errors("read"):
            return iter([path.removeprefix(top) for path in self._files.find(top) if path.startswith(top)])

    def is_occupied(self) -> bool:
        if self.has(ROOT):
            return True
        # In this order, a store that another part is making is never taken for a stranger's objects.
        used = any(self.keys_in(""))
        return used and (not self.has(_UNFINISHED) or self.has(ROOT))

    def check_room(self, needed: int) -> None:
        """A bucket does not tell its size."""

    def shared(self) -> AbstractContextManager[None]:
        return nullcontext()

    def create(self, build: Callable[[Path, bool], None], *, replace: bool) -> None:
        """The root goes first and comes last. Parts that make one store together upload the same bytes."""
        with tempfile.TemporaryDirectory(prefix="ecobasin-") as name, self.errors():
            draft = Path(name)
            (draft / "case").touch()
            ignores_case = (draft / "CASE").exists()
            (draft / "case").unlink()
            build(draft, ignores_case)
            root = (draft / ROOT).read_bytes()
            if not replace and self.has(ROOT):
                return
            if replace or self.read(_UNFINISHED) not in (None, root):
                self.write(_UNFINISHED, b"")
                self.delete(ROOT)
                self._delete_old_objects()
            self.write(_UNFINISHED, root)
            for file in draft.glob("*/*"):
                self.write(file.relative_to(draft).as_posix(), file.read_bytes())
            self.write(ROOT, root)
            self.delete(_UNFINISHED)

    def _delete_old_objects(self) -> None:
        """S3 answers a bulk delete with success even if it keeps some objects, so they are listed again."""
        old = {key for key in self.keys_in("") if key != _UNFINISHED and key.rpartition("/")[2]}
        if not old:
            return
        self._files.rm([f"{self._root}/{key}" for key in sorted(old)])
        if kept := old.intersection(self.keys_in("")):
            raise RunError(
                f"cannot replace {self.address}: the server kept {len(kept):,} of its old objects, such as "
                f"{quoted(min(kept))}, which would pass for new results. Check that you may delete them and "
                "try again, or choose another name"
            )

    def remove_leftovers(self) -> None:
        self.delete(_UNFINISHED)
