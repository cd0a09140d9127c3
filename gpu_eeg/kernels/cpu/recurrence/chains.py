"""Count the recurrent pairs at all dimensions from the matrix of the first. For large radii.

Layout: samples are reordered so that those a delay apart have adjacent *places*, with an empty
place after each such chain. Arrays indexed by place start at -1. Slot s of a tile is the column
``tile + s - 1``. A tile counts the lines that start in its slots 1 to `width`, and reads the other
slots to follow them.

In that order, a pair recurs at dimension m if m recurrences in a diagonal line start at its cell.
From m to m + 1, each line of at least m cells loses one such pair, so only lines are counted. The
matrix is symmetric, so a tile counts its square on the diagonal once, and the rows above it twice.
"""

import numpy as np

from gpu_eeg.kernels.cpu.jit import inlined, internal_kernel
from gpu_eeg.kernels.cpu.recurrence.bit_rows import (
    Integers,
    Offsets,
    build_table,
    gather,
    new_tables,
    zeros,
)
from gpu_eeg.kernels.cpu.simd import intrinsics as v
from gpu_eeg.kernels.cpu.simd import row_blocks
from gpu_eeg.kernels.cpu.simd.intrinsics import GROUP_ROWS, GROUP_WORDS, LANES, WORD
from gpu_eeg.kernels.cpu.simd.line_counts import LONGEST, SHORT, count_lines, count_short_lines
from gpu_eeg.kernels.cpu.simd.row_blocks import SHIFTS, SLOTS

MAX_DIMENSION = LONGEST + 1
_BLOCK_WORDS = 64 * LANES


@inlined
def _count_tile(
    table: Integers,
    below: Offsets,
    runs: Integers,
    bounds: tuple[int, int, int],
    longest: int,
    shifts: Integers,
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
        to, row = at + lead * LANES, group + lead
        row_blocks.store_rotated_runs(rows, to, table, below, runs, row + 1, shifts, row)
        totals = longest * LANES if group >= square else 0
        if longest <= SHORT and v.registers_in_row() > 1:
            count_short_lines(rows, at, owned, group & (SLOTS - 1), longest, lines, totals)
        else:
            count_lines(rows, at, owned, group & (SLOTS - 1), 1, longest, lines, totals)
        at += GROUP_WORDS
        if at > _BLOCK_WORDS:
            row_blocks.move_rows(rows, _BLOCK_WORDS, rows, 0, kept)
            at = LANES


@internal_kernel
def count_along_chains(
    ranks: Integers, by_rank: Integers, chosen: Integers, delay: int, counts: Integers
) -> None:
    """Fill `counts`, (dimensions, radii), from its first row, for the `chosen` radii.

    `by_rank` holds the runs of each radius.
    """
    samples, longest = ranks.size, counts.shape[0] - 1
    width = (SLOTS - longest) & -GROUP_ROWS
    # The tile that is partly empty comes first, where it has the fewest rows.
    empty = -(samples + delay) % width
    end = empty + samples + delay
    ranked = np.empty(end + 2 * WORD, np.int64)
    for place in range(ranked.size):
        v.store_unchecked(ranked, place, samples)
    place = empty + 1
    for chain in range(delay):
        for time in range(chain, samples, delay):
            v.store_unchecked(ranked, place, v.load_unchecked(ranks, time))
            place += 1
        place += 1
    runs = np.empty((chosen.size, ranked.size), np.int64)
    for index in range(chosen.size):
        gather(by_rank[chosen[index]], ranked, runs[index])

    scratch, table, below = new_tables(samples, 1)
    rows = zeros(_BLOCK_WORDS + (LONGEST + 1) * LANES)
    owned = zeros(row_blocks.PATTERN_WORDS)
    row_blocks.fill_pattern(owned, 0, 1, width)
    # With the constant itself, LLVM would load each entry's address in an instruction of its own.
    shifts, half = SHIFTS.copy(), longest * LANES
    lines = zeros(chosen.size * 2 * half)
    for tile in range(0, end, width):
        build_table(ranked, tile, 1, scratch, table, below)
        bounds = empty & -GROUP_ROWS, tile, tile + width
        for index in range(chosen.size):
            found = lines[index * 2 * half :]
            _count_tile(table, below, runs[index], bounds, longest, shifts, owned, rows, found)

    for index in range(chosen.size):
        cells = 2 * counts[0, chosen[index]] + samples
        for level in range(1, longest + 1):
            at = index * 2 * half + (level - 1) * LANES
            cells -= 2 * v.sum_row(lines, at) + v.sum_row(lines, at + half)
            counts[level, chosen[index]] = (cells - (samples - level * delay)) >> 1
