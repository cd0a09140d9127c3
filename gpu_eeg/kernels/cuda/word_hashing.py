"""Number the distinct words of each series on the device, and list the edges between them.

Prefix sums hash every word in O(1), and one stable sort of the batch brings equal hashes together.
A hash only proposes an id; the samples decide. If they refute one, the batch is numbered again
without hashes. The number of launches does not depend on the size of the batch.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cuda import device
from gpu_eeg.kernels.interface import EdgeLists, Words

_BASE = 0x9E3779B97F4A7C15
_THREADS = 256
# The arrays that `_number` holds at once, its caller's, and the sort's own working space.
_BYTES_A_SAMPLE = 112


def words(codes: NDArray[np.int64], word_length: int, step: int) -> Words:
    """Cut (S, N) coarsened samples into words, and join each word to the next."""
    codes = np.ascontiguousarray(codes, dtype=np.int64)
    series, samples = codes.shape
    word_length, step = int(word_length), min(int(step), samples)
    count = 1 + (samples - word_length) // step
    ids = np.empty((series, count), np.int32)
    sizes = np.zeros(series, np.int64)

    def work(rows: slice) -> NDArray[np.int32]:
        cupy = device.library()
        found = _word_ids(cupy.asarray(codes[rows]), count, word_length, step)
        sizes[rows], edges = _list_edges(found)
        # Synchronises: the ids come back.
        ids[rows] = cupy.asnumpy(found)
        return edges

    parts = device.in_batches(series, samples * _BYTES_A_SAMPLE, work) if series else []
    edges = np.concatenate([np.empty((3, 0), np.int32), *parts], axis=1)
    return Words(ids, EdgeLists(np.concatenate([[0], np.cumsum(sizes)]), *edges))


def _word_ids(codes: Any, count: int, word_length: int, step: int) -> Any:
    cupy = device.library()
    series, samples = codes.shape
    ids, previous = _number(_hash(codes, count, word_length, step))
    collided = cupy.zeros(1, np.int32)
    layout = (samples, count, word_length, step)
    _each("confirm_links", series * count, (codes, previous, collided), *layout)
    # Synchronises: one flag decides whether the ids stand.
    if not cupy.asnumpy(collided)[0]:
        return ids
    del ids, previous
    return _ids_by_doubling(codes, count, word_length, step)


def _hash(codes: Any, count: int, word_length: int, step: int) -> Any:
    cupy = device.library()
    series, samples = codes.shape
    powers = cupy.asarray(np.cumprod(np.full(samples, _BASE, np.uint64)))
    terms = cupy.empty(codes.size, np.uint64)
    _each("weigh_samples", codes.size, (codes, powers, terms), samples)
    hashes = cupy.empty((series, count), np.uint64)
    layout = (samples, count, word_length, step)
    _each("hash_words", hashes.size, (cupy.cumsum(terms), powers, hashes), *layout)
    return hashes


def _ids_by_doubling(codes: Any, count: int, word_length: int, step: int) -> Any:
    """Number words exactly in log2(word_length) sorts: a stretch is the ids of its two halves."""
    series, samples = codes.shape

    def join(ids: Any, pairs: int, stride: int, shift: int) -> Any:
        keys = device.library().empty((series, pairs), np.uint64)
        _each("pair_ids", keys.size, (ids, keys), ids.shape[1], pairs, stride, shift)
        return _number(keys)[0]

    # Invariant: `ids` numbers the stretches of `span` samples, one starting at every sample.
    ids, span = _number(codes.view(np.uint64))[0], 1
    while 2 * span < word_length:
        ids, span = join(ids, samples - 2 * span + 1, 1, span), 2 * span
    return join(ids, count, step, word_length - span)


def _number(keys: Any) -> tuple[Any, Any]:
    """Number each row of uint64 keys by first appearance; also link each key to its last equal."""
    cupy = device.library()
    count, total = keys.shape[1], keys.size
    # Flat, because CuPy sorts by radix only then.
    order = cupy.argsort(keys.reshape(total), kind="stable")
    previous = cupy.empty(total, np.int64)
    fresh, heads, run_ids = (cupy.empty(total, np.int32) for _ in range(3))
    _each("link_words", total, (keys, order, previous, fresh, heads), count)
    runs, seen = cupy.cumsum(heads, dtype=np.int64), cupy.cumsum(fresh, dtype=np.int64)
    _each("number_runs", total, (order, heads, runs, seen, run_ids), count)
    ids = cupy.empty(keys.shape, np.int32)
    _each("spread_ids", total, (order, runs, run_ids, ids))
    return ids, previous


def _list_edges(ids: Any) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    """Return how many distinct edges each series has, and all their (3, edges) columns."""
    cupy = device.library()
    series, count = ids.shape
    total = series * (count - 1)
    if not total:
        return np.zeros(series, np.int64), np.empty((3, 0), np.int32)
    keys, heads = cupy.empty(total, np.uint64), cupy.empty(total, np.int32)
    _each("key_transitions", total, (ids, keys), count)
    keys = cupy.sort(keys)
    _each("mark_edges", total, (keys, heads))
    runs = cupy.cumsum(heads, dtype=np.int64)
    # Synchronises: the running count at each series' last transition sizes the result.
    ends = cupy.asnumpy(runs[count - 2 :: count - 1])
    distinct = int(ends[-1])
    starts, edges = cupy.empty(distinct + 1, np.int64), cupy.empty((3, distinct), np.int32)
    _each("locate_edges", total, (heads, runs, starts))
    _each("write_edges", distinct, (keys, starts, edges), count)
    # Synchronises: the edges come back.
    return np.diff(ends, prepend=0), cupy.asnumpy(edges)


def _each(kernel: str, total: int, arrays: tuple[Any, ...], *sizes: int) -> None:
    """Launch a thread for each of `total` items. Every kernel takes arrays, sizes, then `total`."""
    blocks = -(-total // _THREADS)
    scalars = map(np.int64, (*sizes, total))
    device.launch("word_hashing", kernel, (blocks,), (_THREADS,), *arrays, *scalars)
