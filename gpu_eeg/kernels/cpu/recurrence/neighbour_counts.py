"""Neighbour counts under the Chebyshev norm, from the rows of `band`."""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.jit import inlined, kernel
from gpu_eeg.kernels.cpu.recurrence import band
from gpu_eeg.kernels.cpu.recurrence.bit_rows import (
    TILE,
    Floats,
    Integers,
    aligned,
    build_table,
    find_runs,
    gather,
    new_tables,
    run_end,
    run_first,
    zeros,
)
from gpu_eeg.kernels.cpu.simd import intrinsics as v
from gpu_eeg.kernels.cpu.simd.carry_save import add_to_planes, planes_needed
from gpu_eeg.kernels.cpu.simd.intrinsics import GROUP_ROWS, LANES, WORD


@kernel
def count_neighbours(
    ordered: Floats,
    ranks: Integers,
    radius: float,
    dimension: int,
    delay: int,
    counts: NDArray[np.int32],
) -> None:
    """Fill `counts`, (2, n), with the sums of columns, which equal the sums of rows."""
    samples = ranks.size
    times, ranked = band.arrange(ranks, dimension + 1, delay)
    # Several tiles read each run, so they are put in the order of positions once.
    runs, firsts = np.empty(ranked.size, np.int64), band.first_offsets(samples)
    gather(find_runs(ordered, radius), ranked, runs)

    scratch, table, below = new_tables(samples, 1)
    rows = aligned((samples + GROUP_ROWS) * LANES)
    planes = zeros(planes_needed(samples + GROUP_ROWS) * LANES)
    sums = np.empty(WORD, np.int32)

    for tile in range(0, samples, TILE):
        top = run_first(v.load_unchecked(runs, tile))
        bottom = run_end(v.load_unchecked(runs, min(tile + TILE, samples) - 1))
        height = (bottom - top + GROUP_ROWS - 1) & -GROUP_ROWS
        depth = planes_needed(height)
        band.first_rows(firsts[samples - tile :], runs, ranked[top:], rows, height, False)
        for level in range(dimension + 1):
            first, is_counted = level * band.size(samples), level >= dimension - 1
            if level:
                build_table(ranked, first + tile, WORD, scratch, table, below)
            own, positions = runs[first:], ranked[top:]
            for block in range(0, height, band.BLOCK_ROWS):
                end = min(block + band.BLOCK_ROWS, height)
                if level:
                    band.narrow_rows(table, below, own, positions, rows, block, end)
                for row in range(block, end if is_counted else 0, GROUP_ROWS):
                    add_to_planes(planes, 0, depth, v.load_group(rows, row * LANES))
            if is_counted:
                _store_sums(planes, depth, times[tile:], sums, counts[level + 1 - dimension])


@inlined
def _store_sums(
    planes: Integers,
    depth: int,
    times: Integers,
    sums: NDArray[np.int32],
    counts: NDArray[np.int32],
) -> None:
    """Move each column's sum from `planes` to its time in `counts`."""
    for lane in range(LANES):
        for bit in range(WORD):
            v.store_unchecked(sums, bit, 0)
        for plane in range(depth):
            v.add_bits(sums, 0, v.load_unchecked(planes, plane * LANES + lane), 1 << plane)
            v.store_unchecked(planes, plane * LANES + lane, 0)
        for bit in range(WORD):
            time = v.load_unchecked(times, lane * WORD + bit)
            if time < counts.size:
                v.store_unchecked(counts, time, v.load_unchecked(sums, bit))
