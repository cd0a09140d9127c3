"""Histograms of the diagonal and vertical lines of a recurrence matrix.

The matrix is made a block of rows of one tile at a time, with columns in time order. Bit k of a
lane is the column ``tile + lane * _STRIDE + k - 1``; the lane owns bits 1 to `_STRIDE`, and the
rest let it see one cell back and `_SHORT` cells on. Row k of a block is ``block + k - 1``.

Most lines are short, and are never visited: the numbers of windows of 1 to `_SHORT` cells give
their histogram. A longer line shows as two events, at its first and last window of that length,
and ``opened`` holds the first row, plus one, of the long line under way on a column or diagonal.
"""

import numpy as np

from gpu_eeg.kernels.cpu import vectors as v
from gpu_eeg.kernels.cpu.bit_rows import (
    TABLE_WORDS,
    Floats,
    Integers,
    build_table,
    find_runs,
    offsets_size,
    row_of_run,
    zeros,
)
from gpu_eeg.kernels.cpu.compilation import kernel, step
from gpu_eeg.kernels.cpu.sweeps import PADDING, recurrence_word
from gpu_eeg.kernels.cpu.vectors import GROUP_ROWS, GROUP_WORDS, LANES, WORD
from gpu_eeg.kernels.cpu.windows import COUNTER_WORDS, count_windows, read_counter

_SHORT = 8
_STRIDE = WORD - _SHORT - 1
_OWNED = ((1 << _STRIDE) - 1) << 1
_BLOCK_ROWS = 128
_BLOCK_WORDS = (_BLOCK_ROWS + _SHORT + 1) * LANES

# Where each part lies in the one array that holds the state of a direction.
_EVENTS = _SHORT * COUNTER_WORDS
_MASKS = _EVENTS + GROUP_WORDS
_OPENED = _MASKS + _BLOCK_ROWS * LANES


@step
def _scan(
    rows: Integers,
    tile: int,
    block: int,
    height: int,
    slope: int,
    state: Integers,
    histogram: Integers,
) -> None:
    """Count a block's windows and long lines. Its row k is rotated down by ``slope * k`` bits."""
    for at in range(0, height * LANES, GROUP_WORDS):
        alive = v.load_group(state, _MASKS + at)
        alive = count_windows(alive, rows, at + LANES, _SHORT, state, 0)
        if v.is_empty(alive):
            continue
        before, after = v.load_group(rows, at), v.load_group(rows, at + (_SHORT + 1) * LANES)
        v.store(state, _EVENTS, v.both(alive, v.differ(before, after)))
        for half in range(0, GROUP_WORDS, WORD):
            occupied = v.occupied_words(state, _EVENTS + half)
            while occupied:
                index = half + v.lowest_bit(occupied)
                events = v.peek(state, _EVENTS + index)
                rest = events & (events - 1)
                v.poke(state, _EVENTS + index, rest)
                # One flat loop with no branch inside: which way each would go is close to random.
                occupied &= occupied - (rest == 0)
                row = (at + index) >> 3
                bit = (v.lowest_bit(events) + slope * (row + 1)) & (WORD - 1)
                row += block
                line = _OPENED + tile + (index & (LANES - 1)) * _STRIDE + bit - 1 - slope * row
                opened = v.peek(state, line)
                closes = -opened >> 63
                v.poke(state, line, (row + 1) & ~closes)
                length = (row + 1 + _SHORT - opened) & closes
                v.poke(histogram, length, v.peek(histogram, length) + 1)


@step
def _scan_block(
    rows: Integers,
    tile: int,
    block: int,
    height: int,
    theiler: int,
    diagonal_state: Integers,
    vertical_state: Integers,
    histograms: tuple[Integers, Integers],
) -> None:
    owned = v.row_of(_OWNED)
    for slope in range(2):
        state = diagonal_state if slope else vertical_state
        if slope:
            if block + theiler >= tile + LANES * _STRIDE:
                break
            for row in range(height + _SHORT + 1):
                v.store(rows, row * LANES, v.rotate_down(v.load_row(rows, row * LANES), row))
        # Far from the Theiler window, every block has the masks of the first.
        if block == 0 or (slope and block + height + theiler > tile):
            for row in range(height):
                mask = owned
                if slope:
                    mask = v.both(mask, v.bits_from(block + row + theiler + 1 - tile, _STRIDE))
                v.store(state, _MASKS + row * LANES, v.rotate_down(mask, slope * (row + 1)))
        _scan(rows, tile, block, height, slope, state, histograms[1 - slope])


@step
def _add_short_lines(state: Integers, histogram: Integers) -> None:
    """A line of l cells holds l - k + 1 windows of k, so peel lines off from the longest down."""
    lines = 0
    cells = 0
    for length in range(histogram.size - 1, 0, -1):
        if length <= _SHORT:
            windows = read_counter(state, (length - 1) * COUNTER_WORDS)
            v.poke(histogram, length, windows - (cells - (length - 1) * lines))
        lines += v.peek(histogram, length)
        cells += v.peek(histogram, length) * length
    # Openings were tallied here, to spare a branch.
    v.poke(histogram, 0, 0)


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
    """Fill zeroed (diagonal, vertical) histograms. Each coordinate has a table of its own."""
    samples = ranks.size
    vectors = samples - (dimension - 1) * delay
    padded = np.empty(1 + samples + PADDING, np.int64)
    for index in range(padded.size):
        v.poke(padded, index, v.peek(ranks, index - 1) if 0 < index <= samples else samples)
    runs = np.empty(padded.size, np.int64)
    find_runs(ordered, radius, padded, runs)

    marks = zeros(samples // WORD + 1)
    tables = zeros(dimension * TABLE_WORDS)
    size = offsets_size(samples)
    belows = np.empty(dimension * size, np.uint16)
    rows = zeros(_BLOCK_WORDS)
    diagonal, vertical = zeros(_OPENED + vectors), zeros(_OPENED + vectors)

    for tile in range(0, vectors, LANES * _STRIDE):
        for level in range(dimension):
            table, below = tables[level * TABLE_WORDS :], belows[level * size :]
            build_table(padded, tile + level * delay, _STRIDE, marks, table, below)
        for block in range(0, vectors, _BLOCK_ROWS):
            height = min(_BLOCK_ROWS, (vectors - block + GROUP_ROWS - 1) & -GROUP_ROWS)
            for level in range(dimension):
                table, below = tables[level * TABLE_WORDS :], belows[level * size :]
                first = block + level * delay
                for row in range(height + _SHORT + 1):
                    bits = row_of_run(table, below, v.peek(runs, first + row))
                    if level:
                        bits = v.both(bits, v.load_row(rows, row * LANES))
                    v.store(rows, row * LANES, bits)
            _scan_block(rows, tile, block, height, theiler, diagonal, vertical, histograms)
    _add_short_lines(diagonal, histograms[0])
    _add_short_lines(vertical, histograms[1])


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
    """The same from distances. Both series start with one padding sample, for row and column -1."""
    vectors = histograms[0].size - 1
    rows = zeros(_BLOCK_WORDS)
    diagonal, vertical = zeros(_OPENED + vectors), zeros(_OPENED + vectors)
    for tile in range(0, vectors, LANES * _STRIDE):
        for block in range(0, vectors, _BLOCK_ROWS):
            height = min(_BLOCK_ROWS, (vectors - block + GROUP_ROWS - 1) & -GROUP_ROWS)
            for index in range((height + _SHORT + 1) * LANES):
                row, column = block + (index >> 3), tile + (index & (LANES - 1)) * _STRIDE
                word = recurrence_word(
                    earlier, later, row, column, limit, dimension, delay, euclidean
                )
                v.poke(rows, index, word)
            _scan_block(rows, tile, block, height, theiler, diagonal, vertical, histograms)
    _add_short_lines(diagonal, histograms[0])
    _add_short_lines(vertical, histograms[1])
