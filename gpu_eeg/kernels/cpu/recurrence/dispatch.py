"""The recurrence kernels as `Kernels` offers them: choose a kernel and lay out its arguments.

Every argument is brought to one type here, so that each kernel is compiled once.
"""

import threading

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.arguments import distance_limits, embedding, theiler_window
from gpu_eeg.kernels.cpu.recurrence import distances
from gpu_eeg.kernels.cpu.recurrence.bit_rows import Floats, Integers
from gpu_eeg.kernels.cpu.recurrence.distance_pairs import count_euclidean_pairs
from gpu_eeg.kernels.cpu.recurrence.line_histograms import (
    count_chebyshev_lines,
    count_distance_lines,
)
from gpu_eeg.kernels.cpu.recurrence.neighbour_counts import count_neighbours
from gpu_eeg.kernels.cpu.recurrence.pair_counts import count_pairs
from gpu_eeg.kernels.cpu.recurrence.sorting import sort_series
from gpu_eeg.kernels.cpu.simd.intrinsics import WORD
from gpu_eeg.kernels.cpu.simd.limit_search import LIMITS, is_worth_searching, search_tables
from gpu_eeg.kernels.interface import LineHistograms, Norm

_MAX_TABLES = 56
"""Each dimension's table costs 32 kB and 10 bytes a sample. Higher dimensions use `distances`."""


class Batch:
    """A private copy of (S, N) samples, sorted when a kernel first asks. Threads may share it."""

    def __init__(self, values: Floats) -> None:
        self.values = np.array(values, dtype=np.float64, order="C")
        self.shape = self.values.shape
        self._sorts: dict[int, tuple[Floats, Integers]] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type["Batch"], tuple[Floats]]:
        return Batch, (self.values,)

    def sort(self, series: int) -> tuple[Floats, Integers]:
        """Return one series sorted and padded, and each sample's rank."""
        with self._lock:
            if series not in self._sorts:
                self._sorts[series] = sort_series(self.values[series])
            return self._sorts[series]


def load(values: Floats) -> Batch:
    """See `Kernels.load`."""
    return Batch(values)


def pair_counts(
    batch: Batch, radii: Floats, max_dimension: int, delay: int, theiler: int, norm: Norm
) -> Integers:
    """See `Kernels.pair_counts`."""
    count, samples = batch.shape
    dimension, delay, _ = embedding(samples, max_dimension, delay)
    theiler = theiler_window(theiler, samples)
    limits = distance_limits(radii, norm)
    counts = np.empty((count, dimension, limits.shape[1]), np.int64)
    for series in range(count):
        for first in range(0, limits.shape[1], LIMITS):
            some = limits[series, first : first + LIMITS]
            out = counts[series, :, first : first + LIMITS]
            found = np.zeros(out.shape, np.int64)
            if _fits_bit_rows(norm, dimension):
                count_pairs(*batch.sort(series), some, delay, theiler, found)
                out[:] = found
            else:
                rising = np.argsort(some)
                _count_by_distance(batch.values[series], some[rising], delay, theiler, norm, found)
                out[:, rising] = found
    return counts


def _count_by_distance(
    values: Floats, limits: Floats, delay: int, theiler: int, norm: Norm, counts: Integers
) -> None:
    inputs = *_pad_both(values, after=delay), values.size, limits
    if norm == "euclidean" and is_worth_searching(limits, len(counts)):
        count_euclidean_pairs(*inputs, *search_tables(limits, len(counts)), delay, theiler, counts)
    else:
        distances.count_pairs(*inputs, delay, theiler, norm == "euclidean", counts)


def neighbour_counts(
    batch: Batch, radius: Floats, dimension: int, delay: int, norm: Norm
) -> NDArray[np.int32]:
    """See `Kernels.neighbour_counts`."""
    count, samples = batch.shape
    dimension = int(dimension)
    _, delay, longer = embedding(samples, dimension + 1, delay)
    vectors = longer + delay
    limits = distance_limits(radius, norm)
    counts = np.empty((count, 2, vectors), np.int32)
    for series in range(count):
        limit = limits[series]
        if _fits_bit_rows(norm, dimension + 1):
            count_neighbours(*batch.sort(series), limit, dimension, delay, counts[series])
        else:
            found = np.zeros((2, vectors + WORD), np.int32)
            padded = _pad_both(batch.values[series], after=delay)
            euclidean = norm == "euclidean"
            distances.count_neighbours(*padded, vectors, limit, dimension, delay, euclidean, found)
            counts[series] = found[:, :vectors]
    return counts


def line_histograms(
    batch: Batch, radius: Floats, dimension: int, delay: int, theiler: int, norm: Norm
) -> LineHistograms:
    """See `Kernels.line_histograms`."""
    count, samples = batch.shape
    dimension, delay, vectors = embedding(samples, dimension, delay)
    theiler = theiler_window(theiler, samples)
    limits = distance_limits(radius, norm)
    diagonal, vertical = np.zeros((2, count, vectors + 1), np.int64)
    for series in range(count):
        settings = limits[series], dimension, delay, theiler
        out = diagonal[series], vertical[series]
        if _fits_bit_rows(norm, dimension):
            count_chebyshev_lines(*batch.sort(series), *settings, out)
        else:
            padded = _pad_both(batch.values[series], before=1)
            count_distance_lines(*padded, *settings, norm == "euclidean", out)
    return LineHistograms(diagonal, vertical)


def recurrence_matrix(
    rows: Batch, columns: Batch, radius: Floats, dimension: int, delay: int, norm: Norm
) -> NDArray[np.bool_]:
    """See `Kernels.recurrence_matrix`."""
    _, _, height = embedding(rows.shape[1], dimension, delay)
    dimension, delay, width = embedding(columns.shape[1], dimension, delay)
    limits = distance_limits(radius, norm)
    matrix = np.empty((rows.shape[0], height, width), np.uint8)
    for series, out in enumerate(matrix):
        earlier, later = rows.values[series], _pad(columns.values[series], np.inf)
        euclidean = norm == "euclidean"
        distances.fill_matrix(earlier, later, limits[series], dimension, delay, euclidean, out)
    return matrix.view(np.bool_)


def _fits_bit_rows(norm: Norm, dimension: int) -> bool:
    return norm == "chebyshev" and dimension <= _MAX_TABLES


def _pad(values: Floats, filler: float, before: int = 0, after: int = 0) -> Floats:
    padded = np.full(before + values.size + after + distances.PADDING, filler)
    padded[before : before + values.size] = values
    return padded


def _pad_both(values: Floats, before: int = 0, after: int = 0) -> tuple[Floats, Floats]:
    return _pad(values, -np.inf, before, after), _pad(values, np.inf, before, after)
