"""Sort a series, and rank its samples.

NumPy's `sort` is three times as fast as its `argsort`, so each sample carries its time in its
lowest bits. That misplaces only samples that agree in all other bits. The order is checked against
the true samples, and a series that fails is sorted again in the usual way.
"""

import numpy as np

from gpu_eeg.kernels.cpu import vectors as v
from gpu_eeg.kernels.cpu.bit_rows import SORT_PADDING, Floats, Integers
from gpu_eeg.kernels.cpu.compilation import bare_kernel


def sort_series(values: Floats) -> tuple[Floats, Integers]:
    """Return contiguous samples in rising order and padded, and each one's rank."""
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
        v.poke(keys, time, v.peek(bits, time) & ~low_bits | time)


@bare_kernel
def _rank(values: Floats, keys: Integers, low_bits: int, ordered: Floats, ranks: Integers) -> bool:
    """Fill `ordered` and `ranks`, unless the times in `keys` do not sort."""
    last = -np.inf
    for rank in range(values.size):
        time = v.peek(keys, rank) & low_bits
        if v.peek(values, time) < last:
            return False
        last = ordered[rank] = v.peek(values, time)
        v.poke(ranks, time, rank)
    for rank in range(values.size, ordered.size):
        ordered[rank] = np.inf
    return True
