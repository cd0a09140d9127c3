"""Zarr nodes whose metadata is written apart from their chunks.

Zarr's own ``create_array`` publishes an array, and every group above it, before any chunk exists.
Here chunks go first and ``zarr.json`` last, so a reader cannot open what is half written.
"""

import asyncio
import glob
import itertools
import json
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.abc.store import Store
from zarr.buffer import default_buffer_prototype
from zarr.storage import StorePath

from gpu_eeg.store.chunks import Chunks, is_intact
from gpu_eeg.store.storage import disk, is_url, normalise, open_storage, wait_for
from gpu_eeg.store.variables import Variable

Metadata = dict[str, Any]

# A growing array keeps its chunk shape, so its old metadata still reads its new chunks.
LABEL_CHUNK = 4096
_AT_ONCE = 256
_GROUP: Metadata = {"zarr_format": 3, "node_type": "group", "attributes": {}}
# Beside nodes there may be a lease, a probe, a killed write's file, or what a file manager leaves.
_NOT_A_NODE = re.compile(
    r"|zarr\.json|\.lease|\.probe|.*\.[0-9a-f]{32}\.partial|\.DS_Store|Thumbs\.db|desktop\.ini"
)


class ZarrTree:
    """The groups and arrays under one location, by path."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.location = normalise(location)
        self._store = open_storage(self.location, for_zarr=False)

    @cached_property
    def _zarrs_store(self) -> Store:
        return open_storage(self.location, for_zarr=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return ZarrTree, (self.location,)

    def children(self, path: str) -> list[str]:
        """The names of the nodes under `path`, published or not. A stray file is no node."""
        return sorted(name for name, is_folder in self._entries(path).items() if is_folder)

    def _entries(self, path: str) -> dict[str, bool]:
        listed = wait_for(self._store.entries(path))
        return {name: kind for name, kind in listed.items() if not _NOT_A_NODE.fullmatch(name)}

    def sizes(self, path: str) -> dict[str, int]:
        """The bytes at each key under `path`."""
        return wait_for(self._store.sizes(path))

    def _is_there(self) -> bool:
        # Zarr makes a store's folder on first use, and a call that is refused must leave none.
        return is_url(self.location) or os.path.isdir(self.location)

    def is_empty(self) -> bool:
        """Whether there is nothing, or only what a run leaves that is killed in its first write."""
        if not self._is_there():
            return not os.path.lexists(self.location)
        return not self._entries("") and self.get(_key("")) is None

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
        found = (buffer for batch in batches for buffer in wait_for(contents(batch)))
        return [None if buffer is None else buffer.to_bytes() for buffer in found]

    def get(self, key: str) -> bytes | None:
        return self.get_many([key])[0]

    def put(self, key: str, content: bytes) -> None:
        """Write atomically."""
        wait_for(self._store.set(key, default_buffer_prototype().buffer.from_bytes(content)))

    def flush(self) -> None:
        """Wait until what this process has written would survive a power cut."""
        disk.flush()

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
        return None if is_intact(content) else "damaged"

    def read(self, path: str) -> Metadata | None:
        return self.read_many([path])[0]

    def attributes(self, path: str) -> Metadata | None:
        metadata = self.read(path)
        return None if metadata is None else metadata.get("attributes") or {}

    def publish(self, path: str, metadata: Mapping[str, Any]) -> None:
        """Write a node's ``zarr.json``, atomically."""
        # The root holds a copy of the attributes of users' own groups, where Zarr allows NaN.
        text = json.dumps(metadata, allow_nan=not path, separators=(",", ":"))
        self.put(_key(path), text.encode())

    def publish_group(self, path: str, attributes: Mapping[str, Any]) -> None:
        """Publish a group once all that it holds is on the disk."""
        self.flush()
        self.publish(path, _GROUP | {"attributes": attributes})
        self.flush()

    def ensure_group(self, path: str) -> None:
        """Publish a bare group, but never over one that another run has just made and locked."""
        if self.read(path) is None:
            content = default_buffer_prototype().buffer.from_bytes(json.dumps(_GROUP).encode())
            try:
                wait_for(self._store.set_if_not_exists(_key(path), content))
            except OSError:
                # That takes hard links, which some file systems lack.
                self.publish(path, _GROUP)

    def remove(self, path: str) -> None:
        """Delete a node: its metadata first, so that an interrupted removal leaves no node."""
        wait_for(self._store.delete(_key(path)))
        # A group within it can be opened by its own path.
        for child in self.children(path):
            wait_for(self._store.delete(_key(f"{path}/{child}")))
        wait_for(self._store.delete_dir(path))

    def move(self, source: str, target: str) -> None:
        """Put a group in the place of `target`. If that breaks off, the same call finishes it."""
        if self.get(_key(source)) is None:
            self.remove(source)
        else:
            self.remove(target)
            wait_for(self._store.move_group(source, target))

    def remove_chunks(self, key: str) -> None:
        """Delete the chunks under `key`; or the one at it, where an array has one dimension."""
        wait_for(self._store.delete(key))
        wait_for(self._store.delete_dir(key))

    def remove_leftovers(self, paths: Iterable[str]) -> None:
        """Delete the temporary files of killed writes: the root's, and all under `paths`."""
        if not is_url(self.location):
            for pattern in ("*.partial", *(f"{glob.escape(p)}/**/*.partial" for p in paths)):
                for file in list(Path(self.location).glob(pattern)):
                    file.unlink(missing_ok=True)

    def back_up_labels(self, path: str, labels: Sequence[str]) -> None:
        """Keep a second copy of labels without which no result could be told from another."""
        content = json.dumps(list(labels)).encode()
        if self.get(f"{path}/labels.json") != content:
            self.put(f"{path}/labels.json", content)

    def backed_up_labels(self, path: str) -> list[str] | None:
        try:
            return json.loads(self.get(f"{path}/labels.json") or "")
        except ValueError:
            return None

    def published(self, path: str) -> Metadata:
        if (metadata := self.read(path)) is None:
            raise self.damaged(path)
        return metadata

    def _is_direct(self, chunks: Chunks) -> bool:
        # At a URL the time goes in waiting, and Zarr waits for many chunks at once.
        return chunks.is_plain and not is_url(self.location)

    def array(self, path: str, metadata: Metadata | None = None) -> zarr.Array:
        """Open an array by its published metadata, or by `metadata` yet to be published."""
        metadata = metadata or self.published(path)
        # Every chunk that is written to is stored, so one that is not there has been lost.
        array = zarr.Array.from_dict(StorePath(self._zarrs_store, path), metadata)
        return array.with_config({"write_empty_chunks": True})

    def values(self, path: str) -> NDArray[Any]:
        """Read a small array whole."""
        return self.region(path, ())

    def region(
        self, path: str, selection: tuple[slice, ...], metadata: Metadata | None = None
    ) -> NDArray[Any]:
        """Read part of an array that is stored in full, and refuse to make up a lost chunk."""
        metadata = metadata or self.published(path)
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

    def rows(self, path: str, rows: Sequence[int], columns: slice) -> NDArray[Any]:
        """Read some rows, in rising order, of a 2-D array. Only chunks that hold them are read."""
        metadata = self.published(path)
        chunks = Chunks.of(metadata)
        found = np.empty((len(rows), len(range(chunks.shape[1])[columns])), chunks.dtype)
        done, height = 0, chunks.chunk[0]
        for _, together in itertools.groupby(rows, lambda row: row // height):
            wanted = np.array(list(together))
            block = self.region(path, (slice(wanted[0], wanted[-1] + 1), columns), metadata)
            found[done : done + len(wanted)] = block[wanted - wanted[0]]
            done += len(wanted)
        return found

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
        metadata = metadata or self.published(path)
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
                # A power cut can leave the chunks of an unfinished row empty, or all zeros.
                chunk = chunks.decode(stored).copy() if stored and any(stored) else chunks.blank()
                chunk[overlap.in_chunk] = values[overlap.in_box]
            self.put(key, chunks.encode(chunk))

    def write_whole(
        self,
        group: str,
        variable: Variable,
        values: Sequence[Any] | NDArray[Any],
        stored: NDArray[Any] | None = None,
    ) -> None:
        """Write and publish a small array, such as a coordinate.

        If what it holds now is given as `stored`, only the chunks that differ are written.
        """
        array, path = variable.as_array(values), f"{group}/{variable.name}"
        metadata = variable.metadata(array.shape, [LABEL_CHUNK] + [64] * (array.ndim - 1))
        for start in range(0, len(array) if array.size else 0, LABEL_CHUNK):
            rows = slice(start, start + LABEL_CHUNK)
            if stored is None or not np.array_equal(stored[rows], array[rows]):
                self.write(path, [start] + [0] * (array.ndim - 1), array[rows], metadata)
        self.publish(path, metadata)


def _key(path: str) -> str:
    return f"{path}/zarr.json" if path else "zarr.json"


def _file_bytes(path: str) -> bytes | None:
    try:
        with open(path, "rb") as file:
            return file.read()
    except (FileNotFoundError, NotADirectoryError):
        return None
