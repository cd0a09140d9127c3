"""Delay vectors: how many a series has, and how far apart they are."""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import UsageError
from gpu_eeg.kernels.interface import Norm


def require_samples(samples: int, minimum: int, what: str) -> None:
    """Refuse a series that is too short for `what`, which opens the message."""
    if samples < minimum:
        raise UsageError(
            f"{what} needs at least {minimum} samples; the series has {samples}. "
            "Use a longer series or smaller parameters."
        )


def vector_count(samples: int, dimension: int, delay: int) -> int:
    """Count the delay vectors of a series, which must have one."""
    span = (dimension - 1) * delay
    require_samples(samples, span + 1, f"An embedding of dimension {dimension} and delay {delay}")
    return samples - span


def cells_outside(vectors: int, theiler: int) -> int:
    """Count the cells of a recurrence matrix with ``abs(i - j) >= theiler``."""
    return (vectors - theiler) * (vectors - theiler + 1) if theiler else vectors**2


def coordinates(
    values: NDArray[np.float64], dimension: int, delay: int
) -> list[NDArray[np.float64]]:
    """View (..., time) values as the `dimension` coordinates of their delay vectors."""
    count = values.shape[-1] - (dimension - 1) * delay
    return [values[..., k * delay : k * delay + count] for k in range(dimension)]


def distances(
    first: list[NDArray[np.float64]], second: list[NDArray[np.float64]], norm: Norm
) -> NDArray[np.float64]:
    """Return the distances of vectors whose coordinates broadcast, rounded as in the kernels."""
    differences = (a - b for a, b in zip(first, second, strict=True))
    total = next(differences)
    if norm == "chebyshev":
        np.abs(total, out=total)
        for difference in differences:
            np.maximum(total, np.abs(difference, out=difference), out=total)
        return total
    total *= total
    for difference in differences:
        total += np.square(difference, out=difference)
    return np.sqrt(total, out=total)


def usable_radii(radii: NDArray[np.float64]) -> NDArray[np.float64]:
    """Replace NaN by 0, since kernels take finite radii. Callers must discard those results."""
    return np.ascontiguousarray(np.where(np.isnan(radii), 0.0, radii))
