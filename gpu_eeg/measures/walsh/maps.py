"""Walsh maps (Stepanyan and Lednev 2025): turn a signal into symbols, and N-mers into points."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import UsageError
from gpu_eeg.kernels.interface import Kernels

Kind = Literal["structural", "frequency", "integral"]

ALPHABETS = ("X", "Y", "Z")
LETTERS = b"ACGT"
SYMBOLS_PER_SAMPLE = 8
LARGEST_CODE = 65535
# The paper's scale for each kind of map.
DEFAULTS: dict[Kind, int] = {"structural": 16, "frequency": 8, "integral": 1600}
# A float64 holds every whole number of this many bits.
EXACT_BITS = 53
# Up to this scale, a table has a cell for every possible N-mer.
TABLE_BITS = 16

_SHIFTS = np.arange(14, -1, -2, dtype=np.uint16)
# The bit of each letter (columns A, C, G, T) in each sub-alphabet (rows X, Y, Z).
_BITS = np.array([[1, 0, 1, 0], [0, 0, 1, 1], [0, 1, 1, 0]])


@dataclass(frozen=True)
class Mapping:
    """How symbols become points."""

    kind: Kind
    scale: int
    step: int
    relative: bool = False

    def __post_init__(self) -> None:
        if self.kind == "structural" and self.scale > EXACT_BITS and not self.relative:
            raise UsageError(
                f"A structural value at scale {self.scale} has more bits than the {EXACT_BITS} "
                f"that a float64 holds. Use a scale of at most {EXACT_BITS}, or relative=True "
                f"for fractions of 2^scale, cut after {EXACT_BITS} bits."
            )

    def count(self, symbols: int) -> int:
        """How many whole N-mers lie in this many symbols."""
        return max(1 + (symbols - self.scale) // self.step, 0)

    def check_length(self, symbols: int) -> None:
        if symbols < self.scale:
            raise UsageError(
                f"The {self.kind} map at scale {self.scale} needs at least {self.scale} symbols, "
                f"or {-(-self.scale // SYMBOLS_PER_SAMPLE)} samples; there are {symbols} symbols. "
                "Use a longer series or a smaller scale."
            )

    def points(
        self, codes: NDArray[np.uint16], count: int, kernels: Kernels, first: int = 0
    ) -> NDArray[np.float64]:
        """The (S, count, 3) points of the N-mers from the symbol `first` on."""
        # A step past the end is never taken, and need not fit the kernels' integers.
        step = self.step if count > 1 else 1
        if self.kind == "integral":
            values = kernels.walsh_points(codes, first, count, self.scale, step, True)
            unit = self.scale
        elif self.kind == "structural":
            bits = min(self.scale, EXACT_BITS)
            values, unit = kernels.walsh_points(codes, first, count, bits, step, False), 2**bits
        else:
            ids = _nmer_ids(codes, first, count, self.scale, step, kernels)
            values, unit = _count_occurrences(ids), count
        return values / unit if self.relative else values.astype(np.float64)

    def of_levels(self, levels: NDArray[np.float64], kernels: Kernels) -> NDArray[np.float64]:
        """Return the maps of (S, N) `levels`. A series with a NaN gets a map of NaN."""
        has_nan = np.isnan(levels).any(axis=-1)
        codes = np.fmax(levels, 0).astype(np.uint16)
        points = self.points(codes, self.count(codes.shape[1] * SYMBOLS_PER_SAMPLE), kernels)
        points[has_nan] = np.nan
        return points


def _nmer_ids(
    codes: NDArray[np.uint16], first: int, count: int, scale: int, step: int, kernels: Kernels
) -> NDArray[Any]:
    """Number the N-mers, (S, count, 3), so that equal ones in a sub-alphabet share a small id."""
    if scale <= TABLE_BITS:
        return kernels.walsh_points(codes, first, count, scale, step, False)
    symbols = unpack(codes)[:, first : first + (count - 1) * step + scale]
    return np.stack([kernels.words(bits[symbols], scale, step).ids for bits in _BITS], axis=-1)


def _count_occurrences(ids: NDArray[Any]) -> NDArray[np.int64]:
    repeats = np.empty(ids.shape, np.int64)
    for series, axis in np.ndindex(len(ids), 3):
        column = ids[series, :, axis]
        repeats[series, :, axis] = np.bincount(column)[column]
    return repeats


def levels(values: NDArray[np.float64], low: Any, high: Any, clip: bool) -> NDArray[np.float64]:
    """Round (S, N) samples to 0 at `low` and 65535 at `high`, which are numbers or (S, 1).

    A sample outside the range, unless clipped, is NaN. So is a flat series in its own range.
    """
    with np.errstate(all="ignore"):
        if (wide := np.isinf(high - low)).any():
            half = np.where(wide, 0.5, 1)
            values, low, high = values * half, low * half, high * half
        scaled = values - low
        scaled /= high - low
        scaled *= LARGEST_CODE
    np.rint(scaled, out=scaled)
    if clip:
        return np.clip(scaled, 0, LARGEST_CODE, out=scaled)
    scaled[(scaled < 0) | (scaled > LARGEST_CODE)] = np.nan
    return scaled


def own_range(values: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each series' least and greatest sample, as (S, 1)."""
    return values.min(axis=-1, keepdims=True), values.max(axis=-1, keepdims=True)


def unpack(codes: NDArray[np.uint16]) -> NDArray[np.uint8]:
    """Split (S, N) codes into (S, 8 N) symbols from 0 to 3, high bits first."""
    symbols = (codes[..., None] >> _SHIFTS & 3).astype(np.uint8)
    return symbols.reshape(len(codes), codes.shape[1] * SYMBOLS_PER_SAMPLE)


def pack(symbols: NDArray[Any]) -> NDArray[np.uint16]:
    """The inverse of `unpack`. Zeros fill the last code."""
    padded = np.pad(
        symbols.astype(np.uint16), [(0, 0), (0, -symbols.shape[1] % SYMBOLS_PER_SAMPLE)]
    )
    shifted = padded.reshape(len(symbols), -1, SYMBOLS_PER_SAMPLE) << _SHIFTS
    return shifted.sum(axis=-1, dtype=np.uint16)
