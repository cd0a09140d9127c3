"""A study at a URL, with every key taken literally.

Zarr's store deletes through fsspec's ``rm``. That reads ``rest[1]`` as a pattern that matches
``rest1``, and says nothing when S3 refuses to delete.
"""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress

from zarr.storage import FsspecStore

_AT_ONCE = 64


async def _for_each(keys: Sequence[str], operation: Callable[[str], Awaitable[None]]) -> None:
    for first in range(0, len(keys), _AT_ONCE):
        batch = map(operation, keys[first : first + _AT_ONCE])
        # All of a batch end before an error is raised, so that none acts after the run has ended.
        for error in filter(None, await asyncio.gather(*batch, return_exceptions=True)):
            raise error


class BucketStore(FsspecStore):
    """fsspec's asynchronous methods have a leading underscore, and are public."""

    def _url(self, key: str) -> str:
        return f"{self.path.rstrip('/')}/{key}".rstrip("/")

    async def delete(self, key: str) -> None:
        with suppress(FileNotFoundError):
            await self.fs._rm_file(self._url(key))

    async def delete_dir(self, prefix: str) -> None:
        await _for_each(list(await self.sizes(prefix)), self.delete)

    async def move_group(self, source: str, target: str) -> None:
        """Copy a group, its metadata last, and then delete it, its metadata first."""

        async def copy(key: str) -> None:
            await self.fs._cp_file(self._url(key), self._url(target + key.removeprefix(source)))

        keys, metadata = await self.sizes(source), f"{source}/zarr.json"
        await _for_each([key for key in keys if key != metadata], copy)
        await copy(metadata)
        await self.delete(metadata)
        await self.delete_dir(source)

    async def entries(self, prefix: str) -> dict[str, bool]:
        """Say of each name under a prefix whether other keys lie under it."""
        top = f"{self._url(prefix)}/"
        try:
            found = await self.fs._ls(top.rstrip("/"), detail=True)
        except FileNotFoundError:
            return {}
        inside = (one for one in found if one["name"].rstrip("/").startswith(top))
        return {one["name"][len(top) :].rstrip("/"): one["type"] == "directory" for one in inside}

    async def sizes(self, prefix: str) -> dict[str, int]:
        """Return the bytes of every object under a prefix, by key."""
        top, root = f"{self._url(prefix)}/", f"{self._url('')}/"
        found = await self.fs._find(top.rstrip("/"), detail=True)
        return {k.removeprefix(root): one["size"] for k, one in found.items() if k.startswith(top)}
