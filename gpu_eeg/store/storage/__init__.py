"""A study's bytes: in a folder, or at a URL through fsspec. A passing error is tried again."""

import asyncio
import errno
import os
import re
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from fsspec.asyn import get_loop, sync
from zarr.storage import WrapperStore

from gpu_eeg.errors import UsageError
from gpu_eeg.store.storage.bucket import BucketStore
from gpu_eeg.store.storage.disk import DiskStore

FULL = (errno.ENOSPC, errno.EDQUOT)
_PAUSES = (0.1, 0.5, 2.0)
_LASTING = (FileNotFoundError, FileExistsError, NotADirectoryError, PermissionError)

Result = TypeVar("Result")


def is_url(location: str) -> bool:
    return "://" in location


def normalise(location: str | os.PathLike[str]) -> str:
    """The one spelling of a location, which means the same on every worker."""
    text = os.fspath(location).removeprefix("file://")
    if re.match("(s3|gs|gcs|az|abfs):/[^/]", text):
        raise UsageError(f"{text} lacks a slash. Give a URL as text: pathlib.Path drops one.")
    return text.rstrip("/") if is_url(text) else os.path.abspath(Path(text).expanduser())


def url_options(location: str) -> dict[str, Any] | None:
    """For fsspec. Workers write while the client lists, so no listing may be remembered."""
    return {"use_listings_cache": False} if is_url(location) else None


def wait_for(operation: Awaitable[Result]) -> Result:
    """Run a store's operation on fsspec's event loop. Zarr offers no public way onto its own."""
    return sync(get_loop(), lambda: operation)


def open_storage(location: str, for_zarr: bool) -> "RetryingStore":
    """Open a store for Zarr's arrays, or else for `wait_for`."""
    if not is_url(location):
        return RetryingStore(DiskStore(location))
    # A connection belongs to one event loop, and fsspec shares it among equal options.
    options = (url_options(location) or {}) | ({} if for_zarr else {"loop": get_loop()})
    try:
        bucket = BucketStore.from_url(location, storage_options=options)
        return RetryingStore(cast(BucketStore, bucket))
    except (ImportError, ValueError) as error:
        raise UsageError(
            f"{location} cannot be opened: {error}. For S3, install the extra `cluster`."
        ) from error


async def _once(operation: Callable[[], Awaitable[Result]]) -> Result:
    try:
        return await operation()
    except Exception as error:
        # S3's client has errors of its own, as for a server that does not answer.
        if "botocore" in type(error).__module__:
            raise ConnectionError(str(error)) from error
        raise


async def _with_retries(operation: Callable[[], Awaitable[Result]]) -> Result:
    for pause in _PAUSES:
        try:
            return await _once(operation)
        except OSError as error:
            if isinstance(error, _LASTING) or error.errno in (*FULL, errno.EROFS):
                raise
        await asyncio.sleep(pause)
    return await _once(operation)


class RetryingStore(WrapperStore[DiskStore | BucketStore]):
    """Each operation that is tried again is atomic, or can be repeated."""

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        return await _with_retries(lambda: self._store.get(key, prototype, byte_range))

    async def set(self, key: str, value: Any) -> None:
        await _with_retries(lambda: self._store.set(key, value))

    async def set_if_not_exists(self, key: str, value: Any) -> None:
        await _once(lambda: self._store.set_if_not_exists(key, value))

    async def delete(self, key: str) -> None:
        await _with_retries(lambda: self._store.delete(key))

    async def delete_dir(self, prefix: str) -> None:
        await _with_retries(lambda: self._store.delete_dir(prefix))

    async def move_group(self, source: str, target: str) -> None:
        await _once(lambda: self._store.move_group(source, target))

    async def entries(self, prefix: str) -> dict[str, bool]:
        return await _with_retries(lambda: self._store.entries(prefix))

    async def sizes(self, prefix: str) -> dict[str, int]:
        return await _with_retries(lambda: self._store.sizes(prefix))
