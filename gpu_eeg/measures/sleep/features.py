"""Compute the features that the stagers read. Each row depends on its own epoch alone."""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import UsageError
from gpu_eeg.measures import hurst
from gpu_eeg.measures.features.entropy import permutation_entropy
from gpu_eeg.measures.recurrence import correlation, entropy
from gpu_eeg.measures.series import Series

# Features are taken at this rate, except the entropy and dimension that `complexity` also gives.
RATE = 100
LOWEST_RATE = 80.0
SHORTEST_EPOCH = 10.0
BANDS = {
    "slow": (0.5, 2.0),
    "delta": (2.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 11.5),
    "sigma": (11.5, 16.0),
    "beta": (16.0, 25.0),
    "gamma": (25.0, 40.0),
}
FEATURES = (
    "hurst_exponent",
    "correlation_dimension",
    "approximate_entropy",
    "hurst_slope",
    "permutation_entropy",
    *(f"{band}_power" for band in BANDS),
    "slow_bursts",
    "spindle_bursts",
    "muscle_bursts",
    "quiet_power",
    "loud_power",
    "loud_muscle_power",
)
# In samples at `RATE`. Windows that last seconds would measure the filter, not the stage.
HURST_WINDOW = 48
HURST_SLOPE_WINDOWS = (8, 16, 32)
# The part of the default grid that the dimension is fitted on.
EMBEDDING = 4
RADII = slice(6, 9)
# Powers are kept above this share of their epoch's, so that a pure tone has finite logarithms.
POWER_FLOOR = 1e-9


def check(sfreq: float, samples: int) -> None:
    """Refuse a rate or an epoch length that cannot be staged."""
    if not sfreq >= LOWEST_RATE:
        raise UsageError(
            f"Sleep staging reads the EEG up to 40 Hz, so it needs a sampling rate of at least "
            f"{LOWEST_RATE:g} Hz; got {sfreq:g} Hz. Choose another channel with --channels."
        )
    if samples < round(SHORTEST_EPOCH * sfreq):
        raise UsageError(
            f"Sleep staging needs epochs of at least {SHORTEST_EPOCH:g} s; got "
            f"{samples / sfreq:g} s. Set sleep.epoch_seconds to 30, or to 20."
        )


def epoch_features(
    series: Series,
    sfreq: float,
    approximate_entropy: NDArray[np.float64] | None = None,
    correlation_sum: NDArray[np.float64] | None = None,
) -> NDArray[np.float64]:
    """Return `FEATURES`, (S, F), of epochs that are filtered to 0.5-40 Hz and are not flat.

    Stored results of `complexity` at its defaults, (S,) and (S, dimension, tolerance), are used
    where they are finite. The features are the same, bit for bit, without them.

    Powers are natural logarithms, in the signal's unit squared; no other feature has a unit.
    """
    check(sfreq, series.values.shape[-1])
    if not len(series.values):
        return np.empty((0, len(FEATURES)))
    values = _resample(series.values, sfreq)
    resampled = Series(values, series.backend)
    columns = {
        "hurst_exponent": hurst.hurst_exponent(resampled, "single", windows=[HURST_WINDOW]),
        "hurst_slope": hurst.hurst_exponent(resampled, "fit", windows=HURST_SLOPE_WINDOWS),
        "correlation_dimension": _correlation_dimension(series, sfreq, correlation_sum),
        "approximate_entropy": _approximate_entropy(series, approximate_entropy),
        "permutation_entropy": permutation_entropy(resampled, 3, 1, weighted=False, normalize=True),
        **_powers(values),
    }
    return np.stack([columns[name] for name in FEATURES], axis=-1)


def _resample(values: NDArray[np.float64], sfreq: float) -> NDArray[np.float64]:
    """Change the rate in the filter's own cosine basis, which loses nothing of its band."""
    from scipy import fft

    samples = round(values.shape[-1] * RATE / sfreq)
    spectrum = fft.dct(values, norm="forward")
    resampled: NDArray[np.float64] = fft.idct(spectrum, n=samples, norm="forward")
    return resampled


def _approximate_entropy(series: Series, stored: NDArray[np.float64] | None) -> NDArray[np.float64]:
    found = np.full(len(series.values), np.nan) if stored is None else np.array(stored, np.float64)
    missing = ~np.isfinite(found)
    if missing.any():
        rest = series.select(np.flatnonzero(missing))
        found[missing] = entropy.approximate_entropy(rest, rest.radius(0.2), 2, 1, "chebyshev")
    return found


def _correlation_dimension(
    series: Series, sfreq: float, stored: NDArray[np.float64] | None
) -> NDArray[np.float64]:
    """Fit one embedding over one stretch of radii.

    A stretch chosen for each epoch would add noise from one epoch to the next.
    """
    tolerances = np.array(correlation.DEFAULT_TOLERANCES[RADII])
    delay, theiler = max(1, round(0.01 * sfreq)), max(1, round(0.1 * sfreq))
    sums = np.full((len(series.values), len(tolerances)), np.nan)
    if stored is not None:
        sums[:] = stored[:, correlation.DEFAULT_DIMENSIONS.index(EMBEDDING), RADII]
    missing = ~np.isfinite(sums).all(axis=-1)
    if missing.any():
        rest = series.select(np.flatnonzero(missing))
        sums[missing] = correlation.correlation_sum(
            rest, rest.radius(tolerances), [EMBEDDING], delay, theiler, "chebyshev"
        )[:, 0]
    one_pair = 1 / correlation.pair_totals(series.values.shape[-1], [EMBEDDING], delay, theiler)
    centred = np.log(tolerances) - np.log(tolerances).mean()
    weights = centred / (centred @ centred)
    slope: NDArray[np.float64] = (np.log(np.maximum(sums, one_pair)) * weights).sum(axis=-1)
    return slope


def _powers(values: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
    """Summarise the band powers of 2 s windows, one a second."""
    from scipy import fft

    size = 2 * RATE
    taper = np.hanning(size + 1)[:-1]
    windows = np.lib.stride_tricks.sliding_window_view(values, size, axis=-1)[:, ::RATE]
    spectra = np.abs(fft.rfft(windows * taper)) ** 2 * (2 / (size * (taper @ taper)))
    floor = POWER_FLOOR * np.square(values).mean(axis=-1, keepdims=True)
    bands = {
        band: spectra[..., round(2 * low) : round(2 * high)].sum(axis=-1) + floor
        for band, (low, high) in BANDS.items()
    }
    # The mean of logarithms follows the background, and a brief artefact hardly moves it.
    logs = {band: np.log(power) for band, power in bands.items()}
    total = np.log(np.sum(list(bands.values()), axis=0))

    def bursts(levels: NDArray[np.float64]) -> NDArray[np.float64]:
        height: NDArray[np.float64] = np.log(np.exp(levels).mean(axis=-1)) - levels.mean(axis=-1)
        return height

    return {
        **{f"{band}_power": levels.mean(axis=-1) for band, levels in logs.items()},
        "slow_bursts": bursts(logs["slow"]),
        "spindle_bursts": bursts(logs["sigma"]),
        "muscle_bursts": bursts(logs["gamma"]),
        "quiet_power": np.quantile(total, 0.25, axis=-1),
        "loud_power": np.quantile(total, 0.75, axis=-1),
        "loud_muscle_power": np.quantile(logs["gamma"], 0.75, axis=-1),
    }
