"""Neighbour counts under the Chebyshev norm.

Rows and columns both go by *position*: the rank of a vector's first coordinate. Vectors that are
close in that coordinate then lie in a band round the diagonal, and no row outside it is visited.
Each further coordinate, or *level*, has a table of its own that narrows the rows of the band, so
the delay costs nothing. A vector that runs off the end of the series has rank N from there on.
"""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu import vectors as v
from gpu_eeg.kernels.cpu.bit_rows import (
    TABLE_WORDS,
    Floats,
    Integers,
    Offsets,
    build_table,
    find_runs,
    offsets_size,
    row_of_run,
    zeros,
)
from gpu_eeg.kernels.cpu.compilation import inlined, kernel, step
from gpu_eeg.kernels.cpu.vectors import GROUP_ROWS, GROUP_WORDS, LANES, PLANES, WORD

_TILE = LANES * WORD
_PADDING = _TILE + GROUP_ROWS
_MAX_PLANES = 32


@step
def _lay_out(ranks: Integers, levels: int, delay: int) -> tuple[Integers, Integers]:
    """The sample at each position, and each level's ranks, end to end. Padding is N."""
    samples = ranks.size
    size = samples + _PADDING
    times = np.empty(size, np.int64)
    for time in range(size):
        if time < samples:
            v.poke(times, v.peek(ranks, time), time)
        else:
            v.poke(times, time, samples)
    ranked = np.empty(levels * size, np.int64)
    for level in range(levels):
        for position in range(size):
            time = v.peek(times, position) + level * delay
            rank = v.peek(ranks, time) if time < samples else samples
            v.poke(ranked, level * size + position, rank)
    return times, ranked


@inlined
def _narrow(
    rows: Integers, at: int, table: Integers, below: Offsets, runs: Integers, ranks: Integers
) -> None:
    """Keep, in the group at `at`, the columns that are also close at one more level."""
    for word in range(at, at + GROUP_WORDS, LANES):
        close = row_of_run(table, below, v.peek(runs, v.peek(ranks, word >> 3)))
        v.store(rows, word, v.both(close, v.load_row(rows, word)))


@kernel
def count_neighbours(
    ordered: Floats,
    ranks: Integers,
    radius: float,
    dimension: int,
    delay: int,
    counts: NDArray[np.int32],
) -> None:
    """Fill `counts`, (2, n), with the sums of columns, which equal the sums of rows.

    Each column's sum is kept in binary down a stack of planes, so no bits are ever counted.
    """
    samples = ranks.size
    times, ranked = _lay_out(ranks, dimension + 1, delay)
    size = times.size
    runs = np.empty(size, np.int64)
    find_runs(ordered, radius, ranked[:size], runs)

    marks = zeros(samples // WORD + 1)
    table = zeros(TABLE_WORDS)
    below = np.empty(offsets_size(samples), np.uint16)
    rows = zeros((samples + GROUP_ROWS) * LANES)
    planes = zeros(_MAX_PLANES * LANES)
    sums = np.empty(WORD, np.int32)

    for tile in range(0, samples, _TILE):
        last = min(tile + _TILE, samples) - 1
        top = v.peek(runs, tile) & 0xFFFFFFFF
        height = ((v.peek(runs, last) >> 32) - top + GROUP_ROWS - 1) & -GROUP_ROWS
        depth = PLANES
        while height >> depth:
            depth += 1
        for at in range(0, height * LANES, LANES):
            v.store(rows, at, v.row_of(-1))
        for level in range(dimension + 1):
            build_table(ranked, level * size + tile, WORD, marks, table, below)
            others = ranked[level * size + top :]
            result = level + 1 - dimension
            for at in range(0, height * LANES, GROUP_WORDS):
                _narrow(rows, at, table, below, runs, others)
                if result >= 0:
                    _add_to_planes(planes, depth, v.load_group(rows, at))
            if result < 0:
                continue
            for lane in range(LANES):
                for bit in range(WORD):
                    v.poke(sums, bit, 0)
                for plane in range(depth):
                    v.add_bits(sums, 0, v.peek(planes, plane * LANES + lane), 1 << plane)
                    v.poke(planes, plane * LANES + lane, 0)
                for bit in range(WORD):
                    time = v.peek(times, tile + lane * WORD + bit)
                    if time < counts.shape[1]:
                        v.poke(counts, result * counts.shape[1] + time, v.peek(sums, bit))


@inlined
def _add_to_planes(planes: Integers, depth: int, group: v.Vector) -> None:
    carry = v.carry_save(planes, 0, group)
    for at in range(PLANES * LANES, depth * LANES, LANES):
        plane = v.load_row(planes, at)
        v.store(planes, at, v.differ(plane, carry))
        carry = v.both(plane, carry)
