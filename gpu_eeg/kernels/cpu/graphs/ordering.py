"""Order a graph's edges so that the frontier stays narrow, and predict its number of states.

Layout: edge e has the halves 2e (at its source) and 2e + 1 (at its target), and `ends[h]` is the
vertex of half h. Vertex v has the halves ``halves[offsets[v]:offsets[v + 1]]``. Edges are counted
by vertex and side: 0 is outgoing or undirected, and 1 is incoming.

The frontier is the vertices that have edges both in the order and still to come. Each multiplies
the number of states by some factor, and its *load* is the logarithm of that factor. Vertices
are placed in turn, each with its edges to those before it. The next is the one with least score.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.jit import inlined, kernel

# A directed vertex has a low load if its edges left all lead one way, a middle one if those done
# do, and else a high one. An undirected one has a middle load if just one edge is done or left.
_LOW_LOAD, _MIDDLE_LOAD, _HIGH_LOAD = 0.6, 0.72, 1.08
# A score is the load that a vertex would add, less a reward for each neighbour that it brings near
# its last edge. Vertices far from the frontier come last. Noise makes the attempts differ.
_REWARD, _FAR, _NOISE = 0.5, 100.0, 0.2
_MAX_REWARDED = 8
_HALF_WORK = 24


class _Graph(NamedTuple):
    ends: NDArray[np.uint32]
    offsets: NDArray[np.uint32]
    halves: NDArray[np.uint32]
    degrees: NDArray[np.int64]
    directed: int


class _Progress(NamedTuple):
    """What one attempt knows of each vertex."""

    left: NDArray[np.int64]
    """Its edges that are not in the order. Until it is placed, those to other unplaced vertices."""
    offers: NDArray[np.float64]
    """Once placed, what it adds to the score of a neighbour on each side."""
    scores: NDArray[np.float64]
    """Infinite once placed."""


@kernel
def order_edges(
    size: int, ends: NDArray[np.int32], directed: int, effort: int
) -> tuple[NDArray[np.int64], float, int]:
    """Return the best of several greedy orders, its states summed over all edges, and the work.

    Orders are tried until the steps spent reach that number of states, or `effort`.
    """
    degrees, offsets = np.zeros((size, 2), np.int64), np.zeros(size + 1, np.uint32)
    for half in range(ends.size):
        degrees[ends[half], half & directed] += 1
    for vertex in range(size):
        offsets[vertex + 1] = offsets[vertex] + degrees[vertex, 0] + degrees[vertex, 1]
    halves, filled = np.empty(ends.size, np.uint32), offsets.copy()
    for half in range(ends.size):
        halves[filled[ends[half]]] = half
        filled[ends[half]] += 1

    graph = _Graph(ends.view(np.uint32), offsets, halves, degrees, directed)
    progress = _Progress(np.empty((size, 2), np.int64), np.empty((size, 2)), np.empty(size))
    best, order = np.empty(ends.size // 2, np.int64), np.empty(ends.size // 2, np.int64)
    fewest, work, attempt = math.inf, 0, np.int64(0)
    while size and (not attempt or work < min(fewest, effort)):
        states = _order_greedily(graph, progress, attempt, order)
        if not attempt or states < fewest:
            fewest, best, order = states, order, best
        work, attempt = work + size * size + _HALF_WORK * ends.size, attempt + 1
    return best, fewest, work


@inlined
def _order_greedily(
    graph: _Graph, progress: _Progress, attempt: int, order: NDArray[np.int64]
) -> float:
    """Fill `order`, and return its predicted number of states."""
    ends, offsets, halves, degrees, directed = graph
    left, offers, scores = progress
    for row in range(scores.size):
        scores[row] = _FAR + _NOISE / 1024 * ((row + 1) * attempt * 633 & 1023)
        for column in range(2):
            left[row, column], offers[row, column] = degrees[row, column], 0.0
    scores[attempt * 7919 % scores.size] = 0.0

    count, load, states = 0, 0.0, 0.0
    for _ in range(scores.size):
        vertex, lowest = np.uint64(0), math.inf
        for other in range(scores.size):
            vertex = np.uint64(other) if scores[other] < lowest else vertex
            lowest = min(lowest, scores[other])
        scores[vertex] = math.inf

        first = count
        for place in range(offsets[vertex], offsets[vertex + 1]):
            far = halves[place] ^ np.uint32(1)
            other, side = ends[far], np.uint32(far & directed)
            if scores[other] < math.inf:
                scores[other] += _remove_edge(degrees, left, other, side)
                scores[other] -= _FAR if scores[other] > _FAR / 2 else 0.0
            elif other != vertex or far & 1:
                order[count] = far >> 1
                # An edge that is the last of its kind at the far end removes states, so goes first.
                if left[other, side] == 1:
                    order[first], order[count] = order[count], order[first]
                count += 1

        left[vertex, 0], left[vertex, 1] = degrees[vertex, 0], degrees[vertex, 1]
        for index in range(first, count):
            for half in range(2 * order[index], 2 * order[index] + 2):
                load += _remove_edge(degrees, left, ends[half], np.uint32(half & directed))
            states += math.exp(load)
        _update_offers(graph, progress, vertex)
        for index in range(first, count):
            neighbour = ends[2 * order[index]] ^ ends[2 * order[index] + 1] ^ vertex
            _update_offers(graph, progress, np.uint64(neighbour))
    return states


@inlined
def _load(degrees: NDArray[np.int64], vertex: int, outgoing: int, incoming: int) -> float:
    """Return the load of a vertex that has this many edges left."""
    done_out, done_in = degrees[vertex, 0] - outgoing, degrees[vertex, 1] - incoming
    if degrees[vertex, 1]:
        load = _HIGH_LOAD if min(done_out, done_in) else _MIDDLE_LOAD
        load = load if min(outgoing, incoming) else _LOW_LOAD
    else:
        load = _HIGH_LOAD if min(done_out, outgoing) > 1 else _MIDDLE_LOAD
    return load if min(done_out + done_in, outgoing + incoming) else 0.0


@inlined
def _remove_edge(
    degrees: NDArray[np.int64], left: NDArray[np.int64], vertex: int, side: int
) -> float:
    """Take one edge from those that a vertex has left, and return the change in its load."""
    before = _load(degrees, vertex, left[vertex, 0], left[vertex, 1])
    left[vertex, side] -= 1
    return _load(degrees, vertex, left[vertex, 0], left[vertex, 1]) - before


@inlined
def _update_offers(graph: _Graph, progress: _Progress, vertex: int) -> None:
    """Bring a placed vertex's part in its neighbours' scores up to date."""
    ends, offsets, halves, degrees, directed = graph
    left, offers, scores = progress
    outgoing, incoming = left[vertex, 0], left[vertex, 1]
    if not 0 < outgoing + incoming <= _MAX_REWARDED:
        return
    now = _load(degrees, vertex, outgoing, incoming) + _REWARD / (outgoing + incoming)
    new_out = _load(degrees, vertex, max(outgoing - 1, 0), incoming) - now
    new_in = _load(degrees, vertex, outgoing, max(incoming - 1, 0)) - now
    change_out, change_in = new_out - offers[vertex, 0], new_in - offers[vertex, 1]
    offers[vertex, 0], offers[vertex, 1] = new_out, new_in
    for place in range(offsets[vertex], offsets[vertex + 1]):
        half = halves[place]
        scores[ends[half ^ np.uint32(1)]] += change_in if half & directed else change_out
