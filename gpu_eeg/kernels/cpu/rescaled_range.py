"""Hurst's rescaled range, averaged over the windows of each size.

Layout: `values` is (series, time) and the result is (series, size). The windows of one size tile
the series from its start, and the remainder is left out. Sums are relative to a window's first
sample, so an offset costs no precision and a flat window has a range of exactly 0.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray


@njit(cache=True, nogil=True, error_model="numpy")
def rescaled_ranges(values: NDArray[np.float64], sizes: NDArray[np.int64]) -> NDArray[np.float64]:
    """Return the mean R/S over the windows that are not flat, or NaN where all are."""
    result = np.empty((values.shape[0], len(sizes)))
    for s in range(values.shape[0]):
        for k, size in enumerate(sizes):
            total, used = 0.0, 0
            for start in range(0, values.shape[1] - size + 1, size):
                window = values[s, start : start + size]
                first = window[0]
                mean = 0.0
                for i in range(size):
                    mean += window[i] - first
                mean /= size
                walk = highest = lowest = squares = 0.0
                for i in range(size):
                    step = window[i] - first - mean
                    walk += step
                    squares += step * step
                    highest = max(highest, walk)
                    lowest = min(lowest, walk)
                if squares > 0:
                    total += (highest - lowest) / np.sqrt(squares / size)
                    used += 1
            result[s, k] = total / used
    return result
