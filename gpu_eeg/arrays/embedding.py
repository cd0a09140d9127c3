"""Estimate the delay and the dimension of an embedding, for any kind of array."""

from typing import Any

import numpy as np

from gpu_eeg.arrays.common.checks import check_choices, checked
from gpu_eeg.arrays.common.containers import as_signal, sample_count
from gpu_eeg.arrays.common.dispatch import Output, apply
from gpu_eeg.arrays.common.thresholds import scale
from gpu_eeg.kernels.backends import Backend
from gpu_eeg.measures.bounds import Bounds
from gpu_eeg.measures.recurrence import estimate_delay as delays
from gpu_eeg.measures.recurrence import estimate_dimension as false_neighbours


def estimate_delay(
    x: Any, max_delay: int | None = None, *, bins: int | None = None, backend: Backend = "auto"
) -> Any:
    """Estimate an embedding's delay, as the first minimum of the series' mutual information.

    At the lag k, let p(a, b) be the share of the pairs ``(x[i], x[i + k])`` that fall in the bins a
    and b. Then::

        I(k) = sum over a, b of p(a, b) * ln(p(a, b) / (p(a) * p(b)))

    A dip in I counts as the minimum only if nothing lower follows up to 1.5 times its lag. The
    search also ends where I has fallen to what chance gives, so white noise has a delay of 1.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        The series. Time is the last axis, or the ``time`` dimension. Other axes are a batch, which
        the result keeps. Dask input gives a lazy result, and xarray or MNE input a labelled one.
    max_delay : int, optional
        The longest delay to try, in samples. By default a tenth of the series, and at most 1,000.
    bins : int, optional
        The number of bins of equal width along each axis of the histogram. By default 4 to 24,
        depending on the length of the series.
    backend : {"auto", "cpu", "gpu"}
        Accepted so that all measures can be called alike. This one always runs on the CPU.

    Returns
    -------
    array of float
        The delay of each series: a whole number of samples, which any ``delay=`` takes. NaN for a
        series that is flat, holds NaN or infinity, or has no minimum up to `max_delay`.

    See Also
    --------
    estimate_dimension : The embedding's other parameter.

    References
    ----------
    Fraser AM, Swinney HL (1986). Independent coordinates for strange attractors from mutual
    information. Physical Review A 33, 1134-1140. doi:10.1103/PhysRevA.33.1134

    Examples
    --------
    >>> import numpy as np, gpu_eeg as ge
    >>> noise = np.random.default_rng(0).normal(scale=0.2, size=4000)
    >>> print(ge.estimate_delay(np.sin(2 * np.pi * np.arange(4000) / 24) + noise))
    6.0
    """
    check_choices(backend)
    signal = as_signal(x)
    samples = sample_count(signal)
    bins = delays.default_bins(samples) if bins is None else checked("bins", bins)
    default = max(min(samples // 10, (samples - bins**2) // 2, 1000), 1)
    longest = default if max_delay is None else checked("max_delay", max_delay)
    delays.check_length(samples, longest, bins)

    def compute(values: Any, backend: str) -> list[Any]:
        return [delays.mutual_information_delay(scale(values, backend).series, longest, bins)]

    return apply(compute, [signal], [Output("delay")], backend=backend)


def estimate_dimension(
    x: Any,
    delay: int | None = None,
    max_dimension: int = 10,
    *,
    theiler: int | None = None,
    backend: Backend = "auto",
) -> Any:
    """Estimate an embedding's dimension, as the smallest with almost no false nearest neighbours.

    In m dimensions, let d be the Euclidean distance from a delay vector to its nearest neighbour,
    and g the difference of the two in the next coordinate. With the series' standard deviation SD,
    the neighbour is false if::

        g > 10 * d   or   sqrt(d^2 + g^2) > 2 * SD

    The result is the first dimension at which at most 1% of neighbours are false. In a noisy series
    it is the first at which their share stops falling, if that share is at most 10%.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        The series. Time is the last axis, or the ``time`` dimension. Other axes are a batch, which
        the result keeps. Dask input gives a lazy result, and xarray or MNE input a labelled one.
    delay : int, optional
        The step from one sample of a delay vector to the next. By default each series has its own:
        the lag at which its autocorrelation has fallen by 1/e.
    max_dimension : int
        The highest dimension to try.
    theiler : int, optional
        The Theiler window: vectors less than this many samples apart are not neighbours. By
        default, one delay.
    backend : {"auto", "cpu", "gpu"}
        Accepted so that all measures can be called alike. This one always runs on the CPU.

    Returns
    -------
    array of float
        A whole number for each series, which any ``dimension=`` takes. NaN for a series that is
        flat, holds NaN or infinity, or that no dimension unfolds, such as white noise.

    See Also
    --------
    estimate_delay : The embedding's other parameter.

    References
    ----------
    Kennel MB, Brown R, Abarbanel HDI (1992). Determining embedding dimension for phase-space
    reconstruction using a geometrical construction. Physical Review A 45, 3403-3411.
    doi:10.1103/PhysRevA.45.3403

    Examples
    --------
    >>> import numpy as np, gpu_eeg as ge
    >>> print(ge.estimate_dimension(np.sin(np.arange(2000) / 7), delay=11))
    2.0
    """
    delay = None if delay is None else checked("delay", delay)
    theiler = None if theiler is None else checked("theiler", theiler, Bounds(1))
    max_dimension = checked("max_dimension", max_dimension)
    check_choices(backend)
    signal = as_signal(x)
    samples = sample_count(signal)
    false_neighbours.check_length(samples, max_dimension, delay or 1, theiler or delay or 1)
    longest = (samples - 2 * (theiler or 0)) // (2 * (max_dimension + 2))

    def compute(values: Any, backend: str) -> list[Any]:
        found = np.empty(len(values))
        scaled = scale(values, backend)
        for lag, rows, series in delays.groups_by_delay(scaled.series, delay, longest):
            found[rows] = false_neighbours.embedding_dimension(
                series, max_dimension, lag, theiler or lag
            )
        return [found]

    return apply(compute, [signal], [Output("embedding_dimension")], backend=backend)
