"""A word graph's edges in little space, for the way to the task that counts its cycles.

Vertices are numbered by first appearance, so nearly every edge starts one vertex after the edge
before it, and leads to the next vertex. Only the other edges are kept. Counts use no weights.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.measures.graphs.word_graph import WordGraph


class PackedGraph(NamedTuple):
    node_count: int
    edge_count: int
    directed: bool
    unusual: NDArray[np.int32]
    """(3, edge): its index, its source less the previous source, and its target less its source."""


def pack(graph: WordGraph) -> PackedGraph:
    advances, jumps = np.diff(graph.sources, prepend=np.int32(-1)), graph.targets - graph.sources
    indices = np.flatnonzero((advances != 1) | (jumps != 1))
    unusual = np.array([indices, advances[indices], jumps[indices]], np.int32)
    return PackedGraph(graph.node_count, graph.edge_count, graph.directed, unusual)


def unpack(packed: PackedGraph) -> WordGraph:
    """Return the graph with every weight 1."""
    differences = np.ones((2, packed.edge_count), np.int32)
    differences[:, packed.unusual[0]] = packed.unusual[1:]
    sources = np.cumsum(differences[0], dtype=np.int32) - 1
    vertices, edges = (np.ones(count, np.int32) for count in packed[:2])
    return WordGraph(vertices, sources, sources + differences[1], edges, packed.directed)
