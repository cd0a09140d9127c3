"""Joint recurrence: fill a strip of rows for every trial, then count what each two share."""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.arguments import distance_limits, embedding
from gpu_eeg.kernels.cuda.batch import TILE, Batch, tiles
from gpu_eeg.kernels.cuda.device import in_batches, launch, library
from gpu_eeg.kernels.cuda.recurrence import (
    as_ints,
    device_series,
    input_bytes,
    launch_tiles,
    tile_inputs,
)
from gpu_eeg.kernels.cuda.transfer import download
from gpu_eeg.kernels.interface import Norm

# These equal SIDE and ROWS of joint_recurrence.cu.
_SIDE = 16
_ROWS = 64

_STRIP_WORDS = 2**26
"""256 MB: the most that one group's strip takes, unless `_ROWS` rows need more."""


def joint_counts(
    batch: Batch, radius: NDArray[np.float64], trials: int, dimension: int, delay: int, norm: Norm
) -> NDArray[np.int64]:
    """See `Kernels.joint_counts`."""
    cupy = library()
    count, samples = batch.shape
    dimension, delay, vectors = embedding(samples, dimension, delay)
    limits = distance_limits(radius, norm)[:, None]
    upper = np.empty((count // trials, trials, trials), np.int64)
    words, squares = tiles(vectors) * TILE // 32, -(-trials // _SIDE)
    height = min(vectors, max(_STRIP_WORDS // (trials * words * _ROWS), 1) * _ROWS)

    def work(groups: slice) -> None:
        size, part = groups.stop - groups.start, slice(groups.start * trials, groups.stop * trials)
        # A strip is in time order, so its kernel does not take the Chebyshev input `times`.
        inputs = tile_inputs(device_series(batch, part, norm), limits[part], norm)[-2:]
        strip = cupy.empty((size * trials, height, words), np.uint32)
        found = cupy.zeros((size, trials, trials), np.uint64)
        grid = size * tiles(vectors), squares, squares
        for top in range(0, vectors, height):
            extent = as_ints(samples, dimension, delay, top, height)
            launch_tiles(norm, "strip", vectors, inputs, *extent, strip)
            arguments = strip, *as_ints(vectors, trials, top, height), found
            launch("joint_recurrence", "count_shared", grid, (_SIDE * _SIDE,), *arguments)
        (upper[groups],) = download(found)

    trial_bytes = input_bytes(samples, 1, norm) + 4 * words * height + 8 * trials
    in_batches(len(upper), trials * trial_bytes, work)
    return np.maximum(upper, upper.transpose(0, 2, 1))
