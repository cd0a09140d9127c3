"""The joint recurrence rate of repeated trials, for any kind of array.

The trials of a group are joined end to end, so that `apply` sees the group as one series.
"""

from typing import Any

import numpy as np

from gpu_eeg.arrays.common import thresholds
from gpu_eeg.arrays.common.checks import as_bool, check_choices, checked
from gpu_eeg.arrays.common.containers import (
    as_signal,
    is_labelled,
    is_lazy,
    sample_count,
    time_dimension,
    unlabelled,
)
from gpu_eeg.arrays.common.dispatch import Output, apply
from gpu_eeg.errors import UsageError
from gpu_eeg.kernels.backends import Backend
from gpu_eeg.kernels.interface import Norm
from gpu_eeg.measures.recurrence.embedding import vector_count
from gpu_eeg.measures.recurrence.joint_recurrence import (
    grouped_rates,
    mean_over_pairs,
    pooled_deviation,
)
from gpu_eeg.measures.series import Series

TRIAL_DIMENSIONS = ("trial", "epoch")


def joint_recurrence_rate(
    trials: Any,
    radius: Any = None,
    dimension: int = 1,
    delay: int = 1,
    norm: Norm = "chebyshev",
    *,
    tolerance: Any = None,
    per_trial: bool = False,
    backend: Backend = "auto",
) -> Any:
    """Measure how often two trials recur at the same pair of times, over all pairs of trials.

    A trial has n delay vectors. Its recurrence matrix R has a 1 at (i, j) if the vectors i and j
    lie within the threshold r, and otherwise a 0. For the trials a and b::

        JRR(a, b) = (sum over i, j of Ra[i, j] * Rb[i, j]) / n^2

    The main diagonal is included. The result is the mean of JRR over all pairs of different trials.
    No matrix is stored. Selskii et al. call this measure cross-recurrence.

    Parameters
    ----------
    trials : array_like, CuPy or Dask array, DataArray, or MNE Epochs
        Two or more trials: (..., trial, time), or labelled with a ``trial`` or ``epoch`` dimension.
        Other axes, such as channels, are a batch. All trials are compared, so first select those of
        one event.
    radius : float or array, optional
        The threshold r in the signal's unit (volts for MNE's EEG). An array has a value for each
        item of the batch. Give this or `tolerance`.
    dimension : int
        The embedding dimension m: the number of samples in a delay vector.
    delay : int
        The step from one sample of a delay vector to the next, in samples.
    norm : {"chebyshev", "euclidean"}
        The distance between two vectors: their largest difference in any coordinate, or the root of
        the sum of the squared differences.
    tolerance : float or array, optional
        The threshold r in standard deviations, pooled over the trials: the root of their mean
        variance. If no threshold is given, it is 0.2.
    per_trial : bool
        Give each trial its own threshold. A `tolerance` then refers to that trial's standard
        deviation, so that amplitude plays no part, and an array of thresholds is (..., trial).
    backend : {"auto", "cpu", "gpu"}
        Where the work runs. "auto" takes a GPU if there is one, and otherwise the CPU.

    Returns
    -------
    float or array
        The mean rate, from 0 to 1, for each item of the batch. NaN where any trial holds NaN or
        infinity, or is flat and has no `radius`.

    See Also
    --------
    recurrence_matrix : The joint matrix of two series.
    recurrence_synchrony : Joint recurrence between channels.

    References
    ----------
    Selskii AO, Zhuravlev MO, Runnova AE, Emelyanova EP (2021). [Recurrence analysis applied to
    finding individual features in human EEG]. In Russian. doi:10.31857/S0367676521010257

    Marwan N, Romano MC, Thiel M, Kurths J (2007). Recurrence plots for the analysis of complex
    systems. Physics Reports 438, 237-329. doi:10.1016/j.physrep.2006.11.001

    Examples
    --------
    >>> import numpy as np, gpu_eeg as ge
    >>> float(ge.joint_recurrence_rate([[0, 0, 5, 5], [0, 0, 0, 5]], radius=1))
    0.375
    >>> noise = np.random.default_rng(0).normal(size=(12, 500))
    >>> evoked = noise + 10 * np.sin(np.arange(500) / 20)
    >>> ge.joint_recurrence_rate([noise, evoked], tolerance=0.2).round(2)
    array([0.01, 0.07])
    """
    dimension, delay = checked("dimension", dimension), checked("delay", delay)
    kind, setting = thresholds.choose_per_series(radius=radius, tolerance=tolerance)
    check_choices(backend, norm)
    per_trial = as_bool("per_trial", per_trial)
    signal = as_signal(trials, "trials")
    name, count = _trial_axis(signal)
    samples = sample_count(signal)
    vector_count(samples, dimension, delay)

    def compute(values: Any, threshold: Any, backend: str) -> list[Any]:
        each = np.broadcast_to(threshold, (len(values), count)).reshape(-1, 1)
        series, radii = _trial_radii(
            values.reshape(-1, count, samples), kind, each, per_trial, backend
        )
        return [mean_over_pairs(grouped_rates(series, radii, dimension, delay, norm))]

    operands = [join_series(signal, name), _add_trial_axis(setting, kind, signal, per_trial)]
    return apply(compute, operands, [Output("joint_recurrence_rate")], backend=backend)


def _trial_axis(signal: Any) -> tuple[str | None, int]:
    """Return the name of the trials' dimension, if there are labels, and how many there are."""
    name = None
    if is_labelled(signal):
        others = [dim for dim in signal.dims if dim != time_dimension(signal)]
        name = next((name for name in TRIAL_DIMENSIONS if name in others), None)
        if name is None:
            raise UsageError(
                f"trials has the dimensions {signal.dims}, and needs 'trial' or 'epoch' besides "
                "time. Rename one, or cut the recording into trials first."
            )
    elif signal.ndim < 2:
        raise UsageError("trials is a single series. Pass (..., trial, time).")
    count = int(signal.shape[-2] if name is None else signal.sizes[name])
    if count < 2:
        raise UsageError(f"Joint recurrence needs at least 2 trials; there are {count}.")
    return name, count


def _trial_radii(
    groups: Any, kind: str, threshold: Any, per_trial: bool, backend: str
) -> tuple[Series, Any]:
    """Turn (G, T, N) samples and (G * T, 1) thresholds into scaled trials and (G, T) radii."""
    shape, rows = groups.shape[:2], groups.reshape(-1, groups.shape[-1])
    if kind == "radius" or per_trial:
        scaled = thresholds.scale(rows, backend)
        return scaled.series, scaled.radius(kind, threshold, 1, 1, "chebyshev").reshape(shape)
    # Trials that share a deviation must share their scale.
    joined = thresholds.scale(groups.reshape(len(groups), -1), backend).series.values
    scaled = thresholds.ScaledSeries(Series(joined.reshape(rows.shape), backend), None)
    own = scaled.series.deviation.reshape(shape)
    radii = scaled.radius(kind, threshold, 1, 1, "chebyshev").reshape(shape)
    with np.errstate(over="ignore", under="ignore"):
        pooled = threshold.reshape(shape) * pooled_deviation(own)[:, None]
    return scaled.series, np.where(
        np.isnan(radii), np.nan, np.minimum(pooled, thresholds.LARGEST_RADIUS)
    )


def join_series(signal: Any, name: str | None) -> Any:
    """Lay the series along the dimension `name`, or else the last but one, end to end."""
    if name is not None:
        ordered = signal.transpose(..., name, time_dimension(signal))
        return _label_with_time(ordered, ordered.dims[:-2], join_series(ordered.data, None))
    shape = (*signal.shape[:-2], signal.shape[-2] * signal.shape[-1])
    if is_lazy(signal):
        from dask.array import concatenate

        # Avoid reshape, so that `apply` alone decides how many groups share a chunk.
        return concatenate([signal[..., trial, :] for trial in range(signal.shape[-2])], axis=-1)
    return signal.reshape(shape)


def _add_trial_axis(setting: Any, kind: str, signal: Any, per_trial: bool) -> Any:
    """Give thresholds a last axis, with one value for each trial or one for them all."""
    name, count = _trial_axis(signal)
    if name is None or not is_labelled(setting):
        plain = unlabelled(setting)
        if not (per_trial and plain.ndim):
            return plain[..., None]
        if plain.shape[-1] not in (1, count):
            raise UsageError(
                f"With per_trial, the last axis of {kind} is the trials. It has "
                f"{plain.shape[-1]} values for {count} trials."
            )
        return plain
    if time_dimension(signal) in setting.dims:
        raise UsageError(f"{kind} must have no time dimension.")
    if name not in setting.dims:
        return _label_with_time(setting, setting.dims, setting.data[..., None])
    if not per_trial:
        raise UsageError(f"{kind} has a value for each {name}. Pass per_trial=True to use them.")
    labelled = name in setting.indexes and name in signal.indexes
    if setting.sizes[name] != count or (
        labelled and not setting.indexes[name].equals(signal.indexes[name])
    ):
        raise UsageError(f"{kind} and trials differ along {name!r}; align them first.")
    ordered = setting.transpose(..., name)
    return _label_with_time(ordered, ordered.dims[:-1], ordered.data)


def _label_with_time(labelled: Any, batch: tuple[Any, ...], data: Any) -> Any:
    """Label `data` with the `batch` dimensions of `labelled` and their coordinates, then time."""
    import xarray as xr

    gone = [name for name, coord in labelled.coords.items() if not set(coord.dims) <= set(batch)]
    coords = labelled.drop_vars(gone).drop_vars("time", errors="ignore").coords
    return xr.DataArray(data, dims=(*batch, "time"), coords=coords)
