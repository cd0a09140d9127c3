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
    """Estimate the scaling exponent of detrended fluctuation analysis (DFA).

    The running sum y of the series is cut into windows of n samples that do not overlap, and a line
    is fitted in each::

        y[k]  = sum over i <= k of (x[i] - mean(x))
        F(n)  = root mean square of (y - its window's line)
        alpha = slope of log F(n) against log(n)

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        The series. Time is the last axis, or the ``time`` dimension. Other axes are a batch, which
        the result keeps. Dask input gives a lazy result, and xarray or MNE input a labelled one.
    windows : sequence of int, optional
        Two or more window sizes n, in samples. By default each is a fifth larger than the last,
        from 4 to a tenth of the series.
    backend : {"auto", "cpu", "gpu"}
        Accepted so that all measures can be called alike. This one always runs on the CPU.

    Returns
    -------
    array
        The exponent alpha of each series: about 0.5 for white noise, 1 for 1/f noise and 1.5 for a
        random walk. NaN for a series that is flat or holds NaN or infinity.

    See Also
    --------
    hurst_exponent : A similar exponent, from the rescaled range.

    References
    ----------
    Peng CK, Buldyrev SV, Havlin S, Simons M, Stanley HE, Goldberger AL (1994). Mosaic organization
    of DNA nucleotides. Physical Review E 49, 1685-1689. doi:10.1103/PhysRevE.49.1685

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
    """Estimate Higuchi's fractal dimension: how fast the curve shortens as samples are skipped.

    At the lag k, a series of N samples splits into k series that each take every k-th sample. Let
    a(k) be the mean, over those, of their mean absolute step. Then::

        L(k) = a(k) * (N - 1) / k^2
        D    = slope of log L(k) against log(1 / k)

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        The series. Time is the last axis, or the ``time`` dimension. Other axes are a batch, which
        the result keeps. Dask input gives a lazy result, and xarray or MNE input a labelled one.
    kmax : int
        The length L is measured at every lag from 1 to `kmax` samples.
    backend : {"auto", "cpu", "gpu"}
        Accepted so that all measures can be called alike. This one always runs on the CPU.

    Returns
    -------
    array
        D for each series: about 1 for a smooth curve, 1.5 for a random walk and 2 for white noise.
        NaN for a series that holds NaN or infinity, is flat, or repeats exactly at one of the lags.

    References
    ----------
    Higuchi T (1988). Approach to an irregular time series on the basis of the fractal theory.
    Physica D 31, 277-283. doi:10.1016/0167-2789(88)90081-4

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
    """Estimate Katz's fractal dimension, from the length and the extent of the waveform.

    A series has n steps from one sample to the next. Distances are of amplitude alone::

        a = mean of |x[i + 1] - x[i]|
        d = largest |x[i] - x[0]|
        D = log(n) / log(d / a)

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        The series. Time is the last axis, or the ``time`` dimension. Other axes are a batch, which
        the result keeps. Dask input gives a lazy result, and xarray or MNE input a labelled one.
    backend : {"auto", "cpu", "gpu"}
        Accepted so that all measures can be called alike. This one always runs on the CPU.

    Returns
    -------
    array
        D for each series: 1 for a straight line. NaN for a series that is flat or holds NaN or
        infinity.

    References
    ----------
    Katz MJ (1988). Fractals and the analysis of waveforms. Computers in Biology and Medicine 18,
    145-156. doi:10.1016/0010-4825(88)90041-8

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
    """Estimate Petrosian's fractal dimension, from how often the waveform turns.

    With N samples, and T changes between falling and not falling::

        D = log(N) / (log(N) + log(N / (N + 0.4 * T)))

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        The series. Time is the last axis, or the ``time`` dimension. Other axes are a batch, which
        the result keeps. Dask input gives a lazy result, and xarray or MNE input a labelled one.
    backend : {"auto", "cpu", "gpu"}
        Accepted so that all measures can be called alike. This one always runs on the CPU.

    Returns
    -------
    array
        D for each series: 1 for one that never turns. NaN for one that is flat or holds NaN or
        infinity.

    References
    ----------
    Petrosian A (1995). Kolmogorov complexity of finite sequences and recognition of different
    preictal EEG patterns. Proceedings of the Eighth IEEE Symposium on Computer-Based Medical
    Systems, 212-217.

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
    """Estimate the largest Lyapunov exponent, by Rosenstein's method: how fast near states part.

    Each delay vector ``v[i]`` is paired with its nearest neighbour ``v[j]`` in the Euclidean norm,
    and both are followed for k = 0, 1, ... `steps` samples::

        y(k)     = mean over the pairs of ln(distance(v[i + k], v[j + k]))
        exponent = slope of y(k) against k

    Distances of 0 are left out. Noise has a positive slope too, so a positive value is no evidence
    of chaos.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        The series. Time is the last axis, or the ``time`` dimension. Other axes are a batch, which
        the result keeps. Dask input gives a lazy result, and xarray or MNE input a labelled one.
    dimension : int
        The embedding dimension m: the number of samples in a delay vector.
    delay : int
        The step from one sample of a delay vector to the next, in samples.
    theiler : int
        The Theiler window: a neighbour is at least this many samples away in time. Use about one
        period.
    steps : int, optional
        For how many samples each pair is followed; by default five delays. The slope is too low if
        the distances stop growing before then.
    backend : {"auto", "cpu", "gpu"}
        Where the work runs. "auto" takes a GPU if there is one, and otherwise the CPU.

    Returns
    -------
    array
        The exponent of each series, in nats per sample; multiply by the sampling rate for nats per
        second. NaN for a series that holds NaN or infinity, is flat, or repeats exactly.

    References
    ----------
    Rosenstein MT, Collins JJ, De Luca CJ (1993). A practical method for calculating largest
    Lyapunov exponents from small data sets. Physica D 65, 117-134. doi:10.1016/0167-2789(93)90009-P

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
