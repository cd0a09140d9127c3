"""List a graph's simple cycles one by one with networkx, as the method's authors did."""

import math
import time
from collections.abc import Iterator
from itertools import islice
from typing import Any

from gpu_eeg.errors import UsageError
from gpu_eeg.measures.graphs.cycles import CycleCount
from gpu_eeg.measures.graphs.word_graph import WordGraph

DEFAULT_LIMIT = 10_000
"""The most cycles listed. One cycle of a word graph can hold thousands of vertices."""


def enumerate_cycles(graph: WordGraph | Any, limit: int = DEFAULT_LIMIT) -> CycleCount:
    """Count a word graph's cycles, or a networkx graph's, by listing them.

    With more than `limit` cycles the total is unknown, and the count is NaN. `work` is the number
    of cycles found, which is then ``limit + 1``.

    >>> import networkx as nx
    >>> [enumerate_cycles(nx.complete_graph(4), limit).count for limit in (7, 6)]
    [7, nan]
    """
    cycles = _cycles_up_to(graph, limit)
    began = time.thread_time()
    found = sum(1 for _ in cycles)
    seconds = time.thread_time() - began
    if found > limit:
        return CycleCount(math.nan, False, math.nan, seconds, found)
    return CycleCount(found, True, 0.0, seconds, found)


def list_cycles(graph: WordGraph | Any, limit: int = DEFAULT_LIMIT) -> list[list[Any]]:
    """Return every cycle as a list of its vertices, or refuse if there are more than `limit`."""
    cycles = list(_cycles_up_to(graph, limit))
    if len(cycles) > limit:
        raise UsageError(
            f"This graph has more than {limit:,} cycles. count_cycles(graph) says how many; raise "
            "limit to list them all, or take some from networkx.simple_cycles."
        )
    return cycles


def _cycles_up_to(graph: WordGraph | Any, limit: int) -> Iterator[list[Any]]:
    """Yield up to `limit` + 1 cycles, so that the caller can tell if there are too many."""
    import networkx as nx

    stop = min(limit, 2**62) + 1
    plain = graph.to_networkx() if isinstance(graph, WordGraph) else graph
    return islice(nx.simple_cycles(plain), stop)
