"""Rows of the Chebyshev recurrence matrix, in the band where its recurrences lie.

Layout: vectors are ordered by *position*, the rank of their first coordinate. Those close in that
coordinate then lie in a band round the diagonal, and no row outside it is visited. Each further
coordinate, or *level*, has a table of its own that narrows the rows of the band, so the delay costs
nothing. A vector that runs off the end of the series has rank N from there on.

Bit k of lane l is the column ``tile + 64 l + k``.
"""

import numpy as np

from gpu_eeg.kernels.cpu.jit import inlined, internal_kernel
from gpu_eeg.kernels.cpu.recurrence.bit_rows import (
    TILE,
    Integers,
    Offsets,
    row_of_run,
    run_end,
    run_first,
)
from gpu_eeg.kernels.cpu.simd import intrinsics as v
from gpu_eeg.kernels.cpu.simd.intrinsics import GROUP_ROWS, LANES

# Row k has the first k columns.
_TRIANGLE = np.packbits(np.tri(TILE + 1, TILE, -1, bool), bitorder="little").view("<i8")


@inlined
def size(samples: int) -> int:
    """The positions of one level, with room for a last tile and group to overshoot."""
    return samples + TILE + GROUP_ROWS


@internal_kernel
def arrange(ranks: Integers, levels: int, delay: int) -> tuple[Integers, Integers]:
    """Return each position's time, and its rank at each level as (levels, positions), flattened."""
    samples, positions = ranks.size, size(ranks.size)
    times, ranked = np.empty(positions, np.int64), np.empty(levels * positions, np.int64)
    for time in range(samples):
        v.store_unchecked(times, v.load_unchecked(ranks, time), time)
    for position in range(samples, positions):
        v.store_unchecked(times, position, samples)
    for position in range(positions):
        v.store_unchecked(ranked, position, min(position, samples))
    for level in range(1, levels):
        for position in range(positions):
            time = v.load_unchecked(times, position) + level * delay
            rank = v.load_unchecked(ranks, time) if time < samples else samples
            v.store_unchecked(ranked, level * positions + position, rank)
    return times, ranked


@internal_kernel
def first_rows(runs: Integers, first: int, tile: int, rows: Integers, height: int) -> None:
    """Make rows of level 0 from the runs at `first`. There a run of ranks is a run of columns."""
    for row in range(height):
        run = v.load_unchecked(runs, first + row)
        start = min(max(run_first(run) - tile, 0), TILE) * LANES
        end = min(max(run_end(run) - tile, 0), TILE) * LANES
        inside = v.bit_xor(v.load_row(_TRIANGLE, start), v.load_row(_TRIANGLE, end))
        v.store(rows, row * LANES, inside)


@inlined
def narrow_rows(
    table: Integers, below: Offsets, runs: Integers, first: int, rows: Integers, top: int, end: int
) -> None:
    """Keep, in the rows `top` to `end`, the cells that also recur at the level of `table`."""
    for row in range(top, end):
        close = row_of_run(table, below, v.load_unchecked(runs, first + row))
        v.store(rows, row * LANES, v.bit_and(v.load_row(rows, row * LANES), close))
