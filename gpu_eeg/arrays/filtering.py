"""The FFT filter of any kind of array."""

from typing import Any

import numpy as np

from gpu_eeg.arrays.common.checks import check_choices, checked, sampling_rate
from gpu_eeg.arrays.common.containers import as_signal, sample_count
from gpu_eeg.arrays.common.dispatch import Axis, Output, apply
from gpu_eeg.arrays.common.thresholds import scale
from gpu_eeg.kernels.backends import Backend
from gpu_eeg.measures.bounds import BOUNDS
from gpu_eeg.measures.preprocessing import filtering


def fft_filter(
    x: Any,
    sfreq: float | None = None,
    low: float | None = filtering.LOW,
    high: float | None = filtering.HIGH,
    notch: float | None = filtering.NOTCH,
    *,
    backend: Backend = "auto",
) -> Any:
    """Remove every frequency outside a band, and those near the mains frequency.

    Each frequency f of the series' spectrum is either kept whole or removed::

        kept if low <= f <= high and |f - notch| > 3 Hz

    The filter has zero phase. It transforms the mirrored series, so drift does not wrap around. The
    default band is the one that Antipov and Zakharov advise before nonlinear measures.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        The series. Time is the last axis, or the ``time`` dimension. Other axes are a batch, which
        the result keeps. Dask input gives a lazy result, and xarray or MNE input a labelled one.
    sfreq : float, optional
        The sampling rate in Hz. By default, that of an MNE object, or ``x.attrs["sfreq"]``.
    low : float or None
        The lowest frequency that is kept, in Hz. None keeps all the low frequencies, and the mean.
    high : float or None
        The highest frequency that is kept, in Hz. None, or a value above half the sampling rate,
        keeps all the high frequencies.
    notch : float or None
        The mains frequency in Hz, usually 50 or 60. None turns the notch off.
    backend : {"auto", "cpu", "gpu"}
        Accepted so that all measures can be called alike. This one always runs on the CPU.

    Returns
    -------
    array
        The filtered series, as float64, shaped like `x` and in its unit. A series that holds NaN or
        infinity is all NaN.

    References
    ----------
    Antipov OI, Zakharov AV. Combining methods of frequency filtering and nonlinear analysis for
    somnological study of EEG signals. In Russian.

    Examples
    --------
    >>> import numpy as np, gpu_eeg as ge
    >>> time = np.arange(2500) / 250
    >>> alpha, hum = np.cos(2 * np.pi * 10 * time), np.cos(2 * np.pi * 50 * time)
    >>> print((ge.fft_filter(alpha + hum + 100, sfreq=250) - alpha).std().round(1))
    0.0
    """
    check_choices(backend)
    band = [
        None if value is None else checked(name, value, BOUNDS["low"])
        for name, value in {"low": low, "high": high, "notch": notch}.items()
    ]
    signal = as_signal(x)
    rate, samples = sampling_rate(signal, sfreq), sample_count(signal)
    filtering.passband(samples, rate, *band)

    def compute(values: Any, backend: str) -> list[Any]:
        scaled = scale(values, backend)
        filtered = filtering.fft_filter(scaled.series.values, rate, *band)
        return [filtered if scaled.shift is None else np.ldexp(filtered, -scaled.shift)]

    return apply(
        compute, [signal], [Output("fft_filter", (Axis("time", samples),))], backend=backend
    )
