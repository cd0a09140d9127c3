"""Kernels that compute distances, a strip of 64 pairs at a time, and store none.

They serve the Euclidean norm, whole matrices, and very high dimensions. A *distance*
here is the sum of squares if `euclidean`, else the widest gap; a *limit* is the largest distance
that recurs. ``earlier`` is a series followed by `PADDING` or more of minus infinity, and ``later``
by plus infinity, so that a vector past the end is infinitely far from every other.
"""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu import vectors as v
from gpu_eeg.kernels.cpu.bit_rows import Floats, Integers, zeros
from gpu_eeg.kernels.cpu.compilation import inlined, kernel, step
from gpu_eeg.kernels.cpu.vectors import LANES, WORD

PADDING = (LANES + 2) * WORD


@inlined
def extend(distances: v.Vector, left: v.Vector, right: v.Vector, euclidean: bool) -> v.Vector:
    if euclidean:
        return v.add_squared_gap(distances, left, right)
    return v.widest_gap(distances, left, right)


@step
def recurrence_word(
    earlier: Floats,
    later: Floats,
    row: int,
    column: int,
    limit: float,
    dimension: int,
    delay: int,
    euclidean: bool,
) -> int:
    """64 cells of one row of the matrix, from `column` on."""
    distances = v.strip_of(0.0)
    for level in range(dimension):
        centre = v.strip_of(v.peek(earlier, row + level * delay))
        others = v.load_strip(later, column + level * delay)
        distances = extend(distances, centre, others, euclidean)
    return v.within(distances, limit)


@kernel
def count_pairs(
    earlier: Floats,
    later: Floats,
    samples: int,
    limits: Floats,
    delay: int,
    theiler: int,
    euclidean: bool,
    counts: Integers,
) -> None:
    """Fill `counts`, (dimensions, limits), for limits in falling order, diagonal by diagonal."""
    dimensions = counts.shape[0]
    tallies = zeros(counts.size * LANES)
    for lag in range(theiler, samples):
        for row in range(0, samples - lag, WORD):
            distances = v.strip_of(0.0)
            for level in range(dimensions):
                at = row + level * delay
                left, right = v.load_strip(earlier, at), v.load_strip(later, at + lag)
                distances = extend(distances, left, right, euclidean)
                nearest = v.smallest(distances)
                # Distances only grow with the dimension.
                if nearest > v.peek(limits, 0):
                    break
                for index in range(limits.size):
                    limit = v.peek(limits, index)
                    if nearest > limit:
                        break
                    at = (level * limits.size + index) * LANES
                    v.store(tallies, at, v.tally_within(v.load_row(tallies, at), distances, limit))
    for cell in range(counts.size):
        total = 0
        for lane in range(LANES):
            total += v.peek(tallies, cell * LANES + lane)
        v.poke(counts, cell, total)


@kernel
def count_neighbours(
    earlier: Floats,
    later: Floats,
    vectors: int,
    limit: float,
    dimension: int,
    delay: int,
    euclidean: bool,
    counts: NDArray[np.int32],
) -> None:
    """Add to `counts`, (2, vectors + 64), crediting both ends of each pair on a diagonal."""
    for lag in range(vectors):
        for row in range(0, vectors - lag, WORD):
            distances = v.strip_of(0.0)
            for level in range(dimension + 1):
                at = row + level * delay
                left, right = v.load_strip(earlier, at), v.load_strip(later, at + lag)
                distances = extend(distances, left, right, euclidean)
                if level >= dimension - 1:
                    word = v.within(distances, limit)
                    if not word:
                        break
                    at = (level + 1 - dimension) * counts.shape[1] + row
                    v.add_bits(counts, at, word, 1)
                    if lag:
                        v.add_bits(counts, at + lag, word, 1)


@kernel
def fill_matrix(
    earlier: Floats,
    later: Floats,
    limit: float,
    dimension: int,
    delay: int,
    euclidean: bool,
    matrix: NDArray[np.uint8],
) -> None:
    rows, columns = matrix.shape
    for row in range(rows):
        for column in range(0, columns, WORD):
            word = recurrence_word(earlier, later, row, column, limit, dimension, delay, euclidean)
            if column + WORD <= columns:
                v.store_bits(matrix, row * columns + column, word)
            else:
                for bit in range(columns - column):
                    v.poke(matrix, row * columns + column + bit, word >> bit & 1)
