"""Histograms of diagonal and vertical lines: make the matrix's rows for `line_scans` to read.

Layout: rows are in time order, and so are the columns unless a function says otherwise. A series
starts with a padding sample for the column -1.
"""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.jit import inlined, internal_kernel, kernel
from gpu_eeg.kernels.cpu.recurrence import band
from gpu_eeg.kernels.cpu.recurrence.bit_rows import (
    TABLE_WORDS,
    TILE,
    Floats,
    Integers,
    aligned,
    build_table,
    find_runs,
    gather,
    narrow_ranks,
    new_tables,
    offsets_size,
    run_end,
    run_first,
    zeros,
)
from gpu_eeg.kernels.cpu.recurrence.distances import PADDING, add_coordinate
from gpu_eeg.kernels.cpu.recurrence.line_scans import (
    BLOCK_ROWS,
    BLOCK_WORDS,
    DIAGONAL,
    NEW_ROWS,
    VERTICAL,
    WIDEST,
    finish_histogram,
    has_diagonals,
    new_state,
    scan,
)
from gpu_eeg.kernels.cpu.simd import intrinsics as v
from gpu_eeg.kernels.cpu.simd import row_blocks
from gpu_eeg.kernels.cpu.simd.intrinsics import GROUP_ROWS, GROUP_WORDS, LANES, WORD
from gpu_eeg.kernels.cpu.simd.line_counts import LONGEST
from gpu_eeg.kernels.cpu.simd.row_blocks import SHIFTS

Pair = tuple[Integers, Integers]
"""The histogram of diagonal lines, and that of vertical lines."""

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
    """Fill zeroed histograms."""
    samples = ranks.size
    padded = np.empty(1 + samples + PADDING, np.int64)
    for index in range(padded.size):
        rank = v.load_unchecked(ranks, index - 1) if 0 < index <= samples else samples
        v.store_unchecked(padded, index, rank)
    by_rank, runs = find_runs(ordered, radius), np.empty(padded.size, np.int64)
    gather(by_rank, padded, runs)
    in_band = _band_costs_less(by_rank, samples, dimension)
    _count_in_time_order(padded, runs, dimension, delay, theiler, not in_band, histograms)
    if in_band:
        _count_verticals_in_band(ranks, by_rank, runs[1:], dimension, delay, histograms[1])


@inlined
def _band_costs_less(runs: Integers, samples: int, dimension: int) -> bool:
    """Compare a tile's vertical lines both ways, in units of one row of one level in the band."""
    cells = 0
    for rank in range(samples):
        cells += run_end(v.load_unchecked(runs, rank)) - run_first(v.load_unchecked(runs, rank))
    scanning = 4 if v.registers_in_row() == 1 else 10
    # The band has fewer rows, but each is denser, and each level needs its own table.
    in_band = (cells / samples + TILE) * (1.8 * scanning + 1.5 * dimension) + TILE * dimension
    return in_band < samples * (scanning + 1 + dimension / 4)


@internal_kernel
def _count_in_time_order(
    padded: Integers,
    runs: Integers,
    dimension: int,
    delay: int,
    theiler: int,
    with_verticals: bool,
    histograms: Pair,
) -> None:
    """Count the diagonal lines, and the vertical ones if asked.

    In rotated rows, a vector's next coordinate is the same bit `delay` rows on. So the coordinates
    within `_WIDEST_SPAN` samples share one table, and its rows are made `lag` rows ahead.
    """
    samples, vectors = padded.size - 1 - PADDING, histograms[0].size - 1
    sharing = min(dimension, _WIDEST_SPAN // delay + 1)
    count = (dimension + sharing - 1) // sharing
    span = (sharing - 1) * delay
    lag, width = (span + GROUP_ROWS - 1) & -GROUP_ROWS, WIDEST - span
    scratch, tables, belows = new_tables(samples, count)
    size, room = offsets_size(samples), lag * LANES + BLOCK_WORDS
    rows, starts = zeros(count * room), np.empty(dimension, np.int64)
    for level in range(dimension):
        starts[level] = level // sharing * room + level % sharing * delay * LANES
    diagonal, vertical = new_state(vectors, 1, width), new_state(vectors, 1, width)

    for tile in range(0, vectors, width):
        for k in range(count):
            table, below = tables[k * TABLE_WORDS :], belows[k * size :]
            build_table(padded, tile + k * sharing * delay, 1, scratch, table, below)
        row_blocks.clear_rows(rows, 0, rows.size)
        row_blocks.clear_rows(diagonal, 0, NEW_ROWS)
        row_blocks.clear_rows(vertical, 0, NEW_ROWS)
        for block in range(-lag, vectors + LONGEST, BLOCK_ROWS):
            with_diagonals = has_diagonals(tile, width, block, theiler)
            if not (with_diagonals or with_verticals):
                break
            for k in range(count):
                table, below = tables[k * TABLE_WORDS :], belows[k * size :]
                for row in range(lag, lag + BLOCK_ROWS, GROUP_ROWS):
                    to, time = k * room + row * LANES, 1 + block + row + k * sharing * delay
                    row_blocks.store_rotated_runs(
                        rows, to, table, below, runs, time, SHIFTS, block + row
                    )
            row_blocks.and_rows(rows, starts, diagonal, NEW_ROWS, BLOCK_WORDS)
            for k in range(count):
                row_blocks.move_rows(rows, k * room + BLOCK_WORDS, rows, k * room, lag * LANES)
            if with_verticals:
                for row in range(0, BLOCK_ROWS, GROUP_ROWS):
                    at = NEW_ROWS + row * LANES
                    row_blocks.store_upright(vertical, diagonal, at, SHIFTS, block + row)
                scan(vertical, tile, block, VERTICAL, theiler, histograms[1])
            if with_diagonals:
                scan(diagonal, tile, block, DIAGONAL, theiler, histograms[0])
    finish_histogram(diagonal, histograms[0])
    finish_histogram(vertical, histograms[1])


@internal_kernel
def _count_verticals_in_band(
    ranks: Integers,
    by_rank: Integers,
    runs: Integers,
    dimension: int,
    delay: int,
    histogram: Integers,
) -> None:
    """A vertical line does not depend on its column's place, so columns are in the order of `band`.

    Most of a tile's rows are then empty. Of each stretch of those, only the first is kept.
    """
    samples, vectors = ranks.size, histogram.size - 1
    _, ranked = band.arrange(ranks, dimension, delay)
    firsts = band.first_offsets(samples)
    short_ranks = narrow_ranks(ranks, vectors, samples, np.int32)
    scratch, table, below = new_tables(samples, 1)
    room = vectors + 1 + LONGEST + BLOCK_ROWS
    times, rows = np.empty(room, np.int64), aligned(room * LANES)
    state = new_state(vectors, 0, TILE - 1)

    for tile in range(0, samples, TILE):
        top = run_first(v.load_unchecked(by_rank, tile))
        bottom = run_end(v.load_unchecked(by_rank, min(tile + TILE, samples) - 1))
        height = _list_times(short_ranks, vectors, top | bottom << 32, times)
        band.first_rows(firsts[samples - tile :], runs, times, rows, height, False)
        for level in range(1, dimension):
            build_table(ranked, level * band.size(samples) + tile, WORD, scratch, table, below)
            band.narrow_rows(table, below, runs[level * delay :], times, rows, 0, height)
        row_blocks.clear_rows(rows, height * LANES, (LONGEST + BLOCK_ROWS) * LANES)
        row_blocks.clear_rows(state, 0, NEW_ROWS)
        for block in range(0, height + LONGEST, BLOCK_ROWS):
            row_blocks.move_rows(rows, block * LANES, state, NEW_ROWS, BLOCK_WORDS)
            scan(state, np.int64(1), block, VERTICAL, np.int64(0), histogram)
    finish_histogram(state, histogram)


@inlined
def _list_times(ranks: NDArray[np.int32], vectors: int, run: int, times: Integers) -> int:
    """List the times whose rank lies in `run`, and the next after each stretch of them."""
    count, carried = 0, 0
    for first in range(0, vectors, WORD):
        inside = v.in_run(ranks, first, run)
        word = inside | inside << 1 | carried
        carried = inside >> (WORD - 1) & 1
        while word:
            v.store_unchecked(times, count, first + v.lowest_bit(word))
            word &= word - 1
            count += 1
    return count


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
    diagonal, vertical = new_state(vectors, 1, WIDEST), new_state(vectors, 1, WIDEST)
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
            if has_diagonals(tile, WIDEST, block, theiler):
                for at in range(NEW_ROWS, NEW_ROWS + BLOCK_WORDS, GROUP_WORDS):
                    cells, row = v.load_group(vertical, at), block + ((at - NEW_ROWS) >> 3)
                    row_blocks.store_rotated(diagonal, at, cells, SHIFTS, row)
                scan(diagonal, tile, block, DIAGONAL, theiler, histograms[0])
            scan(vertical, tile, block, VERTICAL, theiler, histograms[1])
    finish_histogram(diagonal, histograms[0])
    finish_histogram(vertical, histograms[1])
