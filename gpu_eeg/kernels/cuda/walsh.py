"""The N-mers of the three Walsh sub-alphabets on the device: two launches for a whole batch."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cuda import device

_THREADS = 256
# A code; and for each sub-alphabet its byte, its ones and their running total.
_BYTES_A_SAMPLE = 2 + 3 * (1 + 1 + 8)


def walsh_points(
    codes: NDArray[np.uint16], first: int, count: int, scale: int, step: int, ones: bool
) -> NDArray[np.int64]:
    """Read `count` N-mers of each row of codes, from the symbol `first` on: (S, count, 3)."""
    codes = np.ascontiguousarray(codes, np.uint16)
    series, samples = codes.shape
    points = np.empty((series, count, 3), np.int64)

    def work(part: slice) -> None:
        cupy = device.library()
        there = cupy.asarray(codes[part])
        rows, counts = (cupy.empty(3 * there.size, np.uint8) for _ in range(2))
        _launch("split_codes", [there, rows, counts], samples)
        found = cupy.empty((len(there), count, 3), np.int64)
        layout = (samples, first, count, scale, step)
        if ones:
            _launch("count_ones", [rows, cupy.cumsum(counts, dtype=np.int64), found], *layout)
        else:
            _launch("read_numbers", [rows, found], *layout)
        # Synchronises: the points come back.
        points[part] = cupy.asnumpy(found)

    if points.size:
        device.in_batches(series, samples * _BYTES_A_SAMPLE + points[0].nbytes, work)
    return points


def _launch(kernel: str, arrays: list[Any], *sizes: int) -> None:
    """Start a thread for each cell of the last array."""
    total = arrays[-1].size
    scalars = map(np.int64, (*sizes, total))
    device.launch("walsh", kernel, (-(-total // _THREADS),), (_THREADS,), *arrays, *scalars)
