"""Multiscale, permutation, SVD and spectral entropy and Lempel-Ziv complexity, of any array."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpu_eeg.arrays.common import thresholds
from gpu_eeg.arrays.common.checks import as_bool, as_list, check_choices, checked, sampling_rate
from gpu_eeg.arrays.common.containers import as_signal, sample_count
from gpu_eeg.arrays.common.dispatch import Axis, Output, apply
from gpu_eeg.arrays.features.each_series import measure_each
from gpu_eeg.kernels.backends import Backend
from gpu_eeg.kernels.interface import Norm
from gpu_eeg.measures.bounds import BOUNDS
from gpu_eeg.measures.features import entropy
from gpu_eeg.measures.recurrence import multiscale

MULTISCALE_TOLERANCE = 0.15


def multiscale_entropy(
    x: Any,
    scales: int | Sequence[int] = 20,
    dimension: int = 2,
    tolerance: Any = MULTISCALE_TOLERANCE,
    composite: bool = False,
    *,
    radius: Any = None,
    norm: Norm = "chebyshev",
    backend: Backend = "auto",
) -> Any:
    """Compute multiscale entropy: the sample entropy of the means of 1, 2, 3... samples.

    At the scale s, the series is replaced by the means y of s successive samples. Let B be the
    number of pairs of templates (runs of m values of y) that lie within r of each other, and A the
    number that still do with one more value::

        y[j]   = mean of x[j * s], ..., x[j * s + s - 1]
        MSE(s) = -ln(A / B)

    The threshold r is that of the original series at every scale. The sum of MSE over the scales is
    called the complexity index.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        The series. Time is the last axis, or the ``time`` dimension. Other axes are a batch, which
        the result keeps. Dask input gives a lazy result, and xarray or MNE input a labelled one.
    scales : int or sequence of int
        The scales s. One number stands for every scale from 1 up to it.
    dimension : int
        The number m of values in a template.
    tolerance : float or array
        The threshold r in standard deviations of the original series. An array has a value for each
        series.
    composite : bool
        Use the refined composite form of Wu et al. At the scale s it starts the means from each of
        s offsets and adds up their A and B, which steadies the result of a short series.
    radius : float or array, optional
        The threshold r in the signal's unit (volts for MNE's EEG), in place of `tolerance`.
    norm : {"chebyshev", "euclidean"}
        The distance between two vectors: their largest difference in any coordinate, or the root of
        the sum of the squared differences.
    backend : {"auto", "cpu", "gpu"}
        Where the work runs. "auto" takes a GPU if there is one, and otherwise the CPU.

    Returns
    -------
    array
        The entropies in nats, shaped (..., scale), with the scales in rising order. They are
        infinite where A is 0. They are NaN where B is 0, or the series holds NaN or infinity, or is
        flat under `tolerance`.

    See Also
    --------
    sample_entropy : The entropy at scale 1.

    References
    ----------
    Costa M, Goldberger AL, Peng CK (2002). Multiscale entropy analysis of complex physiologic time
    series. Physical Review Letters 89, 068102. doi:10.1103/PhysRevLett.89.068102

    Wu SD, Wu CW, Lin SG, Lee KY, Peng CK (2014). Analysis of complex time series using refined
    composite multiscale entropy. Physics Letters A 378, 1369-1374.
    doi:10.1016/j.physleta.2014.03.034

    Examples
    --------
    >>> import numpy as np, gpu_eeg as ge
    >>> noise = np.random.default_rng(0).normal(size=10_000)
    >>> ge.multiscale_entropy(noise, scales=[1, 4, 16]).round(1)
    array([2.5, 1.8, 1.1])
    """
    asked = [checked("scales", scale) for scale in as_list("scales", scales)]
    dimension, composite = checked("dimension", dimension), as_bool("composite", composite)
    if tolerance is None or tolerance is MULTISCALE_TOLERANCE:
        tolerance = MULTISCALE_TOLERANCE if radius is None else None
    kind, setting = thresholds.choose_per_series(tolerance=tolerance, radius=radius)
    check_choices(backend, norm)
    signal = as_signal(x)
    multiscale.check_length(sample_count(signal), max(asked), dimension, composite)
    listed = multiscale.list_scales(asked if np.ndim(scales) else asked[0])

    def compute(values: Any, threshold: Any, backend: str) -> list[Any]:
        scaled = thresholds.scale(values, backend)
        radii = scaled.radius(kind, threshold, dimension, 1, norm)
        return [
            multiscale.multiscale_entropy(scaled.series, radii, listed, dimension, composite, norm)
        ]

    output = Output("multiscale_entropy", (Axis("scale", len(listed), listed),))
    return apply(compute, [signal], [output], [setting], backend=backend)


def permutation_entropy(
    x: Any,
    dimension: int = 3,
    delay: int = 1,
    weighted: bool = False,
    normalize: bool = True,
    *,
    backend: Backend = "auto",
) -> Any:
    """Compute permutation entropy: the entropy of the orders in which nearby samples lie.

    Each run of m samples has one of m! patterns: the order of its values. Of two equal samples, the
    earlier counts as the smaller. With the share p of the runs that have each pattern::

        H = -sum of p * log2(p)

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        The series. Time is the last axis, or the ``time`` dimension. Other axes are a batch, which
        the result keeps. Dask input gives a lazy result, and xarray or MNE input a labelled one.
    dimension : int
        The number m of samples in a pattern, from 2 to 10.
    delay : int
        The step from one sample of a pattern to the next, in samples.
    weighted : bool
        Weight each run by the variance of its samples, as Fadlallah et al. do.
    normalize : bool
        Divide by log2(m!), so that the result is from 0 to 1. Otherwise it is in bits.
    backend : {"auto", "cpu", "gpu"}
        Accepted so that all measures can be called alike. This one always runs on the CPU.

    Returns
    -------
    array
        The entropy of each series. NaN for one that is flat or holds NaN or infinity.

    References
    ----------
    Bandt C, Pompe B (2002). Permutation entropy: a natural complexity measure for time series.
    Physical Review Letters 88, 174102. doi:10.1103/PhysRevLett.88.174102

    Fadlallah B, Chen B, Keil A, Principe J (2013). Weighted-permutation entropy: a complexity
    measure for time series incorporating amplitude information. Physical Review E 87, 022911.
    doi:10.1103/PhysRevE.87.022911

    Examples
    --------
    >>> import numpy as np, gpu_eeg as ge
    >>> print(ge.permutation_entropy([4, 7, 9, 10, 6, 11, 3], 2, normalize=False).round(3))
    0.918
    """
    dimension = checked("dimension", dimension, BOUNDS["pattern_dimension"])
    settings = (
        checked("delay", delay),
        as_bool("weighted", weighted),
        as_bool("normalize", normalize),
    )
    check_choices(backend)
    signal = as_signal(x)
    entropy.check_embedding(sample_count(signal), dimension, settings[0], "Permutation entropy")
    return measure_each(
        lambda series: entropy.permutation_entropy(series, dimension, *settings),
        signal,
        [Output("permutation_entropy")],
        backend,
    )


def lempel_ziv_complexity(x: Any, normalize: bool = True, *, backend: Backend = "auto") -> Any:
    """Compute the Lempel-Ziv complexity of whether each sample is above the series' median.

    The N samples become ones and zeros. These are cut into c phrases, each the shortest that has
    not occurred before::

        symbol[i]  = 1 if x[i] > median(x), else 0
        complexity = c / (N / log2(N))

    The time that this takes grows only linearly with N.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        The series. Time is the last axis, or the ``time`` dimension. Other axes are a batch, which
        the result keeps. Dask input gives a lazy result, and xarray or MNE input a labelled one.
    normalize : bool
        Divide c by N / log2(N), which a long random series approaches. Otherwise return c.
    backend : {"auto", "cpu", "gpu"}
        Accepted so that all measures can be called alike. This one always runs on the CPU.

    Returns
    -------
    array
        The complexity of each series. NaN for one that is flat or holds NaN or infinity.

    References
    ----------
    Lempel A, Ziv J (1976). On the complexity of finite sequences. IEEE Transactions on Information
    Theory 22, 75-81. doi:10.1109/TIT.1976.1055501

    Examples
    --------
    >>> import numpy as np, gpu_eeg as ge
    >>> symbols = [0, 0, 0, 1, 1, 0, 1, 0, 0, 1, 0, 0, 0, 1, 0, 1]  # 0 001 10 100 1000 101
    >>> print(ge.lempel_ziv_complexity(symbols, normalize=False))
    6.0
    """
    normalize = as_bool("normalize", normalize)
    check_choices(backend)
    signal = as_signal(x)
    entropy.check_lempel_ziv(sample_count(signal))
    return measure_each(
        lambda series: entropy.lempel_ziv_complexity(series, normalize),
        signal,
        [Output("lempel_ziv_complexity")],
        backend,
    )


def svd_entropy(
    x: Any, dimension: int = 3, delay: int = 1, normalize: bool = True, *, backend: Backend = "auto"
) -> Any:
    """Compute SVD entropy: the entropy of the singular values of the matrix of delay vectors.

    The matrix has a row for each vector v, and m singular values s::

        v[i] = (x[i], x[i + delay], ..., x[i + (m - 1) * delay])
        p[k] = s[k] / sum of s
        H    = -sum of p * log2(p)

    The mean is not removed, so an offset lowers the entropy. Filter first.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        The series. Time is the last axis, or the ``time`` dimension. Other axes are a batch, which
        the result keeps. Dask input gives a lazy result, and xarray or MNE input a labelled one.
    dimension : int
        The embedding dimension m: the number of samples in a delay vector, 2 or more.
    delay : int
        The step from one sample of a delay vector to the next, in samples.
    normalize : bool
        Divide by log2(m), so that the result is from 0 to 1. Otherwise it is in bits.
    backend : {"auto", "cpu", "gpu"}
        Accepted so that all measures can be called alike. This one always runs on the CPU.

    Returns
    -------
    array
        The entropy of each series. NaN for one that is flat or holds NaN or infinity.

    References
    ----------
    Roberts SJ, Penny W, Rezek I (1999). Temporal and spatial complexity measures for
    electroencephalogram based brain-computer interfacing. Medical and Biological Engineering and
    Computing 37, 93-98.

    Examples
    --------
    >>> import numpy as np, gpu_eeg as ge
    >>> sine, noise = np.sin(np.arange(1000) / 5), np.random.default_rng(0).normal(size=1000)
    >>> ge.svd_entropy([sine, noise]).round(1)
    array([0.4, 1. ])
    """
    dimension = checked("dimension", dimension, BOUNDS["svd_dimension"])
    delay, normalize = checked("delay", delay), as_bool("normalize", normalize)
    check_choices(backend)
    signal = as_signal(x)
    entropy.check_embedding(sample_count(signal), dimension, delay, "SVD entropy")
    return measure_each(
        lambda series: entropy.svd_entropy(series, dimension, delay, normalize),
        signal,
        [Output("svd_entropy")],
        backend,
    )


def spectral_entropy(
    x: Any,
    sfreq: float | None = None,
    normalize: bool = True,
    *,
    segment: int = entropy.SEGMENT,
    backend: Backend = "auto",
) -> Any:
    """Compute spectral entropy, which is high where power is spread evenly over the frequencies.

    With Welch's spectrum P, from 0 Hz to half the sampling rate::

        p(f) = P(f) / sum of P
        H    = -sum of p(f) * log2(p(f))

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        The series. Time is the last axis, or the ``time`` dimension. Other axes are a batch, which
        the result keeps. Dask input gives a lazy result, and xarray or MNE input a labelled one.
    sfreq : float, optional
        The sampling rate in Hz. It is checked, but the shares of power do not depend on it.
    normalize : bool
        Divide by log2 of the number of frequencies, so that the result is from 0 to 1. Otherwise it
        is in bits.
    segment : int
        The samples in each of Welch's segments, which are Hann windows that overlap by half. A
        shorter series is one segment.
    backend : {"auto", "cpu", "gpu"}
        Accepted so that all measures can be called alike. This one always runs on the CPU.

    Returns
    -------
    array
        The entropy of each series. NaN for one that is flat or holds NaN or infinity.

    References
    ----------
    Inouye T, Shinosaki K, Sakamoto H, et al. (1991). Quantification of EEG irregularity by use of
    the entropy of the power spectrum. Electroencephalography and Clinical Neurophysiology 79,
    204-210.

    Welch PD (1967). The use of fast Fourier transform for the estimation of power spectra: a method
    based on time averaging over short, modified periodograms. IEEE Transactions on Audio and
    Electroacoustics 15, 70-73. doi:10.1109/TAU.1967.1161901

    Examples
    --------
    >>> import numpy as np, gpu_eeg as ge
    >>> sine, noise = np.sin(np.arange(3000) / 5), np.random.default_rng(0).normal(size=3000)
    >>> ge.spectral_entropy([sine, noise], sfreq=100).round(1)
    array([0.2, 1. ])
    """
    segment, normalize = checked("segment", segment), as_bool("normalize", normalize)
    check_choices(backend)
    signal = as_signal(x)
    if sfreq is not None:
        sampling_rate(signal, sfreq)
    entropy.check_spectral(sample_count(signal))
    return measure_each(
        lambda series: entropy.spectral_entropy(series, segment, normalize),
        signal,
        [Output("spectral_entropy")],
        backend,
    )
