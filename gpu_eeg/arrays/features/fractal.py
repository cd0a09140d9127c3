"""Detrended fluctuation, three fractal dimensions and the Lyapunov exponent, of any array."""

from collections.abc import Sequence
from typing import Any

from gpu_eeg.arrays.common.checks import as_list, check_choices, checked
from gpu_eeg.arrays.common.containers import as_signal, sample_count
from gpu_eeg.arrays.common.dispatch import Output
from gpu_eeg.arrays.features.each_series import measure_each
from gpu_eeg.kernels.backends import Backend
from gpu_eeg.measures.features import fractal
from gpu_eeg.measures.recurrence import lyapunov


def detrended_fluctuation(
    x: Any, *, windows: Sequence[int] | None = None, backend: Backend = "auto"
) -> Any:
    """The exponent of detrended fluctuation analysis (Peng et al. 1994).

    The running sum of the series is cut into windows, and a line is fitted in each. The exponent is
    the slope of the log root mean square residual against the log window size.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        Time is the last axis, or the ``time`` dimension. Other axes are a batch.
    windows : sequence of int, optional
        Window sizes in samples. By default they grow by a fifth, from 4 to a tenth of the series.
    backend : {"auto", "cpu", "gpu"}

    Returns
    -------
    array
        About 0.5 for white noise, 1 for 1/f noise and 1.5 for a random walk. NaN for a series that
        is flat or holds NaN or infinity.

    Examples
    --------
    >>> import numpy as np, gpu_eeg as ge
    >>> noise = np.random.default_rng(0).normal(size=(50, 3000))
    >>> ge.detrended_fluctuation([noise, noise.cumsum(axis=-1)]).mean(axis=-1).round(1)
    array([0.5, 1.5])
    """
    check_choices(backend)
    if windows is not None:
        windows = [checked("windows", size) for size in as_list("windows", windows)]
    signal = as_signal(x)
    sizes = fractal.window_sizes(sample_count(signal), windows)
    return measure_each(
        lambda series: fractal.detrended_fluctuation(series, sizes),
        signal,
        [Output("detrended_fluctuation")],
        backend,
    )


def higuchi_dimension(x: Any, kmax: int = 10, *, backend: Backend = "auto") -> Any:
    """Higuchi's fractal dimension: how the curve shortens as samples are skipped (Higuchi 1988).

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        Time is the last axis, or the ``time`` dimension. Other axes are a batch.
    kmax : int
        The length is measured at every lag from 1 to `kmax` samples.
    backend : {"auto", "cpu", "gpu"}

    Returns
    -------
    array
        About 1 for a smooth curve, 1.5 for a random walk and 2 for white noise. NaN for a series
        that holds NaN or infinity, is flat, or repeats exactly at one of the lags.

    Examples
    --------
    >>> import numpy as np, gpu_eeg as ge
    >>> noise = np.random.default_rng(0).normal(size=3000)
    >>> ge.higuchi_dimension([noise.cumsum(), noise]).round(1)
    array([1.5, 2. ])
    """
    kmax = checked("kmax", kmax)
    check_choices(backend)
    signal = as_signal(x)
    fractal.check_higuchi(sample_count(signal), kmax)
    return measure_each(
        lambda series: fractal.higuchi_dimension(series, kmax),
        signal,
        [Output("higuchi_dimension")],
        backend,
    )


def katz_dimension(x: Any, *, backend: Backend = "auto") -> Any:
    """Katz's fractal dimension, log(n) / log(d / a) (Katz 1988).

    There are n steps from one sample to the next, a is their mean size, and d is the furthest that
    the series gets from its first sample. Distances are of amplitude alone.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        Time is the last axis, or the ``time`` dimension. Other axes are a batch.
    backend : {"auto", "cpu", "gpu"}

    Returns
    -------
    array
        1 for a straight line. NaN for a series that is flat or holds NaN or infinity.

    Examples
    --------
    >>> import gpu_eeg as ge
    >>> ge.katz_dimension([[0, 1, 2, 3, 4], [0, 1, 2, 1, 0]])
    array([1., 2.])
    """
    check_choices(backend)
    signal = as_signal(x)
    fractal.check_waveform(sample_count(signal), "Katz's")
    return measure_each(fractal.katz_dimension, signal, [Output("katz_dimension")], backend)


def petrosian_dimension(x: Any, *, backend: Backend = "auto") -> Any:
    """Petrosian's fractal dimension, log N / (log N + log(N / (N + 0.4 T))) (Petrosian 1995).

    N is the number of samples, and T the number of changes between falling and not falling.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        Time is the last axis, or the ``time`` dimension. Other axes are a batch.
    backend : {"auto", "cpu", "gpu"}

    Returns
    -------
    array
        1 for a series that never turns. NaN for one that is flat or holds NaN or infinity.

    Examples
    --------
    >>> import gpu_eeg as ge
    >>> ge.petrosian_dimension([[0, 1, 2, 3, 4], [0, 1, 0, 1, 0]]).round(2)
    array([1.  , 1.15])
    """
    check_choices(backend)
    signal = as_signal(x)
    fractal.check_waveform(sample_count(signal), "Petrosian's")
    output = Output("petrosian_dimension")
    return measure_each(fractal.petrosian_dimension, signal, [output], backend)


def lyapunov_exponent(
    x: Any,
    dimension: int = 2,
    delay: int = 1,
    theiler: int = 10,
    *,
    steps: int | None = None,
    backend: Backend = "auto",
) -> Any:
    """The largest Lyapunov exponent: how fast nearby states part (Rosenstein et al. 1993).

    Each delay vector is paired with its nearest neighbour in the Euclidean norm. The exponent is
    the slope of the pairs' mean log distance against time. Noise has a positive slope too, so a
    positive value is no evidence of chaos.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        Time is the last axis, or the ``time`` dimension. Other axes are a batch.
    dimension, delay : int
        The embedding: values in a vector, and samples between them.
    theiler : int
        A neighbour is at least this many samples away in time. Use about one period.
    steps : int, optional
        For how many samples each pair is followed; by default five delays. The slope is too low
        if the distances stop growing before then.
    backend : {"auto", "cpu", "gpu"}

    Returns
    -------
    array
        Nats per sample; multiply by the sampling rate for nats per second. NaN for a series that
        holds NaN or infinity, is flat, or repeats exactly.

    Examples
    --------
    >>> import gpu_eeg as ge
    >>> logistic = [0.3]
    >>> for _ in range(3000):
    ...     logistic.append(4 * logistic[-1] * (1 - logistic[-1]))
    >>> print(ge.lyapunov_exponent(logistic).round(2))  # ln 2
    0.69
    """
    dimension, delay = checked("dimension", dimension), checked("delay", delay)
    followed = checked("steps", lyapunov.default_steps(steps, delay))
    settings = dimension, delay, checked("theiler", theiler), followed
    check_choices(backend)
    signal = as_signal(x)
    lyapunov.check_length(sample_count(signal), *settings)
    return measure_each(
        lambda series: lyapunov.lyapunov_exponent(series, *settings),
        signal,
        [Output("lyapunov_exponent")],
        backend,
    )
