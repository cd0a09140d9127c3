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
    """Map blocks of samples as they arrive.

    For the integral and structural kinds, the results of `push`, end to end, are `walsh_map` of
    the whole signal with the same `value_range`, and memory does not grow.

    Frequencies change as samples arrive. For that kind `push` returns the new points from the
    counts so far, and `frequency_map` returns all points from those counts, as `walsh_map` would.
    The stream then keeps every N-mer, and `scale` is at most 16.

    NaN or infinity spoils only the points whose N-mers include it, not the whole series.

    Parameters
    ----------
    kind : {"integral", "structural", "frequency"}
        A coordinate is the N-mer's count of ones, its bits as a number, or how often it occurs.
    scale, step : int, optional
        The symbols in an N-mer (by default 1600, 16 and 8 for the three kinds), and from one to
        the next (by default 1 for the integral kind, else `scale`).
    value_range : (low, high)
        The values of the codes 0 and 65535, each a number or one for each channel, in order.
    relative : bool
        Divide by `scale`, by 2^scale, or by the number of points, for the three kinds.
    clip : bool
        Give a sample outside `value_range` the nearest code. Otherwise it is an error.
    backend : {"cpu", "auto", "gpu"}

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
        """Take (channel, time) or (time,) samples, and return the points that they complete.

        The result is [..., point, 3], and may be empty. It is CuPy for CuPy input, else NumPy.
        A block that is refused leaves the stream as it was.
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
        """Return the frequency map of all the samples so far, [..., point, 3]."""
        if self._mapping.kind != "frequency":
            raise UsageError(
                f"This stream is of the {self._mapping.kind} kind, and keeps no points. "
                "Collect what push returns, or use kind='frequency'."
            )
        if not isinstance(self._state, FrequencyCounter):
            raise UsageError("The stream has had no samples. Call push first.")
        return self._restore_batch(self._state.all_points())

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
