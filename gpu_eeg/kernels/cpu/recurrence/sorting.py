"""Sort a series, and rank its samples.

NumPy's `sort` is three times as fast as its `argsort`, and twice as fast again on 32 bits. So each
sample becomes an integer *key*: its value, rounded, above its time. That misplaces only samples
that round alike, and those are put right by comparing the samples themselves. A series with too
many of them is sorted again in the usual way.
"""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.jit import bare_kernel
from gpu_eeg.kernels.cpu.recurrence.bit_rows import SORT_PADDING, Floats, Integers
from gpu_eeg.kernels.cpu.simd import intrinsics as v

Keys = NDArray[np.int32 | np.int64]

# A longer series would leave too few of 32 bits for the value.
_LONGEST_SHORT_SERIES = 2**12


def sort_series(values: Floats) -> tuple[Floats, Integers]:
    """Return the samples sorted and padded, and each one's rank. `values` must be contiguous."""
    samples = values.size
    time_bits = (samples - 1).bit_length()
    keys = np.empty(samples, np.int32 if samples <= _LONGEST_SHORT_SERIES else np.int64)
    ordered, ranks = np.empty(samples + SORT_PADDING), np.empty(samples, np.int64)
    _make_keys(values, time_bits, min(8 * keys.itemsize - time_bits, 32), keys)
    keys.sort()
    if not _rank(values, keys, time_bits, ordered, ranks):
        _rank(values, values.argsort().astype(keys.dtype), time_bits, ordered, ranks)
    return ordered, ranks


@bare_kernel
def _make_keys(values: Floats, time_bits: int, value_bits: int, keys: Keys) -> None:
    """Spread the series' range, about its first sample, over signed integers of `value_bits`."""
    centre, widest = v.load_unchecked(values, 0), 0
    for time in range(values.size):
        widest = max(widest, v.bits_of(abs(v.load_unchecked(values, time) - centre)))
    scale = ((1 << (value_bits - 1)) - 2) / v.float_of(widest)
    is_usable = 0 < scale < np.inf
    for time in range(values.size):
        rounded = np.int32((v.load_unchecked(values, time) - centre) * scale if is_usable else 0.0)
        v.store_unchecked(keys, time, np.int64(rounded) << time_bits | time)


@bare_kernel
def _rank(values: Floats, keys: Keys, time_bits: int, ordered: Floats, ranks: Integers) -> bool:
    """Fill `ordered` and `ranks` by insertion, or return False if that takes too many moves."""
    last, time_mask, moves = -np.inf, (1 << time_bits) - 1, 0
    for rank in range(values.size):
        time = v.load_unchecked(keys, rank) & time_mask
        value, place = v.load_unchecked(values, time), rank
        if value < last:
            while place and value < ordered[place - 1]:
                ordered[place], keys[place] = ordered[place - 1], keys[place - 1]
                ranks[keys[place] & time_mask] = place
                place -= 1
            keys[place] = time
            moves += rank - place
            if moves > 2 * values.size:
                return False
        else:
            last = value
        ordered[place] = value
        v.store_unchecked(ranks, time, place)
    for rank in range(values.size, ordered.size):
        ordered[rank] = np.inf
    return True
