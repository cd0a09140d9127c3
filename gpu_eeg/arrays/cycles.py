"""The cycles of word graphs, of batches of them, and of networkx graphs."""

from dataclasses import astuple, fields, replace
from typing import Any

import numpy as np

from gpu_eeg.arrays.containers import is_instance
from gpu_eeg.arrays.dispatch import Output
from gpu_eeg.arrays.parameters import whole
from gpu_eeg.arrays.word_graph import WordGraphBatch, map_graphs
from gpu_eeg.errors import UsageError
from gpu_eeg.measures import cycles
from gpu_eeg.measures.cycles import DEFAULT_BUDGET, CycleCount
from gpu_eeg.measures.word_graph import WordGraph

_NO_COUNT = CycleCount(np.nan, False, np.nan, 0.0, 0)


def count_cycles(graph: Any, budget: int = DEFAULT_BUDGET, seed: int = 0) -> CycleCount:
    """Count a graph's simple cycles, without listing them. A loop is one cycle.

    Parameters
    ----------
    graph : the result of `word_graph`, or a networkx graph
        Directed or undirected. Weights play no part.
    budget : int
        The steps allowed for each graph's exact count. Past it, as many again go to an estimate.
        The default takes about two seconds at most.
    seed : int
        The seed of the estimate.

    Returns
    -------
    CycleCount
        `count`, `exact`, `standard_error`, CPU `seconds` and steps of `work`. Where `exact` is
        false, `count` is an estimate, or NaN if no sound one fits the budget. For a batch each
        field is an array that keeps its labels and stays lazy.

    Examples
    --------
    >>> import networkx as nx, gpu_eeg as ge
    >>> cycles = ge.count_cycles(nx.complete_graph(12, nx.DiGraph))
    >>> cycles.count, cycles.exact
    (119481284, True)
    """
    budget, seed = whole("budget", budget), whole("seed", seed, 0)
    if isinstance(graph, WordGraph):
        return cycles.count_cycles(graph, budget, seed)
    if is_instance(graph, "networkx", "Graph"):
        return _count_networkx(graph, budget, seed)
    if not isinstance(graph, WordGraphBatch):
        raise UsageError(
            f"count_cycles takes a word graph or a networkx graph, not {type(graph).__name__}. "
            "For a signal, pass word_graph(x)."
        )

    def count(one: Any) -> tuple[float, ...]:
        found = cycles.count_cycles(one, budget, seed) if isinstance(one, WordGraph) else _NO_COUNT
        return astuple(found)

    dtypes = {"exact": np.bool_, "work": np.int64}
    outputs = [Output(f.name, dtype=dtypes.get(f.name, np.float64)) for f in fields(CycleCount)]
    return CycleCount(*map_graphs(count, graph, outputs))


def _count_networkx(graph: Any, budget: int, seed: int) -> CycleCount:
    directed = graph.is_directed()
    numbers = {node: number for number, node in enumerate(graph)}
    edges = [
        (source, numbers[neighbour], len(links) if graph.is_multigraph() else 1)
        for node, source in numbers.items()
        for neighbour, links in graph.adj[node].items()
        if directed or source <= numbers[neighbour]
    ]
    sources, targets, copies = np.array(edges, np.int32).reshape(-1, 3).T
    found = cycles.count_edge_cycles(len(numbers), sources, targets, directed, budget, seed)
    if directed:
        return found
    # As in networkx, a cycle is a sequence of vertices, and parallel undirected edges close one.
    return replace(found, count=found.count + int(np.sum((copies > 1) & (sources != targets))))
