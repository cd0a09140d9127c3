"""The N-mers of the three Walsh sub-alphabets on the device: two launches for a whole batch."""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cuda import device
from gpu_eeg.kernels.cuda.transfer import download

# A code; and for each sub-alphabet its byte, its ones and their running total.
_BYTES_PER_SAMPLE = 2 + 3 * (1 + 1 + 8)


def walsh_points(
    codes: NDArray[np.uint16], first: int, count: int, scale: int, step: int, ones: bool
) -> NDArray[np.int64]:
    """Read `count` N-mers of each row of codes, from the symbol `first` on: (S, count, 3)."""
    codes = np.ascontiguousarray(codes, np.uint16)
    series, samples = codes.shape
    points = np.empty((series, count, 3), np.int64)

    def work(part: slice) -> None:
        cupy = device.library()
        sent = cupy.asarray(codes[part])
        rows, counts = (cupy.empty(3 * sent.size, np.uint8) for _ in range(2))
        device.launch_each("walsh", "split_codes", rows.size, (sent, rows, counts), samples)
        found = cupy.empty((len(sent), count, 3), np.int64)
        layout = (samples, first, count, scale, step)
        if ones:
            sums = cupy.cumsum(counts, dtype=np.int64)
            device.launch_each("walsh", "count_ones", found.size, (rows, sums, found), *layout)
        else:
            device.launch_each("walsh", "read_numbers", found.size, (rows, found), *layout)
        (points[part],) = download(found)

    if points.size:
        device.in_batches(series, samples * _BYTES_PER_SAMPLE + points[0].nbytes, work)
    return points
