"""Joint recurrence between trials: how often two of them recur at the same pair of times."""

import numpy as np

from gpu_eeg.kernels.interface import Norm
from gpu_eeg.measures.recurrence.embedding import usable_radii, vector_count
from gpu_eeg.measures.series import Floats, Series


def joint_rates(series: Series, radius: Floats, dimension: int, delay: int, norm: Norm) -> Floats:
    """Return, for each pair of T trials, the share of cells in which both recur: (T, T).

    The diagonal is each trial's own recurrence rate. A NaN radius gives a NaN row and column.
    """
    if not len(series.values):
        return np.empty((0, 0))
    return grouped_rates(series, np.asarray(radius)[None], dimension, delay, norm)[0]


def grouped_rates(series: Series, radii: Floats, dimension: int, delay: int, norm: Norm) -> Floats:
    """Return the joint rates, (G, T, T), within G groups of T trials, for (G, T) radii."""
    vectors = vector_count(series.values.shape[-1], dimension, delay)
    if radii.size != len(series.values):
        raise ValueError(f"There are {radii.size} radii for {len(series.values)} trials.")
    counts = series.kernels.joint_counts(
        series.batch, usable_radii(radii).ravel(), radii.shape[1], dimension, delay, norm
    )
    unknown = np.isnan(radii)
    return np.where(unknown[:, :, None] | unknown[:, None, :], np.nan, counts / vectors**2)


def pooled_deviation(deviations: Floats) -> Floats:
    """One standard deviation for (..., T) trials: the root of their mean variance.

    Each trial is measured about its own mean, since its offset changes none of its recurrences.
    """
    return np.sqrt(np.square(deviations).mean(axis=-1))


def mean_over_pairs(rates: Floats) -> Floats:
    """Average symmetric (..., T, T) rates over the pairs of different trials. T is 2 or more."""
    trials = rates.shape[-1]
    return np.sum(rates, axis=(-2, -1), where=~np.eye(trials, dtype=bool)) / (trials * (trials - 1))
