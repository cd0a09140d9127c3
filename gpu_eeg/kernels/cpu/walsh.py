"""The N-mers of the three Walsh sub-alphabets, as numbers or as counts of ones.

Layout: a 16-bit code is 8 symbols of two bits, first symbol highest. X is the complement of a
symbol's low bit, Y is its high bit, and Z is 1 where they differ. A tally is one 64-bit word with
a field for each: the zeros of X, and the ones of Y and Z. Running tallies overflow their fields,
but the difference of two is right, modulo 2^64, for a stretch that fits in a field.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.jit import inlined, kernel

_FIELD_BITS = 21
_FIELD = 2**_FIELD_BITS - 1
_BYTES = np.arange(256)
_TALLIES: Any = sum(
    np.bitwise_count(bits & 0x55).astype(np.uint64) << np.uint64(_FIELD_BITS * field)
    for field, bits in enumerate([_BYTES, _BYTES >> 1, _BYTES ^ _BYTES >> 1])
)


def walsh_points(
    codes: NDArray[np.uint16], first: int, count: int, scale: int, step: int, ones: bool
) -> NDArray[np.int64]:
    """Read `count` N-mers of each row of codes, from the symbol `first` on: (S, count, 3)."""
    codes = np.array(codes, np.uint16, order="C")
    if ones and scale > _FIELD:
        rest = walsh_points(codes, first + _FIELD, count, scale - _FIELD, step, True)
        return rest + walsh_points(codes, first, count, _FIELD, step, True)
    points = np.empty((len(codes), count, 3), np.int64)
    (_count_ones if ones else _read_numbers)(codes, int(first), int(scale), int(step), points)
    return points


@inlined
def _tally(code: int) -> int:
    # Unsigned indices spare Numba's test for negative ones.
    return _TALLIES[np.uint8(code >> 8)] + _TALLIES[np.uint8(code)]


@inlined
def _tally_before(row: Any, sums: Any, symbol: int) -> int:
    # From the sample that holds the symbol before, so that an N-mer may end with the last.
    sample = np.uint64((symbol + 7) >> 3)
    after = (1 << 2 * (-symbol & 7)) - 1
    return sums[sample] - _tally(row[sample] & after)


@kernel
def _count_ones(codes: Any, first: int, scale: int, step: int, points: Any) -> None:
    samples = codes.shape[1]
    # Both are indexed by sample + 1.
    row, sums = np.zeros(samples + 1, np.uint16), np.zeros(samples + 1, np.uint64)
    for series in range(len(codes)):
        total = np.uint64(0)
        for sample in range(samples):
            code = codes[series, sample]
            total += _tally(code)
            row[sample + 1], sums[sample + 1] = code, total
        for point in range(points.shape[1]):
            start = first + point * step
            tally = np.int64(
                _tally_before(row, sums, start + scale) - _tally_before(row, sums, start)
            )
            points[series, point, 0] = scale - (tally & _FIELD)
            points[series, point, 1] = tally >> _FIELD_BITS & _FIELD
            points[series, point, 2] = tally >> 2 * _FIELD_BITS


@inlined
def _even_bits(code: int) -> int:
    code &= 0x5555
    code = (code | code >> 1) & 0x3333
    code = (code | code >> 2) & 0x0F0F
    return (code | code >> 4) & 0xFF


@kernel
def _read_numbers(codes: Any, first: int, scale: int, step: int, points: Any) -> None:
    for series in range(len(codes)):
        for point in range(points.shape[1]):
            start = first + point * step
            low, high, stop = 0, 0, start + scale
            while start < stop:
                left = 8 - (start & 7)
                taken = min(left, stop - start)
                code = codes[series, start >> 3] >> 2 * (left - taken) & (1 << 2 * taken) - 1
                low, high = low << taken | _even_bits(code), high << taken | _even_bits(code >> 1)
                start += taken
            points[series, point, 0] = low ^ ~(-1 << scale)
            points[series, point, 1] = high
            points[series, point, 2] = low ^ high
