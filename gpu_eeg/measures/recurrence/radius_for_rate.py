"""Find the radius that gives a recurrence rate. It is an exact order statistic of the distances.

No distance matrix is stored. Each kernel pass counts every vector's neighbours at one trial
radius, and so narrows a bracket. The pairs inside the bracket join only vectors whose counts
differ at its two ends; once those are few, their distances are listed and the right one is picked.
Without an embedding, the sorted series gives the counts in linear time, on the host.
"""

import math
from collections.abc import Generator

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.interface import Norm
from gpu_eeg.measures.recurrence.embedding import (
    cells_outside,
    coordinates,
    distances,
    vector_count,
)
from gpu_eeg.measures.series import Series

MAX_LISTED_VECTORS = 200
SAMPLED_VECTORS = 12
SECANT_PASSES = 8
# A trial aims this many cells beyond the target, so that the bracket closes from both sides.
OVERSHOOT = 60

# It is sent each vector's neighbours, and how many of them all lie within the Theiler window.
Answer = tuple[NDArray[np.int32], int]
Search = Generator[float, Answer, float]


def radius_for_rate(
    series: Series, rate: float, dimension: int, delay: int, norm: Norm, theiler: int = 0
) -> NDArray[np.float64]:
    """Return the smallest radius whose recurrence rate is at least `rate`, (S,).

    The rate is of the cells outside the Theiler window, which by default is the whole matrix.
    Equal distances recur together, so coarse data can overshoot the rate. A flat series gives NaN.
    """
    count = vector_count(series.values.shape[-1], dimension, delay)
    cells = _cells_for_rate(rate, cells_outside(count, theiler))
    if dimension == 1 and norm == "chebyshev":
        from gpu_eeg.kernels.cpu import ranked_gaps

        # A pair has two cells, and without a window the diagonal recurs at any radius.
        pairs = (cells + 1 - (0 if theiler else count)) // 2
        return series.unless_flat(ranked_gaps(series.values, pairs, theiler))
    radius = np.full(len(series.values), np.nan)
    searches = {
        int(index): _search(
            coordinates(series.values[index], dimension, delay), cells, norm, theiler
        )
        for index in np.flatnonzero(series.deviation > 0)
    }
    answers: dict[int, Answer] = {}
    while True:
        trials = {}
        for index, search in searches.items():
            try:
                trials[index] = search.send(answers[index]) if answers else next(search)
            except StopIteration as found:
                radius[index] = found.value
        if not trials:
            return radius
        searches = {index: searches[index] for index in trials}
        pending = series.select(np.array(list(trials)))
        radii = np.array(list(trials.values()))
        counts = _neighbours(pending, radii, dimension, delay, norm)
        near = _near_cells(pending, radii, dimension, delay, theiler, norm)
        answers = dict(zip(trials, zip(counts, near, strict=True), strict=True))


def _cells_for_rate(rate: float, total: int) -> int:
    """Find the fewest cells whose rate, as it is rounded when reported, reaches `rate`."""
    nearest = round(rate * total)
    return nearest if nearest / total >= rate else nearest + 1


def _neighbours(
    series: Series, radius: NDArray[np.float64], dimension: int, delay: int, norm: Norm
) -> NDArray[np.int32]:
    if dimension == 1:
        return series.kernels.neighbour_counts(series.batch, radius, 1, 1, norm)[:, 0]
    # The kernel also counts one dimension above the one that it is asked for.
    counts = series.kernels.neighbour_counts(series.batch, radius, dimension - 1, delay, norm)
    return counts[:, 1, :-delay]


def _near_cells(
    series: Series,
    radius: NDArray[np.float64],
    dimension: int,
    delay: int,
    theiler: int,
    norm: Norm,
) -> list[int]:
    if not theiler:
        return [0] * len(radius)
    from gpu_eeg.kernels.cpu import band_counts

    return band_counts(series.values, radius, 1, dimension, delay, theiler, norm)[:, 0, 0].tolist()


def _search(vectors: list[NDArray[np.float64]], cells: int, norm: Norm, theiler: int) -> Search:
    """Yield trial radii, receive their neighbour counts, and return the `cells`-th distance."""
    count = len(vectors[0])
    if cells <= count and not theiler:
        return 0.0
    # Invariant: fewer than `cells` distances are <= low, and at least `cells` are <= high.
    low, high = -math.ulp(0.0), math.inf
    low_counts, high_counts = np.zeros(count, np.int32), np.full(count, count, np.int32)
    below, within = 0, cells_outside(count, theiler)
    history: list[tuple[float, int]] = []

    def between(
        rows: NDArray[np.intp], columns: NDArray[np.intp], window: int
    ) -> NDArray[np.float64]:
        apart = distances([v[rows, None] for v in vectors], [v[columns] for v in vectors], norm)
        listed = (apart > low) & (apart <= high)
        if window:
            listed &= np.abs(rows[:, None] - columns) >= window
        return apart[listed]

    while math.nextafter(low, math.inf) < high:
        undecided = np.flatnonzero(low_counts != high_counts)
        if len(undecided) <= MAX_LISTED_VECTORS:
            rank = cells - below - 1
            return float(np.partition(between(undecided, undecided, theiler), rank)[rank])

        aim = cells + (OVERSHOOT if within - cells > cells - below else -OVERSHOOT)
        trial = _secant(history, aim)
        if not low < trial < high:
            # Trying an actual distance always removes it from the bracket, even among ties.
            # Pairs within the window serve too, and without them the sample might be empty.
            stride = len(undecided) // SAMPLED_VECTORS
            sample = between(undecided[stride // 2 :: stride], undecided, 0)
            rank = (cells - below - 1) * len(sample) // (within - below)
            trial = min(float(np.partition(sample, rank)[rank]), math.nextafter(high, 0))

        counts, near = yield trial
        reached = int(counts.sum(dtype=np.int64)) - near
        history.append((trial, reached))
        if reached >= cells:
            high, high_counts, within = trial, counts, reached
        else:
            low, low_counts, below = trial, counts, reached
    return abs(high)


def _secant(history: list[tuple[float, int]], aim: int) -> float:
    """Extrapolate a power law through the last two trials to `aim` cells; NaN if unreliable."""
    tied = len({cells for _, cells in history}) < len(history)
    if tied or not 2 <= len(history) <= SECANT_PASSES:
        return math.nan
    (radius_a, cells_a), (radius_b, cells_b) = history[-2:]
    if min(radius_a, radius_b, cells_a, cells_b, aim) <= 0:
        return math.nan
    steps = math.log(aim / cells_b) / math.log(cells_b / cells_a)
    growth = steps * (math.log(radius_b) - math.log(radius_a))
    return radius_b * math.exp(growth) if growth < 10 else math.nan
