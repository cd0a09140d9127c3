"""Recurrence matrices and their quantification, for any kind of array."""

from typing import Any, Literal, get_args

import numpy as np

from gpu_eeg.arrays.common import thresholds
from gpu_eeg.arrays.common.checks import check_choices, checked
from gpu_eeg.arrays.common.containers import as_signal, sample_count, time_labels
from gpu_eeg.arrays.common.dispatch import Axis, Output, apply
from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.kernels.backends import Backend
from gpu_eeg.kernels.interface import Norm
from gpu_eeg.measures.recurrence.embedding import usable_radii, vector_count
from gpu_eeg.measures.recurrence.rqa import VARIABLES, check_length
from gpu_eeg.measures.recurrence.rqa import rqa as measure_rqa
from gpu_eeg.measures.series import Series, as_series

Pairing = Literal["cross", "joint"]

RQA_OUTPUTS = tuple(Output(name) for name in VARIABLES)


def rqa(
    x: Any,
    radius: Any = None,
    dimension: int = 1,
    delay: int = 1,
    theiler: int = 1,
    norm: Norm = "chebyshev",
    *,
    tolerance: Any = None,
    recurrence_rate: float | None = None,
    min_length: int = 2,
    backend: Backend = "auto",
) -> Any:
    """Describe the lines of a recurrence plot: recurrence quantification analysis (RQA).

    The plot of a series with n delay vectors has a point at (i, j) if the vectors i and j lie
    within the threshold r. A line is an unbroken diagonal or vertical run of at least `min_length`
    points::

        recurrence_rate       points / n^2
        determinism           points in diagonal lines / points
        laminarity            points in vertical lines / points
        mean_diagonal_length  points in diagonal lines / diagonal lines
        max_diagonal_length   the longest diagonal run
        diagonal_entropy      -sum of p(l) * ln p(l), where p(l) is the
                              share of the diagonal lines that have length l
        trapping_time         points in vertical lines / vertical lines
        max_vertical_length   the longest vertical run

    The diagonal measures leave out the Theiler window; the others use the whole plot. The plot is
    never stored, so memory grows only linearly with the length of the series.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        The series. Time is the last axis, or the ``time`` dimension. Other axes are a batch, which
        the result keeps. Dask input gives a lazy result, and xarray or MNE input a labelled one.
    radius : float or array, optional
        The threshold r in the signal's unit (volts for MNE's EEG). An array has a value for each
        series. Give at most one of `radius`, `tolerance` and `recurrence_rate`.
    dimension : int
        The embedding dimension m: the number of samples in a delay vector.
    delay : int
        The step from one sample of a delay vector to the next, in samples.
    theiler : int
        The Theiler window: the diagonal measures leave out the points with ``|i - j| < theiler``. 1
        leaves out only the main diagonal.
    norm : {"chebyshev", "euclidean"}
        The distance between two vectors: their largest difference in any coordinate, or the root of
        the sum of the squared differences.
    tolerance : float or array, optional
        The threshold r in standard deviations of each series. An array has a value for each series.
        If no threshold is given, it is 0.2.
    recurrence_rate : float, optional
        Give each series the smallest threshold at which this share of its pairs recur.
    min_length : int
        The fewest points that make a diagonal or vertical line.
    backend : {"auto", "cpu", "gpu"}
        Where the work runs. "auto" takes a GPU if there is one, and otherwise the CPU.

    Returns
    -------
    dict of arrays, or Dataset for labelled input
        The eight measures above, by name. Lengths are in samples. A ratio over no points or no
        lines is NaN. So is everything for a series that holds NaN or infinity, or that is flat and
        has no `radius`.

    See Also
    --------
    recurrence_matrix : The plot itself.

    References
    ----------
    Marwan N, Romano MC, Thiel M, Kurths J (2007). Recurrence plots for the analysis of complex
    systems. Physics Reports 438, 237-329. doi:10.1016/j.physrep.2006.11.001

    Examples
    --------
    >>> import numpy as np, gpu_eeg as ge
    >>> sine, noise = np.sin(np.arange(1000) / 9), np.random.default_rng(0).normal(size=1000)
    >>> result = ge.rqa([sine, noise], recurrence_rate=0.05, dimension=2, delay=14)
    >>> result["recurrence_rate"].round(3), result["determinism"].round(1)
    (array([0.05, 0.05]), array([1. , 0.1]))
    """
    dimension, delay = checked("dimension", dimension), checked("delay", delay)
    theiler, min_length = checked("theiler", theiler), checked("min_length", min_length)
    kind, setting = thresholds.choose_per_series(
        radius=radius, tolerance=tolerance, recurrence_rate=recurrence_rate
    )
    check_choices(backend, norm)
    signal = as_signal(x)
    check_length(sample_count(signal), dimension, delay, theiler)

    def compute(values: Any, threshold: Any, backend: str) -> list[Any]:
        scaled = thresholds.scale(values, backend)
        radii = scaled.radius(kind, threshold, dimension, delay, norm)
        found = measure_rqa(scaled.series, radii, dimension, delay, theiler, norm, min_length)
        return list(found.values())

    return apply(compute, [signal], RQA_OUTPUTS, [setting], backend=backend, takes_cupy=True)


def recurrence_matrix(
    x: Any,
    y: Any = None,
    *,
    kind: Pairing = "cross",
    radius: Any = None,
    tolerance: Any = None,
    recurrence_rate: float | None = None,
    dimension: int = 1,
    delay: int = 1,
    norm: Norm = "chebyshev",
    backend: Backend = "auto",
) -> Any:
    """Compute a recurrence plot, which marks the pairs of delay vectors that lie close together.

    With the delay vectors v of `x`, those w of `y`, and the threshold r::

        v[i] = (x[i], x[i + delay], ..., x[i + (m - 1) * delay])

        x alone:  R[i, j] = distance(v[i], v[j]) <= r
        "cross":  R[i, j] = distance(v[i], w[j]) <= r
        "joint":  R[i, j] = distance(v[i], v[j]) <= r and distance(w[i], w[j]) <= r

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        The series. Time is the last axis, or the ``time`` dimension. Other axes are a batch, which
        the result keeps. Dask input gives a lazy result, and xarray or MNE input a labelled one.
    y : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs, optional
        A second series. Its batch broadcasts against that of `x`.
    kind : {"cross", "joint"}
        How `y` is used. With "cross", a `tolerance` refers to the pooled samples of both series.
        "joint" needs equal lengths, and each series has its own `tolerance` or `recurrence_rate`.
    radius : float or array, optional
        The threshold r in the signal's unit (volts for MNE's EEG). An array has a value for each
        series. Give at most one of `radius`, `tolerance` and `recurrence_rate`.
    tolerance : float or array, optional
        The threshold r in standard deviations of each series. An array has a value for each series.
        If no threshold is given, it is 0.2.
    recurrence_rate : float, optional
        Give each series the smallest threshold at which this share of its pairs recur. A cross
        matrix does not take it.
    dimension : int
        The embedding dimension m: the number of samples in a delay vector.
    delay : int
        The step from one sample of a delay vector to the next, in samples.
    norm : {"chebyshev", "euclidean"}
        The distance between two vectors: their largest difference in any coordinate, or the root of
        the sum of the squared differences.
    backend : {"auto", "cpu", "gpu"}
        Where the work runs. "auto" takes a GPU if there is one, and otherwise the CPU.

    Returns
    -------
    array of bool
        R, shaped (..., row, column), which takes a byte for each pair of vectors. A matrix is all
        False for a series that holds NaN or infinity, or that is flat and has no `radius`.

    See Also
    --------
    rqa : Measures of the plot, computed without storing it.
    gpu_eeg.plot.recurrence_plot : Draws it.

    References
    ----------
    Marwan N, Romano MC, Thiel M, Kurths J (2007). Recurrence plots for the analysis of complex
    systems. Physics Reports 438, 237-329. doi:10.1016/j.physrep.2006.11.001

    Examples
    --------
    >>> import gpu_eeg as ge
    >>> ge.recurrence_matrix([0, 1, 5], radius=1).astype(int)
    array([[1, 1, 0],
           [1, 1, 0],
           [0, 0, 1]])
    >>> ge.recurrence_matrix([0, 1, 5], [4, 0], kind="cross", radius=1).astype(int)
    array([[0, 1],
           [0, 1],
           [1, 0]])
    """
    dimension, delay = checked("dimension", dimension), checked("delay", delay)
    threshold_kind, setting = thresholds.choose_per_series(
        radius=radius, tolerance=tolerance, recurrence_rate=recurrence_rate
    )
    check_choices(backend, norm)
    signals = [as_signal(x)] if y is None else [as_signal(x), as_signal(y, "y")]
    _check_pairing(kind, threshold_kind, [sample_count(signal) for signal in signals])

    def compare(rows: Series, columns: Series, radii: Any) -> Any:
        matrix = rows.kernels.recurrence_matrix(
            rows.batch, columns.batch, usable_radii(radii), dimension, delay, norm
        )
        # Clear the matrices one by one, because they may be on a device.
        for index in np.flatnonzero(np.isnan(radii)).tolist():
            matrix[index] = False
        return matrix

    def single(values: Any, threshold: Any, backend: str) -> list[Any]:
        scaled = thresholds.scale(values, backend)
        radii = scaled.radius(threshold_kind, threshold, dimension, delay, norm)
        return [compare(scaled.series, scaled.series, radii)]

    def joint(first: Any, second: Any, threshold: Any, backend: str) -> list[Any]:
        return [single(first, threshold, backend)[0] & single(second, threshold, backend)[0]]

    def cross(first: Any, second: Any, threshold: Any, backend: str) -> list[Any]:
        pooled = thresholds.scale(np.concatenate([first, second], axis=1), backend)
        rows, columns = (
            as_series(pooled.series.resident[:, part].copy(), backend)
            for part in (slice(first.shape[-1]), slice(first.shape[-1], None))
        )
        radii = pooled.radius(threshold_kind, threshold, dimension, delay, norm)
        if threshold_kind == "tolerance":
            radii[(rows.deviation == 0) | (columns.deviation == 0)] = np.nan
        return [compare(rows, columns, radii)]

    axes = []
    for name, signal in {"row": signals[0], "column": signals[-1]}.items():
        count = vector_count(sample_count(signal), dimension, delay)
        axes.append(Axis(name, count, time_labels(signal, count)))
    output = Output("recurrence_matrix", tuple(axes), np.bool_)
    if y is None:
        return apply(single, signals, [output], [setting], backend=backend, takes_cupy=True)
    return apply(
        joint if kind == "joint" else cross,
        signals,
        [output],
        [setting],
        backend=backend,
        takes_cupy=True,
    )


def _check_pairing(kind: str, threshold_kind: str, lengths: list[int]) -> None:
    if kind not in get_args(Pairing):
        raise unknown_choice("kind", kind, get_args(Pairing))
    if kind == "joint" and len(lengths) == 1:
        raise UsageError("A joint recurrence matrix needs a second series. Give y.")
    if kind == "joint" and lengths[0] != lengths[1]:
        raise UsageError(
            f"A joint recurrence matrix needs equal lengths; x has {lengths[0]} samples and y has "
            f"{lengths[1]}. Trim one, or use kind='cross'."
        )
    if kind == "cross" and len(lengths) == 2 and threshold_kind == "recurrence_rate":
        raise UsageError(
            "A cross recurrence matrix takes radius or tolerance, not recurrence_rate."
        )
