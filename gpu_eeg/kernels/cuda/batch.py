"""Series on the device, with their sort. ``runs.cu`` gives the layout of every array here."""

import threading
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import UsageError
from gpu_eeg.kernels.cuda.device import current_device, launch, library

# These two equal the constants of tiles.cuh.
TILE = 128
PADDING = 16
MAX_SAMPLES = 2**30 - 2 * TILE
_PER_THREAD_STREAM = 2
VALUE_BYTES = 8
SORT_BYTES = 64
"""For each sample: 16 that are kept, and the argsort's result, keys and scratch space."""


class Sort(NamedTuple):
    """Device arrays, (S, N): samples by rank, the time of each rank and the rank of each time."""

    ordered: Any
    times: Any
    ranks: Any


class Batch:
    """A private copy of (S, N) samples, which threads may share if they use one stream.

    The samples, and their sort, stay on the device from the first time that a kernel takes the
    whole batch at once. A batch too large for that is sent a piece at a time, and none is kept.

    `values` may be on the device already, and then never reach the host.
    """

    def __init__(self, values: NDArray[np.float64]) -> None:
        count, samples = values.shape
        if samples > MAX_SAMPLES:
            raise UsageError(
                f"A series of {samples:,} samples is too long for the GPU kernels, which take "
                f"{MAX_SAMPLES:,}. Cut it into epochs."
            )
        self.shape = count, samples
        owner = np if isinstance(values, np.ndarray) else library()
        self._padded = owner.empty((count, samples + PADDING))
        self._padded[:, :samples] = values
        self._padded[:, samples:] = np.inf
        self._values: Any = None if owner is np else self._padded
        self._stream = None if owner is np else _current_stream()
        self._sort: Sort | None = None
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[type["Batch"], tuple[NDArray[np.float64]]]:
        return Batch, (self._padded[:, :-PADDING],)

    def values(self, part: slice) -> Any:
        """Some series on the device, each followed by `PADDING` infinities."""
        with self._lock:
            self._require_same_stream()
            if self._values is not None:
                return self._values[part]
            values = library().asarray(self._padded[part])
            if values.shape[0] == self.shape[0]:
                self._values = values
            return values

    def sort(self, part: slice) -> Sort:
        """The sort of some series, made on the device."""
        with self._lock:
            self._require_same_stream()
            if self._sort is not None:
                return Sort(*(array[part] for array in self._sort))
            cupy, values = library(), self.values(part)
            shape = count, samples = values.shape[0], self.shape[1]
            order = cupy.argsort(values, axis=1)
            sort = Sort(*(cupy.empty(shape, dtype) for dtype in (np.float64, np.int32, np.int32)))
            grid = (count * tiles(samples),)
            launch("runs", "rank_samples", grid, (TILE,), values, order, np.int32(samples), *sort)
            if count == self.shape[0]:
                self._sort = sort
            return sort

    def _require_same_stream(self) -> None:
        """Nothing orders two streams, so one could read a sort that the other has not finished."""
        stream = _current_stream()
        self._stream = self._stream or stream
        if stream != self._stream:
            raise UsageError(
                "These series were loaded on another CUDA stream or device. Threads that share "
                "them must use the default stream, without CUPY_CUDA_PER_THREAD_DEFAULT_STREAM."
            )


def _current_stream() -> tuple[int, ...]:
    cuda = library().cuda
    stream = cuda.get_current_stream().ptr
    # That one handle stands for another stream in each thread.
    return current_device(), stream, threading.get_ident() if stream == _PER_THREAD_STREAM else 0


def load(values: NDArray[np.float64]) -> Batch:
    """See `Kernels.load`."""
    return Batch(values)


def tiles(columns: int) -> int:
    """How many tiles cover `columns`."""
    return -(-columns // TILE)


def find_runs(sort: Sort, radii: NDArray[np.float64]) -> Any:
    """For (S, R) radii, each sample's run of neighbouring ranks: (S, R, N) on the device."""
    cupy = library()
    count, samples = sort.ranks.shape
    runs = cupy.empty((count, radii.shape[1], samples), np.int64)
    inputs = sort.ordered, sort.times, cupy.asarray(np.ascontiguousarray(radii))
    sizes = np.int32(samples), np.int32(radii.shape[1])
    launch("runs", "find_runs", (count * tiles(samples),), (TILE,), *inputs, *sizes, runs)
    return runs
