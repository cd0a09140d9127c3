"""Chunks to bytes and back in the calling thread, for the codecs that a study is written with.

Zarr passes each chunk through an event loop and a pool of threads, which takes milliseconds, and a
recording has some fifty small arrays. The bytes are the same as Zarr's.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, Zstd
from numpy.typing import NDArray

from gpu_eeg.store.variables import KEY_ENCODING, ZSTD_LEVEL, plain_codecs


def _checksum(content: bytes) -> bytes:
    return google_crc32c.value(content).to_bytes(4, "little")


def is_sound(content: bytes) -> bool:
    """Each chunk ends in its CRC-32C."""
    return len(content) > 4 and content[-4:] == _checksum(content[:-4])


class Overlap(NamedTuple):
    """What one chunk has in common with a box of its array."""

    key: str
    in_chunk: tuple[slice, ...]
    in_box: tuple[slice, ...]
    is_whole: bool
    """Whether that is all of the chunk that lies within the array."""


@dataclass(frozen=True)
class Chunks:
    """How one array is cut and encoded."""

    shape: tuple[int, ...]
    chunk: tuple[int, ...]
    dtype: np.dtype[Any]
    fill: Any
    is_plain: bool
    """Whether `encode` and `decode` apply."""

    @classmethod
    def of(cls, metadata: Mapping[str, Any]) -> "Chunks":
        kind, fill = metadata["data_type"], metadata["fill_value"]
        return cls(
            tuple(metadata["shape"]),
            tuple(metadata["chunk_grid"]["configuration"]["chunk_shape"]),
            np.dtype("T") if kind == "string" else np.dtype(kind).newbyteorder("<"),
            float(fill) if kind.startswith("float") else fill,
            metadata["codecs"] == plain_codecs(kind)
            and metadata["chunk_key_encoding"] == KEY_ENCODING,
        )

    def box(self, selection: Sequence[slice]) -> list[range]:
        """The indices along each axis. Slices have no step, and may leave out the last axes."""
        spans = [*selection, *[slice(None)] * (len(self.shape) - len(selection))]
        return [range(size)[span] for span, size in zip(spans, self.shape, strict=True)]

    def overlaps(self, box: Sequence[range]) -> Iterator[Overlap]:
        axes = [list(_along(*axis)) for axis in zip(box, self.chunk, self.shape, strict=True)]
        for parts in itertools.product(*axes):
            index, in_chunk, in_box, is_whole = zip(*parts, strict=True)
            yield Overlap("/".join(["c", *map(str, index)]), in_chunk, in_box, all(is_whole))

    def blank(self) -> NDArray[Any]:
        return np.full(self.chunk, self.fill, object if self.dtype.kind == "T" else self.dtype)

    def encode(self, chunk: NDArray[Any]) -> bytes:
        if self.dtype.kind == "T":
            raw = VLenUTF8().encode(chunk.astype(object, copy=False))
        else:
            raw = np.ascontiguousarray(chunk, self.dtype)
        packed = bytes(Zstd(ZSTD_LEVEL).encode(raw))
        return packed + _checksum(packed)

    def decode(self, content: bytes) -> NDArray[Any]:
        """Raises ValueError or RuntimeError for a damaged chunk, as Zarr does."""
        if not is_sound(content):
            raise ValueError("A stored chunk does not match its checksum.")
        raw = Zstd().decode(memoryview(content)[:-4])
        flat = VLenUTF8().decode(raw) if self.dtype.kind == "T" else np.frombuffer(raw, self.dtype)
        return flat.reshape(self.chunk)


def _along(span: range, chunk: int, size: int) -> Iterator[tuple[int, slice, slice, bool]]:
    for index in range(span.start // chunk, -(-span.stop // chunk)) if span else ():
        origin = index * chunk
        start, stop = max(span.start, origin), min(span.stop, origin + chunk)
        is_whole = (start, stop) == (origin, min(origin + chunk, size))
        in_box = slice(start - span.start, stop - span.start)
        yield index, slice(start - origin, stop - origin), in_box, is_whole
