"""A band-pass and notch filter that removes frequencies outright."""

import math

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import UsageError

LOW, HIGH, NOTCH = 0.5, 40.0, 50.0
NOTCH_HALF_WIDTH = 3.0
BANDS = {
    "delta": (0.5, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
    "gamma": (30.0, 45.0),
}


def passband(
    samples: int, sfreq: float, low: float | None, high: float | None, notch: float | None
) -> NDArray[np.bool_]:
    """Mark the cosine components that the filter keeps; refuse a filter that keeps none."""
    if not 0 < sfreq < math.inf:
        raise UsageError(f"sfreq must be a positive number of Hz, not {sfreq!r}.")
    if low is not None and high is not None and low >= high:
        raise UsageError(f"low ({low:g} Hz) must be below high ({high:g} Hz).")
    if low is not None and low >= sfreq / 2:
        raise UsageError(f"low ({low:g} Hz) must be below half of sfreq ({sfreq / 2:g} Hz).")
    if samples < 2:
        raise UsageError(f"The filter needs at least 2 samples; the series has {samples}.")

    frequencies = np.arange(samples) * sfreq / (2 * samples)
    kept = np.ones(samples, dtype=bool)
    if low is not None:
        kept &= frequencies >= low
    if high is not None:
        kept &= frequencies <= high
    if notch is not None:
        kept &= np.abs(frequencies - notch) > NOTCH_HALF_WIDTH
    if not kept.any():
        raise UsageError(
            f"The filter passes nothing: {samples} samples at {sfreq:g} Hz resolve steps of "
            f"{frequencies[1]:g} Hz, and none lies in the band and outside the notch. "
            "Widen the band, set notch=None, or use a longer series."
        )
    return kept


def fft_filter(
    values: NDArray[np.float64],
    sfreq: float,
    low: float | None = LOW,
    high: float | None = HIGH,
    notch: float | None = NOTCH,
) -> NDArray[np.float64]:
    """Keep `low` to `high` Hz of (..., time) values, less 3 Hz either side of `notch`.

    The transform is of the mirrored series (a DCT). A plain FFT joins the last sample to the
    first, and so turns drift into a step that rings through the whole band.
    """
    from scipy import fft

    kept = passband(values.shape[-1], sfreq, low, high, notch)
    # Without its offset a flat series stays exactly flat, and does not become rounding noise.
    offset = values[..., :1]
    spectrum = fft.dct(values - offset, overwrite_x=True)
    spectrum *= kept
    filtered: NDArray[np.float64] = fft.idct(spectrum, overwrite_x=True)
    if kept[0]:
        filtered += offset
    return filtered


def resample(values: NDArray[np.float64], samples: int) -> NDArray[np.float64]:
    """Resample (..., time) values to `samples` samples over the same span, without aliasing.

    As in `fft_filter`, the series is mirrored. Its cosines are cut short, or padded with zeros.
    """
    from scipy import fft

    if samples == values.shape[-1]:
        return values
    offset = values[..., :1]
    return fft.idct(fft.dct(values - offset, norm="forward"), n=samples, norm="forward") + offset
