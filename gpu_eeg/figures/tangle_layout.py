"""Place the vertices of a word graph in the plane. A point is a complex number.

Nearly every vertex lies on a chain between two junctions. So a skeleton is laid out, with a few
knots for each chain, and the chain's vertices are strung along a spline through its knots. A chain
is drawn as long as the square root of its edges, which leaves room for the short ones.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from gpu_eeg.measures.graphs.word_graph import WordGraph

_KNOTS = 700
# The most distances that one round uses. A skeleton of up to 800 points uses all of its pairs.
_PAIRS = 640_000
_ROUNDS = 200


def find_chains(graph: WordGraph) -> list[list[int]]:
    """Split the edges, without loops or direction, into paths that end at junctions."""
    neighbours: list[set[int]] = [set() for _ in range(graph.node_count)]
    for source, target in zip(graph.sources.tolist(), graph.targets.tolist(), strict=True):
        if source != target:
            neighbours[source].add(target)
            neighbours[target].add(source)
    # The first word counts as a junction too, so that even a ring has one.
    junction = [vertex == 0 or len(near) != 2 for vertex, near in enumerate(neighbours)]
    chains = []
    for start in np.flatnonzero(junction).tolist():
        while neighbours[start]:
            chain = [start]
            while len(chain) == 1 or not junction[chain[-1]]:
                following = neighbours[chain[-1]].pop()
                neighbours[following].remove(chain[-1])
                chain.append(following)
            chains.append(chain)
    return chains


def place_vertices(count: int, chains: list[list[int]]) -> NDArray[np.complex128]:
    """Return a point for each vertex, within the unit square about 0. The result is repeatable."""
    points = np.zeros(count, np.complex128)
    if not chains:
        return points
    if len(chains) == 1 and chains[0][0] != chains[0][-1]:
        # A lone chain would be a straight line, too short for its vertices. Coil it.
        angles = np.sqrt(np.linspace(1, 1 + min(count / 6, 150), count)) * np.pi
        points[chains[0]] = angles * np.exp(1j * angles)
    else:
        _string_along_skeleton(points, chains)
    width, height = np.ptp(points.real), np.ptp(points.imag)
    corner = complex(points.real.min(), points.imag.min())
    return (points - corner - complex(width, height) / 2) / max(width, height)


def _string_along_skeleton(points: NDArray[np.complex128], chains: list[list[int]]) -> None:
    edges = np.array([len(chain) - 1 for chain in chains])
    lengths = np.sqrt(edges)
    fewest = [3 if chain[0] == chain[-1] else 2 for chain in chains]
    pieces = np.round(lengths * min(_KNOTS / lengths.sum(), 2)).astype(int)
    pieces = np.minimum(np.maximum(pieces, fewest), edges)

    ends = sorted({chain[end] for chain in chains for end in (0, -1)})
    number = {vertex: index for index, vertex in enumerate(ends)}
    routes, size = [], len(ends)
    for chain, count in zip(chains, pieces.tolist(), strict=True):
        routes.append([number[chain[0]], *range(size, size + count - 1), number[chain[-1]]])
        size += count - 1
    links = np.array([link for route in routes for link in pairwise(route)], np.int32)
    knots = _minimise_stress(size, links, np.repeat(lengths / pieces, pieces))

    for chain, route in zip(chains, routes, strict=True):
        if len(chain) == len(route):
            points[chain] = knots[route]
        else:
            spline = CubicSpline(np.linspace(0, 1, len(route)), knots[route])
            points[chain] = spline(np.linspace(0, 1, len(chain)))


def _minimise_stress(size: int, links: NDArray[Any], lengths: NDArray[Any]) -> NDArray[Any]:
    """Make distances in the plane follow those along the links, the near ones most closely.

    In a large skeleton each point is moved only by its neighbours and by widely spread pivots,
    which stand for the points around them.
    """
    here, there = np.concatenate([links, links[:, ::-1]]).T.copy()
    lengths = np.tile(lengths, 2)
    pivots, distances = _spread_pivots(csr_array((lengths, (here, there)), (size, size)))
    points = _classical_scaling(distances, pivots)
    # Points that scaling puts in one place need a direction in which to separate.
    points += 0.3 * np.exp(2j * np.pi * np.random.default_rng(0).random(size))

    stands_for = np.clip(distances / 2, 1, size / len(pivots))
    weights = np.divide(stands_for, distances**2, np.zeros_like(distances), where=distances > 0)
    link_weights = lengths**-2.0
    total = weights.sum(axis=1) + np.bincount(here, link_weights)
    weights, reach = weights.astype(np.float32), (weights * distances).astype(np.float32)
    velocity = np.zeros_like(points)
    # Blocks whose temporaries stay in the cache.
    height = max(2**14 // len(pivots), 1)
    blocks = [slice(start, start + height) for start in range(0, size, height)]
    # A dense skeleton has no fine detail to settle, and its rounds cost the most.
    for _ in range(_ROUNDS if len(links) < 1.5 * size or size == len(pivots) else _ROUNDS // 3):
        x, y = points.real.astype(np.float32), points.imag.astype(np.float32)
        pivot_x, pivot_y = x[pivots], y[pivots]
        apart = points[here] - points[there]
        pull = link_weights * (lengths / (np.abs(apart) + 1e-9) - 1) * apart
        force = np.bincount(here, pull.real) + 1j * np.bincount(here, pull.imag)
        for rows in blocks:
            dx, dy = x[rows, None] - pivot_x, y[rows, None] - pivot_y
            push = reach[rows] / np.sqrt(dx * dx + dy * dy + 1e-9) - weights[rows]
            force[rows] += np.einsum("ij,ij->i", push, dx) + 1j * np.einsum("ij,ij->i", push, dy)
        velocity = 0.9 * velocity + 0.8 * force / total
        points += velocity
    return points


def _spread_pivots(skeleton: Any) -> tuple[list[int], NDArray[Any]]:
    """Return points that lie far apart, and the (point, pivot) distances."""
    size = skeleton.shape[0]
    if size * size <= _PAIRS:
        return list(range(size)), dijkstra(skeleton)
    pivots, rows, nearest = [], [], np.full(size, np.inf)
    for _ in range(max(_PAIRS // size, 16)):
        pivots.append(int(nearest.argmax()))
        rows.append(dijkstra(skeleton, indices=pivots[-1]))
        nearest = np.minimum(nearest, rows[-1])
    return pivots, np.column_stack(rows)


def _classical_scaling(distances: NDArray[Any], pivots: list[int]) -> NDArray[Any]:
    # A first guess needs few pivots, and BLAS starts no threads for a matrix this small.
    few = slice(None, None, -(-len(pivots) // 24))
    distances, pivots = distances[:, few], pivots[few]
    squares = distances**2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(np.einsum("ij,ik->jk", squares, squares))
    plane = np.einsum("ij,jk->ik", squares, vectors[:, -2:])
    plane /= np.maximum(values[-2:], 1e-9) ** 0.25
    points = plane[:, 1] + 1j * plane[:, 0]
    return points * distances.mean() / np.abs(points[:, None] - points[pivots]).mean()
