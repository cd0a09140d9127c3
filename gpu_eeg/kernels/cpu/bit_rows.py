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
from gpu_eeg.kernels.cpu.vectors import LANES, WORD

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]
Offsets = NDArray[np.uint16]

SORT_PADDING = 32
TABLE_WORDS = (LANES * WORD + 1) * LANES
_STRIDE = 16


@step
def zeros(size: int) -> Integers:
    """Words that start on a cache line, so that no row straddles two."""
    spare = np.empty(size + LANES, np.int64)
    for index in range(size + LANES):
        v.poke(spare, index, 0)
    skip = (-v.address(spare) >> 3) & (LANES - 1)
    return spare[skip : skip + size]


@inlined
def offsets_size(samples: int) -> int:
    """The length of ``below``: ranks 0 to N, and room for a vector store to overshoot."""
    return samples + 2 * WORD


@step
def _count_gaps_up_to(ordered: Floats, limit: float, counts: Integers) -> None:
    """For each rank, count the samples with ``sample - ordered[rank] <= limit``.

    Rounded subtraction is monotonic, so those samples are a prefix, and it grows with the rank.
    """
    other = 0
    for rank in range(0, ordered.size - SORT_PADDING, LANES):
        found = v.row_of(other)
        last = v.peek(ordered, rank + LANES - 1)
        while True:
            for ahead in range(_STRIDE):
                found = v.tally_gaps(found, ordered, rank, other + ahead, limit)
            other += _STRIDE
            if not v.peek(ordered, other - 1) - last <= limit:
                break
        v.store(counts, rank, found)
        other = v.peek(counts, rank + LANES - 1)


@step
def find_runs(ordered: Floats, radius: float, ranks: Integers, runs: Integers) -> None:
    """Give each of `ranks` the run of samples with ``abs(a - b) <= radius``."""
    samples = ordered.size - SORT_PADDING
    firsts = np.empty(samples + LANES, np.int64)
    ends = np.empty(samples + LANES, np.int64)
    _count_gaps_up_to(ordered, np.nextafter(-radius, -np.inf), firsts)
    _count_gaps_up_to(ordered, radius, ends)
    for rank in range(samples):
        v.poke(ends, rank, v.peek(firsts, rank) | v.peek(ends, rank) << 32)
    v.poke(ends, samples, 0)
    for index in range(ranks.size):
        v.poke(runs, index, v.peek(ends, v.peek(ranks, index)))


@step
def build_table(
    ranks: Integers, first: int, stride: int, marks: Integers, table: Integers, below: Offsets
) -> None:
    """Index the tile whose bit k of each lane is the column ``first + lane * stride + k``.

    `marks` has a bit for each rank from 0 to N. It is all zeros before and after.
    """
    columns = (LANES - 1) * stride + WORD
    for column in range(first, first + columns):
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
            at = v.peek(below, v.peek(ranks, first + lane * stride + bit)) + LANES + lane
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
