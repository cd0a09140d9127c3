"""Pair counts under the Chebyshev norm, for all dimensions from the matrix of the first.

Layout: samples are reordered so that those a delay apart have adjacent *places*, with an empty
place after each such chain. Arrays indexed by place start at -1. Slot s of a tile is the column
``tile + s - 1``. A tile counts the lines that start in its slots 1 to `width`, and reads the other
slots to follow them.

In that order, a pair recurs at dimension m if m recurrences in a diagonal line start at its cell.
From m to m + 1, each line of at least m cells loses one such pair, so only lines are counted. The
matrix is symmetric, so a tile counts its square on the diagonal once, and the rows above it twice.
"""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.jit import inlined, kernel
from gpu_eeg.kernels.cpu.recurrence.bit_rows import (
    Floats,
    Integers,
    Offsets,
    build_table,
    find_runs,
    new_table,
    zeros,
)
from gpu_eeg.kernels.cpu.simd import intrinsics as v
from gpu_eeg.kernels.cpu.simd import row_blocks
from gpu_eeg.kernels.cpu.simd.intrinsics import GROUP_ROWS, GROUP_WORDS, LANES, WORD
from gpu_eeg.kernels.cpu.simd.row_blocks import LONGEST, SHIFTS, SLOTS

MAX_DIMENSION = LONGEST + 1
_BLOCK_WORDS = 64 * LANES


@inlined
def _count_tile(
    table: Integers,
    below: Offsets,
    runs: Integers,
    bounds: tuple[int, int, int],
    longest: int,
    owned: Integers,
    rows: Integers,
    lines: Integers,
) -> None:
    """Add to `lines`, (2, longest, lane): those that start above the square, and those within."""
    top, square, bottom = bounds
    lead = (longest + GROUP_ROWS - 2) & -GROUP_ROWS
    kept = (lead + 1) * LANES
    row_blocks.clear_rows(rows, 0, kept)
    at = LANES
    for group in range(top - lead, bottom, GROUP_ROWS):
        found = row_blocks.rows_of_runs(table, below, runs, group + lead + 1)
        v.store(rows, at + lead * LANES, row_blocks.rotate(found, SHIFTS, group + lead))
        starts = v.without(v.load_group(rows, at), v.load_group(rows, at - LANES))
        starts = v.bit_and(starts, row_blocks.load_strided(owned, group & (SLOTS - 1), 1))
        totals = longest * LANES if group >= square else 0
        row_blocks.count_lines(rows, at, starts, longest, lines, totals)
        at += GROUP_WORDS
        if at > _BLOCK_WORDS:
            row_blocks.move_rows(rows, _BLOCK_WORDS, 0, kept)
            at = LANES


@inlined
def _count_theiler_pairs(
    ranks: NDArray[np.int32],
    places: Integers,
    runs: Integers,
    delay: int,
    theiler: int,
    words: Integers,
    near: Integers,
) -> None:
    """Add to `near`, (dimension, lane), the pairs within the Theiler window, 64 lags at a time."""
    samples = places.size
    for lag in range(1, theiler, WORD):
        lags = -1 if theiler - lag >= WORD else (1 << (theiler - lag)) - 1
        for time in range(min(samples - lag + WORD, samples)):
            run = v.load_unchecked(runs, v.load_unchecked(places, time))
            v.store_unchecked(words, time, lags & v.in_run(ranks, time + lag, run))
        for time in range(0, samples - lag, LANES):
            alive = v.row_of(-1)
            for level in range(near.size >> 3):
                alive = v.bit_and(alive, v.load_row(words, time + level * delay))
                at = level * LANES
                v.store(near, at, v.add_bit_counts(v.load_row(near, at), alive))


@kernel
def count_pairs(
    ordered: Floats, ranks: Integers, radii: Floats, delay: int, theiler: int, counts: Integers
) -> None:
    """Fill `counts`, (dimensions, radii)."""
    samples, dimensions = ranks.size, counts.shape[0]
    longest = dimensions - 1
    width = (SLOTS - longest) & -GROUP_ROWS
    # The tile that is partly empty comes first, where it has the fewest rows.
    empty = -(samples + delay) % width
    end = empty + samples + delay
    size = end + 2 * WORD
    ranked, places = np.empty(size, np.int64), np.empty(samples, np.int64)
    for place in range(size):
        v.store_unchecked(ranked, place, samples)
    place = empty + 1
    for chain in range(delay):
        for time in range(chain, samples, delay):
            v.store_unchecked(places, time, place)
            v.store_unchecked(ranked, place, v.load_unchecked(ranks, time))
            place += 1
        place += 1
    all_runs = np.empty(radii.size * size, np.int64)
    for radius in range(radii.size):
        find_runs(ordered, v.load_unchecked(radii, radius), ranked, all_runs[radius * size :])

    marks, table, below = new_table(samples)
    rows = zeros(_BLOCK_WORDS + (LONGEST + 1) * LANES)
    owned = zeros(row_blocks.PATTERN_WORDS)
    row_blocks.fill_pattern(owned, 0, width)
    half = longest * LANES
    lines = zeros(radii.size * 2 * half)
    for tile in range(0, end if longest else 0, width):
        build_table(ranked, tile, 1, marks, table, below)
        bounds = empty & -GROUP_ROWS, tile, tile + width
        for radius in range(radii.size):
            runs, found = all_runs[radius * size :], lines[radius * 2 * half :]
            _count_tile(table, below, runs, bounds, longest, owned, rows, found)

    ranks32 = np.empty(samples + 2 * WORD, np.int32)
    for time in range(ranks32.size):
        rank = v.load_unchecked(ranks, time) if time < samples else samples
        v.store_unchecked(ranks32, time, rank)
    words = zeros(samples + longest * delay + LANES)
    near = zeros(dimensions * LANES)
    for radius in range(radii.size):
        runs = all_runs[radius * size :]
        row_blocks.clear_rows(near, 0, near.size)
        _count_theiler_pairs(ranks32, places, runs, delay, theiler, words, near)
        cells = 0
        for place in range(size):
            run = v.load_unchecked(runs, place)
            cells += (run >> 32) - (run & 0xFFFFFFFF)
        for level in range(dimensions):
            vectors = samples - level * delay
            pairs = ((cells - vectors) >> 1) - v.sum_row(near, level * LANES)
            v.store_unchecked(counts, level * radii.size + radius, pairs)
            if level < longest:
                at = radius * 2 * half + level * LANES
                cells -= 2 * v.sum_row(lines, at) + v.sum_row(lines, at + half)
