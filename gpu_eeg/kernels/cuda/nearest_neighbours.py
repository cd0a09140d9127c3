"""Each delay vector's nearest neighbour, on the device: one launch for a whole batch."""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.arguments import neighbour_search
from gpu_eeg.kernels.cuda.batch import PADDING, TILE, VALUE_BYTES, Batch, tiles
from gpu_eeg.kernels.cuda.device import in_batches, launch, library
from gpu_eeg.kernels.cuda.recurrence import as_ints
from gpu_eeg.kernels.cuda.transfer import download


def nearest_neighbours(batch: Batch, dimension: int, delay: int, theiler: int) -> NDArray[np.int32]:
    """See `Kernels.nearest_neighbours`."""
    count, samples = batch.shape
    dimension, delay, theiler, vectors = neighbour_search(samples, dimension, delay, theiler)
    neighbours = np.empty((count, vectors), np.int32)

    def work(part: slice) -> None:
        size = part.stop - part.start
        found = library().empty((size, vectors), np.int32)
        arguments = batch.values(part), *as_ints(samples, dimension, delay, theiler), found
        grid = (size * tiles(vectors),)
        launch("nearest_neighbours", "nearest_neighbours", grid, (TILE,), *arguments)
        (neighbours[part],) = download(found)

    in_batches(count, VALUE_BYTES * (samples + PADDING) + 4 * vectors, work)
    return neighbours
