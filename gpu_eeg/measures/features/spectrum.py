"""The linear baseline: Welch's spectrum, what is read from it, and Hjorth's parameters."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import UsageError
from gpu_eeg.measures.line_fits import fit_lines
from gpu_eeg.measures.recurrence.embedding import require_samples
from gpu_eeg.measures.series import Floats, Series

Band = tuple[float, float]

SEGMENT_SECONDS = 4.0
FIT_RANGE = (2.0, 30.0)
ALPHA_RANGE = (7.0, 14.0)
# A frequency belongs to a peak if it lies this many robust deviations above the others.
PEAK_DEVIATIONS = 2.0
REFITS = 4
# An alpha peak has at least this many times the power of the aperiodic line.
LEAST_PEAK = 2.0
_FEWEST_FITTED = 5
_MAD_TO_DEVIATION = 1.4826
# Segments are transformed in pieces of about this many samples, which stay in the cache.
_PIECE_SAMPLES = 2**14


class Spectrum(NamedTuple):
    """The power at each frequency, (S, F), which adds up to the variance; and those, in Hz."""

    power: Floats
    frequencies: Floats


def welch(values: Floats, segment: int) -> Floats:
    """Return the power at each frequency, (S, segment // 2 + 1), in the signal's unit squared.

    This is `scipy.signal.welch` at its defaults, times the step of frequency: Hann windows that
    overlap by half, each without its mean. That function takes several times as long.
    """
    from scipy import fft

    taper = np.hanning(segment + 1)[:-1]
    windows = np.lib.stride_tricks.sliding_window_view(values, segment, axis=-1)
    windows = windows[:, :: segment - segment // 2]
    power = np.empty((len(values), segment // 2 + 1))
    rows = max(_PIECE_SAMPLES // values.shape[-1], 1)
    for start in range(0, len(values), rows):
        # Without its offset, a flat segment has a power of exactly 0.
        piece = windows[start : start + rows] - windows[start : start + rows, :, :1]
        piece -= piece.mean(axis=-1, keepdims=True)
        piece *= taper
        parts = fft.rfft(piece).view(np.float64)
        squares = np.square(parts, out=parts).sum(axis=1)
        power[start : start + rows] = squares[:, ::2] + squares[:, 1::2]
    power[:, 1 : (segment + 1) // 2] *= 2
    return power / (windows.shape[1] * segment * np.square(taper).sum())


def frequencies(samples: int, sfreq: float, seconds: float) -> Floats:
    """Return the frequencies of the spectrum of a series of that length."""
    segment = _segment(samples, sfreq, seconds)
    return np.arange(segment // 2 + 1) * sfreq / segment


def spectrum(series: Series, sfreq: float, seconds: float) -> Spectrum:
    """Estimate it in segments of `seconds`, or in one if the series is shorter."""
    samples = series.values.shape[-1]
    power = welch(series.values, _segment(samples, sfreq, seconds))
    return Spectrum(power, frequencies(samples, sfreq, seconds))


def _segment(samples: int, sfreq: float, seconds: float) -> int:
    require_samples(samples, 4, "A spectrum")
    if seconds * sfreq < 4:
        raise UsageError(
            f"segment_seconds must hold at least 4 samples, {4 / sfreq:g} s; got {seconds:g}."
        )
    return round(min(seconds * sfreq, samples))


def check_bands(samples: int, sfreq: float, seconds: float, bands: Mapping[str, Band]) -> None:
    """Refuse a band that lies between two frequencies of the spectrum."""
    grid = frequencies(samples, sfreq, seconds)
    for name, (low, high) in bands.items():
        if high <= grid[-1] and not _in_band(grid, (low, high)).any():
            needed = math.ceil(sfreq / (high - low))
            raise UsageError(
                f"The band {name} ({low:g} to {high:g} Hz) needs segments of at least {needed} "
                f"samples; these have {round(sfreq / grid[1])}. Use a longer series, a larger "
                "segment_seconds or a wider band."
            )


def _in_band(grid: Floats, band: Band) -> NDArray[np.bool_]:
    return (grid >= band[0]) & (grid < band[1])


def band_powers(found: Spectrum, bands: Mapping[str, Band]) -> tuple[Floats, Floats]:
    """Return each band's power, and its share of the power in any band: each (S, band).

    A band includes its lower edge and not its upper. One that holds no frequency is NaN.
    """
    masks = np.array([_in_band(found.frequencies, band) for band in bands.values()])
    sums = [(found.power * mask).sum(axis=-1) for mask in (*masks, masks.any(axis=0))]
    absolute = np.where(masks.any(axis=-1), np.stack(sums[:-1], axis=-1), np.nan)
    with np.errstate(invalid="ignore"):
        return absolute, absolute / sums[-1][:, None]


def fitted_frequencies(
    grid: Floats, low: float, high: float, passed: NDArray[np.bool_] | None = None
) -> NDArray[np.bool_]:
    """Mark the frequencies of the aperiodic fit, among any that a filter `passed`."""
    if low >= high:
        raise UsageError(f"low ({low:g} Hz) must be below high ({high:g} Hz).")
    # The last frequency may be Nyquist's, which has half the power of its neighbours.
    fitted = (grid >= low) & (grid <= high) & (grid < grid[-1])
    if passed is not None:
        fitted &= passed
    if fitted.sum() < _FEWEST_FITTED:
        raise UsageError(
            f"The aperiodic fit needs at least {_FEWEST_FITTED} frequencies from {low:g} to "
            f"{high:g} Hz; the spectrum has {fitted.sum()}, in steps of {grid[1]:g} Hz up to "
            f"{grid[-1]:g} Hz. Use a longer series, or widen the range or any filter."
        )
    return fitted


def aperiodic_fit(found: Spectrum, fitted: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """Fit a line to log power against log frequency, again and again without the peaks above it.

    Return the exponent, (S,), and the log power above the line, (S, F), NaN where not `fitted`.
    """
    x = np.log(found.frequencies[fitted])
    with np.errstate(divide="ignore", invalid="ignore"):
        y = np.log(np.ascontiguousarray(found.power[:, fitted]))
        kept = y
        for _ in range(REFITS + 1):
            line = fit_lines(x, kept)
            above = y - line.intercept[:, None] - line.slope[:, None] * x
            centred = above - np.median(above, axis=-1, keepdims=True)
            spread = _MAD_TO_DEVIATION * np.median(np.abs(centred), axis=-1, keepdims=True)
            kept = np.where(centred <= PEAK_DEVIATIONS * spread, y, np.nan)
    heights = np.full(found.power.shape, np.nan)
    heights[:, fitted] = above
    return -line.slope, heights


def peak_frequency(heights: Floats, grid: Floats, band: Band) -> Floats:
    """Find the highest local maximum of log power above the aperiodic line, or NaN without one.

    A parabola through it and its two neighbours places it between the frequencies of `grid`.
    """
    before, middle, after = heights[:, :-2], heights[:, 1:-1], heights[:, 2:]
    inside = (grid[1:-1] >= band[0]) & (grid[1:-1] <= band[1])
    is_peak = inside & (middle > before) & (middle >= after) & (middle >= math.log(LEAST_PEAK))
    best = np.arange(len(heights)), np.where(is_peak, middle, -np.inf).argmax(axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        rise, fall = middle[best] - before[best], middle[best] - after[best]
        shift = (rise - fall) / (2 * (rise + fall))
    return np.where(is_peak[best], grid[best[1] + 1] + shift * grid[1], np.nan)


def check_hjorth(samples: int) -> None:
    require_samples(samples, 4, "Hjorth's complexity")


def hjorth(series: Series) -> tuple[Floats, Floats, Floats]:
    """Return activity, mobility and complexity (Hjorth 1970), from differences of samples."""
    from gpu_eeg.kernels.cpu import difference_variances

    activity, slopes, bends = difference_variances(series.values).T
    with np.errstate(divide="ignore", invalid="ignore"):
        mobility = np.sqrt(slopes / activity)
        return activity, mobility, np.sqrt(bends / slopes) / mobility
