"""A study's bytes: in a folder, or at a URL through fsspec. A passing error is tried again."""

import asyncio
import errno
import os
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any, TypeVar

from zarr.abc.store import Store
from zarr.storage import FsspecStore, LocalStore, WrapperStore

from gpu_eeg.errors import UsageError

FULL = (errno.ENOSPC, errno.EDQUOT)
_PAUSES = (0.1, 0.5, 2.0)
_LASTING = (FileNotFoundError, FileExistsError, NotADirectoryError, PermissionError)

Result = TypeVar("Result")


def is_url(location: str) -> bool:
    return "://" in location


def normalise(location: str | os.PathLike[str]) -> str:
    """The one spelling of a location, which means the same on every worker."""
    text = os.fspath(location).removeprefix("file://")
    return text.rstrip("/") if is_url(text) else os.path.abspath(Path(text).expanduser())


def open_storage(location: str) -> Store:
    if not is_url(location):
        return _Patient(LocalStore(location))
    try:
        # Workers write while the client lists, so no listing may be remembered.
        options = {"use_listings_cache": False}
        return _Patient(FsspecStore.from_url(location, storage_options=options))
    except (ImportError, ValueError) as error:
        raise UsageError(
            f"{location} cannot be opened: {error}. For S3, install the extra `cluster`."
        ) from error


async def _patiently(operation: Callable[[], Awaitable[Result]]) -> Result:
    for pause in _PAUSES:
        try:
            return await operation()
        except OSError as error:
            if isinstance(error, _LASTING) or error.errno in (*FULL, errno.EROFS):
                raise
        await asyncio.sleep(pause)
    return await operation()


class _Patient(WrapperStore[Store]):
    """Each of these operations is atomic or can be repeated."""

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        return await _patiently(lambda: self._store.get(key, prototype, byte_range))

    async def set(self, key: str, value: Any) -> None:
        await _patiently(lambda: self._store.set(key, value))

    async def delete(self, key: str) -> None:
        await _patiently(lambda: self._store.delete(key))

    async def delete_dir(self, prefix: str) -> None:
        await _patiently(lambda: self._store.delete_dir(prefix))
