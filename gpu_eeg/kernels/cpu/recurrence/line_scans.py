"""Find the lengths of lines in a tile, a block of rows at a time, whatever norm fills them.

Slot s of a tile is the column ``tile + s - 1``. The tile owns its slots 1 to `width`, and the rest
let it see one cell back and `LONGEST` cells on. For diagonals, whose *slope* is 1, rows are turned.

Most lines are never visited, but counted in bulk. One longer than `LONGEST` shows as two events, at
its first and last window of that length. Between them, ``opened`` holds its first row plus one, by
column or diagonal.
"""

import numpy as np

from gpu_eeg.kernels.cpu import groups as g
from gpu_eeg.kernels.cpu import vectors as v
from gpu_eeg.kernels.cpu.bit_rows import Integers, zeros
from gpu_eeg.kernels.cpu.compilation import inlined, step
from gpu_eeg.kernels.cpu.groups import LONGEST, PATTERN_WORDS, SLOTS
from gpu_eeg.kernels.cpu.vectors import GROUP_ROWS, GROUP_WORDS, LANES, WORD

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


@step
def new_state(vectors: int, width: int) -> Integers:
    state = zeros(_OPENED + vectors)
    g.fill_pattern(state, _OWNED, width)
    return state


@inlined
def has_diagonals(tile: int, width: int, block: int, theiler: int) -> bool:
    """Whether a scan of `block` still reaches the upper triangle."""
    return block - LONGEST + theiler < tile + width


@step
def scan(
    state: Integers, tile: int, block: int, slope: int, theiler: int, histogram: Integers
) -> None:
    """Take in the new rows, from `block` on. Counting runs `LONGEST` rows behind them."""
    for group in range(block - LONGEST, block - LONGEST + BLOCK_ROWS, GROUP_ROWS):
        at = NEW_ROWS + (group - block) * LANES
        owned, rise = _OWNED + ((slope * group) & (SLOTS - 1)), slope
        first = group + theiler + 1 - tile
        if slope and first > -GROUP_ROWS:
            outside = g.turn(
                g.stairs(_FROM_SLOT, _ALL_SLOTS - min(first, SLOTS), -1), g.TURNS, group
            )
            v.store(state, _EVENTS, v.both(outside, g.stairs(state, owned, 1)))
            owned, rise = _EVENTS, LANES
        starts = v.without(v.load_group(state, at), v.load_group(state, at - LANES))
        g.count_lines(
            state, at, v.both(starts, g.stairs(state, owned, rise)), LONGEST, state, _TOTALS
        )
        core = g.long_core(state, at)
        if not v.is_empty(core):
            before, after = at - LANES, at + LONGEST * LANES
            ends = v.differ(v.load_group(state, before), v.load_group(state, after))
            ends = v.both(ends, g.long_windows(state, at, core))
            v.store(state, _EVENTS, v.both(ends, g.stairs(state, owned, rise)))
            _follow_events(state, tile, group, slope, histogram)
    g.move_rows(state, BLOCK_WORDS, 0, NEW_ROWS)


@inlined
def _follow_events(state: Integers, tile: int, group: int, slope: int, histogram: Integers) -> None:
    for half in range(0, GROUP_WORDS, WORD):
        occupied = v.occupied_words(state, _EVENTS + half)
        while occupied:
            index = half + v.lowest_bit(occupied)
            events = v.peek(state, _EVENTS + index)
            rest = events & (events - 1)
            v.poke(state, _EVENTS + index, rest)
            # One flat loop with no branch inside: which way each would go is close to random.
            occupied &= occupied - (rest == 0)
            row = group + (index >> 3)
            turned = v.lowest_bit(events) * LANES + (index & (LANES - 1))
            line = _OPENED + tile + ((turned + slope * row) & (SLOTS - 1)) - 1 - slope * row
            opened = v.peek(state, line)
            closes = -opened >> 63
            v.poke(state, line, (row + 1) & ~closes)
            length = (row + 1 + LONGEST - opened) & closes
            v.poke(histogram, length, v.peek(histogram, length) + 1)


@step
def add_short_lines(state: Integers, histogram: Integers) -> None:
    """Complete the histogram, after the last scan."""
    longer = 0
    for length in range(histogram.size - 1, 0, -1):
        if length <= LONGEST:
            v.poke(histogram, length, v.sum_row(state, _TOTALS + (length - 1) * LANES) - longer)
        longer += v.peek(histogram, length)
    # Openings were tallied here, to spare a branch.
    v.poke(histogram, 0, 0)
