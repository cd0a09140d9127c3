"""Slow, obvious references for one series, each from a whole matrix of distances."""

import numpy as np


def distances(rows, columns, dimension, delay, norm):
    span = (dimension - 1) * delay
    height, width = len(rows) - span, len(columns) - span
    total = np.zeros((height, width))
    with np.errstate(over="ignore", under="ignore"):
        for level in range(dimension):
            start = level * delay
            gap = rows[start : start + height, None] - columns[None, start : start + width]
            total = total + gap * gap if norm == "euclidean" else np.maximum(total, np.abs(gap))
    return np.sqrt(total) if norm == "euclidean" else total


def recurrence_matrix(rows, columns, radius, dimension, delay, norm):
    return distances(rows, columns, dimension, delay, norm) <= radius


def pair_counts(x, radii, max_dimension, delay, theiler, norm):
    counts = np.zeros((max_dimension, len(radii)), np.int64)
    for dimension in range(1, max_dimension + 1):
        matrix = distances(x, x, dimension, delay, norm)
        index = np.arange(len(matrix))
        pairs = matrix[index[None, :] - index[:, None] >= max(theiler, 1)]
        counts[dimension - 1] = [np.count_nonzero(pairs <= radius) for radius in radii]
    return counts


def neighbour_counts(x, radius, dimension, delay, norm):
    counts = np.zeros((2, len(x) - (dimension - 1) * delay), np.int32)
    for extra in (0, 1):
        sums = recurrence_matrix(x, x, radius, dimension + extra, delay, norm).sum(axis=1)
        counts[extra, : len(sums)] = sums
    return counts


def line_histograms(x, radius, dimension, delay, theiler, norm):
    matrix = recurrence_matrix(x, x, radius, dimension, delay, norm)
    size = len(matrix)
    diagonals = [matrix.diagonal(lag) for lag in range(max(theiler, 1), size)]
    return _run_lengths(diagonals, size), _run_lengths(matrix.T, size)


def _run_lengths(sequences, longest):
    joined = np.concatenate([[0], *(np.append(cells, 0) for cells in sequences)])
    steps = np.diff(joined)
    lengths = np.flatnonzero(steps == -1) - np.flatnonzero(steps == 1)
    return np.bincount(lengths, minlength=longest + 1)
