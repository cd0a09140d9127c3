"""Clusters of a frequency map: the peaks of its density that a deep valley sets apart.

A count n varies by chance by about sqrt(n), so 2 sqrt(n) varies by about 1 whatever n is. Distances
are taken in that unit, which lets one bandwidth serve rare and common N-mers alike.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

BANDWIDTH = 1.0
MIN_SHARE = 0.01
LEAST_SHARE = 0.001
# Two peaks are one cluster unless the density between them falls below this share of the lower.
VALLEY = 0.5
# In bandwidths: the side of a cell, the longest link between cells, and the kernel's reach.
_CELL, _LINK, _REACH = 1.0, 2.5, 3.0


class Clusters(NamedTuple):
    """Largest first. A centre is the mean of its points."""

    centres: NDArray[np.float64]
    sizes: NDArray[np.float64]


def capacity(min_share: float) -> int:
    """The most clusters that can each hold `min_share` of the points."""
    return math.floor(1 / min_share + 1e-9)


def find_clusters(
    points: NDArray[np.float64], bandwidth: float = BANDWIDTH, min_share: float = MIN_SHARE
) -> Clusters:
    """Cluster (P, 3) absolute frequencies. The order of the points does not matter."""
    roots = 2 * np.sqrt(points) / bandwidth
    cell_of = np.zeros(len(points), np.int64)
    for column in np.floor(roots / _CELL).T:
        values, ranks = np.unique(column, return_inverse=True)
        cell_of = np.unique(cell_of * len(values) + ranks, return_inverse=True)[1]
    # Sums of whole numbers are exact, whatever their order.
    weights = np.bincount(cell_of).astype(np.float64)
    sums = _add_rows(cell_of, points)
    least = math.ceil(min_share * len(points) - 1e-9)
    places = 2 * np.sqrt(sums / weights[:, None]) / bandwidth
    labels = _adopt_strays(places, _label_cells(places, weights, least), weights, least)
    sizes = np.bincount(labels, weights).astype(np.float64)
    kept = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes >= max(least, 1))]
    return Clusters(_add_rows(labels, sums)[kept] / sizes[kept, None], sizes[kept])


def cluster_table(
    maps: NDArray[np.float64], bandwidth: float, min_share: float
) -> dict[str, NDArray[np.float64]]:
    """The clusters of (S, P, 3) maps, padded with NaN. A map of NaN has a count of NaN."""
    room = capacity(min_share)
    count, unclustered = np.full((2, len(maps)), np.nan)
    centres, sizes = np.full((len(maps), room, 3), np.nan), np.full((len(maps), room), np.nan)
    for row in np.flatnonzero(~np.isnan(maps[:, 0, 0])):
        found = find_clusters(maps[row], bandwidth, min_share)
        count[row] = used = len(found.sizes)
        centres[row, :used], sizes[row, :used] = found
        unclustered[row] = maps.shape[1] - found.sizes.sum()
    return {
        "cluster_count": count,
        "cluster_centre": centres,
        "cluster_size": sizes,
        "unclustered_size": unclustered,
    }


def _add_rows(labels: NDArray[Any], rows: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.stack([np.bincount(labels, column) for column in rows.T], axis=-1)


def _label_cells(places: NDArray[np.float64], weights: NDArray[Any], least: int) -> NDArray[Any]:
    """Give each cell the number of its cluster. A peak with under `least` points joins another."""
    from scipy.spatial import KDTree

    cells = len(places)
    pairs = KDTree(places).query_pairs(_REACH, output_type="ndarray")
    squares = np.square(places[pairs[:, 0]] - places[pairs[:, 1]]).sum(axis=-1)
    kernel, density = np.exp(-squares / 2), weights.copy()
    for here, there in (pairs.T, pairs.T[::-1]):
        density += np.bincount(here, kernel * weights[there], cells)

    # From here on a cell goes by its rank, densest first.
    order = np.argsort(-density, kind="stable")
    rank = np.argsort(order)
    density, weights = density[order], weights[order]
    upper, lower = np.sort(rank[pairs[squares <= _LINK**2]], axis=-1).T
    peak = np.arange(cells)
    np.minimum.at(peak, lower, upper)
    peak = _roots(peak)

    # The highest pass between each two peaks, highest first.
    crossing = np.flatnonzero(peak[upper] != peak[lower])
    crossing = crossing[np.lexsort((upper[crossing], lower[crossing]))]
    ends = np.sort([peak[upper[crossing]], peak[lower[crossing]]], axis=0)
    highest = np.sort(np.unique(ends[0] * cells + ends[1], return_index=True)[1])
    passes = list(zip(*ends[:, highest].tolist(), density[lower[crossing[highest]]], strict=True))

    parent, sizes = np.arange(cells), np.bincount(peak, weights, cells)
    # Valleys are judged first, so that the parts of one cluster count together towards its size.
    for by_size in (False, True):
        for one, other, height in passes:
            while parent[one] != one or parent[other] != other:
                one, other = parent[one], parent[other]
            high, low = min(one, other), max(one, other)
            joins = (
                min(sizes[high], sizes[low]) < least if by_size else height >= VALLEY * density[low]
            )
            if joins and high != low:
                parent[low] = high
                sizes[high] += sizes[low]
    return _roots(parent)[peak][rank]


def _adopt_strays(
    places: NDArray[np.float64], labels: NDArray[Any], weights: NDArray[Any], least: int
) -> NDArray[Any]:
    """A cluster's thin fringe has gaps wider than a link. Its cells join the nearest cluster."""
    from scipy.spatial import KDTree

    small = np.bincount(labels, weights)[labels] < least
    distances, nearest = KDTree(places[~small]).query(places[small])
    near = distances <= 2 * _LINK
    labels[np.flatnonzero(small)[near]] = labels[~small][nearest[near]]
    return labels


def _roots(parent: NDArray[Any]) -> NDArray[Any]:
    while not np.array_equal(above := parent[parent], parent):
        parent = above
    return parent
