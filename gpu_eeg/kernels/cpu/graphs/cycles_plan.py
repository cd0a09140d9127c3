"""Choose how to count the cycles of each core: along a frontier, or by growing paths."""

import math

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.graphs.cycles_count import prepare_search
from gpu_eeg.kernels.cpu.graphs.cycles_reduction import Core, reduce_graph
from gpu_eeg.kernels.cpu.graphs.frontier import STATE_WORK, Frontier, FrontierSampler
from gpu_eeg.kernels.cpu.graphs.ordering import order_edges
from gpu_eeg.kernels.cpu.graphs.search import MAX_CORE, CountPlan, Sampler, is_dense

_ORDERING_EFFORT = 2_000_000
# How far the prediction for a frontier can be from its steps. It is too low for dense cores.
_MAX_OVERESTIMATE, _MAX_UNDERESTIMATE = 4, 32
# A frontier this short takes less time than setting up the other search.
_SHORT_SEARCH = 50_000
# Growing paths is much faster if nearly all edges lead one way. Before a frontier that will take
# this many steps, it therefore gets a share of them.
_LONG_SEARCH, _TRIAL_SHARE = 10**7, 1 / 32


def plan_cycle_count(
    size: int, sources: NDArray[np.int32], targets: NDArray[np.int32], directed: bool, budget: int
) -> CountPlan:
    """Reduce a graph of distinct edges to the cores whose cycles need a search."""
    counted, cores, work = reduce_graph(size, sources, targets, directed, budget)
    if cores is None or any(core.size > MAX_CORE for core in cores):
        return CountPlan(counted, None, work)
    parts = []
    for core in cores:
        # Ordering must leave room for the search, and is wasted where paths will be grown.
        effort = min(_ORDERING_EFFORT, (budget - work) // 2, _most_growing(core) // 64)
        effort = 0 if is_dense(core.size, len(core.ends)) else effort
        order, states, spent = order_edges(core.size, core.ends.reshape(-1), int(directed), effort)
        frontier = Frontier(
            core.size, core.ends.take(order, 0), core.multiplicities[order], directed
        )
        parts.append(CyclePart(frontier, STATE_WORK * states))
        work += spent
        if work > budget:
            return CountPlan(counted, None, work)
    return CountPlan(counted, parts, work)


def _most_growing(core: Core) -> int:
    """Growing paths has at most about one state for each edge and set of vertices."""
    return STATE_WORK * len(core.ends) << core.size


class CyclePart:
    """A core, and the steps that its frontier is predicted to take."""

    def __init__(self, frontier: Frontier, predicted: float) -> None:
        self.frontier, self.predicted = frontier, predicted
        self.core = Core(frontier.size, frontier.ends, frontier.multiplicities)
        self.is_dense = is_dense(frontier.size, len(frontier.ends))

    def count(self, budget: int) -> tuple[float, int]:
        work = 0
        if self.predicted > _SHORT_SEARCH:
            is_small = _most_growing(self.core) < _MAX_UNDERESTIMATE * self.predicted
            if self.is_dense or is_small or self.predicted > _MAX_OVERESTIMATE * budget:
                return self._grow_paths(budget)
        if self.predicted > _LONG_SEARCH:
            found, work = self._grow_paths(int(_TRIAL_SHARE * self.predicted))
            if not math.isnan(found):
                return found, work
        found, spent = self.frontier.count_cycles(budget - work)
        return found, work + spent

    def _grow_paths(self, budget: int) -> tuple[float, int]:
        return prepare_search(self.core, self.frontier.directed).run(budget)[:2]

    def sampler(self, budget: int) -> tuple[Sampler, int]:
        if self.is_dense:
            return prepare_search(self.core, self.frontier.directed, for_thinning=True), 0
        sampler = FrontierSampler(self.frontier)
        return sampler, sampler.work
