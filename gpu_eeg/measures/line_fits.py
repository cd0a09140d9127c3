"""Fit a straight line to each row of an array."""

from typing import NamedTuple

import numpy as np

from gpu_eeg.measures.series import Floats


class Lines(NamedTuple):
    slope: Floats
    intercept: Floats


def fit_lines(x: Floats, y: Floats) -> Lines:
    """Fit (S, P) `y` to (P,) `x` by least squares, leaving out the points that are not finite.

    A row with fewer than two points left gives NaN.
    """
    used = np.isfinite(y)
    y, count = np.where(used, y, 0), used.sum(axis=-1)
    with np.errstate(invalid="ignore"):
        mean_x, mean_y = (used * x).sum(axis=-1) / count, y.sum(axis=-1) / count
        centred = used * (x - mean_x[:, None])
        slope = (centred * (y - mean_y[:, None])).sum(axis=-1) / (centred * centred).sum(axis=-1)
    return Lines(slope, mean_y - slope * mean_x)
