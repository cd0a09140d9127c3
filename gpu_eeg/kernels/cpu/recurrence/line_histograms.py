"""Histograms of diagonal and vertical lines: make the matrix's rows, and have them scanned.

Rows and columns go by time, and the series starts with one padding sample, for the column -1.
"""

import numpy as np

from gpu_eeg.kernels.cpu import groups as g
from gpu_eeg.kernels.cpu import vectors as v
from gpu_eeg.kernels.cpu.bit_rows import (
    TABLE_WORDS,
    Floats,
    Integers,
    build_table,
    find_runs,
    offsets_size,
    zeros,
)
from gpu_eeg.kernels.cpu.compilation import kernel
from gpu_eeg.kernels.cpu.groups import LONGEST
from gpu_eeg.kernels.cpu.line_scans import (
    BLOCK_ROWS,
    BLOCK_WORDS,
    NEW_ROWS,
    WIDEST,
    add_short_lines,
    has_diagonals,
    new_state,
    scan,
)
from gpu_eeg.kernels.cpu.sweeps import PADDING, extend
from gpu_eeg.kernels.cpu.vectors import GROUP_ROWS, GROUP_WORDS, LANES, WORD

_WIDEST_SPAN = 64


@kernel
def count_chebyshev_lines(
    ordered: Floats,
    ranks: Integers,
    radius: float,
    dimension: int,
    delay: int,
    theiler: int,
    histograms: tuple[Integers, Integers],
) -> None:
    """Fill zeroed (diagonal, vertical) histograms.

    In turned rows, a vector's next coordinate is the same bit `delay` rows on. So the coordinates
    within `_WIDEST_SPAN` samples share one table, and its rows are made `lag` rows ahead.
    """
    samples = ranks.size
    vectors = samples - (dimension - 1) * delay
    padded = np.empty(1 + samples + PADDING, np.int64)
    for index in range(padded.size):
        v.poke(padded, index, v.peek(ranks, index - 1) if 0 < index <= samples else samples)
    runs = np.empty(padded.size, np.int64)
    find_runs(ordered, radius, padded, runs)

    sharing = min(dimension, _WIDEST_SPAN // delay + 1)
    count = (dimension + sharing - 1) // sharing
    span = (sharing - 1) * delay
    lag, width = (span + GROUP_ROWS - 1) & -GROUP_ROWS, WIDEST - span
    marks, tables = zeros(samples // WORD + 1), zeros(count * TABLE_WORDS)
    size, room = offsets_size(samples), lag * LANES + BLOCK_WORDS
    belows, rows = np.empty(count * size, np.uint16), zeros(count * room)
    diagonal, vertical = new_state(vectors, width), new_state(vectors, width)

    for tile in range(0, vectors, width):
        for k in range(count):
            table, below = tables[k * TABLE_WORDS :], belows[k * size :]
            build_table(padded, tile + k * sharing * delay, 1, marks, table, below)
        g.clear_rows(rows, 0, rows.size)
        g.clear_rows(diagonal, 0, NEW_ROWS)
        g.clear_rows(vertical, 0, NEW_ROWS)
        for block in range(-lag, vectors + LONGEST, BLOCK_ROWS):
            for k in range(count):
                table, below = tables[k * TABLE_WORDS :], belows[k * size :]
                for row in range(lag, lag + BLOCK_ROWS, GROUP_ROWS):
                    found = g.rows_of_runs(
                        table, below, runs, 1 + block + row + k * sharing * delay
                    )
                    v.store(rows, k * room + row * LANES, g.turn(found, g.TURNS, block + row))
            slopes = 1 + has_diagonals(tile, width, block, theiler)
            for at in range(0, BLOCK_WORDS, GROUP_WORDS):
                cells = v.load_group(rows, at)
                for k in range(count):
                    for level in range(0 if k else 1, min(sharing, dimension - k * sharing)):
                        later = k * room + level * delay * LANES
                        cells = v.both(cells, v.load_group(rows, at + later))
                if slopes > 1:
                    v.store(diagonal, NEW_ROWS + at, cells)
                v.store(vertical, NEW_ROWS + at, g.turn_back(cells, g.TURNS, block + (at >> 3)))
            for k in range(count):
                g.move_rows(rows, k * room + BLOCK_WORDS, k * room, lag * LANES)
            for slope in range(slopes):
                state = diagonal if slope else vertical
                scan(state, tile, block, slope, theiler, histograms[1 - slope])
    add_short_lines(diagonal, histograms[0])
    add_short_lines(vertical, histograms[1])


@kernel
def count_swept_lines(
    earlier: Floats,
    later: Floats,
    limit: float,
    dimension: int,
    delay: int,
    theiler: int,
    euclidean: bool,
    histograms: tuple[Integers, Integers],
) -> None:
    """The same from distances."""
    vectors = histograms[0].size - 1
    # A lane's columns are 8 apart, and must lie side by side to be read as a strip.
    eighth = later.size >> 3
    dealt = np.empty(LANES * eighth)
    for index in range(dealt.size):
        dealt[(index & (LANES - 1)) * eighth + (index >> 3)] = later[index]
    diagonal, vertical = new_state(vectors, WIDEST), new_state(vectors, WIDEST)
    for tile in range(0, vectors, WIDEST):
        g.clear_rows(diagonal, 0, NEW_ROWS)
        g.clear_rows(vertical, 0, NEW_ROWS)
        for block in range(0, vectors + LONGEST, BLOCK_ROWS):
            for index in range(BLOCK_WORDS):
                distances = v.strip_of(0.0)
                for level in range(dimension):
                    centre = v.strip_of(v.peek(earlier, 1 + block + (index >> 3) + level * delay))
                    column = tile + (index & (LANES - 1)) + level * delay
                    others = v.load_strip(dealt, (column & (LANES - 1)) * eighth + (column >> 3))
                    distances = extend(distances, centre, others, euclidean)
                v.poke(vertical, NEW_ROWS + index, v.within(distances, limit))
            for at in range(0, BLOCK_WORDS, GROUP_WORDS):
                cells = v.load_group(vertical, NEW_ROWS + at)
                v.store(diagonal, NEW_ROWS + at, g.turn(cells, g.TURNS, block + (at >> 3)))
            for slope in range(1 + has_diagonals(tile, WIDEST, block, theiler)):
                state = diagonal if slope else vertical
                scan(state, tile, block, slope, theiler, histograms[1 - slope])
    add_short_lines(diagonal, histograms[0])
    add_short_lines(vertical, histograms[1])
