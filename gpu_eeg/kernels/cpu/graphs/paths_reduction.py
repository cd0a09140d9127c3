"""Shrink a graph to its junctions and the chains between them, and count the paths this removes.

Layout: the successors of v are ``far[offsets[v]:offsets[v + 1]]``, and its predecessors are listed
likewise under size + v. An arc is named by the place in `far` of its first edge.

First, sources and sinks (or leaves, if undirected) are peeled off until none is left. A vertex that
stays has `entries` ways for a path to begin and reach it through peeled vertices, and `exits` ways
to end from it. Both include the vertex itself. Then every run of vertices with one way in and one
way out becomes an *arc*. An undirected chain gives two arcs, which are twins, and each of its paths
is counted in both directions.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.jit import bare_kernel

# The work of one edge, in the steps that `states` defines.
_EDGE_WORK = 32


class Arcs(NamedTuple):
    """The chains between junctions, sorted by tail. They may be parallel, or loops."""

    tails: NDArray[np.int64]
    heads: NDArray[np.int64]
    twins: NDArray[np.int64]
    """The same chain the other way, or -1 if directed."""
    entries: NDArray[np.float64]
    """The ways to begin inside the arc."""
    exits: NDArray[np.float64]
    """The ways to end inside it."""
    wraps: NDArray[np.float64]
    """The ways to do both, leaving by its head and coming back by its tail, without overlap."""


class Junctions(NamedTuple):
    """The graph has `counted` paths, plus those that pass along a whole arc to another junction."""

    counted: float
    entries: NDArray[np.float64]
    exits: NDArray[np.float64]
    """The ways to end from each junction, those inside its arcs included."""
    arcs: Arcs
    work: int


def reduce_paths(
    size: int, sources: NDArray[np.int32], targets: NDArray[np.int32], directed: bool
) -> Junctions:
    """Reduce a graph of distinct edges, in one pass."""
    work = _EDGE_WORK * (size + sources.size)
    sources, targets = sources[sources != targets], targets[sources != targets]
    near = np.concatenate([sources, targets + size * directed], dtype=np.int64)
    far = np.concatenate([targets, sources], dtype=np.int64)
    far = far[np.argsort(near * size + far, kind="stable")]
    degrees = np.bincount(near, minlength=2 * size)
    offsets = np.concatenate([[0], np.cumsum(degrees)])

    ways, peeled = np.ones((2, size)), np.zeros(size, np.bool_)
    queue = np.empty(size, np.int64)
    counted = _peel(offsets, far, int(directed), degrees, ways, peeled, queue)
    passing = (degrees[:size] == 2 - directed) & (degrees[size:] == int(directed))
    junction = ~(peeled | passing)
    # Of each arc: its tail, its head, its first edge, and the first edge of its twin.
    links, sums = np.empty((4, far.size), np.int64), np.empty((3, far.size))
    inner, count = _follow_chains(offsets, far, int(directed), ways, peeled, junction, links, sums)

    order = np.argsort(links[2, :count])
    numbers = np.cumsum(junction) - 1
    tails, heads, firsts, backs = links[:, order]
    twins = np.full(count, -1, np.int64) if directed else np.searchsorted(firsts, backs)
    arcs = Arcs(numbers[tails], numbers[heads], twins, *np.ascontiguousarray(sums[:, order]))
    entries, own_exits = ways[0, junction], ways[1, junction]

    # Count the paths that touch just one junction. Overflow gives a count that is not finite.
    with np.errstate(over="ignore", invalid="ignore"):
        into_arcs = np.bincount(arcs.tails, arcs.exits, entries.size)
        exits = own_exits + into_arcs
        loop = arcs.tails == arcs.heads
        onward = exits[arcs.heads] - (loop + (twins >= 0) * 1.0) * arcs.exits
        touching = entries @ into_arcs + arcs.entries @ onward + arcs.wraps[loop].sum()
    return Junctions(counted + inner + float(touching), entries, exits, arcs, work)


@bare_kernel
def _peel(
    offsets: NDArray[np.int64],
    far: NDArray[np.int64],
    directed: int,
    degrees: NDArray[np.int64],
    ways: NDArray[np.float64],
    peeled: NDArray[np.bool_],
    queue: NDArray[np.int64],
) -> float:
    """Fill `ways` with entries and exits, and count the paths with at most one vertex left."""
    size, counted, top = peeled.size, 0.0, 0
    shift, loose = size * directed, 1 - directed
    for vertex in range(size):
        if degrees[vertex] <= loose or degrees[vertex + shift] <= loose:
            queue[top], top = vertex, top + 1
    while top:
        top -= 1
        vertex = queue[top]
        peeled[vertex] = True
        for side in range(1 + directed):
            for edge in range(offsets[vertex + side * size], offsets[vertex + side * size + 1]):
                other = far[edge]
                if peeled[other]:
                    continue
                if not directed:
                    counted += 2 * ways[0, vertex] * ways[0, other]
                    ways[1, other] += ways[1, vertex]
                ways[side, other] += ways[side, vertex]
                queued = degrees[other] <= loose or degrees[other + shift] <= loose
                losing = other + (1 - side) * shift
                degrees[losing] -= 1
                if degrees[losing] <= loose and not queued:
                    queue[top], top = other, top + 1
    for vertex in range(shift):
        counted += ways[0, vertex] * ways[1, vertex] - 1
    return counted


@bare_kernel
def _follow_chains(
    offsets: NDArray[np.int64],
    far: NDArray[np.int64],
    directed: int,
    ways: NDArray[np.float64],
    peeled: NDArray[np.bool_],
    junction: NDArray[np.bool_],
    links: NDArray[np.int64],
    sums: NDArray[np.float64],
) -> tuple[float, int]:
    """Describe each arc. Return the paths that lie inside arcs, and the number of arcs."""
    size, inner, count = peeled.size, 0.0, 0
    for visit in range(2 * size):
        tail = visit % size
        # A ring that the first round never entered has no junction, and is given one. A vertex
        # that has been passed is marked by the sign of its entries.
        if peeled[tail] or junction[tail] != (visit < size) or ways[0, tail] < 0:
            continue
        junction[tail] = True
        for first in range(offsets[tail], offsets[tail + 1]):
            before, vertex = np.int64(tail), far[first]
            if peeled[vertex]:
                continue
            entries = exits = wraps = 0.0
            while not junction[vertex]:
                entry = abs(ways[0, vertex])
                ways[0, vertex] = -entry
                inner += entries * ways[1, vertex]
                wraps += exits * entry
                entries, exits = entries + entry, exits + ways[1, vertex]
                edge = offsets[vertex]
                while peeled[far[edge]] or (far[edge] == before and not directed):
                    edge += 1
                before, vertex = vertex, far[edge]
            # Bisect for the edge back. Neighbours are listed in rising order.
            back, high = offsets[vertex], offsets[vertex + 1]
            while back < high and not directed:
                middle = (back + high) >> 1
                back, high = (middle + 1, high) if far[middle] < before else (back, middle)
            links[0, count], links[1, count] = tail, vertex
            links[2, count], links[3, count] = first, back
            sums[0, count], sums[1, count], sums[2, count] = entries, exits, wraps
            count += 1
    return inner, count
