"""The Hurst exponent by rescaled range (Hurst 1951; Anis and Lloyd 1976)."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.measures.recurrence.embedding import require_samples
from gpu_eeg.measures.series import Series

Method = Literal["fit", "single"]

# The R/S of any two samples is 1, so a window needs three.
SHORTEST_WINDOW = 3
FIRST_DEFAULT_WINDOW = 16
DEFAULT_WINDOW_COUNT = 10
# The constant a of Hurst's law, R/S = (aN)^H.
HURST_CONSTANT = 0.5


def window_sizes(samples: int, method: str, windows: Sequence[int] | None) -> tuple[int, ...]:
    """Check the sizes asked for, or choose the default ones."""
    if method not in get_args(Method):
        raise unknown_choice("method", method, get_args(Method))
    if windows is None:
        return _default_sizes(samples, method)
    sizes = tuple(sorted(set(windows)))
    if method == "single" and len(sizes) != 1:
        raise UsageError(f"method='single' takes one window size; windows has {len(sizes)}.")
    if method == "fit" and len(sizes) < 2:
        raise UsageError("A fit needs two window sizes or more. For one, use method='single'.")
    if sizes[0] < SHORTEST_WINDOW:
        raise UsageError(f"windows must be at least {SHORTEST_WINDOW} samples, not {sizes[0]}.")
    require_samples(samples, sizes[-1], f"The Hurst exponent with a window of {sizes[-1]}")
    return sizes


def hurst_exponent(
    series: Series, method: Method = "fit", *, windows: Sequence[int] | None = None
) -> NDArray[np.float64]:
    """Return the Hurst exponent, (S,), or NaN for a flat series.

    `windows` holds sizes in samples. By default "fit" takes ten, log-spaced from 16 to half the
    series, and "single" takes the whole series. The work is linear, so it stays on the host.
    """
    from gpu_eeg.kernels.cpu import rescaled_ranges

    sizes = window_sizes(series.values.shape[-1], method, windows)
    logs = np.log(rescaled_ranges(series.values, np.array(sizes)))
    if method == "single":
        return logs[:, 0] / math.log(HURST_CONSTANT * sizes[0])
    weights, white_noise = _fit_terms(sizes)
    return 0.5 + ((logs - white_noise) * weights).sum(axis=-1)


@lru_cache(maxsize=64)
def _default_sizes(samples: int, method: str) -> tuple[int, ...]:
    if method == "single":
        require_samples(samples, SHORTEST_WINDOW, "The Hurst exponent")
        return (samples,)
    require_samples(samples, 4 * FIRST_DEFAULT_WINDOW, "The Hurst exponent's default fit")
    sizes = np.geomspace(FIRST_DEFAULT_WINDOW, samples // 2, DEFAULT_WINDOW_COUNT)
    return tuple(sorted({round(size) for size in sizes.tolist()}))


@lru_cache(maxsize=64)
def _fit_terms(sizes: tuple[int, ...]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the weights that give a least-squares slope, and log R/S of white noise."""
    centred = np.log(sizes) - np.log(sizes).mean()
    return centred / (centred @ centred), np.log([_anis_lloyd(size) for size in sizes])


def _anis_lloyd(size: int) -> float:
    """The expected R/S of independent normal samples; exact for a deviation with ddof 0."""
    steps = np.arange(1, size)
    gammas = math.exp(math.lgamma((size - 1) / 2) - math.lgamma(size / 2))
    return gammas / math.sqrt(math.pi) * float(np.sqrt((size - steps) / steps).sum())
