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
    """Approximate entropy in Pincus's form, self-matches included.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        Time is the last axis, or the ``time`` dimension. Other axes are a batch.
    dimension, delay : int
        The length m of a template, and the samples between its values.
    tolerance, radius : float, or array with a value for each series
        The threshold; give at most one. `tolerance` is in standard deviations (0.2 by default),
        and `radius` in the signal's unit (volts for MNE's EEG).
    norm : {"chebyshev", "euclidean"}
    backend : {"auto", "cpu", "gpu"}

    Returns
    -------
    array
        Nats for each series. NaN for one that holds NaN or infinity, or is flat under `tolerance`.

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
    """Sample entropy: -log of the share of matching templates that match at length m + 1.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        Time is the last axis, or the ``time`` dimension. Other axes are a batch.
    dimension, delay : int
        The length m of a template, and the samples between its values.
    tolerance, radius : float, or array with a value for each series
        The threshold; give at most one. `tolerance` is in standard deviations (0.2 by default),
        and `radius` in the signal's unit (volts for MNE's EEG).
    norm : {"chebyshev", "euclidean"}
    backend : {"auto", "cpu", "gpu"}

    Returns
    -------
    array
        Nats for each series; infinite if no longer templates match. NaN if no templates match,
        or the series holds NaN or infinity, or is flat under `tolerance`.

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
