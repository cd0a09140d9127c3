"""Count a graph's simple cycles: exactly within a budget of work, and by sampling past it."""

import math
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.measures.counting import CycleCount as CycleCount
from gpu_eeg.measures.counting import Tally, estimate, timed_count
from gpu_eeg.measures.counting import check_budget as check_budget
from gpu_eeg.measures.word_graph import WordGraph

DEFAULT_BUDGET = 250_000_000
"""Steps allowed for the exact count. An estimate takes at most as many again."""


def count_cycles(graph: WordGraph, budget: int = DEFAULT_BUDGET, seed: int = 0) -> CycleCount:
    """Count the simple cycles of a word graph. Its weights play no part.

    >>> from gpu_eeg.measures.word_graph import word_graphs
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
    budget = check_budget(budget, seed)
    _load_kernels()
    tally = partial(_count, size, sources, targets, directed, budget, seed)
    # Undirected cycles are summed in both directions, which takes one more bit.
    return timed_count(tally, budget, 2 ** (53 if directed else 52))


@cache
def _load_kernels() -> None:
    """Run every kernel once, so that no count is timed with compilation or imports."""
    import scipy.sparse.csgraph  # noqa: F401

    sources, targets = np.indices((3, 3), np.int32).reshape(2, -1)
    _count(3, sources, targets, True, DEFAULT_BUDGET, 0)
    np.random.default_rng(0)


def _count(
    size: int,
    sources: NDArray[np.int32],
    targets: NDArray[np.int32],
    directed: bool,
    budget: int,
    seed: int,
) -> Tally:
    from gpu_eeg.kernels.cpu.cycles_sweep import sweep, tabulate
    from gpu_eeg.kernels.cpu.graph_reduction import reduce_graph
    from gpu_eeg.kernels.cpu.sweep_states import MAX_CORE

    count, cores, work = reduce_graph(size, sources, targets, directed, budget)
    if cores is None or (cores and cores[-1].size > MAX_CORE):
        return math.nan, math.nan, work
    hard = []
    for core in cores:
        found = math.nan
        if work < budget:
            found, _, spent = sweep(tabulate(core, directed), budget - work)
            work += spent
        if math.isnan(found):
            hard.append(core)
        else:
            count += found
    if not hard:
        return count, None, work

    random = np.random.default_rng(seed)
    error, limit = 0.0, min(work, budget) + budget
    for done, core in enumerate(hard):
        thinned = partial(sweep, tabulate(core, directed, for_thinning=True))
        found, spread, spent = estimate(thinned, (limit - work) // (len(hard) - done), random)
        count, error, work = count + found, math.hypot(error, spread), work + spent
        if math.isnan(count):
            break
    return count, error, work
