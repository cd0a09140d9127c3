"""Neighbour counts under the Chebyshev norm.

Layout: rows and columns are ordered by *position*, the rank of a vector's first coordinate. Vectors
close in that coordinate then lie in a band round the diagonal, and no row outside it is visited.
Each further coordinate, or *level*, has a table of its own that narrows the rows of the band, so
the delay costs nothing. A vector that runs off the end of the series has rank N from there on.
"""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.jit import inlined, kernel
from gpu_eeg.kernels.cpu.recurrence.bit_rows import (
    Floats,
    Integers,
    aligned,
    build_table,
    find_runs,
    new_table,
    zeros,
)
from gpu_eeg.kernels.cpu.simd import intrinsics as v
from gpu_eeg.kernels.cpu.simd import row_blocks
from gpu_eeg.kernels.cpu.simd.intrinsics import GROUP_ROWS, LANES, PLANES, WORD

_TILE = LANES * WORD
_PADDING = _TILE + GROUP_ROWS
_MAX_PLANES = 32
# Row k has the first k columns.
_TRIANGLE = np.packbits(np.tri(_TILE + 1, _TILE, -1, bool), bitorder="little").view("<i8")


@inlined
def _first_rows(triangle: Integers, runs: Integers, tile: int, rows: Integers, height: int) -> None:
    """At level 0 a run of ranks is a run of columns, so one table serves every tile."""
    for row in range(height):
        run = v.load_unchecked(runs, row)
        first = min(max((run & 0xFFFFFFFF) - tile, 0), _TILE)
        end = min(max((run >> 32) - tile, 0), _TILE)
        inside = v.bit_xor(v.load_row(triangle, first * LANES), v.load_row(triangle, end * LANES))
        v.store(rows, row * LANES, inside)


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

    Row k of `planes` holds bit k of every column's sum, so no bits are ever counted.
    """
    samples = ranks.size
    size = samples + _PADDING
    times, ranked = np.empty(size, np.int64), np.empty((dimension + 1) * size, np.int64)
    for time in range(size):
        position = v.load_unchecked(ranks, time) if time < samples else time
        v.store_unchecked(times, position, min(time, samples))
    for level in range(dimension + 1):
        for position in range(size):
            time = v.load_unchecked(times, position) + level * delay
            rank = v.load_unchecked(ranks, time) if time < samples else samples
            v.store_unchecked(ranked, level * size + position, rank)
    runs = np.empty(ranked.size, np.int64)
    find_runs(ordered, radius, ranked, runs)

    marks, table, below = new_table(samples)
    rows = aligned((samples + GROUP_ROWS) * LANES)
    planes = zeros(_MAX_PLANES * LANES)
    sums = np.empty(WORD, np.int32)

    for tile in range(0, samples, _TILE):
        last = min(tile + _TILE, samples) - 1
        top = v.load_unchecked(runs, tile) & 0xFFFFFFFF
        height = ((v.load_unchecked(runs, last) >> 32) - top + GROUP_ROWS - 1) & -GROUP_ROWS
        depth = PLANES
        while height >> depth:
            depth += 1
        _first_rows(_TRIANGLE, runs[top:], tile, rows, height)
        for level in range(dimension + 1):
            if level:
                build_table(ranked, level * size + tile, WORD, marks, table, below)
            result = level + 1 - dimension
            for row in range(0, height if level or result == 0 else 0, GROUP_ROWS):
                cells = v.load_group(rows, row * LANES)
                if level:
                    close = row_blocks.rows_of_runs(table, below, runs, level * size + top + row)
                    cells = v.bit_and(cells, close)
                if level < dimension:
                    v.store(rows, row * LANES, cells)
                if result >= 0:
                    _add_to_planes(planes, depth, cells)
            if result < 0:
                continue
            for lane in range(LANES):
                for bit in range(WORD):
                    v.store_unchecked(sums, bit, 0)
                for plane in range(depth):
                    v.add_bits(sums, 0, v.load_unchecked(planes, plane * LANES + lane), 1 << plane)
                    v.store_unchecked(planes, plane * LANES + lane, 0)
                for bit in range(WORD):
                    time = v.load_unchecked(times, tile + lane * WORD + bit)
                    if time < counts.shape[1]:
                        total = v.load_unchecked(sums, bit)
                        v.store_unchecked(counts, result * counts.shape[1] + time, total)


@inlined
def _add_to_planes(planes: Integers, depth: int, group: v.Vector) -> None:
    carry = v.carry_save(planes, 0, group)
    for at in range(PLANES * LANES, depth * LANES, LANES):
        plane = v.load_row(planes, at)
        v.store(planes, at, v.bit_xor(plane, carry))
        carry = v.bit_and(plane, carry)
