"""Kernels that compute distances, 64 pairs at a time, and store none.

Layout: ``earlier`` is a series followed by at least `PADDING` minus infinities, and ``later`` by as
many plus infinities, so that a vector past the end is infinitely far from every other.

They serve the Euclidean norm, whole matrices, and very high dimensions. A *distance* here is the
sum of squares if `euclidean`, else the widest gap. A *limit* is the largest distance that recurs.
"""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.jit import inlined, internal_kernel, kernel
from gpu_eeg.kernels.cpu.recurrence.bit_rows import Floats, Integers
from gpu_eeg.kernels.cpu.simd import intrinsics as v
from gpu_eeg.kernels.cpu.simd.intrinsics import LANES, WORD

PADDING = (LANES + 2) * WORD


@inlined
def add_coordinate(
    distances: v.Vector, left: v.Vector, right: v.Vector, euclidean: bool
) -> v.Vector:
    if euclidean:
        return v.add_squared_gap(distances, left, right)
    return v.widest_gap(distances, left, right)


@internal_kernel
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
    """Return 64 cells of one row of the matrix as bits, from `column` on."""
    distances = v.floats_of(0.0)
    for level in range(dimension):
        centre = v.floats_of(v.load_unchecked(earlier, row + level * delay))
        others = v.load_floats(later, column + level * delay)
        distances = add_coordinate(distances, centre, others, euclidean)
    return v.within(distances, limit)


@inlined
def count_within(distances: v.Vector, limits: Floats, counts: Integers, level: int) -> bool:
    """Add to a level's counts for rising limits. Return whether the largest holds any distance."""
    for index in range(limits.size - 1, -1, -1):
        found = v.count_at_most(distances, v.load_unchecked(limits, index))
        if not found:
            return index < limits.size - 1
        cell = level * limits.size + index
        v.store_unchecked(counts, cell, v.load_unchecked(counts, cell) + found)
    return True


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
    """Fill zeroed `counts`, (dimensions, limits), for rising limits, diagonal by diagonal."""
    for lag in range(theiler, samples):
        for row in range(0, samples - lag, WORD):
            distances = v.floats_of(0.0)
            for level in range(counts.shape[0]):
                at = row + level * delay
                left, right = v.load_floats(earlier, at), v.load_floats(later, at + lag)
                distances = add_coordinate(distances, left, right, euclidean)
                # Distances only grow with the dimension.
                if not count_within(distances, limits, counts, level):
                    break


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
            distances = v.floats_of(0.0)
            for level in range(dimension + 1):
                at = row + level * delay
                left, right = v.load_floats(earlier, at), v.load_floats(later, at + lag)
                distances = add_coordinate(distances, left, right, euclidean)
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
                    v.store_unchecked(matrix, row * columns + column + bit, word >> bit & 1)
