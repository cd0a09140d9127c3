"""Correlation sums and the correlation dimension (Grassberger and Procaccia 1983)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import UsageError
from gpu_eeg.kernels.interface import Norm
from gpu_eeg.measures.recurrence.embedding import require_samples, usable_radii
from gpu_eeg.measures.series import Series

DEFAULT_TOLERANCES = tuple(float(f"{value:.3g}") for value in np.geomspace(0.03, 2.0, 16))
DEFAULT_DIMENSIONS = tuple(range(1, 11))
# The default Theiler window, in delays.
THEILER_DELAYS = 4

# A fit leaves out radii with fewer pairs, which are noisy, or a larger sum, which saturates.
FEWEST_PAIRS = 100
LARGEST_SUM = 0.2
SHORTEST_STRETCH = 3
# The root-mean-square residual of log C that a stretch may have and still be called straight.
MAX_RESIDUAL = 0.03
PLATEAU_WIDTH = 3
PLATEAU_SPREAD = 0.05


@dataclass(frozen=True)
class DimensionFit:
    """The correlation dimension of S series, from D embedding dimensions and R radii."""

    dimension: NDArray[np.float64]
    """(S,): the mean slope on the plateau or, without one, of the highest embeddings fitted."""
    plateau: NDArray[np.bool_]
    """(S,): whether the slopes stopped growing with the embedding."""
    slopes: NDArray[np.float64]
    """(S, D): the slope of log C against log r, or NaN where too few radii can be used."""
    stretch: NDArray[np.float64]
    """(S, D, 2): the first and last radius of each slope's fit."""


def pair_totals(
    samples: int, dimensions: Sequence[int], delay: int, theiler: int
) -> NDArray[np.int64]:
    """Count the pairs i < j outside the Theiler window, (D,). Each dimension must have one."""
    window, highest = max(theiler, 1), max(dimensions)
    require_samples(
        samples,
        (highest - 1) * delay + window + 1,
        f"A correlation sum at dimension {highest}, delay {delay} and theiler {theiler}",
    )
    longest_diagonal = samples - (np.array(dimensions, np.int64) - 1) * delay - window
    return longest_diagonal * (longest_diagonal + 1) // 2


def correlation_sum(
    series: Series,
    radii: NDArray[np.float64],
    dimensions: Sequence[int],
    delay: int,
    theiler: int,
    norm: Norm,
) -> NDArray[np.float64]:
    """Return the share of pairs that recur, (S, D, R), for (S, R) radii."""
    samples = series.shape[-1]
    totals = pair_totals(samples, dimensions, delay, theiler)[:, None]
    radii = np.broadcast_to(radii, (series.shape[0], np.shape(radii)[-1]))
    pairs = series.kernels.pair_counts(
        series.batch, usable_radii(radii), max(dimensions), delay, theiler, norm
    )
    rows = np.array(dimensions) - 1
    pairs = pairs[:, rows]
    if theiler == 0:
        # With no window every pair counts in both orders, and each vector pairs with itself.
        vectors = samples - rows[:, None] * delay
        pairs, totals = 2 * pairs + vectors, vectors**2
    return np.where(np.isnan(radii)[:, None], np.nan, pairs / totals)


def check_grid(radii: Sequence[float], dimensions: Sequence[int]) -> None:
    """Refuse radii or dimensions that cannot be fitted."""
    if len(radii) < SHORTEST_STRETCH or radii[0] <= 0 or np.any(np.diff(radii) <= 0):
        raise UsageError(
            f"The correlation dimension needs at least {SHORTEST_STRETCH} thresholds, above 0 and "
            f"increasing; got {np.asarray(radii).tolist()}."
        )
    if np.any(np.diff(dimensions) <= 0):
        raise UsageError(f"The embedding dimensions must increase; got {list(dimensions)}.")


def fit_dimension(
    sums: NDArray[np.float64],
    radii: NDArray[np.float64],
    dimensions: Sequence[int],
    totals: NDArray[np.int64],
) -> DimensionFit:
    """Fit (S, D, R) sums over (R,) increasing radii, in any unit; `totals` are `pair_totals`."""
    usable = (sums * totals[:, None] >= FEWEST_PAIRS) & (sums <= LARGEST_SUM)
    # Coarse samples make the curve a staircase, whose flat steps would fit a slope of 0.
    usable[..., :-1] &= sums[..., :-1] < sums[..., 1:]
    slopes, stretch = _straight_stretches(np.log(np.where(usable, sums, np.nan)), radii)
    dimension, plateau = _plateau(slopes, np.array(dimensions))
    return DimensionFit(dimension, plateau, slopes, stretch)


def _straight_stretches(
    logs: NDArray[np.float64], radii: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Fit each curve's longest straight stretch, or else its straightest one, avoiding NaN."""
    first, last = np.triu_indices(len(radii), SHORTEST_STRETCH - 1)
    points = last - first + 1

    def mean(terms: NDArray[np.float64]) -> NDArray[np.float64]:
        running = terms.cumsum(axis=-1)
        return (running[..., last] - (running - terms)[..., first]) / points

    missing = np.isnan(logs)
    x, y = np.log(radii / radii[0]), np.where(missing, 0.0, logs)
    mean_x, mean_y = mean(x), mean(y)
    covariance = mean(x * y) - mean_x * mean_y
    slopes = covariance / (mean(x * x) - mean_x**2)
    residual = np.sqrt(np.maximum(mean(y * y) - mean_y**2 - slopes * covariance, 0.0))
    merit = np.where(residual <= MAX_RESIDUAL, points, 0) - residual
    merit[mean(missing.astype(np.float64)) > 0] = -np.inf

    best = merit.argmax(axis=-1)[..., None]
    found = np.take_along_axis(merit, best, axis=-1) > -np.inf
    ends = np.concatenate([radii[first[best]], radii[last[best]]], axis=-1)
    slope = np.where(found, np.take_along_axis(slopes, best, axis=-1), np.nan)
    return slope[..., 0], np.where(found, ends, np.nan)


def _plateau(
    slopes: NDArray[np.float64], dimensions: NDArray[np.int64]
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    fitted = ~np.isnan(slopes)
    highest = fitted & (fitted[:, ::-1].cumsum(axis=-1)[:, ::-1] <= PLATEAU_WIDTH)
    with np.errstate(invalid="ignore"):
        top = np.where(highest, slopes, 0.0).sum(axis=-1) / highest.sum(axis=-1)
    if len(dimensions) < PLATEAU_WIDTH:
        return top, np.zeros(len(slopes), bool)
    runs = np.lib.stride_tricks.sliding_window_view(slopes, PLATEAU_WIDTH, axis=-1)
    level = runs.mean(axis=-1)
    flat = np.ptp(runs, axis=-1) <= PLATEAU_SPREAD * level
    plateau = flat.any(axis=-1)
    return np.where(plateau, level[np.arange(len(slopes)), flat.argmax(axis=-1)], top), plateau
