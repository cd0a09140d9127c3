"""Keep what a Walsh map needs between the blocks of a signal."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import UsageError
from gpu_eeg.kernels.interface import Kernels
from gpu_eeg.measures.walsh.maps import SYMBOLS_PER_SAMPLE, TABLE_BITS, Mapping


class SampleBuffer:
    """The samples that unfinished N-mers still need. For the structural and integral kinds."""

    def __init__(self, mapping: Mapping, series: int) -> None:
        self._mapping = mapping
        self._codes = np.empty((series, 0), np.uint16)
        self._missing = np.empty((series, 0), bool)
        # Where the next N-mer starts, in symbols into `_codes`. A long step puts it past the end.
        self._first = 0

    def push(self, levels: NDArray[np.float64], kernels: Kernels) -> NDArray[np.float64]:
        """Return the points that (S, N) levels complete. A NaN in an N-mer makes its point NaN."""
        mapping, first = self._mapping, self._first
        held = np.concatenate([self._codes, np.fmax(levels, 0).astype(np.uint16)], axis=1)
        missing = np.concatenate([self._missing, np.isnan(levels)], axis=1)
        count = mapping.count(held.shape[1] * SYMBOLS_PER_SAMPLE - first)
        points = np.empty((len(held), 0, 3))
        if count:
            points = mapping.points(held, count, kernels, first)
            if missing.any():
                before = np.pad(missing.cumsum(axis=1), [(0, 0), (1, 0)])
                starts = first + np.arange(count) * (mapping.step if count > 1 else 1)
                stops = (starts + mapping.scale - 1) // SYMBOLS_PER_SAMPLE + 1
                points[before[:, stops] > before[:, starts // SYMBOLS_PER_SAMPLE]] = np.nan
        first += count * mapping.step
        spent = min(first // SYMBOLS_PER_SAMPLE, held.shape[1])
        self._codes, self._missing = held[:, spent:], missing[:, spent:]
        self._first = first - spent * SYMBOLS_PER_SAMPLE
        return points


class FrequencyCounter:
    """Every N-mer so far, and how often each has occurred. For the frequency kind."""

    def __init__(self, mapping: Mapping, series: int) -> None:
        self._buffer = SampleBuffer(replace(mapping, kind="structural", relative=False), series)
        self._relative = mapping.relative
        # Each series and sub-alphabet has a cell for each N-mer, and a last one that stays NaN.
        self._missing = 2**mapping.scale
        table = np.zeros((series, 3, self._missing + 1))
        table[..., -1] = np.nan
        self._table = table.reshape(-1)
        self._offsets = np.arange(series * 3).reshape(series, 1, 3) * (self._missing + 1)
        self._history = [np.empty((series, 0, 3), np.min_scalar_type(self._missing))]
        self._totals = np.zeros((series, 1, 1))

    @staticmethod
    def check(mapping: Mapping) -> None:
        if mapping.scale > TABLE_BITS:
            raise UsageError(
                f"A frequency stream counts every possible N-mer, so its scale is at most "
                f"{TABLE_BITS}; got {mapping.scale}. Give walsh_map the whole signal instead."
            )

    def push(self, levels: NDArray[np.float64], kernels: Kernels) -> NDArray[np.float64]:
        """Return the new points, from the counts up to the end of this block."""
        numbers = self._buffer.push(levels, kernels)
        self._totals += numbers.shape[1]
        if (missing := np.isnan(numbers)).any():
            numbers[missing] = self._missing
            self._totals -= missing[..., :1].sum(axis=1, keepdims=True)
        if numbers.size:
            self._history.append(numbers.astype(self._history[0].dtype))
        cells = numbers.astype(np.int64) + self._offsets
        np.add.at(self._table, cells.reshape(-1), 1.0)
        return self._look_up(cells)

    def all_points(self) -> NDArray[np.float64]:
        """Return every point so far, from the counts so far."""
        self._history = [np.concatenate(self._history, axis=1)]
        return self._look_up(self._history[0] + self._offsets)

    def _look_up(self, cells: NDArray[np.int64]) -> NDArray[np.float64]:
        counts = self._table.take(cells)
        return counts / self._totals if self._relative else counts
