"""Count a graph's simple paths: exactly within a budget of work, and by sampling past it.

A simple path has at least one edge and repeats no vertex. An undirected one is counted once.
"""

import math
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.measures.counting import CycleCount, Tally, check_budget, estimate, timed_count
from gpu_eeg.measures.cycles import DEFAULT_BUDGET
from gpu_eeg.measures.word_graph import WordGraph


def count_paths(graph: WordGraph, budget: int = DEFAULT_BUDGET, seed: int = 0) -> CycleCount:
    """Count the simple paths of a word graph. Its weights play no part.

    >>> from gpu_eeg.measures.word_graph import word_graphs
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
    budget = check_budget(budget, seed)
    _load_path_kernels()
    tally = partial(_count, size, sources, targets, bool(directed), budget, seed)
    # Directed sums hold the path of no edges on the way, and undirected ones both directions.
    return timed_count(tally, budget, 2**53 - 1 if directed else 2**52)


@cache
def _load_path_kernels() -> None:
    """Count once, so that compilation and imports fall outside every timed count."""
    starts, ends = np.indices((3, 3), np.int32).reshape(2, -1)
    _count(3, starts, ends, True, DEFAULT_BUDGET, 0)
    np.random.default_rng(0)


def _count(
    size: int,
    sources: NDArray[np.int32],
    targets: NDArray[np.int32],
    directed: bool,
    budget: int,
    seed: int,
) -> Tally:
    from gpu_eeg.kernels.cpu.paths_reduction import reduce_paths
    from gpu_eeg.kernels.cpu.paths_sweep import sweep, tabulate
    from gpu_eeg.kernels.cpu.sweep_states import MAX_CORE

    junctions = reduce_paths(size, sources, targets, directed)
    banked, work, share = junctions.banked, junctions.work, 1.0 if directed else 0.5
    if np.array_equal(junctions.arcs.tails, junctions.arcs.heads):
        return share * banked, None, work
    if junctions.entries.size > MAX_CORE or work > budget or not math.isfinite(banked):
        return math.nan, math.nan, work

    found, _, spent = sweep(tabulate(junctions), budget - work)
    work += spent
    if not math.isnan(found):
        return share * (banked + found), None, work
    thinned = partial(sweep, tabulate(junctions, for_thinning=True))
    allowed = budget - max(work - budget, 0)
    found, error, spent = estimate(thinned, allowed, np.random.default_rng(seed))
    return share * (banked + found), share * error, work + spent
