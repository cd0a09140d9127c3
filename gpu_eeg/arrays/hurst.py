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
    """Estimate the Hurst exponent H, from the rescaled range R/S.

    The series is cut into windows of n samples. In each, R is the range of the running sum of the
    deviations from the window's mean, and S is the standard deviation. RS(n) is the mean of R / S
    over the windows. The two methods are::

        "fit":     H = 0.5 + slope of log(RS(n) / E(n)) against log(n)
        "single":  H = log(RS(n)) / log(n / 2)

    E(n) is the value that Anis and Lloyd give for white noise.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        The series. Time is the last axis, or the ``time`` dimension. Other axes are a batch, which
        the result keeps. Dask input gives a lazy result, and xarray or MNE input a labelled one.
    method : {"fit", "single"}
        Whether to fit a line over several window sizes, or to solve Hurst's law for one.
    windows : int or sequence of int, optional
        The window sizes n, in samples. By default "fit" takes ten, log-spaced from 16 to half the
        series, and "single" takes the whole series.
    backend : {"auto", "cpu", "gpu"}
        Accepted so that all measures can be called alike. This one always runs on the CPU.

    Returns
    -------
    array
        H for each series: about 0.5 for white noise, and more for a persistent series. NaN for one
        that is flat or holds NaN or infinity.

    See Also
    --------
    detrended_fluctuation : A similar exponent, which also suits series with trends.

    References
    ----------
    Hurst HE (1951). Long-term storage capacity of reservoirs. Transactions of the American Society
    of Civil Engineers 116, 770-799. doi:10.1061/TACEAT.0006518

    Anis AA, Lloyd EH (1976). The expected value of the adjusted rescaled Hurst range of independent
    normal summands. Biometrika 63, 111-116.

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
