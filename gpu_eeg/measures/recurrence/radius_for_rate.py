"""The radius that gives a recurrence rate: an exact order statistic of all the distances.

No distance matrix is stored. Each kernel pass counts every vector's neighbours at one trial
radius, and so narrows a bracket. The pairs inside the bracket join only vectors whose counts
differ at its two ends; once those are few, their distances are listed and the right one is picked.
"""

import math
from collections.abc import Generator

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.interface import Norm
from gpu_eeg.measures.embedding import coordinates, distances, vector_count
from gpu_eeg.measures.series import Series

LISTED_VECTORS = 200
SAMPLED_VECTORS = 12
SECANT_PASSES = 8
# A trial aims this many cells beyond the target, so that the bracket closes from both sides.
OVERSHOOT = 60

Search = Generator[float, NDArray[np.int32], float]


def radius_for_rate(
    series: Series, rate: float, dimension: int, delay: int, norm: Norm
) -> NDArray[np.float64]:
    """Return the smallest radius whose recurrence rate is at least `rate`, (S,).

    Equal distances recur together, so coarse data can overshoot the rate. A flat series gives NaN.
    """
    count = vector_count(series.values.shape[-1], dimension, delay)
    cells = _cells_for_rate(rate, count**2)
    radius = np.full(len(series.values), np.nan)
    searches = {
        int(index): _search(coordinates(series.values[index], dimension, delay), cells, norm)
        for index in np.flatnonzero(series.deviation > 0)
    }
    answers: dict[int, NDArray[np.int32]] = {}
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
        whole = len(trials) == len(series.values)
        pending = series if whole else Series(series.values[list(trials)], series.backend)
        counts = _neighbours(pending, np.array(list(trials.values())), dimension, delay, norm)
        answers = dict(zip(trials, counts, strict=True))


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


def _search(vectors: list[NDArray[np.float64]], cells: int, norm: Norm) -> Search:
    """Yield trial radii, receive their neighbour counts, and return the `cells`-th distance."""
    count = len(vectors[0])
    if cells <= count:
        return 0.0
    # Invariant: fewer than `cells` distances are <= low, and at least `cells` are <= high.
    low, high = -math.ulp(0.0), math.inf
    low_counts, high_counts = np.zeros(count, np.int32), np.full(count, count, np.int32)
    below, within = 0, count**2
    history: list[tuple[float, int]] = []

    def between(rows: NDArray[np.intp], columns: NDArray[np.intp]) -> NDArray[np.float64]:
        apart = distances([v[rows, None] for v in vectors], [v[columns] for v in vectors], norm)
        return apart[(apart > low) & (apart <= high)]

    while math.nextafter(low, math.inf) < high:
        open_rows = np.flatnonzero(low_counts != high_counts)
        if len(open_rows) <= LISTED_VECTORS:
            rank = cells - below - 1
            return float(np.partition(between(open_rows, open_rows), rank)[rank])

        aim = cells + (OVERSHOOT if within - cells > cells - below else -OVERSHOOT)
        trial = _secant(history, aim)
        if not low < trial < high:
            # A real distance as the trial always removes one from the bracket, even among ties.
            stride = len(open_rows) // SAMPLED_VECTORS
            sample = between(open_rows[stride // 2 :: stride], open_rows)
            rank = (cells - below - 1) * len(sample) // (within - below)
            trial = min(float(np.partition(sample, rank)[rank]), math.nextafter(high, 0))

        counts = yield trial
        reached = int(counts.sum(dtype=np.int64))
        history.append((trial, reached))
        if reached >= cells:
            high, high_counts, within = trial, counts, reached
        else:
            low, low_counts, below = trial, counts, reached
    return abs(high)


def _secant(history: list[tuple[float, int]], aim: int) -> float:
    """Extend the power law through the last two trials to `aim` cells; NaN where it is no guide."""
    tied = len({cells for _, cells in history}) < len(history)
    if tied or not 2 <= len(history) <= SECANT_PASSES:
        return math.nan
    (radius_a, cells_a), (radius_b, cells_b) = history[-2:]
    if min(radius_a, radius_b) <= 0:
        return math.nan
    steps = math.log(aim / cells_b) / math.log(cells_b / cells_a)
    growth = steps * (math.log(radius_b) - math.log(radius_a))
    return radius_b * math.exp(growth) if growth < 10 else math.nan
