"""A Walsh map of a signal that arrives in blocks."""

import math
from typing import Any

import numpy as np

from gpu_eeg.arrays.containers import (
    array_library,
    as_signal,
    is_labelled,
    is_lazy,
    on_device,
    time_dimension,
    to_host,
    unmasked,
)
from gpu_eeg.arrays.walsh_input import choose_mapping, levels_within, range_ends, switch
from gpu_eeg.errors import UsageError
from gpu_eeg.kernels.backends import Backend, get_kernels, resolve_backend
from gpu_eeg.measures.walsh import Kind
from gpu_eeg.measures.walsh_stream import Tally, Window


class WalshStream:
    """Map blocks of samples as they arrive.

    For the integral and structural kinds, the results of `push`, end to end, are `walsh_map` of
    the whole signal with the same `value_range`, and memory does not grow.

    A frequency depends on samples still to come. For that kind `push` gives the new points by the
    counts so far, and `frequency_map` gives all points by those counts, as `walsh_map` would.
    The stream then keeps every N-mer, and `scale` is at most 16.

    NaN or infinity spoils only the points whose N-mers read it, not the whole series.

    Parameters
    ----------
    kind, scale, step, relative, clip
        As in `walsh_map`.
    value_range : (low, high)
        The values of the codes 0 and 65535, each a number or one for each channel, in order.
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
            Tally.check(self._mapping)
        self._ends = [np.array(end) for end in range_ends(value_range)]
        self._clip = switch("clip", clip)
        self._backend = resolve_backend(backend)
        self._state: Window | Tally | None = None
        self._batch: tuple[int, ...] = ()
        self._device = False

    def push(self, block: Any) -> Any:
        """Take (channel, time) or (time,) samples, and return the points that they complete.

        The result is [..., point, 3], perhaps with no point: CuPy for CuPy, and else NumPy.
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
        low, high = self._ends_for(batch) if self._state is None else self._ends
        values = np.asarray(samples, np.float64).reshape(series, samples.shape[-1])
        levels = levels_within(np.where(np.isinf(values), np.nan, values), low, high, self._clip)
        if self._state is None:
            state = Tally if self._mapping.kind == "frequency" else Window
            self._state, self._batch = state(self._mapping, series), batch
            self._ends = [low, high]
        self._device = on_device(signal)
        return self._shaped(self._state.push(levels, get_kernels(self._backend)))

    def frequency_map(self) -> Any:
        """Return the frequency map of all the samples so far, [..., point, 3]."""
        if self._mapping.kind != "frequency":
            raise UsageError(
                f"This stream is of the {self._mapping.kind} kind, and keeps no points. "
                "Collect what push returns, or use kind='frequency'."
            )
        if not isinstance(self._state, Tally):
            raise UsageError("The stream has had no samples. Call push first.")
        return self._shaped(self._state.whole())

    def _ends_for(self, batch: tuple[int, ...]) -> list[Any]:
        try:
            return [np.broadcast_to(end, batch).reshape(-1, 1).copy() for end in self._ends]
        except ValueError:
            raise UsageError(
                f"value_range does not fit a block with {batch} before its time axis. Give each "
                "end as one number, or one for each channel."
            ) from None

    def _shaped(self, points: Any) -> Any:
        return array_library(self._device).asarray(points.reshape(self._batch + points.shape[1:]))
