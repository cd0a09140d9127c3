"""A batch of series, prepared once for all the measures that read it."""

from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.backends import get_kernels
from gpu_eeg.kernels.interface import Kernels

Floats = NDArray[np.float64]


class Series:
    """Finite float64 `values`, (series, time), and the back end that measures them.

    For a multichannel word graph, which uses nothing else here, they are (series, channel, time).
    """

    def __init__(self, values: Floats, backend: str) -> None:
        self.values = values
        self.backend = backend

    def __reduce__(self) -> tuple[Any, ...]:
        # What is cached may live on a device, so it is not pickled but computed again.
        return Series, (self.values, self.backend)

    @property
    def resident(self) -> Any:
        """The samples where they already are, for steps that round alike on a host and a device."""
        return self.values

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.resident.shape)

    @property
    def kernels(self) -> Kernels:
        return get_kernels(self.backend)

    @cached_property
    def batch(self) -> Any:
        """The series as the kernels take them."""
        return self.kernels.load(self.resident)

    @cached_property
    def deviation(self) -> Floats:
        """Each series' standard deviation (ddof 0); exactly 0 for a flat one."""
        # Subtract the first sample, so that an offset leaves no rounding error behind.
        shifted = self.values - self.values[:, :1]
        samples = shifted.shape[-1]
        shifted -= shifted.sum(axis=-1, keepdims=True) / samples
        return np.sqrt(np.square(shifted, out=shifted).sum(axis=-1) / samples)

    def unless_flat(self, results: Floats) -> Floats:
        """Return (S, ...) results, with NaN for each flat series."""
        values = self.values
        # Few series end as they begin, so few are read whole.
        for row in np.flatnonzero(values[:, 0] == values[:, -1]):
            if (values[row] == values[row, 0]).all():
                results[row] = np.nan
        return results

    def select(self, rows: NDArray[np.intp]) -> "Series":
        """Take these ascending rows. If they are all of them, what is cached is kept."""
        return self if len(rows) == self.shape[0] else Series(self.values[rows], self.backend)

    def count_within(self, distances: Any, radius: Floats) -> NDArray[np.int64]:
        """Count each series' `distances` that are within its radius. They lie with `resident`."""
        counts: NDArray[np.int64] = (distances <= radius[:, None]).sum(axis=-1)
        return counts

    def radius(self, tolerance: float | Floats) -> Floats:
        """Turn one tolerance into (S,) radii, or R into (S, R). A flat series' radius is NaN."""
        return np.multiply.outer(np.where(self.deviation > 0, self.deviation, np.nan), tolerance)


class DeviceSeries(Series):
    """Series in a CuPy array. They are copied to the host only when a step asks for `values`."""

    def __init__(self, resident: Any) -> None:
        self._resident, self.backend = resident, "gpu"

    @property
    def resident(self) -> Any:
        return self._resident

    @cached_property
    def values(self) -> Floats:  # type: ignore[override]
        values: Floats = self._resident.get()
        return values

    def count_within(self, distances: Any, radius: Floats) -> NDArray[np.int64]:
        limits = import_module("cupy").asarray(radius[:, None])
        counts: NDArray[np.int64] = (distances <= limits).sum(axis=-1).get()
        return counts


def as_series(values: Any, backend: str) -> Series:
    """Wrap a NumPy array, or a CuPy array whose back end is the GPU."""
    return Series(values, backend) if isinstance(values, np.ndarray) else DeviceSeries(values)
