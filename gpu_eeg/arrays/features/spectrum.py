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
    """Compute the power in each band of frequencies, from Welch's spectrum.

    With the spectral density P, at frequencies that are df apart::

        power = sum of P(f) * df, over lower edge <= f < upper edge

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        The series. Time is the last axis, or the ``time`` dimension. Other axes are a batch, which
        the result keeps. Dask input gives a lazy result, and xarray or MNE input a labelled one.
    sfreq : float, optional
        The sampling rate in Hz. By default, that of an MNE object, or ``x.attrs["sfreq"]``.
    relative : bool
        Divide by the power in all the bands together.
    bands : dict, optional
        Each band's name and its edges in Hz, as in ``{"sigma": (12, 16)}``. The default is delta
        0.5-4, theta 4-8, alpha 8-13, beta 13-30 and gamma 30-45.
    segment_seconds : float
        The length of Welch's segments, which are Hann windows that overlap by half. A shorter
        series is one segment.
    backend : {"auto", "cpu", "gpu"}
        Accepted so that all measures can be called alike. This one always runs on the CPU.

    Returns
    -------
    array
        The powers, shaped (..., band), in the signal's unit squared or as shares. A band ends at
        half the sampling rate, and is NaN if it starts above that. A series that holds NaN or
        infinity gives NaN. A flat one has a power of 0, and shares of NaN.

    References
    ----------
    Welch PD (1967). The use of fast Fourier transform for the estimation of power spectra: a method
    based on time averaging over short, modified periodograms. IEEE Transactions on Audio and
    Electroacoustics 15, 70-73. doi:10.1109/TAU.1967.1161901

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
    """Estimate the exponent b of the spectrum's background, where power falls as 1 / f^b.

    A line is fitted to Welch's spectrum P::

        log P(f) = offset - b * log(f)

    It is fitted four more times, each without the frequencies that lie over two robust standard
    deviations above the rest, so that rhythms such as alpha do not tilt it. This is the background
    of Donoghue et al. without a knee. Their method also models the peaks, so its values differ
    somewhat.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        The series. Time is the last axis, or the ``time`` dimension. Other axes are a batch, which
        the result keeps. Dask input gives a lazy result, and xarray or MNE input a labelled one.
    sfreq : float, optional
        The sampling rate in Hz. By default, that of an MNE object, or ``x.attrs["sfreq"]``.
    low : float
        The lowest frequency of the fit, in Hz. Keep it within what any filter has passed.
    high : float
        The highest frequency of the fit, in Hz. Keep it within what any filter has passed.
    segment_seconds : float
        The length of Welch's segments, which are Hann windows that overlap by half. A shorter
        series is one segment.
    backend : {"auto", "cpu", "gpu"}
        Accepted so that all measures can be called alike. This one always runs on the CPU.

    Returns
    -------
    array
        The exponent of each series: 0 for white noise, and 1 for 1/f noise. NaN for a series that
        is flat or holds NaN or infinity.

    See Also
    --------
    peak_alpha_frequency : The peak above this background.

    References
    ----------
    Donoghue T, Haller M, Peterson EJ, et al. (2020). Parameterizing neural power spectra into
    periodic and aperiodic components. Nature Neuroscience 23, 1655-1665.
    doi:10.1038/s41593-020-00744-x

    Welch PD (1967). The use of fast Fourier transform for the estimation of power spectra: a method
    based on time averaging over short, modified periodograms. IEEE Transactions on Audio and
    Electroacoustics 15, 70-73. doi:10.1109/TAU.1967.1161901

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
    """Find the frequency of the peak, from 7 to 14 Hz, that stands highest above the background.

    The background is a line fitted to the logarithm of Welch's spectrum P, without its peaks::

        height(f) = log P(f) - (offset - b * log(f))

    The peak is the highest local maximum of that height. A parabola through it and its two
    neighbours places it between the frequencies of the spectrum.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        The series. Time is the last axis, or the ``time`` dimension. Other axes are a batch, which
        the result keeps. Dask input gives a lazy result, and xarray or MNE input a labelled one.
    sfreq : float, optional
        The sampling rate in Hz. By default, that of an MNE object, or ``x.attrs["sfreq"]``.
    low : float
        The lowest frequency of the background's fit, in Hz. A peak must lie above it.
    high : float
        The highest frequency of the background's fit, in Hz. A peak must lie below it.
    segment_seconds : float
        The length of Welch's segments, which are Hann windows that overlap by half. A shorter
        series is one segment.
    backend : {"auto", "cpu", "gpu"}
        Accepted so that all measures can be called alike. This one always runs on the CPU.

    Returns
    -------
    array
        The frequency for each series, in Hz. NaN if no peak has twice the power of the background,
        or the series is flat or holds NaN or infinity.

    See Also
    --------
    aperiodic_exponent : The background's exponent b.

    References
    ----------
    Donoghue T, Haller M, Peterson EJ, et al. (2020). Parameterizing neural power spectra into
    periodic and aperiodic components. Nature Neuroscience 23, 1655-1665.
    doi:10.1038/s41593-020-00744-x

    Welch PD (1967). The use of fast Fourier transform for the estimation of power spectra: a method
    based on time averaging over short, modified periodograms. IEEE Transactions on Audio and
    Electroacoustics 15, 70-73. doi:10.1109/TAU.1967.1161901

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
    """Compute Hjorth's activity, mobility and complexity.

    With the differences dx of successive samples::

        activity   = variance(x)
        mobility   = sqrt(variance(dx) / variance(x))
        complexity = mobility(dx) / mobility(x)

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        The series. Time is the last axis, or the ``time`` dimension. Other axes are a batch, which
        the result keeps. Dask input gives a lazy result, and xarray or MNE input a labelled one.
    backend : {"auto", "cpu", "gpu"}
        Accepted so that all measures can be called alike. This one always runs on the CPU.

    Returns
    -------
    dict of arrays, or Dataset
        ``activity`` in the signal's unit squared, ``mobility`` per sample, and ``complexity``. A
        series with NaN or infinity gives NaN. A flat one has an activity of 0, and NaN otherwise.

    References
    ----------
    Hjorth B (1970). EEG analysis based on time domain properties. Electroencephalography and
    Clinical Neurophysiology 29, 306-310. doi:10.1016/0013-4694(70)90143-4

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
