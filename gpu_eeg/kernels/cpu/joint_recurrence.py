"""Count the cells that the recurrence matrices of each two trials share.

Matrices are symmetric, so a tile of 512 columns takes only the rows from its own first column on,
and those below its square count twice. A *strip* is some of those rows for every trial, laid out
as (block, trial, row, lane): a block of all the trials stays in the cache while its pairs are
counted. Trials are padded with empty ones to a multiple of `_TOGETHER`.
"""

from collections.abc import Callable

import numpy as np

from gpu_eeg.kernels.arguments import distance_limits, embedding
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
from gpu_eeg.kernels.cpu.compilation import kernel
from gpu_eeg.kernels.cpu.recurrence import Batch
from gpu_eeg.kernels.cpu.sweeps import PADDING, recurrence_word
from gpu_eeg.kernels.cpu.vectors import LANES, WORD
from gpu_eeg.kernels.interface import Norm

_TILE = LANES * WORD
_BLOCK_ROWS = 64
_BLOCK_WORDS = _BLOCK_ROWS * LANES
_TOGETHER = 4
"""Trials that meet each row of another as it is loaded. Their blocks stay in the L1 cache."""
_STRIP_WORDS = 2**21
"""16 MB. Each strip builds its tables afresh, so a small one would spend its time on that."""

# Takes the tile's first column, the strip's first row, the embedding's dimension and delay, and
# the strip.
Fill = Callable[[int, int, int, int, Integers], None]


def joint_counts(
    batch: Batch, radius: Floats, trials: int, dimension: int, delay: int, norm: Norm
) -> Integers:
    """See `Kernels.joint_counts`."""
    count, samples = batch.shape
    dimension, delay, vectors = embedding(samples, dimension, delay)
    limits = distance_limits(radius, norm).reshape(-1, trials)
    padded = -(-trials // _TOGETHER) * _TOGETHER
    blocks = min(-(-vectors // _BLOCK_ROWS), max(_STRIP_WORDS // (padded * _BLOCK_WORDS), 1))
    strip = _empty_strip(blocks * padded * _BLOCK_WORDS).reshape(blocks, padded, _BLOCK_WORDS)
    counts = np.zeros((count // trials, padded, padded), np.int64)
    filler = _from_ranks if norm == "chebyshev" else _from_distances
    for group, found in enumerate(counts):
        fill = filler(batch, group * trials, limits[group])
        for tile in range(0, vectors, _TILE):
            for top in range(tile, vectors, blocks * _BLOCK_ROWS):
                rows = strip[: -(-(vectors - top) // _BLOCK_ROWS)]
                fill(tile, top, dimension, delay, rows)
                _count_shared(rows, (tile + _TILE - top) // _BLOCK_ROWS, found)
    upper = counts[:, :trials, :trials]
    # A cell under the diagonal is 0, or else already equals its mirror image.
    return np.maximum(upper, upper.transpose(0, 2, 1))


def _from_ranks(batch: Batch, first: int, radii: Floats) -> Fill:
    samples = batch.shape[1]
    ranks = np.full((len(radii), samples + PADDING), samples, np.int64)
    runs = np.empty_like(ranks)
    for trial, radius in enumerate(radii):
        ordered, ranks[trial, :samples] = batch.sort(first + trial)
        _find_runs(ordered, radius, ranks[trial], runs[trial])
    return lambda *place: _fill_from_ranks(ranks, runs, *place)


def _from_distances(batch: Batch, first: int, limits: Floats) -> Fill:
    values = batch.values[first : first + len(limits)]
    earlier, later = (
        np.pad(values, ((0, 0), (0, PADDING)), constant_values=end) for end in (-np.inf, np.inf)
    )
    return lambda *place: _fill_from_distances(earlier, later, limits, *place)


@kernel
def _empty_strip(words: int) -> Integers:
    return zeros(words)


@kernel
def _find_runs(ordered: Floats, radius: float, ranks: Integers, runs: Integers) -> None:
    find_runs(ordered, radius, ranks, runs)


@kernel
def _fill_from_ranks(
    ranks: Integers,
    runs: Integers,
    tile: int,
    top: int,
    dimension: int,
    delay: int,
    strip: Integers,
) -> None:
    """Coordinates take turns with one table, so any dimension fits."""
    trials, width = ranks.shape
    blocks, padded, _ = strip.shape
    marks = zeros((width - PADDING) // WORD + 1)
    table = zeros(TABLE_WORDS)
    below = np.empty(offsets_size(width - PADDING), np.uint16)
    for trial in range(trials):
        for level in range(dimension):
            start = trial * width + level * delay
            build_table(ranks, start + tile, WORD, marks, table, below)
            for block in range(blocks):
                first = start + top + block * _BLOCK_ROWS
                at = (block * padded + trial) * _BLOCK_WORDS
                for row in range(_BLOCK_ROWS):
                    bits = row_of_run(table, below, v.peek(runs, first + row))
                    if level:
                        bits = v.both(bits, v.load_row(strip, at + row * LANES))
                    v.store(strip, at + row * LANES, bits)


@kernel
def _fill_from_distances(
    earlier: Floats,
    later: Floats,
    limits: Floats,
    tile: int,
    top: int,
    dimension: int,
    delay: int,
    strip: Integers,
) -> None:
    trials, width = earlier.shape
    blocks, padded, _ = strip.shape
    for trial in range(trials):
        limit = v.peek(limits, trial)
        for block in range(blocks):
            for index in range(_BLOCK_WORDS):
                row = trial * width + top + block * _BLOCK_ROWS + (index >> 3)
                column = trial * width + tile + (index & (LANES - 1)) * WORD
                word = recurrence_word(earlier, later, row, column, limit, dimension, delay, True)
                v.poke(strip, (block * padded + trial) * _BLOCK_WORDS + index, word)


@kernel
def _count_shared(strip: Integers, square_blocks: int, counts: Integers) -> None:
    """Add to the upper half of `counts`. The first `square_blocks` blocks count once."""
    blocks, trials, _ = strip.shape
    lanes = zeros(_TOGETHER * LANES)
    for block in range(blocks):
        weight = 1 if block < square_blocks else 2
        for first in range(0, trials, _TOGETHER):
            ours = (block * trials + first) * _BLOCK_WORDS
            for second in range(first, trials):
                gap = (second - first) * _BLOCK_WORDS
                a = b = c = d = v.row_of(0)
                for at in range(ours, ours + _BLOCK_WORDS, LANES):
                    row = v.load_row(strip, at + gap)
                    a = v.add_bit_counts(a, v.both(row, v.load_row(strip, at)))
                    b = v.add_bit_counts(b, v.both(row, v.load_row(strip, at + _BLOCK_WORDS)))
                    c = v.add_bit_counts(c, v.both(row, v.load_row(strip, at + 2 * _BLOCK_WORDS)))
                    d = v.add_bit_counts(d, v.both(row, v.load_row(strip, at + 3 * _BLOCK_WORDS)))
                v.store(lanes, 0, a)
                v.store(lanes, LANES, b)
                v.store(lanes, 2 * LANES, c)
                v.store(lanes, 3 * LANES, d)
                for member in range(_TOGETHER):
                    total = 0
                    for lane in range(LANES):
                        total += v.peek(lanes, member * LANES + lane)
                    cell = (first + member) * trials + second
                    v.poke(counts, cell, v.peek(counts, cell) + weight * total)
