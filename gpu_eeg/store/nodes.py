"""Zarr nodes whose metadata is written apart from their chunks.

Zarr's own ``create_array`` publishes an array, and every group above it, before any chunk exists.
Here chunks go first and ``zarr.json`` last, so a reader cannot open what is half written.
"""

import asyncio
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.abc.store import Store
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import sync
from zarr.storage import LocalStore, StorePath

from gpu_eeg.store.variables import Variable

Metadata = dict[str, Any]

# A growing array keeps its chunk shape, so its old metadata still reads its new chunks.
_LABEL_CHUNK = 4096


class Nodes:
    """The groups and arrays under one location, by path."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.location = os.path.abspath(Path(location).expanduser())
        self._store: Store = LocalStore(self.location)

    def __reduce__(self) -> tuple[Any, ...]:
        return Nodes, (self.location,)

    def children(self, path: str) -> list[str]:
        """The names under `path`, published or not."""

        async def names() -> list[str]:
            return [name async for name in self._store.list_dir(path) if name != "zarr.json"]

        return sorted(sync(names()))

    def read_many(self, paths: Iterable[str]) -> list[Metadata | None]:
        """Each node's metadata, or None where none is published."""
        # Zarr makes a store's folder on first use, and a call that is refused must leave none.
        if not os.path.isdir(self.location):
            return [None for _ in paths]
        prototype = default_buffer_prototype()

        async def documents() -> list[Any]:
            return await asyncio.gather(*(self._store.get(_key(path), prototype) for path in paths))

        return [
            None if found is None else json.loads(found.to_bytes()) for found in sync(documents())
        ]

    def read(self, path: str) -> Metadata | None:
        return self.read_many([path])[0]

    def attributes(self, path: str) -> Metadata | None:
        metadata = self.read(path)
        return None if metadata is None else metadata.get("attributes", {})

    def publish(self, path: str, metadata: Mapping[str, Any]) -> None:
        """Write a node's ``zarr.json``, atomically."""
        text = json.dumps(metadata, allow_nan=False, separators=(",", ":"))
        buffer = default_buffer_prototype().buffer.from_bytes(text.encode())
        sync(self._store.set(_key(path), buffer))

    def publish_group(self, path: str, attributes: Mapping[str, Any]) -> None:
        self.publish(path, {"zarr_format": 3, "node_type": "group", "attributes": attributes})

    def remove(self, path: str) -> None:
        """Delete a node: its metadata first, so that an interrupted removal leaves no node."""
        sync(self._store.delete(_key(path)))
        sync(self._store.delete_dir(path))

    def remove_chunks(self, key: str) -> None:
        """Delete the chunks under `key`; or the one at it, where an array has one dimension."""
        sync(self._store.delete(key))
        sync(self._store.delete_dir(key))

    def array(self, path: str, metadata: Metadata | None = None) -> zarr.Array:
        """Open an array by its published metadata, or by `metadata` yet to be published."""
        metadata = metadata or self.read(path)
        if metadata is None:
            raise FileNotFoundError(f"{self.location} has lost its array {path}.")
        return zarr.Array.from_dict(StorePath(self._store, path), metadata)

    def values(self, path: str) -> NDArray[Any]:
        return np.asarray(self.array(path)[...])

    def write_whole(
        self, group: str, variable: Variable, values: Sequence[Any] | NDArray[Any]
    ) -> None:
        """Write and publish a small array, such as a coordinate."""
        array = np.asarray(values, dtype="T" if variable.dtype == "string" else variable.dtype)
        chunks = [_LABEL_CHUNK] + [64] * (array.ndim - 1)
        metadata = variable.metadata(array.shape, chunks)
        path = f"{group}/{variable.name}"
        if array.size:
            self.array(path, metadata)[...] = array
        self.publish(path, metadata)


def _key(path: str) -> str:
    return f"{path}/zarr.json" if path else "zarr.json"
