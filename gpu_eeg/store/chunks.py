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
from numcodecs import Blosc, VLenUTF8, Zstd
from numpy.typing import NDArray

from gpu_eeg.store.variables import (
    FAST_ZSTD,
    KEY_ENCODING,
    SHUFFLED_ZSTD,
    THOROUGH_ZSTD,
    Compressor,
    codecs,
)

_COMPRESSORS = (FAST_ZSTD, THOROUGH_ZSTD, SHUFFLED_ZSTD)


def _codec(compressor: Compressor) -> Any:
    settings = compressor["configuration"]
    if compressor["name"] == "zstd":
        return Zstd(settings["level"])
    return Blosc(settings["cname"], settings["clevel"], Blosc.SHUFFLE)


def best_compressor(samples: NDArray[np.float64]) -> Compressor:
    """The compressor that makes `samples` smallest.

    Neither suits all signals. Whole numbers leave most bytes of a float zero, and shuffling
    gathers those. With most other gains every byte varies, so only the repeats of whole samples
    can be saved, and shuffling would break them up.
    """
    raw = np.ascontiguousarray(samples, "<f8")
    return min(THOROUGH_ZSTD, SHUFFLED_ZSTD, key=lambda tried: len(_codec(tried).encode(raw)))


def _checksum(content: bytes) -> bytes:
    return google_crc32c.value(content).to_bytes(4, "little")


def is_intact(content: bytes) -> bool:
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
    codec: Any
    """What compresses a chunk. It is None if the array is encoded in a way that is left to Zarr."""

    @classmethod
    def of(cls, metadata: Mapping[str, Any]) -> "Chunks":
        kind, fill = metadata["data_type"], metadata["fill_value"]
        known = [_codec(c) for c in _COMPRESSORS if metadata["codecs"] == codecs(kind, c)]
        return cls(
            tuple(metadata["shape"]),
            tuple(metadata["chunk_grid"]["configuration"]["chunk_shape"]),
            np.dtype("T") if kind == "string" else np.dtype(kind).newbyteorder("<"),
            float(fill) if kind.startswith("float") else fill,
            known[0] if known and metadata["chunk_key_encoding"] == KEY_ENCODING else None,
        )

    @property
    def is_plain(self) -> bool:
        """Whether `encode` and `decode` apply."""
        return self.codec is not None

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
        packed = bytes(self.codec.encode(raw))
        return packed + _checksum(packed)

    def decode(self, content: bytes) -> NDArray[Any]:
        """Raises ValueError or RuntimeError for a damaged chunk, as Zarr does."""
        if not is_intact(content):
            raise ValueError("A stored chunk does not match its checksum.")
        raw = self.codec.decode(memoryview(content)[:-4])
        flat = VLenUTF8().decode(raw) if self.dtype.kind == "T" else np.frombuffer(raw, self.dtype)
        return flat.reshape(self.chunk)


def _along(span: range, chunk: int, size: int) -> Iterator[tuple[int, slice, slice, bool]]:
    for index in range(span.start // chunk, -(-span.stop // chunk)) if span else ():
        origin = index * chunk
        start, stop = max(span.start, origin), min(span.stop, origin + chunk)
        is_whole = (start, stop) == (origin, min(origin + chunk, size))
        in_box = slice(start - span.start, stop - span.start)
        yield index, slice(start - origin, stop - origin), in_box, is_whole
