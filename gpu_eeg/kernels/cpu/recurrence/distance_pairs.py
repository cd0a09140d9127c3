"""Euclidean pair counts for many radii, from sums of squares in single precision.

Along a diagonal, each square is computed once and serves every dimension. `limit_search` turns 64
sums into two rows of bytes, whose bits are added up by column in carry-save planes. Where a sum
lies too near a limit, all 64 are computed again as `distances` does, so the counts are exact.
"""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.jit import inlined, kernel
from gpu_eeg.kernels.cpu.recurrence.bit_rows import Floats, Integers, aligned, zeros
from gpu_eeg.kernels.cpu.recurrence.distances import count_within
from gpu_eeg.kernels.cpu.simd import intrinsics as v
from gpu_eeg.kernels.cpu.simd.carry_save import add_to_planes, planes_needed
from gpu_eeg.kernels.cpu.simd.intrinsics import GROUP_ROWS, GROUP_WORDS, LANES, WORD
from gpu_eeg.kernels.cpu.simd.limit_search import add_singles, load_singles, mark_within, narrow
from gpu_eeg.kernels.cpu.simd.row_blocks import clear_rows

_LOWEST_BITS = 0x0101010101010101


@kernel
def count_euclidean_pairs(
    earlier: Floats,
    later: Floats,
    samples: int,
    limits: Floats,
    tables: NDArray[np.int8],
    scale: float,
    shift: int,
    offset: int,
    delay: int,
    theiler: int,
    counts: Integers,
) -> None:
    """Fill zeroed `counts`, (dimensions, limits), for rising limits and their `search_tables`."""
    levels = counts.shape[0]
    squares = aligned(samples // 2 + 2 * WORD).view(np.float32)
    # Each level has two groups of rows that wait to be added, and two sets of planes.
    waiting, filled = zeros(levels * 2 * GROUP_WORDS), zeros(levels)
    depth = planes_needed(samples * (samples // (2 * WORD) + 2))
    planes = zeros(levels * 2 * depth * LANES)
    for lag in range(theiler, samples):
        length = samples - lag
        for row in range(0, length + WORD, WORD):
            left, right = v.load_floats(earlier, row), v.load_floats(later, row + lag)
            v.store(squares, row, narrow(v.squared_gap(left, right), scale))
        for row in range(0, length, WORD):
            sums, level = load_singles(squares, row), 0
            while True:
                rows = v.load_unchecked(filled, level)
                to = level * 2 * GROUP_WORDS + rows * LANES
                if not mark_within(sums, tables, shift, offset, waiting, to, GROUP_WORDS):
                    _count_exactly(earlier, later, row, lag, delay, limits, counts, level)
                elif rows + 1 < GROUP_ROWS:
                    v.store_unchecked(filled, level, rows + 1)
                else:
                    v.store_unchecked(filled, level, 0)
                    _add_waiting(waiting, level, planes, depth)
                level += 1
                if level == levels or row + level * delay >= length:
                    break
                sums = add_singles(sums, load_singles(squares, row + level * delay))
    for level in range(levels):
        for group in range(2 * level, 2 * level + 2):
            used = filled[level] * LANES
            clear_rows(waiting, group * GROUP_WORDS + used, GROUP_WORDS - used)
        _add_waiting(waiting, level, planes, depth)
        for limit in range(limits.size):
            first = (level * 2 + (limit >> 3)) * depth * LANES
            for word in range(depth * LANES):
                marks = v.load_unchecked(planes, first + word) >> (limit & 7) & _LOWEST_BITS
                counts[level, limit] += v.count_bits(marks) << (word >> 3)


@inlined
def _add_waiting(waiting: Integers, level: int, planes: Integers, depth: int) -> None:
    for group in range(2 * level, 2 * level + 2):
        rows = v.load_group(waiting, group * GROUP_WORDS)
        add_to_planes(planes, group * depth * LANES, depth, rows)


@inlined
def _count_exactly(
    earlier: Floats,
    later: Floats,
    row: int,
    lag: int,
    delay: int,
    limits: Floats,
    counts: Integers,
    level: int,
) -> None:
    sums = v.floats_of(0.0)
    for at in range(row, row + level * delay + 1, delay):
        sums = v.add_squared_gap(sums, v.load_floats(earlier, at), v.load_floats(later, at + lag))
    count_within(sums, limits, counts, level)
