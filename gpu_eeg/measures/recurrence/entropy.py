"""Approximate entropy (Pincus 1991) and sample entropy (Richman and Moorman 2000)."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.interface import Norm
from gpu_eeg.measures.recurrence.embedding import (
    coordinates,
    distances,
    require_samples,
    usable_radii,
)
from gpu_eeg.measures.series import Series


def check_length(samples: int, dimension: int, delay: int) -> None:
    """Require two templates of the longer length, so that there is a pair to compare."""
    what = f"Entropy at dimension {dimension} and delay {delay}"
    require_samples(samples, dimension * delay + 2, what)


def entropies(
    series: Series, radius: NDArray[np.float64], dimension: int, delay: int, norm: Norm
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return approximate and sample entropy, each (S,), from one pass of the kernel."""
    short, long = _neighbours(series, radius, dimension, delay, norm)
    short_pairs, long_pairs = (
        (counts.sum(axis=-1, dtype=np.int64) - counts.shape[-1]) // 2 for counts in (short, long)
    )
    short_pairs = _template_pairs(series, short_pairs, radius, dimension, delay, norm)
    return (
        _approximate_from_counts(short, long, radius),
        entropy_of_matches(short_pairs, long_pairs, radius),
    )


def approximate_entropy(
    series: Series, radius: NDArray[np.float64], dimension: int, delay: int, norm: Norm
) -> NDArray[np.float64]:
    """Return approximate entropy alone, (S,)."""
    return _approximate_from_counts(*_neighbours(series, radius, dimension, delay, norm), radius)


def sample_entropy(
    series: Series, radius: NDArray[np.float64], dimension: int, delay: int, norm: Norm
) -> NDArray[np.float64]:
    """Return sample entropy alone, (S,): NaN if no templates match, inf if no longer ones do."""
    return entropy_of_matches(*matches(series, radius, dimension, delay, norm), radius)


def matches(
    series: Series, radius: NDArray[np.float64], dimension: int, delay: int, norm: Norm
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Count the pairs of templates that match at `dimension`, and at the next: each (S,)."""
    check_length(series.shape[-1], dimension, delay)
    radii = usable_radii(radius)[:, None]
    pairs = series.kernels.pair_counts(series.batch, radii, dimension + 1, delay, 1, norm)
    short_pairs = _template_pairs(series, pairs[:, -2, 0], radius, dimension, delay, norm)
    return short_pairs, pairs[:, -1, 0]


def entropy_of_matches(
    short_pairs: NDArray[np.int64], long_pairs: NDArray[np.int64], radius: NDArray[np.float64]
) -> NDArray[np.float64]:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(np.isnan(radius), np.nan, np.log(short_pairs / long_pairs))


def _neighbours(
    series: Series, radius: NDArray[np.float64], dimension: int, delay: int, norm: Norm
) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    check_length(series.shape[-1], dimension, delay)
    counts = series.kernels.neighbour_counts(
        series.batch, usable_radii(radius), dimension, delay, norm
    )
    return counts[:, 0], counts[:, 1, :-delay]


def _approximate_from_counts(
    short: NDArray[np.int32], long: NDArray[np.int32], radius: NDArray[np.float64]
) -> NDArray[np.float64]:
    phi_short, phi_long = (
        _log_shares(counts.shape[-1]).take(counts).sum(axis=-1) / counts.shape[-1]
        for counts in (short, long)
    )
    return np.where(np.isnan(radius), np.nan, phi_short - phi_long)


@lru_cache(maxsize=4)
def _log_shares(vectors: int) -> NDArray[np.float64]:
    """Tabulate log(count / vectors). No count is 0, since a vector is its own neighbour."""
    return np.log(np.arange(vectors + 1).clip(1) / vectors)


def _template_pairs(
    series: Series,
    short_pairs: NDArray[np.int64],
    radius: NDArray[np.float64],
    dimension: int,
    delay: int,
    norm: Norm,
) -> NDArray[np.int64]:
    # The last `delay` vectors cannot be extended, so they are not templates. Remove their pairs.
    vectors = coordinates(series.resident, dimension, delay)
    count = vectors[0].shape[-1]
    for last in range(count - delay, count):
        apart = distances(
            [axis[:, :last] for axis in vectors], [axis[:, last, None] for axis in vectors], norm
        )
        short_pairs = short_pairs - series.count_within(apart, radius)
    return short_pairs
