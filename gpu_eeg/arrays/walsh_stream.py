"""A Walsh map of a signal that arrives in blocks."""

import math
from typing import Any

import numpy as np

from gpu_eeg.arrays.common.checks import as_bool
from gpu_eeg.arrays.common.containers import (
    array_library,
    as_signal,
    is_labelled,
    is_lazy,
    on_device,
    time_dimension,
    to_host,
    unmasked,
)
from gpu_eeg.arrays.walsh_input import choose_mapping, levels_within, range_ends
from gpu_eeg.errors import UsageError
from gpu_eeg.kernels.backends import Backend, get_kernels, resolve_backend
from gpu_eeg.measures.walsh.maps import Kind
from gpu_eeg.measures.walsh.stream import FrequencyCounter, SampleBuffer


class WalshStream:
    """Make the Walsh map of a signal whose samples arrive in blocks.

    Each sample is rounded to a 16-bit code, which is 8 symbols of two bits::

        code = round(65535 * (x - low) / (high - low))

    Each N-mer, a run of N symbols, gives a point in three dimensions. For the integral and
    structural kinds, the results of `push`, end to end, are `walsh_map` of the whole signal with
    the same `value_range`, and memory does not grow.

    Frequencies change as samples arrive. For that kind `push` returns the new points from the
    counts so far, and `frequency_map` returns all points from those counts, as `walsh_map` would.
    The stream then keeps every N-mer, and `scale` is at most 16.

    NaN or infinity spoils only the points whose N-mers include it, not the whole series.

    Parameters
    ----------
    kind : {"integral", "structural", "frequency"}
        What a coordinate is: the number of ones in the N-mer, its bits read as a binary number, or
        how often those bits occur among all the N-mers.
    scale : int, optional
        N, in symbols. By default 1600 (integral), 16 (structural) or 8 (frequency).
    step : int, optional
        The symbols from one N-mer to the next. By default 1 for the integral kind, else `scale`.
    value_range : (low, high)
        The values of the codes 0 and 65535, each a number or one for each channel, in order.
    relative : bool
        Divide by `scale` (integral), by 2^scale (structural), or by the number of points
        (frequency).
    clip : bool
        Give a sample outside `value_range` the nearest code. Otherwise it is an error.
    backend : {"cpu", "auto", "gpu"}
        Where the work runs. "auto" takes a GPU if there is one, and otherwise the CPU.

    References
    ----------
    Stepanyan IV, Lednev MY (2025). Investigation of wave processes and rhythmic activity of the
    human brain using the Walsh orthogonal function system. Izvestiya VUZ. Applied Nonlinear
    Dynamics 33(4), 545-556. In Russian. doi:10.18500/0869-6632-003175

    Examples
    --------
    >>> import numpy as np, gpu_eeg as ge
    >>> x = np.random.default_rng(0).uniform(-100, 100, size=(2, 500))
    >>> stream = ge.WalshStream("integral", value_range=(-100, 100))
    >>> points = np.hstack([stream.push(block) for block in np.hsplit(x, 10)])
    >>> np.array_equal(points, ge.walsh_map(x, value_range=(-100, 100)))
    True
    """

    def __init__(
        self,
        kind: Kind = "integral",
        scale: int | None = None,
        step: int | None = None,
        *,
        value_range: Any,
        relative: bool = False,
        clip: bool = False,
        backend: Backend = "cpu",
    ) -> None:
        self._mapping = choose_mapping(kind, scale, step, relative)
        if kind == "frequency":
            FrequencyCounter.check(self._mapping)
        self._ends = [np.array(end) for end in range_ends(value_range)]
        self._clip = as_bool("clip", clip)
        self._backend = resolve_backend(backend)
        self._state: SampleBuffer | FrequencyCounter | None = None
        self._batch: tuple[int, ...] = ()
        self._device = False

    def push(self, block: Any) -> Any:
        """Take the next samples, and return the points that they complete.

        Parameters
        ----------
        block : array_like, CuPy or Dask array, DataArray, or MNE Raw
            The samples, as (channel, time) or (time,), with the same channels each time. A block
            that is refused leaves the stream as it was.

        Returns
        -------
        array
            The new points, shaped (..., point, 3); there may be none. It is a CuPy array for CuPy
            input, and otherwise a NumPy array.

        Examples
        --------
        >>> import gpu_eeg as ge
        >>> stream = ge.WalshStream("integral", scale=16, step=8, value_range=(0, 65535))
        >>> stream.push([26481]).shape  # An N-mer of 16 symbols needs two samples.
        (0, 3)
        >>> stream.push([26481])
        array([[ 4.,  6., 10.]])
        """
        signal = as_signal(block, "block")
        if is_labelled(signal):
            signal = signal.transpose(..., time_dimension(signal)).data
        samples = unmasked(to_host(signal.compute() if is_lazy(signal) else signal))
        batch, series = samples.shape[:-1], math.prod(samples.shape[:-1])
        if self._state is not None and batch != self._batch:
            raise UsageError(
                f"The block has the shape {samples.shape}, but earlier ones had {self._batch} "
                "before their time axis. Pass the same channels each time, with time last."
            )
        low, high = self._broadcast_ends(batch) if self._state is None else self._ends
        values = np.asarray(samples, np.float64).reshape(series, samples.shape[-1])
        levels = levels_within(np.where(np.isinf(values), np.nan, values), low, high, self._clip)
        if self._state is None:
            state = FrequencyCounter if self._mapping.kind == "frequency" else SampleBuffer
            self._state, self._batch = state(self._mapping, series), batch
            self._ends = [low, high]
        self._device = on_device(signal)
        return self._restore_batch(self._state.push(levels, get_kernels(self._backend)))

    def frequency_map(self) -> Any:
        """Return the frequency map of all the samples so far. The kind must be "frequency".

        Returns
        -------
        array
            A point for each N-mer, shaped (..., point, 3), from the counts as they are now.

        Examples
        --------
        >>> import gpu_eeg as ge
        >>> stream = ge.WalshStream("frequency", value_range=(0, 65535))
        >>> first, second = stream.push([26481]), stream.push([26481])
        >>> first
        array([[1., 1., 1.]])
        >>> stream.frequency_map()
        array([[2., 2., 2.],
               [2., 2., 2.]])
        """
        if self._mapping.kind != "frequency":
            raise UsageError(
                f"This stream is of the {self._mapping.kind} kind, and keeps no points. "
                "Collect what push returns, or use kind='frequency'."
            )
        if not isinstance(self._state, FrequencyCounter):
            raise UsageError("The stream has had no samples. Call push first.")
        return self._restore_batch(self._state.all_points())

    def __repr__(self) -> str:
        mapping = self._mapping
        blocks = "no samples yet" if self._state is None else f"{math.prod(self._batch)} series"
        return (
            f"WalshStream(kind={mapping.kind!r}, scale={mapping.scale}, step={mapping.step}, "
            f"relative={mapping.relative}, {blocks})"
        )

    def _broadcast_ends(self, batch: tuple[int, ...]) -> list[Any]:
        try:
            return [np.broadcast_to(end, batch).reshape(-1, 1).copy() for end in self._ends]
        except ValueError:
            raise UsageError(
                f"value_range does not fit a block with {batch} before its time axis. Give each "
                "end as one number, or one for each channel."
            ) from None

    def _restore_batch(self, points: Any) -> Any:
        return array_library(self._device).asarray(points.reshape(self._batch + points.shape[1:]))
