"""Find the clusters of a frequency map: peaks of its density with deep valleys between them.

A count n varies by chance by about sqrt(n), so 2 sqrt(n) varies by about 1 whatever n is. Distances
are taken in that unit, which lets one bandwidth serve rare and common N-mers alike.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.measures.series import Floats

BANDWIDTH = 1.0
MIN_SHARE = 0.01
# Two peaks merge unless the density between them falls below this share of the lower peak.
VALLEY_RATIO = 0.5
# In bandwidths: the side of a cell, the longest link between cells, and the kernel's reach.
_CELL_SIZE, _MAX_LINK, _KERNEL_RADIUS = 1.0, 2.5, 3.0


class Clusters(NamedTuple):
    """The clusters of one map, largest first. A centre is the mean of its points."""

    centres: Floats
    sizes: Floats


def capacity(min_share: float) -> int:
    """The most clusters that can each hold `min_share` of the points."""
    return math.floor(1 / min_share + 1e-9)


def find_clusters(
    points: Floats, bandwidth: float = BANDWIDTH, min_share: float = MIN_SHARE
) -> Clusters:
    """Cluster (P, 3) absolute frequencies. The order of the points does not matter."""
    roots = 2 * np.sqrt(points) / bandwidth
    cell_of = np.zeros(len(points), np.int64)
    for column in np.floor(roots / _CELL_SIZE).T:
        values, ranks = np.unique(column, return_inverse=True)
        cell_of = np.unique(cell_of * len(values) + ranks, return_inverse=True)[1]
    # Sums of whole numbers are exact, whatever their order.
    weights = np.bincount(cell_of).astype(np.float64)
    sums = _sum_by_label(cell_of, points)
    min_size = math.ceil(min_share * len(points) - 1e-9)
    positions = 2 * np.sqrt(sums / weights[:, None]) / bandwidth
    labels = _label_cells(positions, weights, min_size)
    labels = _attach_fringes(positions, labels, weights, min_size)
    sizes = np.bincount(labels, weights).astype(np.float64)
    kept = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes >= max(min_size, 1))]
    return Clusters(_sum_by_label(labels, sums)[kept] / sizes[kept, None], sizes[kept])


def cluster_table(maps: Floats, bandwidth: float, min_share: float) -> dict[str, Floats]:
    """The clusters of (S, P, 3) maps, padded with NaN. A map of NaN has a count of NaN."""
    max_clusters = capacity(min_share)
    count, unclustered = np.full((2, len(maps)), np.nan)
    centres = np.full((len(maps), max_clusters, 3), np.nan)
    sizes = np.full((len(maps), max_clusters), np.nan)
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


def _sum_by_label(labels: NDArray[Any], rows: Floats) -> Floats:
    return np.stack([np.bincount(labels, column) for column in rows.T], axis=-1)


def _label_cells(positions: Floats, weights: NDArray[Any], min_size: int) -> NDArray[Any]:
    """Give each cell the number of its cluster. A peak of under `min_size` points is merged."""
    from scipy.spatial import KDTree

    cells = len(positions)
    pairs = KDTree(positions).query_pairs(_KERNEL_RADIUS, output_type="ndarray")
    squares = np.square(positions[pairs[:, 0]] - positions[pairs[:, 1]]).sum(axis=-1)
    kernel, density = np.exp(-squares / 2), weights.copy()
    for here, there in (pairs.T, pairs.T[::-1]):
        density += np.bincount(here, kernel * weights[there], cells)

    # From here on cells are numbered by rank, densest first.
    order = np.argsort(-density, kind="stable")
    rank = np.argsort(order)
    density, weights = density[order], weights[order]
    upper, lower = np.sort(rank[pairs[squares <= _MAX_LINK**2]], axis=-1).T
    peak = np.arange(cells)
    np.minimum.at(peak, lower, upper)
    peak = _roots(peak)

    # Find the highest saddle between each pair of peaks, and list them from the highest down.
    crossing = np.flatnonzero(peak[upper] != peak[lower])
    crossing = crossing[np.lexsort((upper[crossing], lower[crossing]))]
    ends = np.sort([peak[upper[crossing]], peak[lower[crossing]]], axis=0)
    highest = np.sort(np.unique(ends[0] * cells + ends[1], return_index=True)[1])
    saddles = list(zip(*ends[:, highest].tolist(), density[lower[crossing[highest]]], strict=True))

    parent, sizes = np.arange(cells), np.bincount(peak, weights, cells)
    # Valleys are judged first, so that the parts of one cluster count together towards its size.
    for by_size in (False, True):
        for one, other, height in saddles:
            while parent[one] != one or parent[other] != other:
                one, other = parent[one], parent[other]
            high, low = min(one, other), max(one, other)
            if by_size:
                joins = min(sizes[high], sizes[low]) < min_size
            else:
                joins = height >= VALLEY_RATIO * density[low]
            if joins and high != low:
                parent[low] = high
                sizes[high] += sizes[low]
    return _roots(parent)[peak][rank]


def _attach_fringes(
    positions: Floats, labels: NDArray[Any], weights: NDArray[Any], min_size: int
) -> NDArray[Any]:
    """Join small groups to a cluster nearby: gaps wider than a link cut off its thin fringe."""
    from scipy.spatial import KDTree

    small = np.bincount(labels, weights)[labels] < min_size
    distances, nearest = KDTree(positions[~small]).query(positions[small])
    near = distances <= 2 * _MAX_LINK
    labels[np.flatnonzero(small)[near]] = labels[~small][nearest[near]]
    return labels


def _roots(parent: NDArray[Any]) -> NDArray[Any]:
    while not np.array_equal(above := parent[parent], parent):
        parent = above
    return parent
