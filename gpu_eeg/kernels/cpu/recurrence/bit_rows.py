"""Rows of the one-dimensional recurrence matrix, 512 columns at a time.

``ordered`` is a series sorted, then `SORT_PADDING` infinities; a sample's *rank* is its place
there. The neighbours of a sample are one *run* of ranks, packed as ``first | end << 32``. Rank N
stands for no sample: it lies in no run, and its own run is empty.

A *tile* gives each of a row's 512 bits a column. Row k of its ``table`` has the bits of its k
lowest-ranked columns set, and ``below[rank]`` is where the row for the columns under that rank
starts. So a run's columns are the XOR of two table rows. A table is 32 kB whatever N is.
"""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu import vectors as v
from gpu_eeg.kernels.cpu.compilation import inlined, step
from gpu_eeg.kernels.cpu.vectors import GROUP_ROWS, LANES, WORD

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]
Offsets = NDArray[np.uint16]

SORT_PADDING = 32
TABLE_WORDS = (LANES * WORD + 1) * LANES


@step
def aligned(size: int) -> Integers:
    """Words that start on a cache line, so that no row straddles two."""
    spare = np.empty(size + LANES, np.int64)
    skip = (-v.address(spare) >> 3) & (LANES - 1)
    return spare[skip : skip + size]


@step
def zeros(size: int) -> Integers:
    words = aligned(size)
    for index in range(size):
        v.poke(words, index, 0)
    return words


@inlined
def offsets_size(samples: int) -> int:
    """The length of ``below``: ranks 0 to N, and room for a vector store to overshoot."""
    return samples + 2 * WORD


@inlined
def _find_ends(ordered: Floats, radius: float, ends: Integers) -> None:
    """For each rank, count the samples with ``sample - ordered[rank] <= radius``.

    Rounded subtraction is monotonic, so those samples are a prefix, and it grows with the rank.
    """
    other = 0
    for rank in range(0, ordered.size - SORT_PADDING, LANES):
        found = v.row_of(other)
        last = v.peek(ordered, rank + LANES - 1)
        while True:
            found = v.tally_gaps(found, ordered, rank, other, radius)
            other += GROUP_ROWS
            if not v.peek(ordered, other - 1) - last <= radius:
                break
        v.store(ends, rank, found)
        other = v.peek(ends, rank + LANES - 1)


@step
def find_runs(ordered: Floats, radius: float, ranks: Integers, runs: Integers) -> None:
    """Give each of `ranks` the run of samples with ``abs(a - b) <= radius``."""
    samples = ordered.size - SORT_PADDING
    ends = np.empty(samples + LANES, np.int64)
    _find_ends(ordered, radius, ends)
    # Closeness is mutual, so a run starts after the last rank whose own run does not reach it.
    firsts = np.empty(samples + 1, np.int32)
    for rank in range(samples):
        v.poke(firsts, rank, 0)
    for rank in range(samples):
        v.poke(firsts, v.peek(ends, rank), rank + 1)
    first = 0
    for rank in range(samples):
        first = max(first, v.peek(firsts, rank))
        v.poke(ends, rank, first | v.peek(ends, rank) << 32)
    v.poke(ends, samples, 0)
    for index in range(ranks.size):
        v.poke(runs, index, v.peek(ends, v.peek(ranks, index)))


@step
def build_table(
    ranks: Integers, first: int, lane_step: int, marks: Integers, table: Integers, below: Offsets
) -> None:
    """Index 512 columns from `first` on. Bit k of lane l is the column 64 l + k, or 8 k + l.

    `lane_step` is that 64 or 1. `marks` has a bit for each rank from 0 to N. It is all zeros before
    and after.
    """
    bit_step = LANES if lane_step == 1 else 1
    for column in range(first, first + LANES * WORD):
        rank = v.peek(ranks, column)
        v.poke(marks, rank >> 6, v.peek(marks, rank >> 6) | 1 << (rank & 63))

    offset = 0
    done = 0
    for index in range(marks.size):
        word = v.peek(marks, index)
        v.poke(marks, index, 0)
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
            at = (
                v.peek(below, v.peek(ranks, first + lane * lane_step + bit * bit_step))
                + LANES
                + lane
            )
            v.poke(table, at, v.peek(table, at) | 1 << bit)
    prefix = v.row_of(0)
    for at in range(LANES, offset + LANES, LANES):
        prefix = v.differ(prefix, v.load_row(table, at))
        v.store(table, at, prefix)


@inlined
def row_of_run(table: Integers, below: Offsets, run: int) -> v.Vector:
    """The tile's columns whose ranks lie in a run."""
    return v.differ(
        v.load_row(table, v.peek(below, run & 0xFFFFFFFF)),
        v.load_row(table, v.peek(below, run >> 32)),
    )
