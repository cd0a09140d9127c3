"""How epochs become a recording's value, and recordings a subject's, in figures and statistics."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


def usable_values(values: ArrayLike, is_valid: ArrayLike, log_scale: bool) -> Floats:
    """Return the values on the scale that they are averaged on, with NaN for those left out."""
    values = np.asarray(values, np.float64)
    values = np.where(np.isfinite(values) & is_valid, values, np.nan)
    return np.log10(1 + values) if log_scale else values


def mean(values: Floats, axis: int | tuple[int, ...]) -> Floats:
    """Like `np.nanmean`, with no warning where all is NaN."""
    count = np.sum(values == values, axis)
    return np.nansum(values, axis) / np.where(count, count, np.nan)


def subject_means(
    recordings: Floats, subjects: NDArray[np.intp]
) -> tuple[NDArray[np.intp], Floats]:
    """Average the rows that belong to each subject. Return the subjects, sorted, and their means.

    >>> subject_means(np.array([1.0, 5.0, 3.0, np.nan]), np.array([7, 2, 7, 7]))
    (array([2, 7]), array([5., 2.]))
    """
    distinct, places = np.unique(subjects, return_inverse=True)
    totals, counts = np.zeros((2, len(distinct), *recordings.shape[1:]))
    np.add.at(totals, places, np.nan_to_num(recordings))
    np.add.at(counts, places, ~np.isnan(recordings))
    return distinct, totals / np.where(counts, counts, np.nan)
