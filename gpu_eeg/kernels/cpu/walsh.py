"""The N-mers of the three Walsh sub-alphabets, as numbers or as counts of ones.

Layout: a 16-bit code is 8 symbols, and so one byte in each sub-alphabet, first symbol highest.
`rows` is (sample, 3) of those bytes, with a spare row for an N-mer that ends with the last symbol.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.compilation import inlined, kernel

_ONES = np.bitwise_count(np.arange(256, dtype=np.uint8))


def walsh_points(
    codes: NDArray[np.uint16], first: int, count: int, scale: int, step: int, ones: bool
) -> NDArray[np.int64]:
    """Read `count` N-mers of each row of codes, from the symbol `first` on: (S, count, 3)."""
    codes = np.require(codes, np.uint16, ["C", "W"])
    points = np.empty((len(codes), count, 3), np.int64)
    _fill(codes, int(first), int(scale), int(step), bool(ones), points)
    return points


@inlined
def _even_bits(code: int) -> int:
    code &= 0x5555
    code = (code | code >> 1) & 0x3333
    code = (code | code >> 2) & 0x0F0F
    return (code | code >> 4) & 0xFF


@inlined
def _ones_before(rows: Any, sums: Any, symbol: int, axis: int) -> int:
    # Unsigned indices spare Numba's test for negative ones.
    sample = np.uint64(symbol >> 3)
    return sums[sample, axis] + _ONES[np.uint64(rows[sample, axis] >> (8 - (symbol & 7)))]


@inlined
def _number(rows: Any, start: int, scale: int, axis: int) -> int:
    value, stop = 0, start + scale
    while start < stop:
        left = 8 - (start & 7)
        taken = min(left, stop - start)
        value = value << taken | (rows[start >> 3, axis] >> (left - taken)) & ((1 << taken) - 1)
        start += taken
    return value


@kernel
def _fill(codes: Any, first: int, scale: int, step: int, ones: bool, points: Any) -> None:
    samples = codes.shape[1]
    rows = np.zeros((samples + 1, 3), np.uint8)
    sums = np.zeros((samples + 1, 3), np.int64)
    for series in range(len(codes)):
        for sample in range(samples):
            code = np.int64(codes[series, sample])
            low, high = _even_bits(code), _even_bits(code >> 1)
            rows[sample, 0], rows[sample, 1], rows[sample, 2] = low ^ 0xFF, high, low ^ high
            for axis in range(3):
                sums[sample + 1, axis] = sums[sample, axis] + _ONES[rows[sample, axis]]
        for point in range(points.shape[1]):
            start = first + point * step
            if ones:
                for axis in range(3):
                    until = _ones_before(rows, sums, start + scale, axis)
                    points[series, point, axis] = until - _ones_before(rows, sums, start, axis)
            else:
                for axis in range(3):
                    points[series, point, axis] = _number(rows, start, scale, axis)
