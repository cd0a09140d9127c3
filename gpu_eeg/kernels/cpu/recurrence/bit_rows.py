"""Rows of the one-dimensional recurrence matrix, 512 columns at a time.

Layout: ``ordered`` is a sorted series, then `SORT_PADDING` infinities. A sample's *rank* is its
place there. Its neighbours are one *run* of ranks, packed as ``first | end << 32``. Rank N
stands for no sample: it lies in no run, and its own run is empty.

A *tile* gives each of a row's 512 bits a column. Row k of its ``table`` has the bits of its k
lowest-ranked columns set, and ``below[rank]`` is where the row for the columns under that rank
starts. So a run's columns are the XOR of two table rows. A table is 32 kB whatever N is.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.jit import inlined, internal_kernel
from gpu_eeg.kernels.cpu.simd import intrinsics as v
from gpu_eeg.kernels.cpu.simd.intrinsics import GROUP_ROWS, LANES, WORD

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]
Offsets = NDArray[np.uint16]
Scratch = tuple[Integers, Offsets]

SORT_PADDING = 32
TILE = LANES * WORD
TABLE_WORDS = (TILE + 1) * LANES
# The row at the word ``8 k + 7 - l`` has only bit k of lane l set.
_SINGLE_BITS = np.zeros(TILE + LANES, np.int64)
_SINGLE_BITS[LANES - 1 : TILE : LANES] = 1 << np.arange(WORD)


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
def new_tables(samples: int, count: int) -> tuple[Scratch, Integers, Offsets]:
    """Allocate the `scratch` that `build_table` takes, and `count` of its `table` and `below`."""
    scratch = zeros(samples // WORD + 1), np.empty(samples + 1, np.uint16)
    return scratch, aligned(count * TABLE_WORDS), np.empty(count * offsets_size(samples), np.uint16)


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
def find_runs(ordered: Floats, radius: float) -> Integers:
    """Return, for each rank from 0 to N, the run of samples with ``abs(a - b) <= radius``."""
    runs = np.empty(ordered.size - SORT_PADDING + LANES, np.int64)
    fill_runs(ordered, radius, runs)
    return runs


@internal_kernel
def fill_runs(ordered: Floats, radius: float, runs: Integers) -> None:
    """Like `find_runs`, into an array of N + 8 words."""
    samples = ordered.size - SORT_PADDING
    _find_ends(ordered, radius, runs)
    # Closeness is mutual, so a run starts after the last rank whose own run does not reach it.
    firsts = np.empty(samples + 1, np.int32)
    for rank in range(samples):
        v.store_unchecked(firsts, rank, 0)
    for rank in range(samples):
        v.store_unchecked(firsts, v.load_unchecked(runs, rank), rank + 1)
    first = 0
    for rank in range(samples):
        first = max(first, v.load_unchecked(firsts, rank))
        v.store_unchecked(runs, rank, first | v.load_unchecked(runs, rank) << 32)
    v.store_unchecked(runs, samples, 0)


@internal_kernel
def gather(runs: Integers, ranks: Integers, found: Integers) -> None:
    """Give each of `ranks` its run."""
    for index in range(ranks.size):
        v.store_unchecked(found, index, v.load_unchecked(runs, v.load_unchecked(ranks, index)))


@internal_kernel
def narrow_ranks(ranks: Integers, count: int, samples: int, dtype: type) -> NDArray[Any]:
    """Copy the first `count` ranks for `in_run` to read, and pad them with rank N."""
    copy: NDArray[Any] = np.empty(count + 2 * WORD, dtype)
    for time in range(copy.size):
        v.store_unchecked(copy, time, v.load_unchecked(ranks, time) if time < count else samples)
    return copy


@inlined
def run_first(run: int) -> int:
    return run & 0xFFFFFFFF


@inlined
def run_end(run: int) -> int:
    return run >> 32


@internal_kernel
def build_table(
    ranks: Integers, first: int, lane_step: int, scratch: Scratch, table: Integers, below: Offsets
) -> None:
    """Fill `table` and `below` for the 512 columns from `first` on.

    Bit k of lane l is the column 64 l + k if `lane_step` is 64, and 8 k + l if it is 1.
    """
    _fill_table(_SINGLE_BITS, ranks, first, lane_step, scratch[0], scratch[1], table, below)


@inlined
def _fill_table(
    single_bits: Integers,
    ranks: Integers,
    first: int,
    lane_step: int,
    marks: Integers,
    bit_of_rank: Offsets,
    table: Integers,
    below: Offsets,
) -> None:
    """`marks` has a bit for each rank from 0 to N, and is all zeros before and after."""
    bit_step = LANES if lane_step == 1 else 1
    for bit in range(WORD):
        for lane in range(LANES):
            rank = v.load_unchecked(ranks, first + lane * lane_step + bit * bit_step)
            v.store_unchecked(bit_of_rank, rank, bit * LANES + LANES - 1 - lane)
            marked = v.load_unchecked(marks, rank >> 6) | 1 << (rank & 63)
            v.store_unchecked(marks, rank >> 6, marked)

    offset, done, columns = 0, 0, v.row_of(0)
    v.store(table, 0, columns)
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
            column = v.load_row(single_bits, v.load_unchecked(bit_of_rank, rank))
            columns = v.bit_xor(columns, column)
            v.store(table, offset, columns)
    while done < marks.size * WORD:
        v.fill_32(below, done, offset)
        done += 32


@inlined
def row_of_run(table: Integers, below: Offsets, run: int) -> v.Vector:
    """The tile's columns whose ranks lie in a run."""
    return v.bit_xor(
        v.load_row(table, v.load_unchecked(below, run_first(run))),
        v.load_row(table, v.load_unchecked(below, run_end(run))),
    )
