"""Sort a series, and rank its samples.

NumPy's `sort` is three times as fast as its `argsort`, so each sample carries its time in its
lowest bits. That misplaces only samples that agree in all other bits. The order is checked against
the true samples, and a series that fails is sorted again in the usual way.
"""

import numpy as np

from gpu_eeg.kernels.cpu.jit import bare_kernel
from gpu_eeg.kernels.cpu.recurrence.bit_rows import SORT_PADDING, Floats, Integers
from gpu_eeg.kernels.cpu.simd import intrinsics as v


def sort_series(values: Floats) -> tuple[Floats, Integers]:
    """Return the samples sorted and padded, and each one's rank. `values` must be contiguous."""
    low_bits = (1 << values.size.bit_length()) - 1
    keys, ranks = np.empty(values.size, np.int64), np.empty(values.size, np.int64)
    ordered = np.empty(values.size + SORT_PADDING)
    _tag(values.view(np.int64), low_bits, keys)
    keys.view(np.float64).sort()
    if not _rank(values, keys, low_bits, ordered, ranks):
        _rank(values, values.argsort(), low_bits, ordered, ranks)
    return ordered, ranks


@bare_kernel
def _tag(bits: Integers, low_bits: int, keys: Integers) -> None:
    for time in range(bits.size):
        v.store_unchecked(keys, time, v.load_unchecked(bits, time) & ~low_bits | time)


@bare_kernel
def _rank(values: Floats, keys: Integers, low_bits: int, ordered: Floats, ranks: Integers) -> bool:
    """Fill `ordered` and `ranks`. Return False if the times in `keys` are not in sorted order."""
    last = -np.inf
    for rank in range(values.size):
        time = v.load_unchecked(keys, rank) & low_bits
        if v.load_unchecked(values, time) < last:
            return False
        last = ordered[rank] = v.load_unchecked(values, time)
        v.store_unchecked(ranks, time, rank)
    for rank in range(values.size, ordered.size):
        ordered[rank] = np.inf
    return True
