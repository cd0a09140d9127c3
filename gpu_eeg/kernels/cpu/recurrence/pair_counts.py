"""Pair counts under the Chebyshev norm.

At dimension 1 they are the lengths of the runs. For higher dimensions each radius goes to whichever
of `band_pairs` and `chains` costs less. Pairs in the Theiler window are counted apart, and
subtracted.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.jit import inlined, internal_kernel, kernel
from gpu_eeg.kernels.cpu.recurrence.band_pairs import count_in_band
from gpu_eeg.kernels.cpu.recurrence.bit_rows import (
    TILE,
    Floats,
    Integers,
    fill_runs,
    narrow_ranks,
    run_end,
    zeros,
)
from gpu_eeg.kernels.cpu.recurrence.chains import MAX_DIMENSION, count_along_chains
from gpu_eeg.kernels.cpu.simd import intrinsics as v
from gpu_eeg.kernels.cpu.simd import row_blocks
from gpu_eeg.kernels.cpu.simd.intrinsics import LANES, WORD


@inlined
def _band_costs_less(samples: int, pairs: int, levels: int) -> bool:
    """Compare the rows that each method makes, weighted by the measured cost of a row."""
    # Each tile has 512 rows on the diagonal, and its tables cost about half as much again.
    band_rows = pairs / TILE + 1.5 * samples
    chain_rows = (samples / TILE + 1) * samples / 2
    # In units of one row of one level in the band.
    chain_cost = 0.85 + (levels - 1) * (0.12 if v.registers_in_row() == 1 else 0.2)
    return band_rows * (levels - 1) < chain_rows * chain_cost


@kernel
def count_pairs(
    ordered: Floats, ranks: Integers, radii: Floats, delay: int, theiler: int, counts: Integers
) -> None:
    """Fill zeroed `counts`, (dimensions, radii)."""
    samples, levels = ranks.size, counts.shape[0]
    by_rank = np.empty((radii.size, samples + LANES), np.int64)
    # The radii for the band fill this from its start, and those for chains from its end.
    order, narrow, wide = np.empty(radii.size, np.int64), 0, radii.size
    for radius in range(radii.size):
        runs, pairs = by_rank[radius], 0
        fill_runs(ordered, radii[radius], runs)
        for rank in range(samples):
            pairs += run_end(v.load_unchecked(runs, rank)) - rank - 1
        counts[0, radius] = pairs
        if levels > MAX_DIMENSION or _band_costs_less(samples, pairs, levels):
            order[narrow] = radius
            narrow += 1
        else:
            wide -= 1
            order[wide] = radius
    if levels > 1 and narrow:
        count_in_band(ranks, by_rank, order[:narrow], delay, counts)
    if levels > 1 and wide < radii.size:
        count_along_chains(ranks, by_rank, order[wide:], delay, counts)

    if theiler > 1 and samples < 2**16:
        short_ranks = narrow_ranks(ranks, samples, samples, np.uint16)
        _subtract_theiler_pairs(short_ranks, by_rank, delay, theiler, counts)
    elif theiler > 1:
        long_ranks = narrow_ranks(ranks, samples, samples, np.int32)
        _subtract_theiler_pairs(long_ranks, by_rank, delay, theiler, counts)


@internal_kernel
def _subtract_theiler_pairs(
    ranks: NDArray[Any], by_rank: Integers, delay: int, theiler: int, counts: Integers
) -> None:
    levels = counts.shape[0]
    words, near = zeros(by_rank.shape[1] + (levels - 1) * delay), zeros(levels * LANES)
    for radius in range(len(by_rank)):
        row_blocks.clear_rows(near, 0, near.size)
        _count_theiler_pairs(ranks, by_rank[radius], delay, theiler, words, near)
        for level in range(levels):
            counts[level, radius] -= v.sum_row(near, level * LANES)


@inlined
def _count_theiler_pairs(
    ranks: NDArray[Any],
    runs: Integers,
    delay: int,
    theiler: int,
    words: Integers,
    near: Integers,
) -> None:
    """Add to `near`, (dimension, lane), the pairs within the Theiler window, 64 lags at a time."""
    samples = runs.size - LANES
    for lag in range(1, theiler, WORD):
        lags = -1 if theiler - lag >= WORD else (1 << (theiler - lag)) - 1
        for time in range(min(samples - lag + WORD, samples)):
            run = v.load_unchecked(runs, v.load_unchecked(ranks, time))
            v.store_unchecked(words, time, lags & v.in_run(ranks, time + lag, run))
        for time in range(0, samples - lag, LANES):
            alive = v.row_of(-1)
            for level in range(near.size >> 3):
                alive = v.bit_and(alive, v.load_row(words, time + level * delay))
                at = level * LANES
                v.store(near, at, v.add_bit_counts(v.load_row(near, at), alive))
