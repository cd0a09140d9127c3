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
    """Measure how much more often than by chance two channels recur at the same pair of times.

    A channel recurs at the times i and j if its delay vectors there lie within a radius. Each
    channel gets the radius at which the share RR of its pairs recur, so amplitude plays no part.
    With the share JRR of the pairs at which both channels recur::

        synchrony = (JRR - RR^2) / (RR - RR^2)

    This is the correlation of the two recurrence matrices, which is also what is computed where
    ties make the channels' rates differ. No matrix is stored.

    Volume conduction and a shared reference put one source into several channels, and raise this
    measure without any coupling in the brain.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        Two or more channels: (..., channel, time), or labelled with a ``channel`` dimension. Other
        axes are a batch, which the result keeps.
    recurrence_rate : float
        RR: the share of the pairs outside the Theiler window that recur in each channel. It is at
        most 0.5.
    dimension : int
        The embedding dimension m: the number of samples in a delay vector.
    delay : int
        The step from one sample of a delay vector to the next, in samples.
    theiler : int
        The Theiler window: pairs less than this many samples apart are left out, since they recur
        in any smooth signal.
    norm : {"chebyshev", "euclidean"}
        The distance between two vectors: their largest difference in any coordinate, or the root of
        the sum of the squared differences.
    backend : {"auto", "cpu", "gpu"}
        Where the work runs. "auto" takes a GPU if there is one, and otherwise the CPU.

    Returns
    -------
    array
        A symmetric matrix, shaped (..., channel, other_channel): about 0 for independent channels,
        and 1 for equal ones. A channel that is flat or holds NaN or infinity has NaN in its own row
        and column.

    See Also
    --------
    joint_recurrence_rate : Joint recurrence between the trials of one channel.

    References
    ----------
    Marwan N, Romano MC, Thiel M, Kurths J (2007). Recurrence plots for the analysis of complex
    systems. Physics Reports 438, 237-329. doi:10.1016/j.physrep.2006.11.001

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
