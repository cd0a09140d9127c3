"""Recurrence synchrony between channels, for any kind of array.

A recording's channels are joined end to end, so that `apply` sees them as one series.
"""

from typing import Any

import numpy as np

from gpu_eeg.arrays.common import thresholds
from gpu_eeg.arrays.common.checks import check_choices, checked
from gpu_eeg.arrays.common.containers import as_signal, is_labelled, sample_count, time_dimension
from gpu_eeg.arrays.common.dispatch import Axis, Output, apply
from gpu_eeg.arrays.joint_recurrence import join_series
from gpu_eeg.errors import UsageError
from gpu_eeg.kernels.backends import Backend
from gpu_eeg.kernels.interface import Norm
from gpu_eeg.measures.bounds import BOUNDS
from gpu_eeg.measures.recurrence import synchrony


def recurrence_synchrony(
    x: Any,
    recurrence_rate: float = 0.05,
    dimension: int = 1,
    delay: int = 1,
    theiler: int = 1,
    *,
    norm: Norm = "chebyshev",
    backend: Backend = "auto",
) -> Any:
    """How much more often than by chance each two channels recur at the same pair of times.

    Each channel gets the radius that gives it the recurrence rate RR, so amplitude plays no part.
    With the joint recurrence rate JRR of two channels, the result is (JRR - RR^2) / (RR - RR^2).
    No recurrence matrix is stored.

    Volume conduction and a shared reference put one source into several channels, and raise this
    measure without any coupling in the brain.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        (..., channel, time), or labelled with a ``channel`` dimension. Other axes are a batch.
    recurrence_rate : float
        The share of the pairs outside the Theiler window that recur in each channel; at most 0.5.
    dimension, delay : int
        The embedding: values in a vector, and samples between them.
    theiler : int
        Pairs less than this many samples apart are left out. They recur in any smooth signal.
    norm : {"chebyshev", "euclidean"}
    backend : {"auto", "cpu", "gpu"}

    Returns
    -------
    array, (..., channel, other_channel)
        Symmetric: about 0 for independent channels, and 1 for equal ones. A channel that is flat or
        holds NaN or infinity has NaN in its own row and column.

    Examples
    --------
    >>> import numpy as np, gpu_eeg as ge
    >>> first, second = np.random.default_rng(0).normal(size=(2, 2000))
    >>> abs(ge.recurrence_synchrony([first, 3 * first, second])).round(1)
    array([[1., 1., 0.],
           [1., 1., 0.],
           [0., 0., 1.]])
    """
    rate = checked("recurrence_rate", recurrence_rate, BOUNDS["synchrony_rate"])
    embedding = (
        checked("dimension", dimension),
        checked("delay", delay),
        checked("theiler", theiler),
    )
    check_choices(backend, norm)
    signal = as_signal(x)
    channels, samples = _channel_count(signal), sample_count(signal)
    synchrony.check_length(samples, *embedding)

    def compute(values: Any, backend: str) -> list[Any]:
        rows = values.reshape(-1, samples)
        # Made flat, a channel with missing samples gives NaN and spares the others.
        rows = np.where(np.isfinite(rows).all(axis=-1, keepdims=True), rows, 0)
        series = thresholds.scale(rows, backend).series
        return [synchrony.recurrence_synchrony(series, channels, rate, *embedding, norm)]

    labelled = is_labelled(signal)
    names = signal["channel"].values if labelled and "channel" in signal.coords else None
    axes = Axis("channel", channels, names), Axis("other_channel", channels, names)
    joined = join_series(signal, "channel" if labelled else None)
    output = Output("recurrence_synchrony", axes)
    return apply(compute, [joined], [output], backend=backend, screened=False)


def _channel_count(signal: Any) -> int:
    if is_labelled(signal):
        if "channel" not in signal.dims or time_dimension(signal) == "channel":
            raise UsageError(
                f"x has the dimensions {signal.dims}, and needs 'channel' and 'time'. Rename them."
            )
    elif signal.ndim < 2:
        raise UsageError("x is a single series. Pass (..., channel, time).")
    count = int(signal.sizes["channel"] if is_labelled(signal) else signal.shape[-2])
    if count < 2:
        raise UsageError(f"Synchrony needs at least 2 channels; x has {count}.")
    return count
