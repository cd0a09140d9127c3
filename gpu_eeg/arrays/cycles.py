"""Count the cycles and paths of word graphs, batches of them, and networkx graphs."""

from collections.abc import Callable
from dataclasses import astuple, fields, replace
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.arrays.common.checks import checked
from gpu_eeg.arrays.common.containers import is_instance
from gpu_eeg.arrays.common.dispatch import Output
from gpu_eeg.arrays.word_graph import WordGraphBatch, map_graphs
from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.measures.graphs import enumeration
from gpu_eeg.measures.graphs.cycles import DEFAULT_BUDGET, CycleCount, count_edge_cycles
from gpu_eeg.measures.graphs.enumeration import DEFAULT_LIMIT
from gpu_eeg.measures.graphs.paths import count_edge_paths
from gpu_eeg.measures.graphs.word_graph import WordGraph

Method = Literal["count", "enumerate"]

_NO_COUNT = CycleCount(np.nan, False, np.nan, 0.0, 0)


def count_cycles(
    graph: Any,
    budget: int = DEFAULT_BUDGET,
    seed: int = 0,
    *,
    method: Method = "count",
    limit: int | None = None,
) -> CycleCount:
    """Count a graph's simple cycles.

    A simple cycle is a closed walk along edges that repeats no vertex::

        v1 -> v2 -> ... -> vk -> v1,  where v1, ..., vk all differ

    Each is counted once, whichever vertex it starts from, and in an undirected graph whichever way
    it runs. A loop is one cycle. Weights play no part. The count is exact while a budget of work
    lasts, and otherwise an estimate with a standard error.

    Parameters
    ----------
    graph : WordGraph, WordGraphBatch or networkx.Graph
        The result of `word_graph`, or any networkx graph, directed or not.
    budget : int
        The steps of work allowed for each graph's exact count. If they run out, or are predicted
        to, an estimate gets at most as many again.
    seed : int
        The seed of the estimate's random choices. An exact count does not depend on it.
    method : {"count", "enumerate"}
        Count without listing, or list every cycle with networkx, which is far slower.
    limit : int, optional
        The most cycles that "enumerate" lists: 10,000 by default. With more, the count is NaN.

    Returns
    -------
    CycleCount
        `count`, `exact`, `standard_error`, CPU `seconds` and steps of `work`. Where `exact` is
        false, `count` is an estimate, or NaN if no valid one fits the budget. For a batch each
        field is an array that keeps its labels and stays lazy.

    See Also
    --------
    count_paths : The number of simple paths.
    list_cycles : The cycles themselves.

    References
    ----------
    Aristov VV, Kubryak OV, Stepanyan IV (2023). Calculation of the cyclic characteristics of the
    electroencephalogram for investigation of the electrical activity of the brain. Izvestiya VUZ.
    Applied Nonlinear Dynamics 31(4), 469-483. doi:10.18500/0869-6632-003051

    Examples
    --------
    >>> import networkx as nx, gpu_eeg as ge
    >>> cycles = ge.count_cycles(nx.complete_graph(12, nx.DiGraph))
    >>> cycles.count, cycles.exact
    (119481284, True)
    """
    budget, seed = checked("budget", budget), checked("seed", seed)
    if method not in get_args(Method):
        raise unknown_choice("method", method, get_args(Method))
    if method == "enumerate":
        if budget != DEFAULT_BUDGET:
            raise UsageError('method="enumerate" takes no budget. Use limit instead.')
        most = checked("limit", DEFAULT_LIMIT if limit is None else limit)
        return _count_each(
            "count_cycles", lambda one: enumeration.enumerate_cycles(one, most), graph
        )
    if limit is not None:
        raise UsageError('limit belongs to method="enumerate". Use budget instead.')

    def count(one: Any) -> CycleCount:
        found = count_edge_cycles(*_edges(one), budget, seed)
        pairs = _parallel_pairs(one)
        return replace(found, count=found.count + pairs) if pairs else found

    return _count_each("count_cycles", count, graph)


def count_paths(graph: Any, budget: int = DEFAULT_BUDGET, seed: int = 0) -> CycleCount:
    """Count a graph's simple paths.

    A simple path is a walk along edges that repeats no vertex::

        v1 -> v2 -> ... -> vk,  where k >= 2 and v1, ..., vk all differ

    An undirected path is counted once. Weights, loops and parallel edges play no part. The count is
    exact while a budget of work lasts, and otherwise an estimate with a standard error.

    Parameters
    ----------
    graph : WordGraph, WordGraphBatch or networkx.Graph
        The result of `word_graph`, or any networkx graph, directed or not.
    budget : int
        The steps of work allowed for each graph's exact count. If they run out, an estimate gets
        at most as many again.
    seed : int
        The seed of the estimate's random choices. An exact count does not depend on it.

    Returns
    -------
    CycleCount
        `count`, `exact`, `standard_error`, CPU `seconds` and steps of `work`; arrays for a batch.
        Where `exact` is false, `count` is an estimate, or NaN if no valid one fits the budget.

    See Also
    --------
    count_cycles : The number of simple cycles.

    References
    ----------
    Aristov VV, Kubryak OV, Stepanyan IV (2023). Calculation of the cyclic characteristics of the
    electroencephalogram for investigation of the electrical activity of the brain. Izvestiya VUZ.
    Applied Nonlinear Dynamics 31(4), 469-483. doi:10.18500/0869-6632-003051

    Examples
    --------
    >>> import networkx as nx, gpu_eeg as ge
    >>> paths = ge.count_paths(nx.cycle_graph(1000))
    >>> paths.count, paths.exact
    (999000, True)
    """
    budget, seed = checked("budget", budget), checked("seed", seed)
    return _count_each(
        "count_paths", lambda one: count_edge_paths(*_edges(one), budget, seed), graph
    )


def list_cycles(graph: Any, limit: int = DEFAULT_LIMIT) -> list[list[Any]]:
    """List all the simple cycles of one graph, with networkx.

    A simple cycle is a closed walk along edges that repeats no vertex::

        v1 -> v2 -> ... -> vk -> v1,  where v1, ..., vk all differ

    Parameters
    ----------
    graph : WordGraph or networkx.Graph
        The result of `word_graph` for one series, or any networkx graph.
    limit : int
        The most cycles to hold. A graph with more is refused, so the list is always complete.

    Returns
    -------
    list of lists
        Each cycle's vertices in order, without the first one repeated.

    See Also
    --------
    count_cycles : Counts far more cycles than could be listed.

    References
    ----------
    Aristov VV, Kubryak OV, Stepanyan IV (2023). Calculation of the cyclic characteristics of the
    electroencephalogram for investigation of the electrical activity of the brain. Izvestiya VUZ.
    Applied Nonlinear Dynamics 31(4), 469-483. doi:10.18500/0869-6632-003051

    Examples
    --------
    >>> import gpu_eeg as ge
    >>> graph = ge.word_graph([1, 2, 3, 1, 1], decimals=0, word_length=1)
    >>> sorted(sorted(cycle) for cycle in ge.list_cycles(graph))
    [[0], [0, 1, 2]]
    """
    limit = checked("limit", limit)
    _check_graph("list_cycles", graph)
    one = graph.to_networkx() if isinstance(graph, WordGraphBatch) else graph
    return enumeration.list_cycles(one, limit)


def _check_graph(name: str, graph: Any) -> None:
    if not (
        isinstance(graph, WordGraph | WordGraphBatch) or is_instance(graph, "networkx", "Graph")
    ):
        raise UsageError(
            f"{name} takes a word graph or a networkx graph, not {type(graph).__name__}. "
            "For a signal, pass word_graph(x)."
        )


def _count_each(name: str, count: Callable[[Any], CycleCount], graph: Any) -> CycleCount:
    """Count one graph, or each of a batch."""
    _check_graph(name, graph)
    if not isinstance(graph, WordGraphBatch):
        return count(graph)

    def row(one: Any) -> tuple[float, ...]:
        return astuple(count(one) if isinstance(one, WordGraph) else _NO_COUNT)

    dtypes = {"exact": np.bool_, "work": np.int64}
    outputs = [Output(f.name, dtype=dtypes.get(f.name, np.float64)) for f in fields(CycleCount)]
    return CycleCount(*map_graphs(row, graph, outputs))


def _edges(graph: Any) -> tuple[int, NDArray[np.int32], NDArray[np.int32], bool]:
    """Return the number of vertices, the two ends of each distinct edge, and if it is directed."""
    if isinstance(graph, WordGraph):
        return graph.node_count, graph.sources, graph.targets, graph.directed
    directed = graph.is_directed()
    numbers = {node: number for number, node in enumerate(graph)}
    edges = [
        (source, numbers[neighbour])
        for node, source in numbers.items()
        for neighbour in graph.adj[node]
        if directed or source <= numbers[neighbour]
    ]
    sources, targets = np.array(edges, np.int32).reshape(-1, 2).T
    return len(numbers), sources, targets, directed


def _parallel_pairs(graph: Any) -> int:
    """Count the pairs joined by parallel undirected edges: each is a cycle, as in networkx."""
    if isinstance(graph, WordGraph) or graph.is_directed() or not graph.is_multigraph():
        return 0
    ends = ((u, v, links) for u, row in graph.adj.items() for v, links in row.items())
    return sum(u != v and len(links) > 1 for u, v, links in ends) // 2
