"""Band powers, the aperiodic exponent, the alpha peak and Hjorth's parameters, of any array."""

from collections.abc import Mapping, Sequence
from typing import Any

from gpu_eeg.arrays.common.checks import as_bool, as_list, check_choices, checked, sampling_rate
from gpu_eeg.arrays.common.containers import as_signal, sample_count
from gpu_eeg.arrays.common.dispatch import Axis, Output
from gpu_eeg.arrays.features.each_series import measure_each
from gpu_eeg.errors import UsageError
from gpu_eeg.kernels.backends import Backend
from gpu_eeg.measures.bounds import BOUNDS
from gpu_eeg.measures.features import spectrum
from gpu_eeg.measures.preprocessing.filtering import BANDS
from gpu_eeg.measures.series import Series


def band_power(
    x: Any,
    sfreq: float | None = None,
    relative: bool = False,
    *,
    bands: Mapping[str, Sequence[float]] | None = None,
    segment_seconds: float = spectrum.SEGMENT_SECONDS,
    backend: Backend = "auto",
) -> Any:
    """The power in each band, from Welch's spectrum.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        Time is the last axis, or the ``time`` dimension. Other axes are a batch.
    sfreq : float, optional
        The sampling rate in Hz. By default, that of an MNE object, or ``x.attrs["sfreq"]``.
    relative : bool
        Divide by the power in all the bands together.
    bands : dict, optional
        Each band's name, and its edges in Hz. The lower edge is included and the upper is not. The
        default is delta 0.5-4, theta 4-8, alpha 8-13, beta 13-30 and gamma 30-45.
    segment_seconds : float
        The length of Welch's segments. A shorter series is one segment.
    backend : {"auto", "cpu", "gpu"}

    Returns
    -------
    array, (..., band)
        In the signal's unit squared, or a share. A band ends at half the sampling rate, and is NaN
        if it starts above that. A series with NaN or infinity gives NaN. A flat one has a power of
        0, and shares of NaN.

    Examples
    --------
    >>> import numpy as np, gpu_eeg as ge
    >>> alpha = 10 * np.sin(2 * np.pi * 10 * np.arange(3000) / 100)
    >>> ge.band_power(alpha, sfreq=100).round(1)
    array([ 0.,  0., 50.,  0.,  0.])
    """
    relative, seconds = as_bool("relative", relative), checked("segment_seconds", segment_seconds)
    edges = BANDS if bands is None else checked_bands(bands)
    check_choices(backend)
    signal = as_signal(x)
    rate = sampling_rate(signal, sfreq)
    spectrum.check_bands(sample_count(signal), rate, seconds, edges)

    def measure(series: Series) -> Any:
        powers, shares = spectrum.band_powers(spectrum.spectrum(series, rate, seconds), edges)
        return shares if relative else powers

    name = "relative_band_power" if relative else "band_power"
    output = Output(name, (Axis("band", len(edges), list(edges)),))
    return measure_each(measure, signal, [output], backend, squared=["band_power"])


def checked_bands(bands: Any) -> dict[str, spectrum.Band]:
    if not (isinstance(bands, Mapping) and bands):
        example = "{'sigma': (12, 16)}"
        raise UsageError(f"bands must give names and edges, as in {example}; got {bands!r}.")
    return {str(name): _checked_band(f"The band {name}", edges) for name, edges in bands.items()}


def _checked_band(what: str, edges: Any) -> spectrum.Band:
    found = [checked(what, edge, BOUNDS["low"]) for edge in as_list(what, edges)]
    if len(found) != 2 or found[0] >= found[1]:
        raise UsageError(f"{what} must be a lower and a higher frequency in Hz; got {edges!r}.")
    return found[0], found[1]


def aperiodic_exponent(
    x: Any,
    sfreq: float | None = None,
    *,
    low: float = spectrum.FIT_RANGE[0],
    high: float = spectrum.FIT_RANGE[1],
    segment_seconds: float = spectrum.SEGMENT_SECONDS,
    backend: Backend = "auto",
) -> Any:
    """The exponent b of the spectrum's background, where power falls as 1 / f^b.

    A line is fitted to log power against log frequency, and fitted again without the frequencies
    that stand out above it, so that rhythms such as alpha do not tilt it.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        Time is the last axis, or the ``time`` dimension. Other axes are a batch.
    sfreq : float, optional
        The sampling rate in Hz. By default, that of an MNE object, or ``x.attrs["sfreq"]``.
    low, high : float
        The range of the fit in Hz. Keep it within what any filter has passed.
    segment_seconds : float
        The length of Welch's segments. A shorter series is one segment.
    backend : {"auto", "cpu", "gpu"}

    Returns
    -------
    array
        0 for white noise, and 1 for 1/f noise. NaN for a series that is flat or holds NaN or
        infinity.

    Examples
    --------
    >>> import numpy as np, gpu_eeg as ge
    >>> walks = np.random.default_rng(0).normal(size=(20, 15_000)).cumsum(axis=-1)
    >>> print(ge.aperiodic_exponent(walks, sfreq=500).mean().round(1))
    2.0
    """
    return _from_fit("aperiodic_exponent", x, sfreq, low, high, segment_seconds, backend)


def peak_alpha_frequency(
    x: Any,
    sfreq: float | None = None,
    *,
    low: float = spectrum.FIT_RANGE[0],
    high: float = spectrum.FIT_RANGE[1],
    segment_seconds: float = spectrum.SEGMENT_SECONDS,
    backend: Backend = "auto",
) -> Any:
    """The frequency of the peak, from 7 to 14 Hz, that stands highest above the background.

    The background is the line that `aperiodic_exponent` fits.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        Time is the last axis, or the ``time`` dimension. Other axes are a batch.
    sfreq : float, optional
        The sampling rate in Hz. By default, that of an MNE object, or ``x.attrs["sfreq"]``.
    low, high : float
        The range of the background's fit in Hz. A peak must lie within it.
    segment_seconds : float
        The length of Welch's segments. A shorter series is one segment.
    backend : {"auto", "cpu", "gpu"}

    Returns
    -------
    array
        Hz. NaN if no peak has twice the power of the background, or the series is flat or holds
        NaN or infinity.

    Examples
    --------
    >>> import numpy as np, gpu_eeg as ge
    >>> noise = np.random.default_rng(0).normal(size=3000)
    >>> alpha = np.sin(2 * np.pi * 9.6 * np.arange(3000) / 100)
    >>> print(ge.peak_alpha_frequency(alpha + noise, sfreq=100).round(1))
    9.6
    """
    return _from_fit("peak_alpha_frequency", x, sfreq, low, high, segment_seconds, backend)


def _from_fit(
    name: str, x: Any, sfreq: float | None, low: float, high: float, seconds: float, backend: str
) -> Any:
    low, high = checked("low", low, BOUNDS["frequency"]), checked("high", high, BOUNDS["frequency"])
    seconds = checked("segment_seconds", seconds)
    check_choices(backend)
    signal = as_signal(x)
    rate = sampling_rate(signal, sfreq)
    grid = spectrum.frequencies(sample_count(signal), rate, seconds)
    fitted = spectrum.fitted_frequencies(grid, low, high)

    def measure(series: Series) -> Any:
        exponent, heights = spectrum.aperiodic_fit(spectrum.spectrum(series, rate, seconds), fitted)
        if name == "aperiodic_exponent":
            return exponent
        return spectrum.peak_frequency(heights, grid, spectrum.ALPHA_RANGE)

    return measure_each(measure, signal, [Output(name)], backend)


def hjorth(x: Any, *, backend: Backend = "auto") -> Any:
    """Hjorth's activity, mobility and complexity (Hjorth 1970).

    Activity is the variance. Mobility is the standard deviation of the differences of successive
    samples, over that of the series. Complexity is the differences' mobility over the series' own.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        Time is the last axis, or the ``time`` dimension. Other axes are a batch.
    backend : {"auto", "cpu", "gpu"}

    Returns
    -------
    dict of arrays, or Dataset
        ``activity`` in the signal's unit squared, ``mobility`` per sample, and ``complexity``. A
        series with NaN or infinity gives NaN. A flat one has an activity of 0, and NaN otherwise.

    Examples
    --------
    >>> import numpy as np, gpu_eeg as ge
    >>> found = ge.hjorth(np.sin(np.arange(10_000) / 5))
    >>> print(found["mobility"].round(2), found["complexity"].round(2))
    0.2 1.0
    """
    check_choices(backend)
    signal = as_signal(x)
    spectrum.check_hjorth(sample_count(signal))
    outputs = [Output(name) for name in ("activity", "mobility", "complexity")]
    return measure_each(spectrum.hjorth, signal, outputs, backend, squared=["activity"])
