"""The FFT filter of any kind of array."""

import math
from typing import Any

import numpy as np

from gpu_eeg.arrays.containers import as_signal, is_labelled, sample_count
from gpu_eeg.arrays.dispatch import Axis, Output, apply
from gpu_eeg.arrays.parameters import check_choices, number
from gpu_eeg.arrays.thresholds import scale
from gpu_eeg.errors import UsageError
from gpu_eeg.kernels.backends import Backend
from gpu_eeg.measures import filtering


def fft_filter(
    x: Any,
    sfreq: float | None = None,
    low: float | None = 0.5,
    high: float | None = 40.0,
    notch: float | None = 50.0,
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
        The edges of the band in Hz, both kept. None, or a `high` past Nyquist, is no edge.
    notch : float or None
        The centre of a stop band that reaches 3 Hz to either side. None is no notch.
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
        None if value is None else number(name, value)
        for name, value in {"low": low, "high": high, "notch": notch}.items()
    ]
    signal = as_signal(x)
    rate, samples = _sampling_rate(signal, sfreq), sample_count(signal)
    filtering.passband(samples, rate, *band)

    def compute(values: Any, backend: str) -> list[Any]:
        scaled = scale(values, backend)
        filtered = filtering.fft_filter(scaled.series.values, rate, *band)
        return [filtered if scaled.shift is None else np.ldexp(filtered, -scaled.shift)]

    return apply(
        compute, [signal], [Output("fft_filter", (Axis("time", samples),))], backend=backend
    )


def _sampling_rate(signal: Any, sfreq: float | None) -> float:
    own = signal.attrs.get("sfreq") if is_labelled(signal) else None
    if sfreq is None and own is None:
        raise UsageError("x does not say its sampling rate. Give sfreq, in Hz.")
    rate = number("sfreq", own if sfreq is None else sfreq)
    if own is not None and not math.isclose(rate, number("sfreq", own), rel_tol=1e-6):
        raise UsageError(
            f"sfreq is {rate:g} Hz, but x says {own} Hz. Leave sfreq out, or correct x's own."
        )
    return rate
