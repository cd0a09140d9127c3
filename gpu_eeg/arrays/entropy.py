"""Approximate and sample entropy of any kind of array."""

from collections.abc import Callable
from typing import Any

from gpu_eeg.arrays.common import thresholds
from gpu_eeg.arrays.common.checks import check_choices, checked
from gpu_eeg.arrays.common.containers import as_signal, sample_count
from gpu_eeg.arrays.common.dispatch import Output, apply
from gpu_eeg.kernels.backends import Backend
from gpu_eeg.kernels.interface import Norm
from gpu_eeg.measures.recurrence import entropy


def approximate_entropy(
    x: Any,
    dimension: int = 2,
    delay: int = 1,
    tolerance: Any = None,
    *,
    radius: Any = None,
    norm: Norm = "chebyshev",
    backend: Backend = "auto",
) -> Any:
    """Compute approximate entropy (ApEn), which is low for a regular series.

    A template is a run of m samples, and two templates match if their distance is at most r. Let
    C(m, i) be the share of all templates that match template i, which matches itself too. Then::

        phi(m) = mean over i of ln C(m, i)
        ApEn   = phi(m) - phi(m + 1)

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        The series. Time is the last axis, or the ``time`` dimension. Other axes are a batch, which
        the result keeps. Dask input gives a lazy result, and xarray or MNE input a labelled one.
    dimension : int
        The number m of samples in a template.
    delay : int
        The step from one sample of a template to the next, in samples.
    tolerance : float or array, optional
        The threshold r in standard deviations of each series. An array has a value for each series.
        If no threshold is given, it is 0.2.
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
        The entropy of each series, in nats. NaN for one that holds NaN or infinity, or is flat
        under `tolerance`.

    See Also
    --------
    sample_entropy : Leaves out self-matches, and so depends less on the length of the series.

    References
    ----------
    Pincus SM (1991). Approximate entropy as a measure of system complexity. Proceedings of the
    National Academy of Sciences 88, 2297-2301. doi:10.1073/pnas.88.6.2297

    Examples
    --------
    >>> import numpy as np, gpu_eeg as ge
    >>> sine, noise = np.sin(np.arange(1000) / 5), np.random.default_rng(0).normal(size=1000)
    >>> ge.approximate_entropy([sine, noise]).round(1)
    array([0.2, 1.7])
    """
    measure = entropy.approximate_entropy
    return _entropy(measure, x, dimension, delay, tolerance, radius, norm, backend)


def sample_entropy(
    x: Any,
    dimension: int = 2,
    delay: int = 1,
    tolerance: Any = None,
    *,
    radius: Any = None,
    norm: Norm = "chebyshev",
    backend: Backend = "auto",
) -> Any:
    """Compute sample entropy (SampEn), which is low for a regular series.

    A template is a run of m samples, and two templates match if their distance is at most r. Of the
    first ``N - m * delay`` templates of a series of N samples, let B be the number of pairs that
    match, and A the number that still match with one more sample. No template is paired with
    itself::

        SampEn = -ln(A / B)

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        The series. Time is the last axis, or the ``time`` dimension. Other axes are a batch, which
        the result keeps. Dask input gives a lazy result, and xarray or MNE input a labelled one.
    dimension : int
        The number m of samples in a template.
    delay : int
        The step from one sample of a template to the next, in samples.
    tolerance : float or array, optional
        The threshold r in standard deviations of each series. An array has a value for each series.
        If no threshold is given, it is 0.2.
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
        The entropy of each series, in nats. It is infinite if A is 0. It is NaN if B is 0, or the
        series holds NaN or infinity, or is flat under `tolerance`.

    See Also
    --------
    approximate_entropy : The earlier measure, which counts self-matches.
    multiscale_entropy : Sample entropy at several time scales.

    References
    ----------
    Richman JS, Moorman JR (2000). Physiological time-series analysis using approximate entropy and
    sample entropy. American Journal of Physiology: Heart and Circulatory Physiology 278,
    H2039-H2049. doi:10.1152/ajpheart.2000.278.6.H2039

    Examples
    --------
    >>> import numpy as np, gpu_eeg as ge
    >>> noise = np.random.default_rng(0).normal(size=3000)
    >>> print(ge.sample_entropy(noise, dimension=2, tolerance=0.2).round(1))
    2.2
    """
    return _entropy(entropy.sample_entropy, x, dimension, delay, tolerance, radius, norm, backend)


def _entropy(
    measure: Callable[..., Any],
    x: Any,
    dimension: int,
    delay: int,
    tolerance: Any,
    radius: Any,
    norm: Norm,
    backend: str,
) -> Any:
    dimension, delay = checked("dimension", dimension), checked("delay", delay)
    kind, setting = thresholds.choose_per_series(tolerance=tolerance, radius=radius)
    check_choices(backend, norm)
    signal = as_signal(x)
    entropy.check_length(sample_count(signal), dimension, delay)

    def compute(values: Any, threshold: Any, backend: str) -> list[Any]:
        scaled = thresholds.scale(values, backend)
        radii = scaled.radius(kind, threshold, dimension, delay, norm)
        return [measure(scaled.series, radii, dimension, delay, norm)]

    return apply(
        compute, [signal], [Output(measure.__name__)], [setting], backend=backend, takes_cupy=True
    )
