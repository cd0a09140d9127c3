"""Find each delay vector's nearest neighbour, without comparing it with most of the others.

Layout: a vector's *key* is the sum of its coordinates, and its *place* is the rank of its key.
`coordinates` is (dimension, places), with 64 NaNs before and after the vectors.

Two vectors whose keys differ by g are at least g / sqrt(dimension) apart. So a search goes outwards
from the vector's own place, 64 places at a time, until the keys differ by too much. It starts from
the successor of the previous vector's neighbour, which in a smooth signal is already close.
"""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.arguments import neighbour_search
from gpu_eeg.kernels.cpu.jit import inlined, kernel
from gpu_eeg.kernels.cpu.recurrence.bit_rows import Floats, Integers
from gpu_eeg.kernels.cpu.recurrence.dispatch import Batch
from gpu_eeg.kernels.cpu.recurrence.sorting import sort_series
from gpu_eeg.kernels.cpu.simd import intrinsics as v
from gpu_eeg.kernels.cpu.simd.intrinsics import WORD

# A gap whose square underflows adds nothing to a distance, although the keys show it.
_UNDERFLOW = 1e-150


def nearest_neighbours(batch: Batch, dimension: int, delay: int, theiler: int) -> NDArray[np.int32]:
    """See `Kernels.nearest_neighbours`."""
    count, samples = batch.shape
    dimension, delay, theiler, vectors = neighbour_search(samples, dimension, delay, theiler)
    neighbours = np.empty((count, vectors), np.int32)
    for values, found in zip(batch.values, neighbours, strict=True):
        keys = values[:vectors].copy()
        for level in range(1, dimension):
            keys += values[level * delay : level * delay + vectors]
        # This exceeds all rounding errors of two keys and of the distance that they are held to.
        slack = (1e-14 * dimension**2 * np.abs(values).max()) + dimension * _UNDERFLOW
        _search(values, *sort_series(keys), slack, dimension, delay, theiler, found)
    return neighbours


@inlined
def _squared_distance(values: Floats, first: int, second: int, dimension: int, delay: int) -> float:
    total = 0.0
    for level in range(dimension):
        at = level * delay
        gap = v.load_unchecked(values, first + at) - v.load_unchecked(values, second + at)
        total += gap * gap
    return total


@kernel
def _search(
    values: Floats,
    keys: Floats,
    places: Integers,
    slack: float,
    dimension: int,
    delay: int,
    theiler: int,
    neighbours: NDArray[np.int32],
) -> None:
    """`keys` are sorted, and `places` has each vector's place among them."""
    vectors = places.size
    width = vectors + 2 * WORD
    coordinates, times = np.full((dimension, width), np.nan), np.empty(vectors, np.int64)
    for time in range(vectors):
        times[places[time]] = time
        for level in range(dimension):
            coordinates[level, WORD + places[time]] = values[time + level * delay]

    nearest = theiler - 1
    for time in range(vectors):
        nearest += 1
        if nearest == vectors:
            nearest = 0 if time >= theiler else vectors - 1
        least = _squared_distance(values, time, nearest, dimension, delay)
        reach = np.sqrt(dimension * least) + slack
        key = v.load_unchecked(keys, places[time])
        for step in (WORD, -WORD):
            first = places[time] if step > 0 else places[time] - WORD
            while -WORD < first < vectors:
                closest = first if step > 0 else first + WORD - 1
                if abs(v.load_unchecked(keys, closest) - key) > reach:
                    break
                squares = v.floats_of(0.0)
                for level in range(dimension):
                    centre = v.floats_of(v.load_unchecked(values, time + level * delay))
                    others = v.load_floats(coordinates, level * width + WORD + first)
                    squares = v.add_squared_gap(squares, centre, others)
                candidates = v.within(squares, least)
                while candidates:
                    other = v.load_unchecked(times, first + v.lowest_bit(candidates))
                    candidates &= candidates - 1
                    if abs(other - time) < theiler or other == nearest:
                        continue
                    distance = _squared_distance(values, time, other, dimension, delay)
                    if distance < least or (distance == least and other < nearest):
                        least, nearest = distance, other
                        reach = np.sqrt(dimension * least) + slack
                first += step
        neighbours[time] = nearest
