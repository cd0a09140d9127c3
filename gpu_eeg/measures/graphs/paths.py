"""Count a graph's simple paths: exactly within a budget of work, and by sampling past it.

A simple path has at least one edge and repeats no vertex. An undirected one is counted once.
"""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.measures.graphs.count_budget import CycleCount, count_within_budget
from gpu_eeg.measures.graphs.cycles import DEFAULT_BUDGET
from gpu_eeg.measures.graphs.word_graph import WordGraph


def count_paths(graph: WordGraph, budget: int = DEFAULT_BUDGET, seed: int = 0) -> CycleCount:
    """Count the simple paths of a word graph. Its weights play no part.

    >>> from gpu_eeg.measures.graphs.word_graph import word_graphs
    >>> (graph,) = word_graphs(np.array([[1, 2, 3, 4]]), word_length=1)
    >>> count_paths(graph).count
    6
    """
    edges = graph.sources, graph.targets
    return count_edge_paths(graph.node_count, *edges, graph.directed, budget, seed)


def count_edge_paths(
    size: int,
    sources: NDArray[np.int32],
    targets: NDArray[np.int32],
    directed: bool,
    budget: int = DEFAULT_BUDGET,
    seed: int = 0,
) -> CycleCount:
    """Count the simple paths of any graph, given as distinct edges among `size` vertices."""
    from gpu_eeg.kernels.cpu import plan_path_count

    # A directed sum briefly includes the path of no edges, and an undirected one both directions.
    ceiling = 2**53 - 1 if directed else 2**52
    graph = size, sources, targets, bool(directed)
    return count_within_budget(plan_path_count, graph, budget, seed, ceiling)
