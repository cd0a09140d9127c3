"""The Hurst exponent of any kind of array."""

from collections.abc import Sequence
from typing import Any

from gpu_eeg.arrays.common.checks import as_list, check_choices, checked
from gpu_eeg.arrays.common.containers import as_signal, sample_count
from gpu_eeg.arrays.common.dispatch import Output, apply
from gpu_eeg.kernels.backends import Backend
from gpu_eeg.measures import hurst
from gpu_eeg.measures.series import Series


def hurst_exponent(
    x: Any,
    method: hurst.Method = "fit",
    *,
    windows: int | Sequence[int] | None = None,
    backend: Backend = "auto",
) -> Any:
    """The Hurst exponent H, from the rescaled range R/S.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        Time is the last axis, or the ``time`` dimension. Other axes are a batch.
    method : {"fit", "single"}
        "fit" is the slope of log R/S over window sizes, with the Anis-Lloyd correction.
        "single" solves R/S = (N / 2)^H for one window of N samples.
    windows : int or sequence of int, optional
        Window sizes in samples. By default "fit" takes ten, log-spaced from 16 to half the
        series, and "single" takes the whole series.
    backend : {"auto", "cpu", "gpu"}

    Returns
    -------
    array
        H for each series: about 0.5 for white noise, and more for a persistent series. NaN for one
        that is flat or holds NaN or infinity.

    Examples
    --------
    >>> import numpy as np, gpu_eeg as ge
    >>> noise = np.random.default_rng(0).normal(size=(100, 3000))
    >>> print(ge.hurst_exponent(noise).mean().round(1))
    0.5
    """
    check_choices(backend)
    if windows is not None:
        windows = [checked("windows", size) for size in as_list("windows", windows)]
    signal = as_signal(x)
    sizes = hurst.window_sizes(sample_count(signal), method, windows)

    def compute(values: Any, backend: str) -> list[Any]:
        return [hurst.hurst_exponent(Series(values, backend), method, windows=sizes)]

    return apply(compute, [signal], [Output("hurst_exponent")], backend=backend)
