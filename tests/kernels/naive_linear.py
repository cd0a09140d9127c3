"""Slow, obvious references for the kernels of kernels/cpu/linear, each for one series."""

from collections import Counter

import numpy as np


def embed(x, dimension, delay):
    return np.lib.stride_tricks.sliding_window_view(x, (dimension - 1) * delay + 1)[:, ::delay]


def phrases(symbols):
    text, start, count = bytes(symbols), 0, 0
    while start < len(text):
        end = start + 1
        while end < len(text) and text[start:end] in text[: end - 1]:
            end += 1
        start, count = end, count + 1
    return count


def pattern_entropy(x, dimension, delay, weighted):
    totals = Counter()
    for vector in embed(x, dimension, delay):
        totals[tuple(vector.argsort(kind="stable"))] += (
            (vector - vector[0]).var() if weighted else 1
        )
    shares = np.array([total for total in totals.values() if total]) / totals.total()
    return -(shares * np.log2(shares)).sum()


def fluctuation(x, size):
    windows = np.cumsum(x - x.mean())[: len(x) // size * size].reshape(-1, size)
    times = np.arange(size)
    lines = [np.polyval(np.polyfit(times, window, 1), times) for window in windows]
    return np.sqrt(np.mean((windows - lines) ** 2))


def mean_step(x, lag):
    return np.mean([np.abs(np.diff(x[offset::lag])).mean() for offset in range(lag)])


def nearest_neighbours(x, dimension, delay, theiler):
    vectors = embed(x, dimension, delay)
    squares = sum((column[:, None] - column) ** 2 for column in vectors.T)
    squares[lags(len(vectors)) < max(theiler, 1)] = np.inf
    return squares.argmin(axis=1)


def mean_log_distances(x, neighbours, dimension, delay):
    vectors, times = embed(x, dimension, delay), np.arange(len(neighbours))
    curve = []
    for step in range(len(vectors) - len(neighbours) + 1):
        apart = np.linalg.norm(vectors[times + step] - vectors[neighbours + step], axis=1)
        curve.append(np.log(apart[apart > 0]).mean())
    return curve


def lags(count):
    return np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
