"""Pair counts under the Chebyshev norm, for all dimensions from the matrix of the first.

Rows and columns go by *place*: samples that are a delay apart stand side by side, with an empty
place after each such *chain*. A pair then recurs at dimension m if it opens a diagonal window of m
recurrences. From m to m + 1, each line of at least m cells loses one window, so only lines are
counted. The matrix is symmetric: a tile takes its own square, and the rows above it twice.

Slot s of a tile is the column ``tile + s - 1``. The tile owns the lines that start in its slots 1
to `width`, and the rest let it see along them. Arrays by place start at -1.
"""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu import groups as g
from gpu_eeg.kernels.cpu import vectors as v
from gpu_eeg.kernels.cpu.bit_rows import (
    TABLE_WORDS,
    Floats,
    Integers,
    Offsets,
    build_table,
    find_runs,
    offsets_size,
    zeros,
)
from gpu_eeg.kernels.cpu.compilation import inlined, kernel
from gpu_eeg.kernels.cpu.groups import LONGEST, SLOTS
from gpu_eeg.kernels.cpu.vectors import GROUP_ROWS, GROUP_WORDS, LANES, WORD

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
    g.clear_rows(rows, 0, kept)
    at = LANES
    for group in range(top - lead, bottom, GROUP_ROWS):
        found = g.rows_of_runs(table, below, runs, group + lead + 1)
        v.store(rows, at + lead * LANES, g.turn(found, g.TURNS, group + lead))
        starts = v.without(v.load_group(rows, at), v.load_group(rows, at - LANES))
        starts = v.both(starts, g.stairs(owned, group & (SLOTS - 1), 1))
        g.count_lines(rows, at, starts, longest, lines, longest * LANES * (group >= square))
        at += GROUP_WORDS
        if at > _BLOCK_WORDS:
            g.move_rows(rows, _BLOCK_WORDS, 0, kept)
            at = LANES


@inlined
def _count_near(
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
            run = v.peek(runs, v.peek(places, time))
            v.poke(words, time, lags & v.in_run(ranks, time + lag, run))
        for time in range(0, samples - lag, LANES):
            alive = v.row_of(-1)
            for level in range(near.size >> 3):
                alive = v.both(alive, v.load_row(words, time + level * delay))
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
        v.poke(ranked, place, samples)
    place = empty + 1
    for chain in range(delay):
        for time in range(chain, samples, delay):
            v.poke(places, time, place)
            v.poke(ranked, place, v.peek(ranks, time))
            place += 1
        place += 1
    all_runs = np.empty(radii.size * size, np.int64)
    for radius in range(radii.size):
        find_runs(ordered, v.peek(radii, radius), ranked, all_runs[radius * size :])

    marks, table = zeros(samples // WORD + 1), zeros(TABLE_WORDS)
    below = np.empty(offsets_size(samples), np.uint16)
    rows = zeros(_BLOCK_WORDS + (LONGEST + 1) * LANES)
    owned = zeros(g.PATTERN_WORDS)
    g.fill_pattern(owned, 0, width)
    half = longest * LANES
    lines = zeros(radii.size * 2 * half)
    for tile in range(0, end if longest else 0, width):
        build_table(ranked, tile, 1, marks, table, below)
        bounds = empty & -GROUP_ROWS, tile, tile + width
        for radius in range(radii.size):
            runs, found = all_runs[radius * size :], lines[radius * 2 * half :]
            _count_tile(table, below, runs, bounds, longest, owned, rows, found)

    narrow = np.empty(samples + 2 * WORD, np.int32)
    for time in range(narrow.size):
        v.poke(narrow, time, v.peek(ranks, time) if time < samples else samples)
    words = zeros(samples + longest * delay + LANES)
    near = zeros(dimensions * LANES)
    for radius in range(radii.size):
        runs = all_runs[radius * size :]
        g.clear_rows(near, 0, near.size)
        _count_near(narrow, places, runs, delay, theiler, words, near)
        windows = 0
        for place in range(size):
            windows += (v.peek(runs, place) >> 32) - (v.peek(runs, place) & 0xFFFFFFFF)
        for level in range(dimensions):
            vectors = samples - level * delay
            pairs = ((windows - vectors) >> 1) - v.sum_row(near, level * LANES)
            v.poke(counts, level * radii.size + radius, pairs)
            if level < longest:
                at = radius * 2 * half + level * LANES
                windows -= 2 * v.sum_row(lines, at) + v.sum_row(lines, at + half)
