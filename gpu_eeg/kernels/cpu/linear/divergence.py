"""Follow each delay vector and its neighbour forward in time, and average their log distances."""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.jit import kernel, read_only

Floats = NDArray[np.float64]
# Squared distances are multiplied while the product stays between this and its reciprocal, because
# a logarithm for each would take most of the time.
_LARGEST = 1e150


def mean_log_distances(
    values: Floats, neighbours: NDArray[np.int32], dimension: int, delay: int
) -> Floats:
    """Return the mean log Euclidean distance after 0, 1, 2... samples: (S, steps + 1).

    `neighbours`, (S, n), is for the first n vectors, and `steps` is the number of vectors after
    them. Distances of 0 are left out, and a step that has no others gives NaN.
    """
    points = values.shape[1] - (dimension - 1) * delay - neighbours.shape[1] + 1
    curves = np.zeros((len(values), points))
    _fill_curves(read_only(values), read_only(neighbours), dimension, delay, curves)
    return curves


@kernel
def _fill_curves(
    values: Floats, neighbours: NDArray[np.int32], dimension: int, delay: int, curves: Floats
) -> None:
    points = curves.shape[1]
    squares, products, counts = np.empty(points), np.empty(points), np.empty(points)
    for series in range(len(values)):
        logs = curves[series]
        for step in range(points):
            products[step], counts[step] = 1.0, 0.0
        for time in range(neighbours.shape[1]):
            for step in range(points):
                squares[step] = 0.0
            for level in range(dimension):
                ours = values[series, time + level * delay :]
                theirs = values[series, neighbours[series, time] + level * delay :]
                for step in range(points):
                    gap = ours[step] - theirs[step]
                    squares[step] += gap * gap
            for step in range(points):
                if squares[step] > 0:
                    counts[step] += 1
                    product = products[step] * squares[step]
                    if not 1 / _LARGEST < product < _LARGEST:
                        logs[step] += np.log(products[step]) + np.log(squares[step])
                        product = 1.0
                    products[step] = product
        for step in range(points):
            logs[step] = (logs[step] + np.log(products[step])) / (2 * counts[step])
