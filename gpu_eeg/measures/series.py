"""A batch of series, prepared once for all the measures that read it."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.backends import get_kernels
from gpu_eeg.kernels.interface import Kernels


class Series:
    """Finite float64 `values`, (series, time), and the back end that measures them.

    For a multichannel word graph, which uses nothing else here, they are (series, channel, time).
    """

    def __init__(self, values: NDArray[np.float64], backend: str) -> None:
        self.values = values
        self.backend = backend

    def __reduce__(self) -> tuple[Any, ...]:
        # What is cached may live on a device, and is made again wherever the series go.
        return Series, (self.values, self.backend)

    @property
    def kernels(self) -> Kernels:
        return get_kernels(self.backend)

    @cached_property
    def batch(self) -> Any:
        """The series as the kernels take them."""
        return self.kernels.load(self.values)

    @cached_property
    def deviation(self) -> NDArray[np.float64]:
        """Each series' standard deviation (ddof 0); exactly 0 for a flat one."""
        # Measured from the first sample, so that an offset leaves no rounding error behind.
        shifted = self.values - self.values[:, :1]
        samples = shifted.shape[-1]
        shifted -= shifted.sum(axis=-1, keepdims=True) / samples
        return np.sqrt(np.square(shifted, out=shifted).sum(axis=-1) / samples)

    def radius(self, tolerance: float | NDArray[np.float64]) -> NDArray[np.float64]:
        """Turn one tolerance into (S,) radii, or R into (S, R). A flat series' radius is NaN."""
        return np.multiply.outer(np.where(self.deviation > 0, self.deviation, np.nan), tolerance)
