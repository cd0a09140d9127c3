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

    The filter has zero phase. It transforms the mirrored series, so drift does not wrap around.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        Time is the last axis, or the ``time`` dimension. Other axes are a batch.
    sfreq : float, optional
        The sampling rate in Hz. By default, that of an MNE object, or ``x.attrs["sfreq"]``.
    low, high : float or None
        The edges of the band in Hz, both kept. None, or `high` past Nyquist, leaves that side open.
    notch : float or None
        The centre of a stop band that reaches 3 Hz to either side. None turns it off.
    backend : {"auto", "cpu", "gpu"}

    Returns
    -------
    array
        float64, shaped like `x` and in its unit. A series with NaN or infinity is all NaN.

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
