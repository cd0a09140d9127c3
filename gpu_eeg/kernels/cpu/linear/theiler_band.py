"""Count the recurrences within the Theiler window, which callers take off a whole matrix's counts.

Layout: a series' *band* has, for each vector, a bit for each lag from 1 to ``theiler - 1``. It is
made 64 lags at a time, as one word for each vector.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.arguments import distance_limits, embedding
from gpu_eeg.kernels.cpu.jit import kernel
from gpu_eeg.kernels.cpu.recurrence.distances import recurrence_word
from gpu_eeg.kernels.cpu.simd import intrinsics as v
from gpu_eeg.kernels.interface import Norm

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


def band_counts(
    values: Floats,
    radius: Floats,
    group: int,
    dimension: int,
    delay: int,
    theiler: int,
    norm: Norm,
) -> Integers:
    """Like `Kernels.joint_counts`, but count only the cells with ``abs(i - j) < theiler``."""
    dimension, delay, vectors = embedding(values.shape[1], dimension, delay)
    counts = np.zeros((len(values) // group, group, group), np.int64)
    limits = distance_limits(radius, norm)
    for words in _bands(values, limits, dimension, delay, min(theiler, vectors), norm):
        _add_shared(words.reshape(len(counts), group, vectors), counts)
    return 2 * np.maximum(counts, counts.transpose(0, 2, 1)) + (vectors if theiler else 0)


def _bands(
    values: Floats, limits: Floats, dimension: int, delay: int, theiler: int, norm: Norm
) -> Iterator[Integers]:
    if theiler < 2:
        return
    count, samples = values.shape
    padded = np.full((count, samples + theiler + v.WORD), np.inf)
    padded[:, :samples] = values
    words = np.empty((count, samples - (dimension - 1) * delay), np.int64)
    for lag in range(1, theiler, v.WORD):
        mask = -1 if theiler - lag >= v.WORD else (1 << (theiler - lag)) - 1
        _fill_words(padded, limits, lag, mask, dimension, delay, norm == "euclidean", words)
        yield words


@kernel
def _fill_words(
    padded: Floats,
    limits: Floats,
    lag: int,
    mask: int,
    dimension: int,
    delay: int,
    euclidean: bool,
    words: Integers,
) -> None:
    for series in range(len(words)):
        start, limit = series * padded.shape[1], limits[series]
        for time in range(words.shape[1]):
            row = start + time
            words[series, time] = mask & recurrence_word(
                padded, padded, row, row + lag, limit, dimension, delay, euclidean
            )


@kernel
def _add_shared(words: Integers, counts: Integers) -> None:
    """Add to the upper half of `counts`."""
    groups, size, vectors = words.shape
    for group in range(groups):
        for first in range(size):
            for second in range(first, size):
                ours, theirs, total = words[group, first], words[group, second], 0
                for time in range(vectors):
                    total += v.count_bits(ours[time] & theirs[time])
                counts[group, first, second] += total
