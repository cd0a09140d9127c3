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
    """Multiscale entropy: the sample entropy of the means of 1, 2, 3... successive samples.

    The radius is that of the original series at every scale (Costa et al. 2002). The sum over the
    scales is called the complexity index.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        Time is the last axis, or the ``time`` dimension. Other axes are a batch.
    scales : int or sequence of int
        How many samples are averaged. One number stands for every scale from 1 up to it.
    dimension : int
        The length m of a template.
    tolerance, radius : float, or array with a value for each series
        The threshold; give at most one. `tolerance` is in standard deviations of the original
        series, and `radius` in the signal's unit (volts for MNE's EEG).
    composite : bool
        Use the refined composite form (Wu et al. 2014). At the scale s it starts the means from
        each of s offsets and pools their matches, which steadies the result of a short series.
    norm : {"chebyshev", "euclidean"}
    backend : {"auto", "cpu", "gpu"}

    Returns
    -------
    array, (..., scale)
        Nats, for the scales in rising order; infinite where no longer templates match. NaN where no
        templates match, or the series holds NaN or infinity, or is flat under `tolerance`.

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
    """Permutation entropy: the entropy of the orders in which nearby samples lie.

    Of two equal samples, the earlier counts as the smaller (Bandt and Pompe 2002).

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        Time is the last axis, or the ``time`` dimension. Other axes are a batch.
    dimension, delay : int
        The samples in a pattern, from 2 to 10, and the step between them.
    weighted : bool
        Count each pattern by the variance of its samples (Fadlallah et al. 2013).
    normalize : bool
        Divide by log2(dimension!), so that the result is from 0 to 1. Otherwise it is in bits.
    backend : {"auto", "cpu", "gpu"}

    Returns
    -------
    array
        A value for each series. NaN for one that is flat or holds NaN or infinity.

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
    """Lempel-Ziv complexity of whether each sample is above the series' median.

    The symbols are cut into phrases, each the shortest that has not occurred before (Lempel and
    Ziv 1976). The time for a long series grows linearly with its length.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        Time is the last axis, or the ``time`` dimension. Other axes are a batch.
    normalize : bool
        Divide the number of phrases by N / log2(N), which a long random series approaches.
    backend : {"auto", "cpu", "gpu"}

    Returns
    -------
    array
        A value for each series. NaN for one that is flat or holds NaN or infinity.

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
    """The entropy of the singular values of the matrix of delay vectors (Roberts et al. 1999).

    The mean is not removed, so an offset lowers it. Filter first.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        Time is the last axis, or the ``time`` dimension. Other axes are a batch.
    dimension, delay : int
        The embedding: values in a vector, 2 or more, and samples between them.
    normalize : bool
        Divide by log2(dimension), so that the result is from 0 to 1. Otherwise it is in bits.
    backend : {"auto", "cpu", "gpu"}

    Returns
    -------
    array
        A value for each series. NaN for one that is flat or holds NaN or infinity.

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
    """The entropy of Welch's spectrum, from 0 Hz to half the sampling rate (Inouye et al. 1991).

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        Time is the last axis, or the ``time`` dimension. Other axes are a batch.
    sfreq : float, optional
        The sampling rate in Hz. It is checked, but the shares of power do not depend on it.
    normalize : bool
        Divide by log2 of the number of frequencies, so that the result is from 0 to 1. Otherwise
        it is in bits.
    segment : int
        The samples in each of Welch's segments. A shorter series is one segment.
    backend : {"auto", "cpu", "gpu"}

    Returns
    -------
    array
        A value for each series. NaN for one that is flat or holds NaN or infinity.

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
