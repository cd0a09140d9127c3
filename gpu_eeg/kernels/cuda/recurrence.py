"""The recurrence kernels as `Kernels` offers them: choose a kernel and lay out its arguments.

A launch covers as many series as fit in memory. Series and tiles share the grid's first axis,
whose limit of 2^31 blocks is more than any device has the memory to reach.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.arguments import distance_limits, embedding, theiler_window
from gpu_eeg.kernels.cuda.batch import (
    PADDING,
    SORT_BYTES,
    TILE,
    VALUE_BYTES,
    Batch,
    Sort,
    find_runs,
    tiles,
)
from gpu_eeg.kernels.cuda.device import in_batches, launch, library
from gpu_eeg.kernels.cuda.transfer import ENCODING_BYTES, RunLengths, SmallCounts, download
from gpu_eeg.kernels.interface import LineHistograms, Norm

Floats = NDArray[np.float64]

# These equal WARP and MAX_THREADS of tiles.cuh, RADII of distances.cu, GROUP of groups.cuh, LONG
# of lines.cu, and BULK, WIDTH and FEW_THREADS of chains.cu.
_WARP = 32
_MAX_THREADS = 256
_RADII_AT_ONCE = 16
_BULK = 16
_CHAIN_WIDTH = 496
_GROUP = 16
_LONG = 33
_FEW_THREADS = 64
"""A kernel whose threads take 32 lines each has few. Small blocks spread them over the device."""

_CHAIN_ROWS = 8192
"""The rows that one table serves, so that a long series spreads over the device."""
_STRIP_ROWS = 4096
"""The rows of a matrix that exist at once, as bits: 512 bytes a sample."""
_ROWS_PER_THREAD = 64
_MAX_GRID_HEIGHT = 65_535


def pair_counts(
    batch: Batch, radii: Floats, max_dimension: int, delay: int, theiler: int, norm: Norm
) -> NDArray[np.int64]:
    """See `Kernels.pair_counts`."""
    count, samples = batch.shape
    dimension, delay, _ = embedding(samples, max_dimension, delay)
    settings = dimension, delay, theiler_window(theiler, samples)
    count_pairs = _chebyshev_pairs if norm == "chebyshev" else _euclidean_pairs
    limits = distance_limits(radii, norm)
    counts = np.empty((count, dimension, limits.shape[1]), np.int64)

    def work(part: slice) -> None:
        series = device_series(batch, part, norm)
        for first in range(0, limits.shape[1], _RADII_AT_ONCE):
            chosen = slice(first, first + _RADII_AT_ONCE)
            found = count_pairs(series, limits[part, chosen], samples, *settings)
            counts[part, :, chosen] = found.transpose(0, 2, 1)

    at_once = min(limits.shape[1], _RADII_AT_ONCE)
    in_batches(count, input_bytes(samples, at_once, norm) + 8 * at_once * dimension, work)
    return counts


def _euclidean_pairs(
    values: Any, limits: Floats, samples: int, dimension: int, delay: int, theiler: int
) -> NDArray[np.int64]:
    """Return (S, R, dimension) counts for (S, R) limits."""
    cupy = library()
    found = cupy.zeros((*limits.shape, dimension), np.uint64)
    arguments = *as_ints(samples, limits.shape[1], dimension, delay, theiler), found
    launch_tiles(
        "euclidean", "pairs", samples, tile_inputs(values, limits, "euclidean"), *arguments
    )
    return download(found)[0].view(np.int64)


def _chebyshev_pairs(
    sort: Sort, radii: Floats, samples: int, dimension: int, delay: int, theiler: int
) -> NDArray[np.int64]:
    """Like `_euclidean_pairs`, from the totals of cells and lines that ``chains.cu`` describes."""
    cupy = library()
    count, radius_count = radii.shape
    found = cupy.zeros((count, radius_count, dimension), np.uint64)
    sizes = as_ints(samples, radius_count, dimension, delay)
    inputs, places = (sort.ranks, find_runs(sort, radii), *sizes), samples + delay
    grid = (count * -(-tiles(places) * radius_count // _FEW_THREADS),)
    launch("chains", "chain_cells", grid, (_FEW_THREADS,), *inputs, np.int32(theiler), found)
    if dimension > 1:
        height = _whole_groups(max(_CHAIN_ROWS, -(-places // _MAX_GRID_HEIGHT)))
        blocks = count * -(-places // _CHAIN_WIDTH), -(-places // height)
        launch("chains", "chain_lines", blocks, (_MAX_THREADS,), *inputs, np.int32(height), found)
    totals: NDArray[np.int64] = download(found)[0].view(np.int64)
    followed = totals[..., :_BULK:-1]
    followed[:] = followed.cumsum(axis=-1)
    totals[..., 1:] *= -1
    # What is left at each dimension is the main diagonal, and each pair twice.
    return (totals.cumsum(axis=-1) - (samples - delay * np.arange(dimension))) // 2


def neighbour_counts(
    batch: Batch, radius: Floats, dimension: int, delay: int, norm: Norm
) -> NDArray[np.int32]:
    """See `Kernels.neighbour_counts`."""
    cupy = library()
    count, samples = batch.shape
    _, delay, longer = embedding(samples, int(dimension) + 1, delay)
    vectors = longer + delay
    limits = distance_limits(radius, norm)[:, None]
    counts = np.empty((count, 2, vectors), np.int32)
    # Chebyshev columns are ordered by rank, and a vector can start at a sample of any rank.
    columns = samples if norm == "chebyshev" else vectors

    def work(part: slice) -> None:
        inputs = tile_inputs(device_series(batch, part, norm), limits[part], norm)
        found = cupy.zeros(counts[part].shape, np.int32)
        launch_tiles(
            norm, "neighbours", columns, inputs, *as_ints(samples, dimension, delay), found
        )
        # Approximate entropy sums their logarithms, which must round as on the host.
        (counts[part],) = download(SmallCounts(found))

    in_batches(count, input_bytes(samples, 1, norm) + (19 + 2 * ENCODING_BYTES) * vectors, work)
    return counts


def line_histograms(
    batch: Batch, radius: Floats, dimension: int, delay: int, theiler: int, norm: Norm
) -> LineHistograms:
    """See `Kernels.line_histograms`."""
    cupy = library()
    count, samples = batch.shape
    dimension, delay, vectors = embedding(samples, dimension, delay)
    theiler = theiler_window(theiler, samples)
    limits = distance_limits(radius, norm)[:, None]
    height, words = min(vectors, _whole_groups(_STRIP_ROWS)), tiles(vectors) * TILE // 32
    threads = min(_FEW_THREADS, whole_warps(words))

    def work(part: slice) -> NDArray[np.int64]:
        size = part.stop - part.start
        # A strip is in time order, so its kernel does not take the Chebyshev input `times`.
        inputs = tile_inputs(device_series(batch, part, norm), limits[part], norm)[-2:]
        strip = cupy.empty((size, height, words), np.uint32)
        recent = cupy.zeros((size, 2, words, _LONG), np.uint32)
        starts = cupy.empty((size, 2, 32, words), np.int32)
        found = cupy.zeros((2, size, vectors + 1), np.uint64)
        grid = size * -(-words // threads), 2
        for top in range(0, vectors, height):
            extent = as_ints(samples, dimension, delay, top, height)
            launch_tiles(norm, "strip", vectors, inputs, *extent, strip)
            arguments = strip, *as_ints(vectors, theiler, top, height), recent, starts, found
            launch("lines", "count_lines", grid, (threads,), *arguments)
        # Nearly all lengths have no line.
        return download(RunLengths(found))[0].view(np.int64)

    line_bytes = 4 * words * (height + 2 * (_LONG + 32)) + 2 * (8 + ENCODING_BYTES) * (vectors + 1)
    parts = in_batches(count, input_bytes(samples, 1, norm) + line_bytes, work)
    empty = np.empty((2, 0, vectors + 1), np.int64)
    return LineHistograms(*(parts[0] if len(parts) == 1 else np.hstack([empty, *parts])))


def recurrence_matrix(
    rows: Batch, columns: Batch, radius: Floats, dimension: int, delay: int, norm: Norm
) -> Any:
    """See `Kernels.recurrence_matrix`. The result stays on the device."""
    cupy = library()
    _, _, height = embedding(rows.shape[1], dimension, delay)
    dimension, delay, width = embedding(columns.shape[1], dimension, delay)
    settings = as_ints(height, width, dimension, delay, norm == "euclidean")
    limits = distance_limits(radius, norm)
    matrices = cupy.empty((rows.shape[0], height, width), np.bool_)
    grid_height = min(-(-height // _ROWS_PER_THREAD), _MAX_GRID_HEIGHT)
    block = (min(TILE, whole_warps(width)),)

    def work(part: slice) -> None:
        inputs = rows.values(part), columns.values(part), cupy.asarray(limits[part])
        grid = (part.stop - part.start) * tiles(width), grid_height
        arguments = *inputs, *settings, np.int64(part.start), matrices
        launch("distances", "fill_matrix", grid, block, *arguments)

    samples = rows.shape[1] + columns.shape[1] + 2 * PADDING
    in_batches(rows.shape[0], VALUE_BYTES * samples, work)
    return matrices


def device_series(batch: Batch, part: slice, norm: Norm) -> Any:
    """Some series as the kernels of `norm` read them: their sort, or their samples."""
    return batch.sort(part) if norm == "chebyshev" else batch.values(part)


def tile_inputs(series: Any, limits: Floats, norm: Norm) -> tuple[Any, ...]:
    """Return the device arrays that a kernel takes first, for (S, R) limits."""
    if norm == "chebyshev":
        return series.times, series.ranks, find_runs(series, limits)
    return series, library().asarray(np.ascontiguousarray(limits))


def input_bytes(samples: int, radii: int, norm: Norm) -> int:
    sorting = SORT_BYTES + 8 * radii if norm == "chebyshev" else 0
    return (samples + PADDING) * (VALUE_BYTES + sorting) + 8 * radii


def launch_tiles(norm: Norm, job: str, columns: int, inputs: tuple[Any, ...], *rest: Any) -> None:
    """Launch a block for each tile of each series. There are no more rows than `columns`."""
    source = "chebyshev" if norm == "chebyshev" else "distances"
    grid = (inputs[0].shape[0] * tiles(columns),)
    block = (min(_MAX_THREADS, whole_warps(columns)),)
    launch(source, f"{norm}_{job}", grid, block, *inputs, *rest)


def whole_warps(threads: int) -> int:
    return -(-threads // _WARP) * _WARP


def _whole_groups(rows: int) -> int:
    return -(-rows // _GROUP) * _GROUP


def as_ints(*values: int) -> tuple[np.int32, ...]:
    return tuple(np.int32(value) for value in values)
