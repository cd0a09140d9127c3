"""Bring a recurrence kernel's arguments to the one form that both back ends take."""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.interface import Norm


def embedding(samples: int, dimension: int, delay: int) -> tuple[int, int, int]:
    """Dimension, delay and the number of vectors. Checked, since kernels do not check indices."""
    dimension, delay = int(dimension), int(delay)
    vectors = samples - (dimension - 1) * delay
    if min(dimension, delay, vectors) < 1:
        raise ValueError(
            f"{samples} samples hold no vector of dimension {dimension} at delay {delay}."
        )
    return dimension, delay if dimension > 1 else 1, vectors


def theiler_window(theiler: int, samples: int) -> int:
    return min(max(int(theiler), 1), samples)


def distance_limits(radii: NDArray[np.float64], norm: Norm) -> NDArray[np.float64]:
    """The radii; or, for the Euclidean norm, the largest sums whose rounded roots are within."""
    radii = np.array(radii, dtype=np.float64, order="C")
    if not ((radii >= 0) & (radii < np.inf)).all():
        raise ValueError("Every radius must be finite and not negative.")
    if norm == "chebyshev":
        return radii
    with np.errstate(over="ignore", under="ignore"):
        limits = radii * radii
        while (over := np.sqrt(limits) > radii).any():
            limits[over] = np.nextafter(limits[over], 0)
        while (under := np.sqrt(np.nextafter(limits, np.inf)) <= radii).any():
            limits[under] = np.nextafter(limits[under], np.inf)
    return limits
