"""Sums along a series, for the measures that need little else. `values` is (series, time).

Loops index slices from 0, because LLVM vectorises no loop whose index might be negative.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.jit import kernel, read_only

Floats = NDArray[np.float64]
# Higuchi's sums are kept in this many columns for each offset.
_COLUMNS = 32


def _summing_kernel(function: Callable[..., Any]) -> Any:
    """Like `kernel`, but sums may be added in any order, which lets them vectorise."""
    options: dict[str, Any] = {"fastmath": {"reassoc"}}
    return kernel(function, **options)


def has_amplitudes(values: Floats, least: float, most: float) -> bool:
    """Tell whether each series' largest magnitude is in this range. NaN is in none."""
    return bool(_has_amplitudes(read_only(values), least, most))


@kernel
def _has_amplitudes(values: Floats, least: float, most: float) -> bool:
    for series in range(len(values)):
        samples, within = values[series], 0
        for time in range(samples.size):
            within += abs(samples[time]) <= most
        time = 0
        while time < samples.size and abs(samples[time]) < least:
            time += 1
        if within < samples.size or time == samples.size:
            return False
    return True


def window_means(values: Floats, size: int, offset: int) -> Floats:
    """Average the whole windows of `size` samples that follow each other from `offset` on."""
    means = np.empty((len(values), (values.shape[1] - offset) // size))
    _fill_means(read_only(values), size, offset, means)
    return means


@kernel
def _fill_means(values: Floats, size: int, offset: int, means: Floats) -> None:
    for series in range(len(values)):
        for window in range(means.shape[1]):
            samples, total = values[series, offset + window * size :], 0.0
            for time in range(size):
                total += samples[time]
            means[series, window] = total / size


def count_turns(values: Floats) -> NDArray[np.int64]:
    """Count the changes in the sign bit of the differences. A difference of 0 is a rise."""
    turns = np.empty(len(values), np.int64)
    _fill_turns(read_only(values), turns)
    return turns


@kernel
def _fill_turns(values: Floats, turns: NDArray[np.int64]) -> None:
    for series in range(len(values)):
        first, second, third, total = values[series], values[series, 1:], values[series, 2:], 0
        for time in range(third.size):
            earlier, later = second[time] - first[time], third[time] - second[time]
            signs = np.float64(earlier).view(np.int64) ^ np.float64(later).view(np.int64)
            total += int(signs < 0)
        turns[series] = total


def mean_steps(values: Floats, max_lag: int) -> Floats:
    """For each lag k from 1, average the mean absolute steps of the k series ``x[m::k]``."""
    steps = np.empty((len(values), max_lag))
    _fill_steps(read_only(values), np.empty(_COLUMNS * max(max_lag, 16)), steps)
    return steps


@kernel
def _fill_steps(values: Floats, columns: Floats, steps: Floats) -> None:
    samples = values.shape[1]
    for series in range(len(values)):
        for lag in range(1, steps.shape[1] + 1):
            # The width is a multiple of the lag, so a column adds the steps of one offset.
            width = columns.size // (_COLUMNS * lag) * _COLUMNS * lag
            for column in range(width):
                columns[column] = 0.0
            for start in range(0, samples - lag, width):
                earlier, later = values[series, start:], values[series, start + lag :]
                for column in range(min(width, later.size)):
                    columns[column] += abs(later[column] - earlier[column])
            mean = 0.0
            for offset in range(lag):
                total = 0.0
                for column in range(offset, width, lag):
                    total += columns[column]
                mean += total / ((samples - 1 - offset) // lag)
            steps[series, lag - 1] = mean / lag


def difference_variances(values: Floats) -> Floats:
    """Return the variances of a series, of its differences, and of theirs: (S, 3)."""
    variances = np.empty((len(values), 3))
    _fill_variances(read_only(values), np.empty((2, values.shape[1])), variances)
    return variances


@_summing_kernel
def _variance(values: Floats) -> float:
    mean = squares = 0.0
    for time in range(values.size):
        mean += values[time]
    mean /= values.size
    for time in range(values.size):
        squares += (values[time] - mean) * (values[time] - mean)
    return squares / values.size


@kernel
def _fill_variances(values: Floats, rows: Floats, variances: Floats) -> None:
    samples = values.shape[1]
    shifted, steps = rows[0], rows[1, 1:]
    for series in range(len(values)):
        earlier, later, first = values[series], values[series, 1:], values[series, 0]
        # Without its offset, a flat series has a variance of exactly 0.
        for time in range(samples):
            shifted[time] = earlier[time] - first
        for time in range(samples - 1):
            steps[time] = later[time] - earlier[time]
        variances[series, 0], variances[series, 1] = _variance(shifted), _variance(steps)
        for time in range(samples - 2):
            shifted[time] = steps[time + 1] - steps[time]
        variances[series, 2] = _variance(shifted[: samples - 2])


def embedding_triangles(values: Floats, dimension: int, delay: int) -> Floats:
    """Return R of the QR decomposition of each matrix of delay vectors: (S, dimension, dimension).

    R has the matrix's singular values. Unlike the Gram matrix, it keeps the small ones accurate.
    """
    triangles = np.zeros((len(values), dimension, dimension))
    columns = np.empty((dimension, values.shape[1] - (dimension - 1) * delay))
    _fill_triangles(read_only(values), delay, columns, triangles)
    return triangles


@_summing_kernel
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for time in range(first.size):
        total += first[time] * second[time]
    return total


@kernel
def _fill_triangles(values: Floats, delay: int, columns: Floats, triangles: Floats) -> None:
    """Modified Gram-Schmidt."""
    dimension, vectors = columns.shape
    for series in range(len(values)):
        for level in range(dimension):
            column, source = columns[level], values[series, level * delay :]
            for time in range(vectors):
                column[time] = source[time]
        for level in range(dimension):
            column = columns[level]
            squares = _dot(column, column)
            triangles[series, level, level] = length = np.sqrt(squares)
            for other in range(level + 1, dimension if squares else 0):
                later = columns[other]
                share = _dot(column, later) / squares
                triangles[series, level, other] = share * length
                for time in range(vectors):
                    later[time] -= share * column[time]
