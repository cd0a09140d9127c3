"""Choose an embedding's delay, by mutual information or by autocorrelation."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.measures.recurrence.embedding import require_samples
from gpu_eeg.measures.series import Series

AUTOCORRELATION_THRESHOLD = 1 - 1 / math.e
# This share of the samples at each extreme is clipped into the histogram's outer bins.
OUTLIER_SHARE = 0.005
# Lags within this many nats of the minimum tie with it.
TIE_NATS = 1e-3
SAMPLES_PER_CELL = 8
FEWEST_BINS, MOST_BINS = 4, 24


def groups_by_delay(
    series: Series, delay: int | None, longest: int
) -> Iterator[tuple[int, NDArray[np.intp], Series]]:
    """Yield (delay, rows, series) groups. Without `delay`, each series gets its own estimate."""
    if delay is not None:
        yield delay, np.arange(series.shape[0]), series
        return
    delays = autocorrelation_delay(series, longest)
    for lag in sorted(set(delays.tolist())):
        rows = np.flatnonzero(delays == lag)
        yield lag, rows, series.select(rows)


def autocorrelation_delay(series: Series, longest: int) -> NDArray[np.intp]:
    """Return the first lag, up to `longest`, at which autocorrelation has fallen by 1/e, (S,).

    This is the rule of Rosenstein, Collins and De Luca (1993). Unlike mutual information it has an
    answer for every series, and that answer is 1 for noise and for iterated maps.
    """
    from scipy import fft

    longest = max(longest, 1)
    size = fft.next_fast_len(series.values.shape[-1] + longest, real=True)
    centred = series.values - series.values.mean(axis=-1, keepdims=True)
    covariance = fft.irfft(np.abs(fft.rfft(centred, size)) ** 2, size)
    fallen = covariance[:, 1 : longest + 1] <= AUTOCORRELATION_THRESHOLD * covariance[:, :1]
    fallen[:, -1] = True
    return fallen.argmax(axis=-1) + 1


def default_bins(samples: int) -> int:
    """Choose the finest histogram that the series fills."""
    return min(max(math.isqrt(samples // SAMPLES_PER_CELL), FEWEST_BINS), MOST_BINS)


def check_length(samples: int, max_delay: int, bins: int) -> None:
    """Require twice the longest delay, and a pair of samples for each cell of the histogram."""
    what = f"Mutual information with max_delay {max_delay} and {bins} bins"
    require_samples(samples, 2 * max_delay + bins**2, what)


def mutual_information_delay(series: Series, max_delay: int, bins: int) -> NDArray[np.float64]:
    """Return the first minimum of mutual information (Fraser and Swinney 1986), (S,).

    The result is NaN for a flat series, and where there is no minimum up to `max_delay`.
    """
    delays = np.full(len(series.values), np.nan)
    for row in np.flatnonzero(series.deviation > 0):
        delays[row] = _first_minimum(series.values[row], max_delay, bins)
    return delays


def _first_minimum(values: NDArray[np.float64], max_delay: int, bins: int) -> float:
    # Independent samples show this much information by chance, so minima below it are noise.
    chance = (bins - 1) ** 2 / (2 * len(values))
    first, last, least = 0, 0, math.inf
    for lag, information in enumerate(mutual_information(values, bins), start=1):
        if information < least - TIE_NATS:
            first, last, least = lag, lag, information
        elif information <= least + TIE_NATS and last == lag - 1:
            last = lag
        # A periodic series can have a flat minimum. Take its middle.
        best = (first + last) // 2
        if best > max_delay:
            break
        # A dip is the minimum only if nothing lower follows up to 1.5 times its lag.
        if least <= chance or lag > max(last, best + best // 2):
            return best
    return math.nan


def mutual_information(values: NDArray[np.float64], bins: int) -> Iterator[float]:
    """Yield the mutual information, in nats, between a series and itself at lags 1, 2, ...

    The bins leave out the extremes, so that an artefact cannot squeeze the rest into one. A sample
    is shared between its two nearest bins, since hard edges put false minima in the curve.
    """
    low, high = np.quantile(values, [OUTLIER_SHARE, 1 - OUTLIER_SHARE])
    if low == high:
        low, high = values.min(), values.max()
    position = (values.clip(low, high) - low) / (high - low) * (bins - 1)
    lower = np.minimum(position.astype(np.intp), bins - 2)
    nearest = np.stack([lower, lower + 1])
    shares = np.stack([lower + 1 - position, position - lower])
    for lag in range(1, len(values)):
        cells = bins * nearest[:, None, :-lag] + nearest[:, lag:]
        weights = shares[:, None, :-lag] * shares[:, lag:]
        counts = np.bincount(cells.ravel(), weights.ravel(), bins**2).reshape(bins, bins)
        joint = counts / (len(values) - lag)
        independent = np.outer(joint.sum(axis=1), joint.sum(axis=0))
        seen = joint > 0
        yield float(joint[seen] @ np.log(joint[seen] / independent[seen]))
