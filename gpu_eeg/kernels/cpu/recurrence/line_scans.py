"""Find the lengths of lines in a tile, a block of rows at a time, whatever norm fills them.

Layout: slot s of a tile is the column ``tile + s - 1``. A tile owns the lines in some of its
slots, and reads the others to see one cell back and `LONGEST` cells on. Vertical lines have
`slope` 0. Diagonal lines have slope 1, and their rows are rotated as `row_blocks` describes.

Lines of up to `LONGEST` cells are counted in bulk. A longer one raises two *events*, at its first
and its last `LONGEST` cells. Between the two, the entry for its column or diagonal in the `_OPENED`
part of the state holds its first row plus one.
"""

import numpy as np

from gpu_eeg.kernels.cpu.jit import borrowing, inlined, internal_kernel
from gpu_eeg.kernels.cpu.recurrence.bit_rows import Integers, zeros
from gpu_eeg.kernels.cpu.simd import intrinsics as v
from gpu_eeg.kernels.cpu.simd import row_blocks
from gpu_eeg.kernels.cpu.simd.intrinsics import GROUP_ROWS, GROUP_WORDS, LANES, WORD
from gpu_eeg.kernels.cpu.simd.line_counts import LONGEST, common_cells, count_lines, mark_long_lines
from gpu_eeg.kernels.cpu.simd.row_blocks import PATTERN_WORDS, SHIFTS, SLOTS

# Numba would compile `scan` once more for each plain number that it is given.
VERTICAL, DIAGONAL = np.int64(0), np.int64(1)
BLOCK_ROWS = 64
BLOCK_WORDS = BLOCK_ROWS * LANES
WIDEST = SLOTS - 1 - LONGEST

# Where each part lies in the one array that holds the state of a slope. Earlier rows come first.
NEW_ROWS = (LONGEST + 1) * LANES
_TOTALS = NEW_ROWS + BLOCK_WORDS
_EVENTS = _TOTALS + LONGEST * LANES
_OWNED = _EVENTS + GROUP_WORDS
_OPENED = _OWNED + PATTERN_WORDS

# The row at the word ``_ALL_SLOTS - s`` holds the slots from s on.
_ALL_SLOTS = SLOTS + GROUP_ROWS
_FROM_SLOT = np.array(
    [
        sum(1 << bit for bit in range(WORD) if word + LANES * bit >= _ALL_SLOTS)
        for word in range(_ALL_SLOTS + GROUP_ROWS + LANES)
    ],
    np.uint64,
).view(np.int64)


@internal_kernel
def new_state(vectors: int, low: int, high: int) -> Integers:
    """The state of one slope, in tiles that own the slots `low` to `high`."""
    state = zeros(_OPENED + vectors + SLOTS)
    row_blocks.fill_pattern(state, _OWNED, low, high)
    return state


@inlined
def has_diagonals(tile: int, width: int, block: int, theiler: int) -> bool:
    """Whether a scan of `block` still reaches the upper triangle."""
    return block - LONGEST + theiler < tile + width


@borrowing
def scan(
    state: Integers, tile: int, block: int, slope: int, theiler: int, histogram: Integers
) -> None:
    """Take in the new rows, from `block` on. Counting runs `LONGEST` rows behind them."""
    for group in range(block - LONGEST, block - LONGEST + BLOCK_ROWS, GROUP_ROWS):
        at = NEW_ROWS + (group - block) * LANES
        owned, stride = _OWNED + ((slope * group) & (SLOTS - 1)), slope
        first = group + theiler + 1 - tile
        if slope and first > -GROUP_ROWS:
            outside = row_blocks.load_strided(_FROM_SLOT, _ALL_SLOTS - min(first, SLOTS), -1)
            row_blocks.store_rotated(state, _EVENTS, outside, SHIFTS, group)
            outside = v.load_group(state, _EVENTS)
            v.store(state, _EVENTS, v.bit_and(outside, row_blocks.load_strided(state, owned, 1)))
            owned, stride = _EVENTS, LANES
        count_lines(state, at, state, owned, stride, LONGEST, state, _TOTALS)
        if not v.is_empty(common_cells(state, at)):
            mark_long_lines(state, at, owned, stride, _EVENTS)
            _follow_events(state, tile, group, slope, histogram)
    row_blocks.move_rows(state, BLOCK_WORDS, state, 0, NEW_ROWS)


@inlined
def _follow_events(state: Integers, tile: int, group: int, slope: int, histogram: Integers) -> None:
    for half in range(0, GROUP_WORDS, WORD):
        occupied = v.occupied_words(state, _EVENTS + half)
        while occupied:
            index = half + v.lowest_bit(occupied)
            events = v.load_unchecked(state, _EVENTS + index)
            rest = events & (events - 1)
            v.store_unchecked(state, _EVENTS + index, rest)
            # This loop has no branch inside, because the processor could not predict one.
            occupied &= occupied - (rest == 0)
            row = group + (index >> 3)
            rotated = v.lowest_bit(events) * LANES + (index & (LANES - 1))
            line = _OPENED + tile + ((rotated + slope * row) & (SLOTS - 1)) - 1 - slope * row
            opened = v.load_unchecked(state, line)
            closes = -opened >> 63
            v.store_unchecked(state, line, (row + 1) & ~closes)
            length = (row + 1 + LONGEST - opened) & closes
            v.store_unchecked(histogram, length, v.load_unchecked(histogram, length) + 1)


@internal_kernel
def finish_histogram(state: Integers, histogram: Integers) -> None:
    """Add the lines that were counted in bulk, after the last scan."""
    longer = 0
    for length in range(histogram.size - 1, 0, -1):
        if length <= LONGEST:
            at_least = v.sum_row(state, _TOTALS + (length - 1) * LANES)
            v.store_unchecked(histogram, length, at_least - longer)
        longer += v.load_unchecked(histogram, length)
    # To spare a branch, each line's first event was counted as a line of length 0.
    v.store_unchecked(histogram, 0, 0)
