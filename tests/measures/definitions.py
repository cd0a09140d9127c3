"""Each measure straight from its definition, over a full distance matrix."""

from itertools import groupby

import numpy as np


def embed(x, dimension, delay):
    span = (dimension - 1) * delay
    return np.array([x[i : i + span + 1 : delay] for i in range(len(x) - span)], float)


def distances(x, dimension, delay, norm, y=None):
    rows = embed(x, dimension, delay)
    columns = rows if y is None else embed(y, dimension, delay)
    differences = [rows[:, None, k] - columns[:, k] for k in range(dimension)]
    if norm == "chebyshev":
        return np.abs(differences).max(axis=0)
    return np.sqrt(sum(difference**2 for difference in differences))


def approximate_entropy(x, radius, dimension, delay, norm):
    short, long = (
        np.log((distances(x, m, delay, norm) <= radius).mean(axis=1)).mean()
        for m in (dimension, dimension + 1)
    )
    return short - long


def sample_entropy(x, radius, dimension, delay, norm):
    templates = len(x) - dimension * delay
    short, long = (
        (distances(x, m, delay, norm)[:templates, :templates] <= radius).sum() - templates
        for m in (dimension, dimension + 1)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        return -np.log(long / short)


def correlation_sum(x, radius, dimension, delay, theiler, norm):
    matrix = distances(x, dimension, delay, norm) <= radius
    i, j = np.indices(matrix.shape)
    return matrix[np.abs(i - j) >= theiler].mean()


def runs(lines):
    return np.array([len(list(run)) for line in lines for on, run in groupby(line) if on], int)


def rqa(x, radius, dimension, delay, theiler, norm, min_length):
    matrix = distances(x, dimension, delay, norm) <= radius
    n = len(matrix)
    diagonal = runs(matrix.diagonal(k) for k in range(1 - n, n) if abs(k) >= theiler)
    vertical = runs(matrix.T)
    long_diagonal, long_vertical = (lines[lines >= min_length] for lines in (diagonal, vertical))
    shares = np.unique(long_diagonal, return_counts=True)[1] / max(len(long_diagonal), 1)
    with np.errstate(invalid="ignore"):
        return {
            "recurrence_rate": matrix.mean(),
            "determinism": long_diagonal.sum() / diagonal.sum(),
            "laminarity": long_vertical.sum() / vertical.sum(),
            "mean_diagonal_length": long_diagonal.sum() / len(long_diagonal),
            "max_diagonal_length": diagonal.max(initial=0),
            "diagonal_entropy": -(shares * np.log(shares)).sum() if len(shares) else np.nan,
            "trapping_time": long_vertical.sum() / len(long_vertical),
            "max_vertical_length": vertical.max(),
        }


def rescaled_range(x, size):
    windows = [x[start : start + size] for start in range(0, len(x) - size + 1, size)]
    return np.mean([np.ptp(np.cumsum(w - w.mean())) / w.std() for w in windows if np.ptp(w) > 0])
