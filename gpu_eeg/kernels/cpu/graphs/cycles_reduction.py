"""Shrink a graph to a few *cores*, and count the cycles that this removes.

Layout: edge e has the halves 2e (at its source) and 2e + 1 (at its target), so ``h ^ 1`` is the far
half of h. Each half sits in one doubly linked list: vertex v owns list 2v of its outgoing halves
and list 2v + 1 of its incoming ones, or list 2v alone where the graph is undirected.

An edge's multiplicity is the number of paths of the original graph that it stands for. It is a
float64: every sum and product here is of positive integers, so a total under 2^53 was never
rounded on the way, and a larger one cannot wrap round to look small.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.jit import inlined, kernel, read_only

# The columns of `halves`, then of `lists`.
_LIST, _NEXT, _PREVIOUS = 0, 1, 2
_HEAD, _DEGREE, _QUEUED = 0, 1, 2
# Vertex v has an edge to v + 1; or it has any other edge. The second mark includes the first.
_TO_NEXT, _JUNCTION = 1, 3
# The work of linking or moving one edge, in the steps that `states` defines.
EDGE_WORK = 8
# The work of setting up one core's search, and of splitting a graph or taking one part from it.
_CORE_WORK, _PART_WORK = 10_000, 50_000
# Up to this many vertices, looking for a graph's parts takes longer than it saves.
_MAX_UNSPLIT = 64
# SciPy's depth-first search rereads a vertex's edges each time it comes back to it.
_MAX_REREADS = 10**8


class Core(NamedTuple):
    """A part that no contraction shrinks. It has no loops and no repeated edges."""

    size: int
    ends: NDArray[np.int32]
    """(edges, 2): source and target, from 0 to `size` - 1."""
    multiplicities: NDArray[np.float64]


class Reduction(NamedTuple):
    """The graph has `counted` cycles, plus those of its `cores`, which come smallest first."""

    counted: float
    cores: list[Core] | None
    """None where the budget ran out."""
    work: int


def reduce_graph(
    size: int, sources: NDArray[np.int32], targets: NDArray[np.int32], directed: bool, budget: int
) -> Reduction:
    """Reduce a graph of distinct edges, within `budget`."""
    if directed and not np.count_nonzero(sources > targets):
        # Words are numbered as they appear, so this catches every chain and every flat series.
        return Reduction(float(np.count_nonzero(sources == targets)), [], sources.size)

    counted, rest, work = contract(shorten(size, sources, targets), directed, budget)
    work += EDGE_WORK * sources.size
    if not rest.size:
        return Reduction(counted, [], work)
    if rest.size <= _MAX_UNSPLIT:
        work += _CORE_WORK
        return Reduction(counted, [rest] if work <= budget else None, work)

    work += _PART_WORK + 8 * EDGE_WORK * rest.multiplicities.size
    if work > budget:
        return Reduction(counted, None, work)

    cores = []
    for part in _split(rest, directed):
        work += _PART_WORK
        if work > budget:
            return Reduction(counted, None, work)
        if part.multiplicities.size < rest.multiplicities.size:
            # Losing the edges to other parts can free more vertices.
            more, part, spent = contract(part, directed, budget - work)
            counted, work = counted + more, work + spent
        if part.size:
            cores.append(part)
    return Reduction(counted, sorted(cores, key=lambda core: core.size), work)


def shorten(size: int, sources: NDArray[np.integer], targets: NDArray[np.integer]) -> Core:
    """Cut each run of vertices that only lead from v to v + 1 down to one vertex.

    That is nearly all of a word graph, and needs no lists. The vertex that stays keeps the edges
    distinct. Those that are left keep their order.
    """
    return Core(*_merge_runs(size, read_only(sources, np.int32), read_only(targets, np.int32)))


@kernel
def _merge_runs(
    size: int, sources: NDArray[np.int32], targets: NDArray[np.int32]
) -> tuple[int, NDArray[np.int32], NDArray[np.float64]]:
    marks, ends = np.zeros(size + 1, np.uint32), np.empty((sources.size, 2), np.int32)
    for edge in range(sources.size):
        source, target = np.uint32(sources[edge]), np.uint32(targets[edge])
        if target == source + 1:
            marks[source] |= _TO_NEXT
        else:
            marks[source] = marks[target] = _JUNCTION
    # Replace each mark with its vertex's new number.
    size = 0
    for vertex in range(marks.size - 1):
        stays = marks[vertex] != _TO_NEXT or marks[vertex + 1] == _JUNCTION
        marks[vertex] = size
        size += stays
    kept = 0
    for edge in range(sources.size):
        source, target = np.uint32(sources[edge]), np.uint32(targets[edge])
        if marks[source] != marks[target] or source == target:
            ends[kept, 0], ends[kept, 1] = marks[source], marks[target]
            kept += 1
    return size, ends[:kept], np.ones(kept)


def _renumber(ends: NDArray[np.int32], multiplicities: NDArray[np.float64]) -> Core:
    ordered = np.sort(ends, axis=None)
    vertices = np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])
    return Core(vertices.size, vertices.searchsorted(ends).astype(np.int32), multiplicities)


def _split(graph: Core, directed: bool) -> Iterator[Core]:
    """Yield the blocks of each strongly connected component. No cycle leaves one."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    size, ends, multiplicities = graph
    matrix = csr_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(size, size))
    components = connected_components(matrix, directed=directed, connection="strong")[1]
    inside = np.flatnonzero(components[ends[:, 0]] == components[ends[:, 1]])
    labels = _blocks(components, ends[inside])
    order = np.argsort(labels, kind="stable")
    parts = np.split(inside[order], np.flatnonzero(np.diff(labels[order])) + 1)
    # One edge alone is a bridge.
    return (_renumber(ends[part], multiplicities[part]) for part in parts if part.size > 1)


def _blocks(components: NDArray[np.int32], ends: NDArray[np.int32]) -> NDArray[np.int32]:
    """Label each edge by its biconnected component, or just its component if that costs less."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import depth_first_order

    # One more vertex, the root, leads to each component.
    root, firsts = components.size, np.unique(components, return_index=True)[1].astype(np.int32)
    near = np.concatenate([*ends.T, np.full(firsts.size, root, np.int32)])
    far = np.concatenate([*ends.T[::-1], firsts])
    if root * int(np.bincount(near).max()) > _MAX_REREADS:
        return components[ends[:, 0]]
    matrix = csr_array((np.ones(near.size), (near, far)), shape=(root + 1, root + 1))
    order, parents = depth_first_order(matrix, root)

    # From here on a vertex is its place in the search. `low` is the earliest that it, or any
    # descendant, is joined to. A vertex that reaches no higher than its parent opens a block.
    place = np.argsort(order)
    above = [0, *place[parents[order[1:]]].tolist()]
    nearest = np.arange(root + 1)
    np.minimum.at(nearest, place[near], place[far])
    low, labels = nearest.tolist(), list(range(root + 1))
    for vertex in range(root, 0, -1):
        low[above[vertex]] = min(low[above[vertex]], low[vertex])
    for vertex in range(1, root + 1):
        if low[vertex] < above[vertex]:
            labels[vertex] = labels[above[vertex]]
    return np.array(labels, np.int32)[place[ends].max(axis=1)]


def contract(graph: Core, directed: bool, budget: int) -> tuple[float, Core, int]:
    """Return the cycles removed, the graph that is left and the work. Overwrites `graph`."""
    ends = graph.ends.reshape(-1)
    counted, size, kept, work = _contract_edges(
        graph.size, ends, graph.multiplicities, int(directed), budget
    )
    return counted, Core(size, graph.ends[:kept], graph.multiplicities[:kept]), work


@inlined
def _link(halves: NDArray[np.int32], lists: NDArray[np.int32], half: int, owner: int) -> None:
    head = lists[owner, _HEAD]
    halves[half, _LIST], halves[half, _NEXT], halves[half, _PREVIOUS] = owner, head, -1
    if head >= 0:
        halves[head, _PREVIOUS] = half
    lists[owner, _HEAD] = half
    lists[owner, _DEGREE] += 1


@inlined
def _unlink(halves: NDArray[np.int32], lists: NDArray[np.int32], half: int) -> None:
    owner, after, before = halves[half, _LIST], halves[half, _NEXT], halves[half, _PREVIOUS]
    if after >= 0:
        halves[after, _PREVIOUS] = before
    if before >= 0:
        halves[before, _NEXT] = after
    else:
        lists[owner, _HEAD] = after
    lists[owner, _DEGREE] -= 1


@kernel
def _contract_edges(
    size: int,
    ends: NDArray[np.int32],
    multiplicities: NDArray[np.float64],
    directed: int,
    budget: int,
) -> tuple[float, int, int, int]:
    """Remove each vertex whose cycles must all use one edge, the pivot, and splice that edge in.

    Such a vertex has one predecessor or one successor; undirected, at most two neighbours. The
    edges that remain move to the front of `ends` and `multiplicities`, with their vertices
    renumbered. Return the cycles removed, the vertices and edges that are left, and the work.
    """
    halves, lists = np.empty((ends.size, 3), np.int32), np.zeros((2 * size, 3), np.int32)
    for owner in range(2 * size):
        lists[owner, _HEAD] = -1
    stack = np.empty(size, np.int32)
    counted = 0.0
    work = EDGE_WORK * multiplicities.size
    for edge in range(multiplicities.size):
        if ends[2 * edge] == ends[2 * edge + 1]:
            counted += multiplicities[edge]
            multiplicities[edge] = 0.0
        else:
            _link(halves, lists, 2 * edge, 2 * ends[2 * edge])
            _link(halves, lists, 2 * edge + 1, 2 * ends[2 * edge + 1] + directed)
    top = stack.size
    for vertex in range(top):
        stack[vertex] = vertex
        lists[2 * vertex, _QUEUED] = 1

    while top and work <= budget:
        top -= 1
        pivot_list = 2 * stack[top]
        lists[pivot_list, _QUEUED] = 0
        if lists[pivot_list + directed, _DEGREE] < lists[pivot_list, _DEGREE]:
            pivot_list += 1
        if lists[pivot_list, _DEGREE] > 2 - directed:
            continue

        # The first edge taken is the pivot, if there is one. The vertex's other edges move to
        # `merged`, the list at the pivot's far end.
        merged, factor = np.int64(-1), 0.0
        while True:
            is_pivot = merged < 0 and lists[pivot_list, _DEGREE] > 0
            half = np.int64(lists[pivot_list if is_pivot else pivot_list ^ directed, _HEAD])
            if half < 0:
                break
            work += EDGE_WORK
            far = np.int64(halves[half ^ 1, _LIST])
            _unlink(halves, lists, half)
            _unlink(halves, lists, half ^ 1)
            if not lists[far & -2, _QUEUED]:
                lists[far & -2, _QUEUED] = 1
                stack[top] = far >> 1
                top += 1
            paths = multiplicities[half >> 1]
            multiplicities[half >> 1] = 0.0
            if is_pivot:
                merged, factor = far, paths
                continue
            if merged < 0:
                continue
            paths *= factor
            if far >> 1 == merged >> 1:
                counted += paths
                continue

            shorter = merged if lists[merged, _DEGREE] < lists[far, _DEGREE] else far
            twin = lists[shorter, _HEAD]
            while twin >= 0 and halves[twin ^ 1, _LIST] != merged + far - shorter:
                twin = halves[twin, _NEXT]
                work += 2
            if twin < 0:
                multiplicities[half >> 1] = paths
                _link(halves, lists, half, merged)
                _link(halves, lists, half ^ 1, far)
            else:
                if not directed:
                    # Out along one bundle of paths, and back along the other.
                    counted += paths * multiplicities[twin >> 1]
                multiplicities[twin >> 1] += paths

    numbers, left, kept = stack, 0, 0
    for vertex in range(size):
        numbers[vertex] = left
        left += lists[2 * vertex, _DEGREE] + lists[2 * vertex + 1, _DEGREE] > 0
    for edge in range(multiplicities.size):
        if multiplicities[edge]:
            multiplicities[kept] = multiplicities[edge]
            ends[2 * kept] = numbers[halves[2 * edge, _LIST] >> 1]
            ends[2 * kept + 1] = numbers[halves[2 * edge + 1, _LIST] >> 1]
            kept += 1
    return counted, left, kept, work
