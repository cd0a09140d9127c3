"""Zarr nodes whose metadata is written apart from their chunks.

Zarr's own ``create_array`` publishes an array, and every group above it, before any chunk exists.
Here chunks go first and ``zarr.json`` last, so a reader cannot open what is half written.
"""

import asyncio
import json
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import sync
from zarr.storage import StorePath

from gpu_eeg.store.chunks import Chunks, is_sound
from gpu_eeg.store.storage import is_url, normalise, open_storage
from gpu_eeg.store.variables import Variable

Metadata = dict[str, Any]

# A growing array keeps its chunk shape, so its old metadata still reads its new chunks.
_LABEL_CHUNK = 4096
_AT_ONCE = 256
_GROUP: Metadata = {"zarr_format": 3, "node_type": "group", "attributes": {}}
_NOT_A_NODE = re.compile(r"|zarr\.json|\.lease|\.probe|.*\.[0-9a-f]{32}\.partial")


class Nodes:
    """The groups and arrays under one location, by path."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.location = normalise(location)
        self._store = open_storage(self.location)

    def __reduce__(self) -> tuple[Any, ...]:
        return Nodes, (self.location,)

    def children(self, path: str) -> list[str]:
        """The names under `path`, published or not."""

        async def names() -> list[str]:
            return [name async for name in self._store.list_dir(path)]

        # Beside nodes there may be a killed write's temporary file, a lease or a probe.
        listed = sync(names()) if self._is_there() else []
        return sorted(n for n in listed if not _NOT_A_NODE.fullmatch(n))

    def _is_there(self) -> bool:
        # Zarr makes a store's folder on first use, and a call that is refused must leave none.
        return is_url(self.location) or os.path.isdir(self.location)

    def is_empty(self) -> bool:
        """Whether there is nothing, or only what a run leaves that is killed in its first write."""
        if not self._is_there():
            return not os.path.lexists(self.location)
        return not self.children("") and self.get(_key("")) is None

    def get_many(self, keys: Sequence[str]) -> list[bytes | None]:
        """The bytes at each key, or None where there are none."""
        if not is_url(self.location):
            # Ten times faster than through Zarr's event loop, which deals with any other error.
            with suppress(OSError):
                return [_file_bytes(f"{self.location}/{key}") for key in keys]
        prototype = default_buffer_prototype()

        async def contents(some: Sequence[str]) -> list[Any]:
            return await asyncio.gather(*(self._store.get(key, prototype) for key in some))

        batches = (keys[first : first + _AT_ONCE] for first in range(0, len(keys), _AT_ONCE))
        found = (buffer for batch in batches for buffer in sync(contents(batch)))
        return [None if buffer is None else buffer.to_bytes() for buffer in found]

    def get(self, key: str) -> bytes | None:
        return self.get_many([key])[0]

    def put(self, key: str, content: bytes) -> None:
        """Write atomically."""
        sync(self._store.set(key, default_buffer_prototype().buffer.from_bytes(content)))

    def read_many(self, paths: Iterable[str]) -> list[Metadata | None]:
        """Each node's metadata, or None where none is published."""
        keys = [_key(path) for path in paths]
        documents = []
        for key, content in zip(keys, self.get_many(keys), strict=True):
            try:
                documents.append(None if content is None else json.loads(content))
            except ValueError:
                raise self.damaged(key) from None
        return documents

    def damaged(self, key: str) -> OSError:
        return OSError(
            f"{key} of {self.location} is missing or damaged; `gpu-eeg info --verify` tells more"
        )

    def chunk_fault(self, key: str) -> str | None:
        """Say "missing" or "damaged" of a chunk, or nothing."""
        content = self.get(key)
        if content is None:
            return "missing"
        return None if is_sound(content) else "damaged"

    def read(self, path: str) -> Metadata | None:
        return self.read_many([path])[0]

    def attributes(self, path: str) -> Metadata | None:
        metadata = self.read(path)
        return None if metadata is None else metadata.get("attributes", {})

    def publish(self, path: str, metadata: Mapping[str, Any]) -> None:
        """Write a node's ``zarr.json``, atomically."""
        text = json.dumps(metadata, allow_nan=False, separators=(",", ":"))
        self.put(_key(path), text.encode())

    def publish_group(self, path: str, attributes: Mapping[str, Any]) -> None:
        self.publish(path, _GROUP | {"attributes": attributes})

    def ensure_group(self, path: str) -> None:
        """Publish a bare group, but never over one that another run has just made and locked."""
        if self.read(path) is None:
            content = default_buffer_prototype().buffer.from_bytes(json.dumps(_GROUP).encode())
            try:
                sync(self._store.set_if_not_exists(_key(path), content))
            except OSError:
                # That takes hard links, which some file systems lack.
                self.publish(path, _GROUP)

    def remove(self, path: str) -> None:
        """Delete a node: its metadata first, so that an interrupted removal leaves no node."""
        sync(self._store.delete(_key(path)))
        # A group within it can be opened by its own path.
        for child in self.children(path):
            sync(self._store.delete(_key(f"{path}/{child}")))
        sync(self._store.delete_dir(path))

    def remove_chunks(self, key: str) -> None:
        """Delete the chunks under `key`; or the one at it, where an array has one dimension."""
        sync(self._store.delete(key))
        sync(self._store.delete_dir(key))

    def _published(self, path: str) -> Metadata:
        if (metadata := self.read(path)) is None:
            raise self.damaged(path)
        return metadata

    def _is_direct(self, chunks: Chunks) -> bool:
        # At a URL the time goes in waiting, and Zarr waits for many chunks at once.
        return chunks.is_plain and not is_url(self.location)

    def array(self, path: str, metadata: Metadata | None = None) -> zarr.Array:
        """Open an array by its published metadata, or by `metadata` yet to be published."""
        metadata = metadata or self._published(path)
        # Every chunk that is written to is stored, so one that is not there has been lost.
        array = zarr.Array.from_dict(StorePath(self._store, path), metadata)
        return array.with_config({"write_empty_chunks": True})

    def values(self, path: str) -> NDArray[Any]:
        """Read a small array whole."""
        return self.region(path, ())

    def region(self, path: str, selection: tuple[slice, ...]) -> NDArray[Any]:
        """Read part of an array that is stored in full, and refuse to make up a lost chunk."""
        metadata = self._published(path)
        chunks = Chunks.of(metadata)
        box = chunks.box(selection)
        try:
            if self._is_direct(chunks):
                return self._gather(path, chunks, box)
            values = np.asarray(self.array(path, metadata)[selection])
        except (ValueError, RuntimeError) as error:
            raise self.damaged(f"A chunk of {path}") from error
        if (np.isnan(values) if values.dtype.kind == "f" else values == chunks.fill).any():
            keys = [f"{path}/{overlap.key}" for overlap in chunks.overlaps(box)]
            if None in (found := self.get_many(keys)):
                raise self.damaged(keys[found.index(None)])
        return values

    def _gather(self, path: str, chunks: Chunks, box: Sequence[range]) -> NDArray[Any]:
        values = np.empty([len(span) for span in box], chunks.dtype)
        for overlap in chunks.overlaps(box):
            key = f"{path}/{overlap.key}"
            if (content := self.get(key)) is None:
                raise self.damaged(key)
            values[overlap.in_box] = chunks.decode(content)[overlap.in_chunk]
        return values

    def write(
        self,
        path: str,
        corner: Sequence[int],
        values: NDArray[Any],
        metadata: Metadata | None = None,
    ) -> None:
        """Write `values` from the index `corner` on. `metadata` is as for `array`."""
        metadata = metadata or self._published(path)
        chunks = Chunks.of(metadata)
        selection = tuple(slice(i, i + n) for i, n in zip(corner, values.shape, strict=True))
        box = chunks.box(selection)
        if tuple(map(len, box)) != values.shape:
            raise ValueError(f"{values.shape} values at {corner} do not fit into {path}")
        if not self._is_direct(chunks):
            self.array(path, metadata)[selection] = values
            return
        for overlap in chunks.overlaps(box):
            key, chunk = f"{path}/{overlap.key}", values[overlap.in_box]
            if chunk.shape != chunks.chunk:
                stored = None if overlap.is_whole else self.get(key)
                chunk = chunks.blank() if stored is None else chunks.decode(stored).copy()
                chunk[overlap.in_chunk] = values[overlap.in_box]
            self.put(key, chunks.encode(chunk))

    def write_whole(
        self, group: str, variable: Variable, values: Sequence[Any] | NDArray[Any]
    ) -> None:
        """Write and publish a small array, such as a coordinate."""
        array = np.asarray(values, dtype="T" if variable.dtype == "string" else variable.dtype)
        chunks = [_LABEL_CHUNK] + [64] * (array.ndim - 1)
        metadata = variable.metadata(array.shape, chunks)
        path = f"{group}/{variable.name}"
        if array.size:
            self.write(path, [0] * array.ndim, array, metadata)
        self.publish(path, metadata)


def _key(path: str) -> str:
    return f"{path}/zarr.json" if path else "zarr.json"


def _file_bytes(path: str) -> bytes | None:
    try:
        with open(path, "rb") as file:
            return file.read()
    except (FileNotFoundError, NotADirectoryError):
        return None
