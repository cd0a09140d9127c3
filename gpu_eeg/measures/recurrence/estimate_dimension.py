"""Choose an embedding's dimension by false neighbours (Kennel, Brown and Abarbanel 1992)."""

import math

import numpy as np

from gpu_eeg.measures.recurrence.embedding import coordinates, require_samples
from gpu_eeg.measures.series import Floats, Series

# A neighbour is false if the next coordinate differs by over DISTANCE_RATIO times the pair's
# distance, or puts the pair over MAX_SEPARATION standard deviations apart.
DISTANCE_RATIO = 10.0
MAX_SEPARATION = 2.0
# In standard deviations. A smaller distance is rounding error, and a ratio to it means nothing.
MIN_DISTANCE = 1e-9
# The share of false neighbours that counts as none, and the largest that noise may explain.
NEGLIGIBLE_SHARE = 0.01
NOISE_FLOOR = 0.1
QUERY_CELLS = 2**20


def check_length(samples: int, max_dimension: int, delay: int, theiler: int) -> None:
    """Require, for every vector, another outside its Theiler window."""
    require_samples(
        samples,
        max_dimension * delay + 2 * theiler,
        f"False neighbours up to dimension {max_dimension} at delay {delay} and theiler {theiler}",
    )


def embedding_dimension(series: Series, max_dimension: int, delay: int, theiler: int) -> Floats:
    """Return the dimension that unfolds each series, (S,); NaN if it is flat or none does."""
    check_length(series.values.shape[-1], max_dimension, delay, theiler)
    found = np.full(len(series.values), np.nan)
    for row in np.flatnonzero(series.deviation > 0):
        values = (series.values[row] - series.values[row, 0]) / series.deviation[row]
        found[row] = _smallest_dimension(values, max_dimension, delay, theiler)
    return found


def _smallest_dimension(values: Floats, max_dimension: int, delay: int, theiler: int) -> float:
    previous = math.inf
    for dimension in range(1, max_dimension + 1):
        share = false_share(values, dimension, delay, theiler)
        if share <= NEGLIGIBLE_SHARE:
            return dimension
        if previous <= min(share, NOISE_FLOOR):
            return dimension - 1
        previous = share
    return math.nan


def false_share(values: Floats, dimension: int, delay: int, theiler: int) -> float:
    """Return the share of nearest neighbours that are false, for a series of unit deviation."""
    from scipy.spatial import KDTree

    *axes, extra = coordinates(values, dimension + 1, delay)
    vectors = np.stack(axes, axis=-1)
    tree = KDTree(vectors)
    # The window holds 2 * theiler - 1 vectors, so one of this many lies outside it.
    candidates = 2 * theiler
    false = 0
    for rows in np.array_split(np.arange(len(extra)), 1 + len(extra) * candidates // QUERY_CELLS):
        apart, neighbours = tree.query(vectors[rows], candidates)
        nearest = np.arange(len(rows)), (np.abs(neighbours - rows[:, None]) >= theiler).argmax(-1)
        distance, gap = apart[nearest], np.abs(extra[rows] - extra[neighbours[nearest]])
        parted = gap > DISTANCE_RATIO * np.maximum(distance, MIN_DISTANCE)
        false += int(np.count_nonzero(parted | (np.hypot(distance, gap) > MAX_SEPARATION)))
    return false / len(extra)
