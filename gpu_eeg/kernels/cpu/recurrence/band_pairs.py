"""Count the recurrent pairs at each dimension in the rows of `band`. This suits small radii.

Only cells right of the diagonal are made, so each pair is met once. A tile's tables serve all
radii. Once few cells are left, each is followed through the remaining levels alone.
"""

from gpu_eeg.kernels.cpu.jit import inlined, internal_kernel
from gpu_eeg.kernels.cpu.recurrence import band
from gpu_eeg.kernels.cpu.recurrence.bit_rows import (
    TABLE_WORDS,
    TILE,
    Integers,
    aligned,
    build_table,
    new_tables,
    offsets_size,
    run_end,
    run_first,
    zeros,
)
from gpu_eeg.kernels.cpu.simd import intrinsics as v
from gpu_eeg.kernels.cpu.simd.carry_save import COUNTER_WORDS, count_group, read_counter
from gpu_eeg.kernels.cpu.simd.intrinsics import GROUP_ROWS, LANES, WORD
from gpu_eeg.kernels.cpu.simd.row_blocks import clear_rows

# Following one cell costs about as much as narrowing this many rows by one level.
_ROWS_FOR_A_CELL = 12


@internal_kernel
def count_in_band(
    ranks: Integers, by_rank: Integers, chosen: Integers, delay: int, counts: Integers
) -> None:
    """Fill `counts`, (dimensions, radii), from dimension 2 on, for the `chosen` radii.

    `by_rank` holds the runs of each radius.
    """
    samples, levels = ranks.size, counts.shape[0]
    positions, offsets = band.size(samples), offsets_size(samples)
    _, ranked = band.arrange(ranks, levels, delay)
    firsts = band.first_offsets(samples)
    scratch, tables, belows = new_tables(samples, levels - 1)
    rows, counter = aligned((samples + GROUP_ROWS) * LANES), zeros(COUNTER_WORDS)
    for tile in range(0, samples, TILE):
        built = 0
        for index in range(chosen.size):
            runs, found = by_rank[chosen[index]], counts[:, chosen[index]]
            top = run_first(runs[tile])
            height = (min(tile + TILE, samples) - top + GROUP_ROWS - 1) & -GROUP_ROWS
            band.first_rows(firsts[samples - tile :], runs, ranked[top:], rows, height, True)
            for level in range(1, levels):
                table, below = tables[(level - 1) * TABLE_WORDS :], belows[(level - 1) * offsets :]
                if level > built:
                    build_table(ranked, level * positions + tile, WORD, scratch, table, below)
                    built = level
                row_ranks = ranked[level * positions + top :]
                clear_rows(counter, 0, COUNTER_WORDS)
                for block in range(0, height, band.BLOCK_ROWS):
                    end = min(block + band.BLOCK_ROWS, height)
                    band.narrow_rows(table, below, runs, row_ranks, rows, block, end)
                    for row in range(block, end, GROUP_ROWS):
                        count_group(counter, v.load_group(rows, row * LANES))
                cells = read_counter(counter)
                found[level] += cells
                if cells * _ROWS_FOR_A_CELL < height * (levels - 2 - level):
                    ends = ranked[top:], ranked[tile:]
                    _follow_cells(rows, height, runs, ends, positions, level, found)
                    break


@inlined
def _follow_cells(
    rows: Integers,
    height: int,
    runs: Integers,
    ranks: tuple[Integers, Integers],
    positions: int,
    done: int,
    counts: Integers,
) -> None:
    """Count the levels after `done` that each cell reaches. `ranks` are of rows and columns."""
    for first in range(0, height * LANES, WORD):
        occupied = v.occupied_words(rows, first)
        while occupied:
            index = first + v.lowest_bit(occupied)
            occupied &= occupied - 1
            word = v.load_unchecked(rows, index)
            while word:
                row, column = index >> 3, (index & (LANES - 1)) * WORD + v.lowest_bit(word)
                word &= word - 1
                for level in range(done + 1, counts.size):
                    run = v.load_unchecked(
                        runs, v.load_unchecked(ranks[0], level * positions + row)
                    )
                    rank = v.load_unchecked(ranks[1], level * positions + column)
                    if (rank < run_first(run)) | (rank >= run_end(run)):
                        break
                    counts[level] += 1
