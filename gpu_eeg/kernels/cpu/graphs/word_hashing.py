"""Number the distinct words of each series, and list the edges between consecutive words.

Layout: word i of a series is ``codes[i * step : i * step + word_length]``. An open-addressed table,
at most half full, holds word ids. For each id, `hashes` has its polynomial hash and `latest` the
word where it last appeared. Words with equal hashes are then compared sample by sample.
"""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.jit import bare_kernel, read_only
from gpu_eeg.kernels.interface import EdgeLists, Words

_CACHED_BITS = 16
_BASE = 0x9E3779B97F4A7C15
_SCATTER = np.uint64(0xD6E8FEB86659FD93)


def words(codes: NDArray[np.int64], word_length: int, step: int) -> Words:
    """Cut (S, N) coarsened samples into words, and join each word to the next."""
    codes = read_only(codes, np.int64).view(np.uint64)
    series, samples = codes.shape
    word_length, step = int(word_length), min(int(step), samples)
    count = 1 + (samples - word_length) // step

    ids = np.empty((series, count), np.int32)
    # An occupied slot costs a mispredicted branch, so a table that fits the cache is kept emptier.
    bits = max((2 * count).bit_length(), min((8 * count).bit_length(), _CACHED_BITS))
    table = np.empty(1 << bits, np.int32)
    hashes = np.empty(count, np.uint64)
    scratch = np.empty((3, count + 1), np.int32)
    base, leaving = np.uint64(_BASE), np.uint64(pow(_BASE, word_length, 1 << 64))
    shift = np.uint64(64 - bits)
    offsets = np.zeros(series + 1, np.int64)
    sources, targets, weights = np.empty((3, series * (count - 1)), np.int32)
    end = 0
    for s in range(series):
        table.fill(-1)
        vertices = _number_words(
            codes[s], word_length, step, base, leaving, shift, table, hashes, scratch[0], ids[s]
        )
        end += _list_edges(ids[s], vertices, scratch, sources[end:], targets[end:], weights[end:])
        offsets[s + 1] = end
    return Words(ids, EdgeLists(offsets, sources[:end], targets[:end], weights[:end]))


@bare_kernel
def _number_words(
    codes: NDArray[np.uint64],
    word_length: int,
    step: int,
    base: np.uint64,
    leaving: np.uint64,
    shift: np.uint64,
    table: NDArray[np.int32],
    hashes: NDArray[np.uint64],
    latest: NDArray[np.int32],
    ids: NDArray[np.int32],
) -> int:
    """Fill `ids`, and return how many are distinct."""
    rolling = np.uint64(0)
    for k in range(word_length):
        rolling = rolling * base + codes[k]
    # Unsigned indices spare Numba's test for negative ones.
    mask = np.uint64(table.size - 1)
    vertices = 0
    for i in range(ids.size):
        here = i * step
        if i and step == 1:
            leaves, enters = np.uint64(i - 1), np.uint64(i - 1 + word_length)
            rolling = rolling * base + (codes[enters] - codes[leaves] * leaving)
        elif i:
            for k in range(here - step, here):
                rolling = rolling * base + (codes[k + word_length] - codes[k] * leaving)
        slot = (rolling * _SCATTER) >> shift
        while True:
            word = table[slot]
            if word < 0:
                word = vertices
                vertices += 1
                table[slot] = word
                hashes[np.uint32(word)] = rolling
                break
            if hashes[word] == rolling:
                j = latest[word]
                # Two words that follow equal words differ at most in their last `step` samples.
                # This keeps flat and periodic stretches linear.
                k = max(word_length - step, 0) if j > 0 and ids[j - 1] == ids[i - 1] else 0
                while k < word_length and codes[here + k] == codes[j * step + k]:
                    k += 1
                if k == word_length:
                    break
            slot = (slot + np.uint64(1)) & mask
        latest[np.uint32(word)] = i
        ids[i] = word
    return vertices


@bare_kernel
def _list_edges(
    ids: NDArray[np.int32],
    vertices: int,
    scratch: NDArray[np.int32],
    sources: NDArray[np.int32],
    targets: NDArray[np.int32],
    weights: NDArray[np.int32],
) -> int:
    """Write the distinct edges in order, and return how many there are."""
    transitions = ids.size - 1
    if vertices == ids.size:
        for i in range(transitions):
            sources[i], targets[i], weights[i] = i, i + 1, 1
        return transitions

    # Two stable counting sorts of the transitions: by target into row 1, by source into row 2.
    cursor = scratch[0]
    for row in range(1, 3):
        side = 2 - row
        for v in range(vertices + 1):
            cursor[v] = 0
        for i in range(transitions):
            cursor[np.uint32(ids[i + side] + 1)] += 1
        for v in range(vertices):
            cursor[v + 1] += cursor[v]
        for k in range(transitions):
            i = k if row == 1 else scratch[1, k]
            vertex = np.uint32(ids[np.uint32(i + side)])
            scratch[row, np.uint32(cursor[vertex])] = i
            cursor[vertex] += 1

    edges = 0
    for k in range(transitions):
        source, target = ids[np.uint32(scratch[2, k])], ids[np.uint32(scratch[2, k] + 1)]
        if edges and sources[edges - 1] == source and targets[edges - 1] == target:
            weights[edges - 1] += 1
        else:
            sources[edges], targets[edges], weights[edges] = source, target, 1
            edges += 1
    return edges
