"""Find the k-th smallest gap between two samples of a series, without listing the gaps.

In a sorted series, one pass counts the gaps up to a trial radius. It also finds the two gaps next
to the trial, so each end of the bracket is always an actual gap, and the ends finally meet.
"""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.jit import internal_kernel, kernel, read_only
from gpu_eeg.kernels.cpu.simd import intrinsics as v

Floats = NDArray[np.float64]
# Every so many passes the bracket is halved, in case the secant makes little headway.
_HALVING = 5


def ranked_gaps(values: Floats, rank: int, theiler: int) -> Floats:
    """Return each row's `rank`-th smallest gap, from 1, among ``j - i >= max(theiler, 1)``."""
    ordered = np.full((len(values), values.shape[1] + 1), np.inf)
    ordered[:, :-1] = np.sort(values, axis=-1)
    gaps = np.empty(len(values))
    _fill_gaps(read_only(values), ordered, rank, theiler, gaps)
    return np.abs(gaps)


@internal_kernel
def _count_gaps(ordered: Floats, radius: float) -> tuple[int, float, float]:
    """Return how many gaps are at most `radius`, the largest of those, and the next larger."""
    pairs, end, below, above = 0, 1, 0.0, np.inf
    for first in range(ordered.size - 1):
        sample = v.load_unchecked(ordered, first)
        # The end mostly moves by a few places, which are counted without a branch.
        while True:
            moved = 0
            for ahead in range(4):
                place = min(end + ahead, ordered.size - 1)
                moved += v.load_unchecked(ordered, place) - sample <= radius
            end += moved
            if moved < 4:
                break
        pairs += end - first - 1
        below = max(below, v.load_unchecked(ordered, end - 1) - sample)
        above = min(above, v.load_unchecked(ordered, end) - sample)
    return pairs, below, above


@internal_kernel
def _count_near(values: Floats, radius: float, theiler: int) -> int:
    pairs = 0
    for lag in range(1, theiler):
        later = values[lag:]
        for time in range(later.size):
            pairs += abs(later[time] - values[time]) <= radius
    return pairs


@kernel
def _fill_gaps(values: Floats, ordered: Floats, rank: int, theiler: int, gaps: Floats) -> None:
    samples = values.shape[1]
    for series in range(len(values)):
        low, high = 0.0, ordered[series, samples - 1] - ordered[series, 0]
        # This would be right for samples that are spread evenly.
        trial = high * rank / samples**2
        last_trial, last_count, passes = 0.0, 0, 0
        while low < high:
            passes += 1
            if passes % _HALVING == 0 or not low <= trial < high:
                middle = low + (high - low) / 2
                trial = middle if middle < high else low
            count, below, above = _count_gaps(ordered[series], trial)
            count -= _count_near(values[series], trial, theiler)
            if count >= rank:
                high = below
            else:
                low = above
            step = (rank - 0.5 - count) * (trial - last_trial) / (count - last_count)
            last_trial, last_count, trial = trial, count, trial + step
        gaps[series] = high
