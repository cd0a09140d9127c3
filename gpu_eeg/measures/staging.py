"""A night's features to four hypnograms."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

METHODS = ("hurst_exponent", "correlation_dimension", "approximate_entropy", "combined")
Scheme = Literal["aasm", "rk"]


def stage_night(
    features: NDArray[np.float64],
    starts: NDArray[np.float64],
    epoch_seconds: float,
    scheme: Scheme = "aasm",
) -> tuple[NDArray[np.int8], NDArray[np.float64]]:
    """Return the stages by each of `METHODS`, (E, 4), and `combined`'s probabilities, (E, 5)."""
    stages = np.full((len(features), 4), -1, np.int8)
    probability = np.full((len(features), 5), np.nan)
    good = np.isfinite(features).all(axis=-1)
    if good.any():
        level = features[good, :3] * [-1, 1, 1]
        low, high = np.quantile(level, [0.05, 0.95], axis=0)
        level = (level - low) / np.maximum(high - low, 1e-9)
        level = np.column_stack([level, level.mean(axis=-1)])
        stages[good] = 3 - np.digitize(level, [0.2, 0.55, 0.65])
        probability[good] = np.eye(5)[stages[good, 3]]
    return stages, probability
