"""Histograms of diagonal and vertical lines: make the matrix's rows for `line_scans` to read.

Layout: rows and columns are in time order. A series starts with a padding sample for the column -1.
"""

import numpy as np

from gpu_eeg.kernels.cpu.jit import kernel
from gpu_eeg.kernels.cpu.recurrence.bit_rows import (
    TABLE_WORDS,
    Floats,
    Integers,
    build_table,
    find_runs,
    offsets_size,
    zeros,
)
from gpu_eeg.kernels.cpu.recurrence.distances import PADDING, add_coordinate
from gpu_eeg.kernels.cpu.recurrence.line_scans import (
    BLOCK_ROWS,
    BLOCK_WORDS,
    NEW_ROWS,
    WIDEST,
    Pair,
    finish_histograms,
    has_diagonals,
    new_state,
    scan_block,
)
from gpu_eeg.kernels.cpu.simd import intrinsics as v
from gpu_eeg.kernels.cpu.simd import row_blocks
from gpu_eeg.kernels.cpu.simd.intrinsics import GROUP_ROWS, GROUP_WORDS, LANES, WORD
from gpu_eeg.kernels.cpu.simd.row_blocks import LONGEST, SHIFTS

_WIDEST_SPAN = 64


@kernel
def count_chebyshev_lines(
    ordered: Floats,
    ranks: Integers,
    radius: float,
    dimension: int,
    delay: int,
    theiler: int,
    histograms: Pair,
) -> None:
    """Fill zeroed (diagonal, vertical) histograms.

    In rotated rows, a vector's next coordinate is the same bit `delay` rows on. So the coordinates
    within `_WIDEST_SPAN` samples share one table, and its rows are made `lag` rows ahead.
    """
    samples = ranks.size
    vectors = samples - (dimension - 1) * delay
    padded = np.empty(1 + samples + PADDING, np.int64)
    for index in range(padded.size):
        rank = v.load_unchecked(ranks, index - 1) if 0 < index <= samples else samples
        v.store_unchecked(padded, index, rank)
    runs = np.empty(padded.size, np.int64)
    find_runs(ordered, radius, padded, runs)

    sharing = min(dimension, _WIDEST_SPAN // delay + 1)
    count = (dimension + sharing - 1) // sharing
    span = (sharing - 1) * delay
    lag, width = (span + GROUP_ROWS - 1) & -GROUP_ROWS, WIDEST - span
    marks, tables = zeros(samples // WORD + 1), zeros(count * TABLE_WORDS)
    size, room = offsets_size(samples), lag * LANES + BLOCK_WORDS
    belows, rows = np.empty(count * size, np.uint16), zeros(count * room)
    states = diagonal, vertical = new_state(vectors, width), new_state(vectors, width)

    for tile in range(0, vectors, width):
        for k in range(count):
            table, below = tables[k * TABLE_WORDS :], belows[k * size :]
            build_table(padded, tile + k * sharing * delay, 1, marks, table, below)
        row_blocks.clear_rows(rows, 0, rows.size)
        row_blocks.clear_rows(diagonal, 0, NEW_ROWS)
        row_blocks.clear_rows(vertical, 0, NEW_ROWS)
        for block in range(-lag, vectors + LONGEST, BLOCK_ROWS):
            for k in range(count):
                table, below = tables[k * TABLE_WORDS :], belows[k * size :]
                for row in range(lag, lag + BLOCK_ROWS, GROUP_ROWS):
                    time = block + row + k * sharing * delay
                    found = row_blocks.rows_of_runs(table, below, runs, 1 + time)
                    rotated = row_blocks.rotate(found, SHIFTS, block + row)
                    v.store(rows, k * room + row * LANES, rotated)
            with_diagonals = has_diagonals(tile, width, block, theiler)
            for at in range(0, BLOCK_WORDS, GROUP_WORDS):
                cells = v.load_group(rows, at)
                for k in range(count):
                    for level in range(0 if k else 1, min(sharing, dimension - k * sharing)):
                        later = k * room + level * delay * LANES
                        cells = v.bit_and(cells, v.load_group(rows, at + later))
                if with_diagonals:
                    v.store(diagonal, NEW_ROWS + at, cells)
                upright = row_blocks.rotate_back(cells, SHIFTS, block + (at >> 3))
                v.store(vertical, NEW_ROWS + at, upright)
            for k in range(count):
                row_blocks.move_rows(rows, k * room + BLOCK_WORDS, k * room, lag * LANES)
            scan_block(states, tile, block, with_diagonals, theiler, histograms)
    finish_histograms(states, histograms)


@kernel
def count_distance_lines(
    earlier: Floats,
    later: Floats,
    limit: float,
    dimension: int,
    delay: int,
    theiler: int,
    euclidean: bool,
    histograms: Pair,
) -> None:
    """Like `count_chebyshev_lines`, for either norm, from the arrays that `distances` describes."""
    vectors = histograms[0].size - 1
    # A lane's columns are 8 apart, and must lie side by side to be read as one vector.
    eighth = later.size >> 3
    by_lane = np.empty(LANES * eighth)
    for index in range(by_lane.size):
        by_lane[(index & (LANES - 1)) * eighth + (index >> 3)] = later[index]
    states = diagonal, vertical = new_state(vectors, WIDEST), new_state(vectors, WIDEST)
    for tile in range(0, vectors, WIDEST):
        row_blocks.clear_rows(diagonal, 0, NEW_ROWS)
        row_blocks.clear_rows(vertical, 0, NEW_ROWS)
        for block in range(0, vectors + LONGEST, BLOCK_ROWS):
            for index in range(BLOCK_WORDS):
                distances = v.floats_of(0.0)
                for level in range(dimension):
                    time = block + (index >> 3) + level * delay
                    centre = v.floats_of(v.load_unchecked(earlier, 1 + time))
                    column = tile + (index & (LANES - 1)) + level * delay
                    others = v.load_floats(by_lane, (column & (LANES - 1)) * eighth + (column >> 3))
                    distances = add_coordinate(distances, centre, others, euclidean)
                v.store_unchecked(vertical, NEW_ROWS + index, v.within(distances, limit))
            for at in range(0, BLOCK_WORDS, GROUP_WORDS):
                cells = v.load_group(vertical, NEW_ROWS + at)
                rotated = row_blocks.rotate(cells, SHIFTS, block + (at >> 3))
                v.store(diagonal, NEW_ROWS + at, rotated)
            with_diagonals = has_diagonals(tile, WIDEST, block, theiler)
            scan_block(states, tile, block, with_diagonals, theiler, histograms)
    finish_histograms(states, histograms)
