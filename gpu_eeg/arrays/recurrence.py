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
    """Recurrence quantification analysis, in memory linear in the length of the series.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        Time is the last axis, or the ``time`` dimension. Other axes are a batch.
    radius, tolerance, recurrence_rate : float
        The threshold; give at most one. `radius` is in the signal's unit (volts for MNE's EEG) and
        `tolerance` in standard deviations; either may be an array, with a value for each series.
        `recurrence_rate` takes, for each series, the smallest radius that reaches that rate.
        The default is a `tolerance` of 0.2.
    dimension, delay : int
        The embedding: values in a vector, and samples between them.
    theiler : int
        Diagonal lines leave out pairs with ``|i - j| < theiler``.
    norm : {"chebyshev", "euclidean"}
    min_length : int
        The fewest points that make a diagonal or vertical line.
    backend : {"auto", "cpu", "gpu"}

    Returns
    -------
    dict of arrays, or Dataset for labelled input
        ``recurrence_rate``, ``determinism``, ``laminarity``, ``mean_diagonal_length``,
        ``max_diagonal_length``, ``diagonal_entropy``, ``trapping_time`` and
        ``max_vertical_length``. A ratio over no points or no lines is NaN. So is everything for a
        series that holds NaN or infinity, or that is flat and has no `radius`.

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
    """The recurrence plot, which marks each pair of delay vectors that lie within the threshold.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        Time is the last axis, or the ``time`` dimension. Other axes are a batch.
    y : like `x`, optional
        A second series. Its batch broadcasts against that of `x`.
    kind : {"cross", "joint"}
        How `y` is used. "cross" compares each vector of `x` (rows) with each of `y` (columns); a
        `tolerance` then refers to their pooled samples. "joint" needs equal lengths, and marks
        where both series recur, each under its own `tolerance` or `recurrence_rate`.
    radius, tolerance, recurrence_rate : float
        The threshold; give at most one: in the signal's unit, in standard deviations (0.2 by
        default), or as the share of pairs that recur, which a cross matrix does not take.
    dimension, delay : int
        The embedding: values in a vector, and samples between them.
    norm : {"chebyshev", "euclidean"}
    backend : {"auto", "cpu", "gpu"}

    Returns
    -------
    array of bool, (..., row, column)
        A byte for each pair of vectors. A matrix is all False for a series that holds NaN or
        infinity, or that is flat and has no `radius`.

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
