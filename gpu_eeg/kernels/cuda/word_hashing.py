"""Number the distinct words of each series on the device, and list the edges between them.

Prefix sums hash every word in O(1), and one stable sort of the batch brings equal hashes together.
Words with equal hashes are then compared. If any two differ, the batch is numbered again
without hashes. The number of launches does not depend on the size of the batch, and the host
waits for the device once.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cuda import device
from gpu_eeg.kernels.cuda.transfer import RunLengths, download
from gpu_eeg.kernels.interface import EdgeLists, Words

_BASE = 0x9E3779B97F4A7C15
# The arrays that `_number` holds at once, its caller's, and the sort's own working space.
_BYTES_PER_SAMPLE = 112
_launch = partial(device.launch_each, "word_hashing")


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
        sent = cupy.asarray(codes[rows])
        found, collided = _ids_by_hashing(sent, count, word_length, step)
        has_collided, ends, table = download(collided, *_tabulate(found))
        if has_collided[0]:
            ends, table = download(*_tabulate(_ids_by_doubling(sent, count, word_length, step)))
        table[:3] += np.arange(table.shape[1], dtype=np.uint32)
        ids[rows], sizes[rows] = (
            table[0].view(np.int32).reshape(-1, count),
            np.diff(ends, prepend=0),
        )
        return table[1:, : ends[-1]].view(np.int32)

    parts = device.in_batches(series, samples * _BYTES_PER_SAMPLE, work) if series else []
    edges = np.concatenate([np.empty((3, 0), np.int32), *parts], axis=1)
    return Words(ids, EdgeLists(np.concatenate([[0], np.cumsum(sizes)]), *edges))


def _ids_by_hashing(codes: Any, count: int, word_length: int, step: int) -> tuple[Any, Any]:
    """Return the ids, and a flag that is set if two different words were given the same one."""
    cupy = device.library()
    series, samples = codes.shape
    ids, previous = _number(_hash(codes, count, word_length, step))
    collided = cupy.zeros(1, np.int32)
    layout = (samples, count, word_length, step)
    _launch("confirm_links", series * count, (codes, previous, collided), *layout)
    return ids, collided


def _hash(codes: Any, count: int, word_length: int, step: int) -> Any:
    cupy = device.library()
    series, samples = codes.shape
    powers = cupy.asarray(np.cumprod(np.full(samples, _BASE, np.uint64)))
    terms = cupy.empty(codes.size, np.uint64)
    _launch("weigh_samples", codes.size, (codes, powers, terms), samples)
    hashes = cupy.empty((series, count), np.uint64)
    layout = (samples, count, word_length, step)
    _launch("hash_words", hashes.size, (cupy.cumsum(terms), powers, hashes), *layout)
    return hashes


def _ids_by_doubling(codes: Any, count: int, word_length: int, step: int) -> Any:
    """Number words exactly in log2(word_length) sorts: a stretch is the ids of its two halves."""
    series, samples = codes.shape

    def join(ids: Any, pairs: int, stride: int, shift: int) -> Any:
        keys = device.library().empty((series, pairs), np.uint64)
        _launch("pair_ids", keys.size, (ids, keys), ids.shape[1], pairs, stride, shift)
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
    _launch("link_words", total, (keys, order, previous, fresh, heads), count)
    runs, seen = cupy.cumsum(heads, dtype=np.int64), cupy.cumsum(fresh, dtype=np.int64)
    _launch("number_runs", total, (order, heads, runs, seen, run_ids), count)
    ids = cupy.empty(keys.shape, np.int32)
    _launch("spread_ids", total, (order, runs, run_ids, ids))
    return ids, previous


def _tabulate(ids: Any) -> tuple[Any, RunLengths]:
    """Return where each series' edges end, and the table that ``word_hashing.cu`` describes."""
    cupy = device.library()
    series, count = ids.shape
    table = cupy.zeros((4, ids.size), np.uint32)
    _launch("write_ids", ids.size, (ids, table))
    total = series * (count - 1)
    if not total:
        return cupy.zeros(series, np.int64), RunLengths(table)
    keys, heads = cupy.empty(total, np.uint64), cupy.empty(total, np.int32)
    _launch("key_transitions", total, (ids, keys), count)
    keys = cupy.sort(keys)
    _launch("mark_edges", total, (keys, heads))
    runs, starts = cupy.cumsum(heads, dtype=np.int64), cupy.empty(total + 1, np.int64)
    _launch("locate_edges", total, (heads, runs, starts))
    _launch("write_edges", total, (keys, runs, starts, table), count, ids.size)
    return runs[count - 2 :: count - 1].copy(), RunLengths(table)
