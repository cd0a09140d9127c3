"""Pair counts from the distances that `distances` describes, one diagonal at a time.

Along a diagonal, each gap is computed once and serves every dimension. `limit_search` turns 64
distances into two rows of bytes, whose bits are summed by column in carry-save planes. Where it
cannot decide, and where the limits are few, the floats themselves are compared.
"""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.jit import inlined, kernel
from gpu_eeg.kernels.cpu.recurrence.bit_rows import Floats, Integers, aligned, zeros
from gpu_eeg.kernels.cpu.recurrence.distances import add_coordinate
from gpu_eeg.kernels.cpu.simd import intrinsics as v
from gpu_eeg.kernels.cpu.simd.carry_save import add_to_planes, planes_needed
from gpu_eeg.kernels.cpu.simd.intrinsics import GROUP_ROWS, GROUP_WORDS, LANES, WORD
from gpu_eeg.kernels.cpu.simd.limit_search import mark_within
from gpu_eeg.kernels.cpu.simd.row_blocks import clear_rows

_FEW_LIMITS = 2
_LOWEST_BITS = 0x0101010101010101


@kernel
def count_distance_pairs(
    earlier: Floats,
    later: Floats,
    samples: int,
    limits: Floats,
    tables: NDArray[np.int8],
    shift: int,
    offset: int,
    delay: int,
    theiler: int,
    euclidean: bool,
    counts: Integers,
) -> None:
    """Fill zeroed `counts`, (dimensions, limits), for rising limits and their `search_tables`."""
    levels = counts.shape[0]
    gaps = aligned(samples + 2 * WORD).view(np.float64)
    # Each level has two groups of rows that wait to be added, and two sets of planes.
    waiting, filled = zeros(levels * 2 * GROUP_WORDS), zeros(levels)
    depth = planes_needed(samples * (samples // (2 * WORD) + 2))
    planes = zeros(levels * 2 * depth * LANES)
    for lag in range(theiler, samples):
        length = samples - lag
        for row in range(0, length + WORD, WORD):
            left, right = v.load_floats(earlier, row), v.load_floats(later, row + lag)
            v.store(gaps, row, add_coordinate(v.floats_of(0.0), left, right, euclidean))
        for row in range(0, length, WORD):
            distances = v.floats_of(0.0)
            for level in range(levels):
                if row + level * delay >= length:
                    break
                gap = v.load_floats(gaps, row + level * delay)
                if euclidean:
                    distances = v.add_floats(distances, gap)
                else:
                    distances = v.widest_gap(distances, gap, v.floats_of(0.0))
                rows = v.load_unchecked(filled, level)
                to = level * 2 * GROUP_WORDS + rows * LANES
                if limits.size > _FEW_LIMITS and mark_within(
                    distances, tables, shift, offset, waiting, to, GROUP_WORDS
                ):
                    marks = v.bit_or(v.load_row(waiting, to), v.load_row(waiting, to + GROUP_WORDS))
                    any_within = not v.is_empty(marks)
                    v.store_unchecked(filled, level, (rows + 1) & (GROUP_ROWS - 1))
                    if rows + 1 == GROUP_ROWS:
                        _add_waiting(waiting, level, planes, depth)
                else:
                    any_within = _compare_floats(distances, limits, counts, level)
                # Distances only grow with the dimension.
                if not any_within:
                    break
    for level in range(levels):
        for half in range(2):
            used = filled[level] * LANES
            clear_rows(waiting, (level * 2 + half) * GROUP_WORDS + used, GROUP_WORDS - used)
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
def _compare_floats(distances: v.Vector, limits: Floats, counts: Integers, level: int) -> bool:
    """Add to a level's counts, and return whether any distance is within the largest limit."""
    for index in range(limits.size - 1, -1, -1):
        found = v.count_bits(v.within(distances, v.load_unchecked(limits, index)))
        if not found:
            return index < limits.size - 1
        cell = level * limits.size + index
        v.store_unchecked(counts, cell, v.load_unchecked(counts, cell) + found)
    return True
