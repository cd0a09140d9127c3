"""Pair and neighbour counts under the Chebyshev norm.

Samples are laid out in *chains*: 0, delay, 2 delay, ..., a gap, 1, 1 + delay, ..., a gap, and so
on. A vector is then consecutive *positions* whatever the delay, and one that runs off the end of
its chain meets the gap, which recurs with nothing. Rows and columns both go by position.

Each lane of a tile owns ``stride = 65 - dimensions`` columns. Its other bits repeat the start of
the next lane, so that no bit ever has to cross from one lane to another.
"""

import numpy as np
from numpy.typing import NDArray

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
from gpu_eeg.kernels.cpu.compilation import inlined, kernel, step
from gpu_eeg.kernels.cpu.vectors import GROUP_ROWS, GROUP_WORDS, LANES, PLANES, WORD
from gpu_eeg.kernels.cpu.windows import COUNTER_WORDS, count_windows, read_counter

MAX_DIMENSION = 56
"""Beyond this a lane owns too few columns to beat the sweep over distances."""

_BLOCK_ROWS = 128
_PADDING = (LANES + 1) * WORD
_MAX_PLANES = 32


@step
def _lay_out_chains(ranks: Integers, delay: int) -> tuple[Integers, Integers]:
    """The sample and the rank at each position. Both are N in gaps and in the padding."""
    samples = ranks.size
    times = np.empty(samples + delay + _PADDING, np.int64)
    chained = np.empty(times.size, np.int64)
    for position in range(times.size):
        v.poke(times, position, samples)
        v.poke(chained, position, samples)
    position = 0
    for chain in range(delay):
        for time in range(chain, samples, delay):
            v.poke(times, position, time)
            v.poke(chained, position, v.peek(ranks, time))
            position += 1
        position += 1
    return times, chained


@kernel
def count_pairs(
    ordered: Floats, ranks: Integers, radii: Floats, delay: int, theiler: int, counts: Integers
) -> None:
    """Fill `counts`, (dimensions, radii), from the upper triangle of positions."""
    samples = ranks.size
    dimensions = counts.shape[0]
    positions = samples + delay - 1
    times, chained = _lay_out_chains(ranks, delay)
    runs = np.empty(radii.size * chained.size, np.int64)
    for radius in range(radii.size):
        find_runs(ordered, radii[radius], chained, runs[radius * chained.size :])

    stride = WORD + 1 - dimensions
    owned = v.shift_down(v.row_of(-1), dimensions - 1)
    marks = zeros(samples // WORD + 1)
    table = zeros(TABLE_WORDS)
    below = np.empty(offsets_size(samples), np.uint16)
    # The Theiler window is a run too, of times in place of ranks.
    time_table = zeros(TABLE_WORDS if theiler > 1 else 0)
    time_below = np.empty(offsets_size(samples), np.uint16)
    rows = zeros((_BLOCK_ROWS + dimensions) * LANES)
    masks = zeros(_BLOCK_ROWS * LANES)
    counters = zeros(radii.size * dimensions * COUNTER_WORDS)

    # The first tile is the narrow one, since it has the fewest rows above the diagonal.
    width = LANES * stride
    for end in range(positions, 0, -width):
        tile = max(end - width, 0)
        columns = v.without(owned, v.bits_from(end - tile, stride))
        build_table(chained, tile, stride, marks, table, below)
        if theiler > 1:
            build_table(times, tile, stride, marks, time_table, time_below)
        for block in range(0, end, _BLOCK_ROWS):
            height = min(_BLOCK_ROWS, (end - block + GROUP_ROWS - 1) & -GROUP_ROWS)
            # Far from the diagonal, and with no window, every block has the masks of the first.
            if block == 0 or block + height > tile or theiler > 1:
                for row in range(height):
                    mask = v.both(columns, v.bits_from(block + row + 1 - tile, stride))
                    if theiler > 1:
                        time = v.peek(times, block + row)
                        window = max(time - theiler + 1, 0) | min(time + theiler, samples) << 32
                        mask = v.without(mask, row_of_run(time_table, time_below, window))
                    v.store(masks, row * LANES, v.rotate_down(mask, row))
            for radius in range(radii.size):
                first = radius * chained.size + block
                for row in range(height + dimensions - 1):
                    bits = row_of_run(table, below, v.peek(runs, first + row))
                    v.store(rows, row * LANES, v.rotate_down(bits, row))
                counter = radius * dimensions * COUNTER_WORDS
                for at in range(0, height * LANES, GROUP_WORDS):
                    count_windows(v.load_group(masks, at), rows, at, dimensions, counters, counter)

    for radius in range(radii.size):
        for level in range(dimensions):
            counter = (radius * dimensions + level) * COUNTER_WORDS
            counts[level, radius] = read_counter(counters, counter)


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
    positions = samples + delay - 1
    times, chained = _lay_out_chains(ranks, delay)
    runs = np.empty(chained.size, np.int64)
    find_runs(ordered, radius, chained, runs)

    stride = WORD - dimension
    depth = PLANES
    while samples >> depth:
        depth += 1
    marks = zeros(samples // WORD + 1)
    table = zeros(TABLE_WORDS)
    below = np.empty(offsets_size(samples), np.uint16)
    rows = zeros((_BLOCK_ROWS + dimension) * LANES)
    planes = zeros(2 * _MAX_PLANES * LANES)
    sums = np.empty(WORD, np.int32)

    for tile in range(0, positions, LANES * stride):
        build_table(chained, tile, stride, marks, table, below)
        for block in range(0, positions, _BLOCK_ROWS):
            height = min(_BLOCK_ROWS, (positions - block + GROUP_ROWS - 1) & -GROUP_ROWS)
            for row in range(height + dimension):
                v.store(rows, row * LANES, row_of_run(table, below, v.peek(runs, block + row)))
            for at in range(0, height * LANES, GROUP_WORDS):
                alive = v.load_group(rows, at)
                for ahead in range(1, dimension + 1):
                    if ahead == dimension:
                        _add_to_planes(planes, 0, depth, alive)
                    later = v.load_group(rows, at + ahead * LANES)
                    alive = v.both(alive, v.shift_down(later, ahead))
                _add_to_planes(planes, _MAX_PLANES * LANES, depth, alive)

        for level in range(2):
            for lane in range(LANES):
                for bit in range(WORD):
                    v.poke(sums, bit, 0)
                for plane in range(depth):
                    at = (level * _MAX_PLANES + plane) * LANES + lane
                    v.add_bits(sums, 0, v.peek(planes, at), 1 << plane)
                    v.poke(planes, at, 0)
                for bit in range(stride):
                    time = v.peek(times, tile + lane * stride + bit)
                    if time < counts.shape[1]:
                        v.poke(counts, level * counts.shape[1] + time, v.peek(sums, bit))


@inlined
def _add_to_planes(planes: Integers, first: int, depth: int, group: v.Vector) -> None:
    carry = v.carry_save(planes, first, group)
    for at in range(first + PLANES * LANES, first + depth * LANES, LANES):
        plane = v.load_row(planes, at)
        v.store(planes, at, v.differ(plane, carry))
        carry = v.both(plane, carry)
