"""Rows of the one-dimensional recurrence matrix, 512 columns at a time.

Layout: ``ordered`` is a sorted series, then `SORT_PADDING` infinities. A sample's *rank* is its
place there. Its neighbours are one *run* of ranks, packed as ``first | end << 32``. Rank N
stands for no sample: it lies in no run, and its own run is empty.

A *tile* gives each of a row's 512 bits a column. Row k of its ``table`` has the bits of its k
lowest-ranked columns set, and ``below[rank]`` is where the row for the columns under that rank
starts. So a run's columns are the XOR of two table rows. A table is 32 kB whatever N is.
"""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.jit import inlined, internal_kernel
from gpu_eeg.kernels.cpu.simd import intrinsics as v
from gpu_eeg.kernels.cpu.simd.intrinsics import GROUP_ROWS, LANES, WORD

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]
Offsets = NDArray[np.uint16]

SORT_PADDING = 32
TABLE_WORDS = (LANES * WORD + 1) * LANES


@internal_kernel
def aligned(size: int) -> Integers:
    """Allocate words that start on a cache line, so that no row straddles two."""
    spare = np.empty(size + LANES, np.int64)
    skip = (-np.int64(spare.ctypes.data) >> 3) & (LANES - 1)
    return spare[skip : skip + size]


@internal_kernel
def zeros(size: int) -> Integers:
    words = aligned(size)
    for index in range(size):
        v.store_unchecked(words, index, 0)
    return words


@inlined
def offsets_size(samples: int) -> int:
    """The length of ``below``: ranks 0 to N, and room for a vector store to overshoot."""
    return samples + 2 * WORD


@internal_kernel
def new_table(samples: int) -> tuple[Integers, Integers, Offsets]:
    """Allocate the `marks`, `table` and `below` that `build_table` takes."""
    below = np.empty(offsets_size(samples), np.uint16)
    return zeros(samples // WORD + 1), zeros(TABLE_WORDS), below


@inlined
def _find_ends(ordered: Floats, radius: float, ends: Integers) -> None:
    """For each rank, count the samples with ``sample - ordered[rank] <= radius``.

    Rounded subtraction is monotonic, so those samples are a prefix, and it grows with the rank.
    """
    other = 0
    for rank in range(0, ordered.size - SORT_PADDING, LANES):
        found = v.row_of(other)
        last = v.load_unchecked(ordered, rank + LANES - 1)
        while True:
            found = v.tally_gaps(found, ordered, rank, other, radius)
            other += GROUP_ROWS
            if not v.load_unchecked(ordered, other - 1) - last <= radius:
                break
        v.store(ends, rank, found)
        other = v.load_unchecked(ends, rank + LANES - 1)


@internal_kernel
def find_runs(ordered: Floats, radius: float, ranks: Integers, runs: Integers) -> None:
    """Give each of `ranks` the run of samples with ``abs(a - b) <= radius``."""
    samples = ordered.size - SORT_PADDING
    ends = np.empty(samples + LANES, np.int64)
    _find_ends(ordered, radius, ends)
    # Closeness is mutual, so a run starts after the last rank whose own run does not reach it.
    firsts = np.empty(samples + 1, np.int32)
    for rank in range(samples):
        v.store_unchecked(firsts, rank, 0)
    for rank in range(samples):
        v.store_unchecked(firsts, v.load_unchecked(ends, rank), rank + 1)
    first = 0
    for rank in range(samples):
        first = max(first, v.load_unchecked(firsts, rank))
        v.store_unchecked(ends, rank, first | v.load_unchecked(ends, rank) << 32)
    v.store_unchecked(ends, samples, 0)
    for index in range(ranks.size):
        v.store_unchecked(runs, index, v.load_unchecked(ends, v.load_unchecked(ranks, index)))


@internal_kernel
def build_table(
    ranks: Integers, first: int, lane_step: int, marks: Integers, table: Integers, below: Offsets
) -> None:
    """Fill `table` and `below` for the 512 columns from `first` on.

    Bit k of lane l is the column 64 l + k if `lane_step` is 64, and 8 k + l if it is 1. `marks` has
    a bit for each rank from 0 to N, and is all zeros before and after.
    """
    bit_step = LANES if lane_step == 1 else 1
    for column in range(first, first + LANES * WORD):
        rank = v.load_unchecked(ranks, column)
        v.store_unchecked(marks, rank >> 6, v.load_unchecked(marks, rank >> 6) | 1 << (rank & 63))

    offset = 0
    done = 0
    for index in range(marks.size):
        word = v.load_unchecked(marks, index)
        v.store_unchecked(marks, index, 0)
        while word:
            rank = index * WORD + v.lowest_bit(word)
            word &= word - 1
            v.fill_32(below, done, offset)
            while done + 32 <= rank:
                done += 32
                v.fill_32(below, done, offset)
            done = rank + 1
            offset += LANES
            v.store(table, offset, v.row_of(0))
    while done < marks.size * WORD:
        v.fill_32(below, done, offset)
        done += 32

    for lane in range(LANES):
        for bit in range(WORD):
            rank = v.load_unchecked(ranks, first + lane * lane_step + bit * bit_step)
            at = v.load_unchecked(below, rank) + LANES + lane
            v.store_unchecked(table, at, v.load_unchecked(table, at) | 1 << bit)
    prefix = v.row_of(0)
    for at in range(LANES, offset + LANES, LANES):
        prefix = v.bit_xor(prefix, v.load_row(table, at))
        v.store(table, at, prefix)


@inlined
def row_of_run(table: Integers, below: Offsets, run: int) -> v.Vector:
    """The tile's columns whose ranks lie in a run."""
    return v.bit_xor(
        v.load_row(table, v.load_unchecked(below, run & 0xFFFFFFFF)),
        v.load_row(table, v.load_unchecked(below, run >> 32)),
    )
