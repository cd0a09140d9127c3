"""Count a graph's simple cycles: exactly within a budget of work, and by sampling past it."""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.measures.graphs.count_budget import CycleCount as CycleCount
from gpu_eeg.measures.graphs.count_budget import count_within_budget
from gpu_eeg.measures.graphs.word_graph import WordGraph

DEFAULT_BUDGET = 250_000_000
"""Steps allowed for the exact count. An estimate takes at most as many again."""


def count_cycles(graph: WordGraph, budget: int = DEFAULT_BUDGET, seed: int = 0) -> CycleCount:
    """Count the simple cycles of a word graph. Its weights play no part.

    >>> from gpu_eeg.measures.graphs.word_graph import word_graphs
    >>> (graph,) = word_graphs(np.array([[1, 2, 3, 1, 3, 3]]), word_length=1)
    >>> count_cycles(graph).count
    3
    """
    return count_edge_cycles(
        graph.node_count, graph.sources, graph.targets, graph.directed, budget, seed
    )


def count_edge_cycles(
    size: int,
    sources: NDArray[np.int32],
    targets: NDArray[np.int32],
    directed: bool,
    budget: int = DEFAULT_BUDGET,
    seed: int = 0,
) -> CycleCount:
    """Count the simple cycles of any graph, given as distinct edges among `size` vertices."""
    from gpu_eeg.kernels.cpu import plan_cycle_count

    # Undirected cycles are summed in both directions, which takes one more bit.
    ceiling = 2 ** (53 if directed else 52)
    graph = size, sources, targets, bool(directed)
    return count_within_budget(plan_cycle_count, graph, budget, seed, ceiling)
