"""Detrended fluctuation analysis, and three fractal dimensions of a waveform. NaN if flat."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from gpu_eeg.errors import UsageError
from gpu_eeg.measures.line_fits import fit_lines
from gpu_eeg.measures.recurrence.embedding import require_samples
from gpu_eeg.measures.series import Floats, Series

# A line passes through any two samples, so a window needs three.
SHORTEST_WINDOW = 3
FIRST_WINDOW = 4
WINDOW_GROWTH = 1.2
LONGEST_SHARE = 0.1
# The first length that has two default windows.
_FEWEST_SAMPLES = 58


def window_sizes(samples: int, windows: Sequence[int] | None) -> tuple[int, ...]:
    """Check the sizes asked for, or choose the default ones."""
    if windows is None:
        require_samples(samples, _FEWEST_SAMPLES, "Detrended fluctuation analysis")
        return _default_sizes(samples)
    sizes = tuple(sorted(set(windows)))
    if len(sizes) < 2:
        raise UsageError("A fit needs two window sizes or more; windows has one.")
    if sizes[0] < SHORTEST_WINDOW:
        raise UsageError(f"windows must be at least {SHORTEST_WINDOW} samples, not {sizes[0]}.")
    require_samples(samples, sizes[-1], f"Detrended fluctuation with a window of {sizes[-1]}")
    return sizes


@lru_cache(maxsize=64)
def _default_sizes(samples: int) -> tuple[int, ...]:
    last = math.floor(math.log(LONGEST_SHARE * samples / FIRST_WINDOW) / math.log(WINDOW_GROWTH))
    return tuple(sorted({int(FIRST_WINDOW * WINDOW_GROWTH**power) for power in range(last + 1)}))


def check_higuchi(samples: int, kmax: int) -> None:
    """Require a step from every offset of the longest lag."""
    require_samples(samples, 2 * kmax, f"Higuchi's dimension with kmax={kmax}")


def check_waveform(samples: int, whose: str) -> None:
    require_samples(samples, 3, f"{whose} dimension")


def detrended_fluctuation(series: Series, windows: Sequence[int] | None) -> Floats:
    """Return the slope of log fluctuation against log window size (Peng et al. 1994)."""
    from gpu_eeg.kernels.cpu import fluctuations

    sizes = np.array(window_sizes(series.values.shape[-1], windows))
    with np.errstate(divide="ignore"):
        logs = np.log(fluctuations(series.values, sizes))
    return series.unless_flat(fit_lines(np.log(sizes), logs).slope)


def higuchi_dimension(series: Series, kmax: int) -> Floats:
    """Return the slope of log curve length against -log lag (Higuchi 1988).

    A series that repeats exactly at one of the lags has no length there, and gives NaN.
    """
    from gpu_eeg.kernels.cpu import mean_steps

    steps = mean_steps(series.values, kmax)
    # At the lag k, the curve's length is its mean step times (N - 1) / k^2.
    logs = np.log(np.where(steps.all(axis=-1, keepdims=True), steps, np.nan))
    return 2 - fit_lines(np.log(np.arange(1, kmax + 1)), logs).slope


def katz_dimension(series: Series) -> Floats:
    """Return log(n) / log(d / a), for n steps of mean size a and the extent d (Katz 1988).

    It is infinite if the series gets no further from its start than its mean step.
    """
    from gpu_eeg.kernels.cpu import mean_steps

    values = series.values
    extent = np.maximum(values.max(axis=-1) - values[:, 0], values[:, 0] - values.min(axis=-1))
    with np.errstate(divide="ignore", invalid="ignore"):
        return math.log(values.shape[-1] - 1) / np.log(extent / mean_steps(values, 1)[:, 0])


def petrosian_dimension(series: Series) -> Floats:
    """Return log N / (log N + log(N / (N + 0.4 turns))) (Petrosian 1995)."""
    from gpu_eeg.kernels.cpu import count_turns

    samples = series.values.shape[-1]
    shrinkage = np.log(samples / (samples + 0.4 * count_turns(series.values)))
    return series.unless_flat(math.log(samples) / (math.log(samples) + shrinkage))
