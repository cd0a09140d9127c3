"""Correlation sums and the correlation dimension of any kind of array."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpu_eeg.arrays.common import thresholds
from gpu_eeg.arrays.common.checks import as_list, check_choices, checked
from gpu_eeg.arrays.common.containers import as_signal, sample_count
from gpu_eeg.arrays.common.dispatch import Axis, Output, apply
from gpu_eeg.kernels.backends import Backend
from gpu_eeg.kernels.interface import Norm
from gpu_eeg.measures.recurrence import correlation
from gpu_eeg.measures.recurrence.estimate_delay import groups_by_delay


def correlation_sum(
    x: Any,
    radius: float | Sequence[float] | None = None,
    dimension: int | Sequence[int] = correlation.DEFAULT_DIMENSIONS,
    delay: int = 1,
    theiler: int = 1,
    norm: Norm = "chebyshev",
    *,
    tolerance: float | Sequence[float] | None = None,
    backend: Backend = "auto",
) -> Any:
    """Compute the correlation sum C(r): the share of pairs of delay vectors within each radius.

    For each embedding dimension m::

        v[i] = (x[i], x[i + delay], ..., x[i + (m - 1) * delay])
        C(r) = (pairs with distance(v[i], v[j]) <= r) / (all pairs)

    Both counts take only the pairs with ``|i - j| >= theiler``.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        The series. Time is the last axis, or the ``time`` dimension. Other axes are a batch, which
        the result keeps. Dask input gives a lazy result, and xarray or MNE input a labelled one.
    radius : float or sequence of float, optional
        The thresholds r in the signal's unit (volts for MNE's EEG), in any order. Give this or
        `tolerance`.
    dimension : int or sequence of int
        The embedding dimensions m: the numbers of samples in a delay vector. By default 1 to 10.
    delay : int
        The step from one sample of a delay vector to the next, in samples.
    theiler : int
        The Theiler window: pairs with ``|i - j| < theiler`` are left out. 1 leaves out only each
        vector's pair with itself.
    norm : {"chebyshev", "euclidean"}
        The distance between two vectors: their largest difference in any coordinate, or the root of
        the sum of the squared differences.
    tolerance : float or sequence of float, optional
        The thresholds r in standard deviations of each series. If no threshold is given, there are
        16, log-spaced from 0.03 to 2.
    backend : {"auto", "cpu", "gpu"}
        Where the work runs. "auto" takes a GPU if there is one, and otherwise the CPU.

    Returns
    -------
    array
        C, shaped (..., dimension, threshold). Both axes are there even for a single value. NaN for
        a series that holds NaN or infinity, or is flat under `tolerance`.

    See Also
    --------
    correlation_dimension : The slope of these sums.

    References
    ----------
    Grassberger P, Procaccia I (1983). Measuring the strangeness of strange attractors. Physica D 9,
    189-208. doi:10.1016/0167-2789(83)90298-1

    Examples
    --------
    >>> import gpu_eeg as ge
    >>> ge.correlation_sum([0, 1, 3, 4, 9], radius=[1, 3], dimension=[1, 2]).round(2)
    array([[0.2, 0.5],
           [0. , 0.5]])
    """
    kind, grid, dimensions, axes = _check_grids(radius, tolerance, dimension)
    delay, theiler = checked("delay", delay), checked("theiler", theiler)
    check_choices(backend, norm)
    signal = as_signal(x)
    correlation.pair_totals(sample_count(signal), dimensions, delay, theiler)

    def compute(values: Any, backend: str) -> list[Any]:
        scaled = thresholds.scale(values, backend)
        radii = scaled.radii(kind, grid[None])
        return [correlation.correlation_sum(scaled.series, radii, dimensions, delay, theiler, norm)]

    return apply(
        compute, [signal], [Output("correlation_sum", axes)], backend=backend, takes_cupy=True
    )


def correlation_dimension(
    x: Any,
    radius: Sequence[float] | None = None,
    dimension: int | Sequence[int] = correlation.DEFAULT_DIMENSIONS,
    delay: int | None = None,
    theiler: int | None = None,
    norm: Norm = "chebyshev",
    *,
    tolerance: Sequence[float] | None = None,
    details: bool = False,
    backend: Backend = "auto",
) -> Any:
    """Estimate the correlation dimension, by the method of Grassberger and Procaccia.

    The correlation sum C(r) is the share of pairs of delay vectors that lie within r of each other.
    For each embedding dimension m, a line is fitted to the longest straight stretch of its
    logarithm::

        log C(r) = D(m) * log(r) + constant

    The fit uses the radii that have at least 100 pairs and C(r) <= 0.2. The result is the mean of
    the first three successive slopes D(m) that agree within 5%, which are called the plateau.

    Noise and most EEG have no plateau. The result is then the mean slope of the three highest
    embeddings that could be fitted. That is not the dimension of an attractor, so compare it only
    between series of equal length that were analysed alike.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        The series. Time is the last axis, or the ``time`` dimension. Other axes are a batch, which
        the result keeps. Dask input gives a lazy result, and xarray or MNE input a labelled one.
    radius : sequence of float, optional
        Three or more increasing thresholds r, in the signal's unit (volts for MNE's EEG). Give this
        or `tolerance`.
    dimension : int or sequence of int
        The embedding dimensions m, increasing. By default 1 to 10.
    delay : int, optional
        The step from one sample of a delay vector to the next. By default each series has its own:
        the lag at which its autocorrelation has fallen by 1/e. That suits an attractor. To compare
        EEG epochs, give them all one delay, of about 10 ms.
    theiler : int, optional
        The Theiler window: pairs less than this many samples apart are left out. By default, four
        delays.
    norm : {"chebyshev", "euclidean"}
        The distance between two vectors: their largest difference in any coordinate, or the root of
        the sum of the squared differences.
    tolerance : sequence of float, optional
        Three or more increasing thresholds r, in standard deviations of each series. If no
        threshold is given, there are 16, log-spaced from 0.03 to 2.
    details : bool
        Also return the sums and slopes behind the dimension.
    backend : {"auto", "cpu", "gpu"}
        Where the work runs. "auto" takes a GPU if there is one, and otherwise the CPU.

    Returns
    -------
    array
        The dimension of each series. NaN for one that is flat, holds NaN or infinity, or has too
        few close pairs to fit. With `details`, a dict (a Dataset for labelled input) of
        ``correlation_dimension``, ``plateau``, ``delay``, ``correlation_sum`` and, for each
        embedding dimension, its ``slope`` between ``stretch_start`` and ``stretch_stop``.

    See Also
    --------
    correlation_sum : The sums alone.

    References
    ----------
    Grassberger P, Procaccia I (1983). Measuring the strangeness of strange attractors. Physica D 9,
    189-208. doi:10.1016/0167-2789(83)90298-1

    Examples
    --------
    >>> import numpy as np, gpu_eeg as ge
    >>> loop = np.sin(np.arange(3000) / 7)
    >>> fit = ge.correlation_dimension(loop, details=True)
    >>> print(fit["correlation_dimension"].round(), fit["plateau"])
    1.0 True
    """
    kind, grid, dimensions, axes = _check_grids(radius, tolerance, dimension)
    correlation.check_grid(grid.tolist(), dimensions)
    delay = None if delay is None else checked("delay", delay)
    theiler = None if theiler is None else checked("theiler", theiler)
    check_choices(backend, norm)
    signal = as_signal(x)
    samples = sample_count(signal)

    def window(lag: int) -> int:
        return correlation.THEILER_DELAYS * lag if theiler is None else theiler

    correlation.pair_totals(samples, dimensions, delay or 1, window(delay or 1))
    # Limit an automatic delay, so that the embedding and the window span at most half the series.
    longest = (samples - (theiler or 0)) // (2 * (dimensions[-1] + correlation.THEILER_DELAYS))
    outputs = [
        Output("correlation_dimension"),
        Output("plateau", dtype=np.bool_),
        Output("delay"),
        Output("correlation_sum", axes),
        *(Output(name, axes[:1]) for name in ("slope", "stretch_start", "stretch_stop")),
    ][: None if details else 1]

    def compute(values: Any, backend: str) -> list[Any]:
        scaled = thresholds.scale(values, backend)
        radii = np.broadcast_to(scaled.radii(kind, grid[None]), (len(values), len(grid)))
        results: Any = [
            np.empty((len(values), *(a.size for a in o.axes)), o.dtype) for o in outputs
        ]
        for lag, rows, series in groups_by_delay(scaled.series, delay, longest):
            embedding = (dimensions, lag, window(lag))
            sums = correlation.correlation_sum(series, radii[rows], *embedding, norm)
            totals = correlation.pair_totals(samples, *embedding)
            fit = correlation.fit_dimension(sums, grid, dimensions, totals)
            start, stop = fit.stretch[..., 0], fit.stretch[..., 1]
            parts = (fit.dimension, fit.plateau, lag, sums, fit.slopes, start, stop)
            for result, part in zip(results, parts, strict=False):
                result[rows] = part
        return results

    return apply(compute, [signal], outputs, backend=backend, takes_cupy=True)


def _check_grids(
    radius: Any, tolerance: Any, dimension: Any
) -> tuple[str, Any, list[int], tuple[Axis, ...]]:
    """Return the kind of threshold, its values, the dimensions, and the axes of the sums."""
    kind, values = thresholds.choose(
        correlation.DEFAULT_TOLERANCES, radius=radius, tolerance=tolerance
    )
    grid = thresholds.check_grid(kind, values)
    dimensions = [checked("dimension", value) for value in as_list("dimension", dimension)]
    axes = (
        Axis("dimension", len(dimensions), dimensions),
        Axis(kind, len(grid), grid, "threshold"),
    )
    return kind, grid, dimensions, axes
