"""Count the cells that the recurrence matrices of each two trials share.

Layout: a *strip* is some of a tile's rows for every trial, as (block, trial, row, lane). A block of
all the trials stays in the cache while its pairs are counted.

Matrices are symmetric and their diagonals full, so each pair of different times is counted once.
A tile of 512 columns takes its square on the diagonal, *folded* to 256 rows, then the rows below.
Folded row k has the columns k + 1 to k + 256 from row k, and all others except k from row k + 256.
So the tile's row k is the matrix's row ``tile + k + 256``, with part of ``tile + k`` if k < 256.
"""

from collections.abc import Callable

import numpy as np

from gpu_eeg.kernels.arguments import distance_limits, embedding
from gpu_eeg.kernels.cpu.jit import kernel
from gpu_eeg.kernels.cpu.recurrence.bit_rows import (
    TILE,
    Floats,
    Integers,
    build_table,
    find_runs,
    gather,
    new_tables,
    row_of_run,
    zeros,
)
from gpu_eeg.kernels.cpu.recurrence.dispatch import Batch
from gpu_eeg.kernels.cpu.recurrence.distances import recurrence_word
from gpu_eeg.kernels.cpu.recurrence.sorting import sort_series
from gpu_eeg.kernels.cpu.simd import intrinsics as v
from gpu_eeg.kernels.cpu.simd.carry_save import COUNTER_WORDS, count_group, read_counter
from gpu_eeg.kernels.cpu.simd.intrinsics import GROUP_WORDS, LANES, WORD
from gpu_eeg.kernels.interface import Norm

_FOLD = TILE // 2
_BLOCK_ROWS = 128
_BLOCK_WORDS = _BLOCK_ROWS * LANES
_STRIP_WORDS = 2**21
"""16 MB. Each strip builds its tables afresh, so a small one would spend its time on that."""

# Takes the tile's first column, the strip's first row in the tile, the embedding's dimension and
# delay, and the strip.
Fill = Callable[[int, int, int, int, Integers], None]


def _fold_masks() -> Integers:
    """For each folded row, the columns of its upper row, then those of its lower row."""
    ahead = np.arange(TILE) - np.arange(_FOLD)[:, None]
    masks = np.stack([(ahead > 0) & (ahead <= _FOLD), (ahead < 0) | (ahead > _FOLD)], axis=1)
    return np.packbits(masks, bitorder="little").view("<i8").astype(np.int64)


_MASKS = _fold_masks()


def joint_counts(
    batch: Batch, radius: Floats, trials: int, dimension: int, delay: int, norm: Norm
) -> Integers:
    """See `Kernels.joint_counts`."""
    count, samples = batch.shape
    dimension, delay, vectors = embedding(samples, dimension, delay)
    limits = distance_limits(radius, norm).reshape(-1, trials)
    blocks = min(_blocks_in_tile(vectors), max(_STRIP_WORDS // (trials * _BLOCK_WORDS), 1))
    strip = _empty_strip(blocks * trials * _BLOCK_WORDS).reshape(blocks, trials, _BLOCK_WORDS)
    counts = np.zeros((count // trials, trials, trials), np.int64)
    filler = _from_ranks if norm == "chebyshev" else _from_distances
    for group, found in enumerate(counts):
        fill = filler(batch.values[group * trials : (group + 1) * trials], limits[group])
        for tile in range(0, vectors, TILE):
            needed = _blocks_in_tile(vectors - tile)
            for first in range(0, needed, blocks):
                rows = strip[: needed - first]
                fill(tile, first * _BLOCK_ROWS, dimension, delay, rows)
                _count_shared(rows, found)
    return 2 * np.maximum(counts, counts.transpose(0, 2, 1)) + vectors


def _blocks_in_tile(rows: int) -> int:
    """How many blocks hold the matrix's last `rows` rows, once the tile's square is folded."""
    return -(-max(min(rows, _FOLD), rows - _FOLD) // _BLOCK_ROWS)


def _from_ranks(values: Floats, radii: Floats) -> Fill:
    trials, samples = values.shape
    ranks, runs = np.full((2, trials, samples + TILE), samples, np.int64)
    for trial, radius in enumerate(radii.tolist()):
        ordered, ranks[trial, :samples] = sort_series(values[trial])
        _find_runs(ordered, radius, ranks[trial], runs[trial])
    return lambda *place: _fill_from_ranks(ranks, runs, _MASKS, *place)


def _from_distances(values: Floats, limits: Floats) -> Fill:
    earlier, later = (
        np.pad(values, ((0, 0), (0, TILE)), constant_values=end) for end in (-np.inf, np.inf)
    )
    return lambda *place: _fill_from_distances(earlier, later, limits, _MASKS, *place)


@kernel
def _empty_strip(words: int) -> Integers:
    return zeros(words)


@kernel
def _find_runs(ordered: Floats, radius: float, ranks: Integers, runs: Integers) -> None:
    gather(find_runs(ordered, radius), ranks, runs)


@kernel
def _fill_from_ranks(
    ranks: Integers,
    runs: Integers,
    masks: Integers,
    tile: int,
    top: int,
    dimension: int,
    delay: int,
    strip: Integers,
) -> None:
    """Fill a strip under the Chebyshev norm. One table is rebuilt for each coordinate."""
    trials, width = ranks.shape
    scratch, table, below = new_tables(width - TILE, 1)
    for trial in range(trials):
        for level in range(dimension):
            start = trial * width + level * delay + tile
            build_table(ranks, start, WORD, scratch, table, below)
            for block in range(strip.shape[0]):
                at = (block * trials + trial) * _BLOCK_WORDS
                for row in range(top + block * _BLOCK_ROWS, top + (block + 1) * _BLOCK_ROWS):
                    bits = row_of_run(table, below, v.load_unchecked(runs, start + row + _FOLD))
                    if row < _FOLD:
                        upper = row_of_run(table, below, v.load_unchecked(runs, start + row))
                        bits = v.bit_xor(
                            v.bit_and(upper, v.load_row(masks, 2 * row * LANES)),
                            v.bit_and(bits, v.load_row(masks, (2 * row + 1) * LANES)),
                        )
                    if level:
                        bits = v.bit_and(bits, v.load_row(strip, at))
                    v.store(strip, at, bits)
                    at += LANES


@kernel
def _fill_from_distances(
    earlier: Floats,
    later: Floats,
    limits: Floats,
    masks: Integers,
    tile: int,
    top: int,
    dimension: int,
    delay: int,
    strip: Integers,
) -> None:
    trials, width = earlier.shape
    for trial in range(trials):
        start, limit = trial * width + tile, v.load_unchecked(limits, trial)
        for block in range(strip.shape[0]):
            for index in range(_BLOCK_WORDS):
                row, lane = top + block * _BLOCK_ROWS + (index >> 3), index & (LANES - 1)
                word = 0
                for lower in range(2):
                    mask = (
                        v.load_unchecked(masks, (2 * row + lower) * LANES + lane)
                        if row < _FOLD
                        else -lower
                    )
                    if mask:
                        cell = start + row + lower * _FOLD, start + lane * WORD
                        word |= mask & recurrence_word(
                            earlier, later, cell[0], cell[1], limit, dimension, delay, True
                        )
                v.store_unchecked(strip, (block * trials + trial) * _BLOCK_WORDS + index, word)


@kernel
def _count_shared(strip: Integers, counts: Integers) -> None:
    """Add to the upper half of `counts`."""
    blocks, trials, _ = strip.shape
    counter = zeros(COUNTER_WORDS)
    for block in range(blocks):
        for first in range(trials):
            ours = (block * trials + first) * _BLOCK_WORDS
            for second in range(first, trials):
                gap = (second - first) * _BLOCK_WORDS
                for at in range(0, COUNTER_WORDS, LANES):
                    v.store(counter, at, v.row_of(0))
                for at in range(ours, ours + _BLOCK_WORDS, GROUP_WORDS):
                    shared = v.bit_and(v.load_group(strip, at), v.load_group(strip, at + gap))
                    count_group(counter, shared)
                cell = first * trials + second
                total = v.load_unchecked(counts, cell) + read_counter(counter)
                v.store_unchecked(counts, cell, total)
