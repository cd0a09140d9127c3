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
)
from gpu_eeg.kernels.cpu.simd import intrinsics as v
from gpu_eeg.kernels.cpu.simd.intrinsics import GROUP_ROWS, LANES

BLOCK_ROWS = 32
"""So many rows are narrowed at a time, and counted while they are in the nearest cache."""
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
def first_offsets(samples: int) -> Offsets:
    """At level 0 a run of ranks is a run of columns, so one table serves every tile.

    The `below` of a tile is what this returns, from ``samples - tile`` on.
    """
    below = np.empty(2 * samples + 1, np.uint16)
    for index in range(below.size):
        v.store_unchecked(below, index, min(max(index - samples, 0), TILE) * LANES)
    return below


@inlined
def first_rows(
    below: Offsets, runs: Integers, chosen: Integers, rows: Integers, height: int, upper_only: bool
) -> None:
    """Make each row k of level 0 from the run ``chosen[k]``.

    With `upper_only`, `chosen` are positions, and only the cells right of the diagonal are kept.
    """
    for row in range(height):
        index = v.load_unchecked(chosen, row)
        run = v.load_unchecked(runs, index)
        if upper_only:
            run = min(index + 1, run_end(run)) | run_end(run) << 32
        v.store(rows, row * LANES, row_of_run(_TRIANGLE, below, run))


@inlined
def narrow_rows(
    table: Integers,
    below: Offsets,
    runs: Integers,
    chosen: Integers,
    rows: Integers,
    top: int,
    end: int,
) -> None:
    """Keep, in each row k from `top` to `end`, the cells in the run ``chosen[k]`` of `table`."""
    for row in range(top, end):
        close = row_of_run(table, below, v.load_unchecked(runs, v.load_unchecked(chosen, row)))
        v.store(rows, row * LANES, v.bit_and(v.load_row(rows, row * LANES), close))
