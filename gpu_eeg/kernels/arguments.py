"""Bring a recurrence kernel's arguments to the one form that both back ends take."""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.interface import Norm


def embedding(samples: int, dimension: int, delay: int) -> tuple[int, int, int]:
    """Return dimension, delay and the number of vectors, checked because kernels check no index."""
    dimension, delay = int(dimension), int(delay)
    vectors = samples - (dimension - 1) * delay
    if min(dimension, delay, vectors) < 1:
        raise ValueError(
            f"{samples} samples hold no vector of dimension {dimension} at delay {delay}."
        )
    return dimension, delay if dimension > 1 else 1, vectors


def theiler_window(theiler: int, samples: int) -> int:
    return min(max(int(theiler), 1), samples)


def neighbour_search(
    samples: int, dimension: int, delay: int, theiler: int
) -> tuple[int, int, int, int]:
    """Return dimension, delay, Theiler window and vectors, of which each must have a neighbour."""
    dimension, delay, vectors = embedding(samples, dimension, delay)
    theiler = theiler_window(theiler, samples)
    if vectors < 2 * theiler:
        raise ValueError(f"A Theiler window of {theiler} leaves some of {vectors} vectors alone.")
    return dimension, delay, theiler, vectors


def distance_limits(radii: NDArray[np.float64], norm: Norm) -> NDArray[np.float64]:
    """Return the radii or, if Euclidean, the largest sums whose rounded roots are within them."""
    radii = np.array(radii, dtype=np.float64, order="C")
    if np.count_nonzero((radii >= 0) & (radii < np.inf)) < radii.size:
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
