"""Bring results to the host: wait once, without spinning, and copy as few bytes as possible."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cuda import device

# With more runs than this share of its items, an array is copied as it is.
_MOST_RUNS = 0.25
_MOST_ITEMS = 2**31 - 1
ENCODING_BYTES = 11
"""The device memory that `RunLengths` takes for each item."""


class RunLengths:
    """A contiguous uint32 or uint64 array on the device that comes back as runs of equal items."""

    def __init__(self, array: Any) -> None:
        self._array, self._count = array, None
        if not 0 < array.size <= _MOST_ITEMS:
            return
        cupy, bits = device.library(), 8 * array.itemsize
        heads = cupy.empty(array.size, np.int32)
        device.launch_each("transfer", f"mark_runs_{bits}", array.size, (array, heads))
        counts = cupy.cumsum(heads, dtype=np.int32)
        capacity = int(_MOST_RUNS * array.size) + 1
        self._starts, self._kept = cupy.empty(capacity, np.int32), cupy.empty(capacity, array.dtype)
        arrays = array, heads, counts, self._starts, self._kept
        device.launch_each("transfer", f"keep_runs_{bits}", array.size, arrays, capacity)
        self._count = counts[-1:]

    def get(self) -> Any:
        """Return the whole array, on the host."""
        if self._count is None or (runs := int(self._count.get()[0])) > self._starts.size:
            return self._array.get()
        lengths = np.diff(self._starts[:runs].get(), append=self._array.size)
        return np.repeat(self._kept[:runs].get(), lengths).reshape(self._array.shape)


class SmallCounts:
    """An even number of int32 counts on the device. Those under 4,096 come back in 12 bits."""

    def __init__(self, counts: Any) -> None:
        cupy, half = device.library(), counts.size // 2
        self._low, high = cupy.empty((3, half), np.uint8), cupy.empty(counts.shape, np.uint32)
        device.launch_each("transfer", "split_counts", half, (counts, self._low, high))
        self._high = RunLengths(high)

    def get(self) -> Any:
        """Return the counts, on the host."""
        counts, low = self._high.get(), self._low.get()
        first, second = counts.reshape(2, -1)
        middle = low[2].astype(np.uint16)
        first |= (middle & 0x0F) << 8 | low[0]
        second |= (middle & 0xF0) << 4 | low[1]
        return counts.view(np.int32)


def download(*arrays: Any) -> list[NDArray[Any]]:
    """Wait for the device, and return these device arrays, plain or encoded, on the host."""
    # A copy would wait too, but by spinning, on a core that other workers could use.
    finished = device.library().cuda.Event(block=True, disable_timing=True)
    finished.record()
    finished.synchronize()
    return [array.get() for array in arrays]
