"""Estimate a graph's paths as the cycles of a larger one, so that `frontier` can search them.

Two vertices are added. The *origin* leads to the vertices where a path may begin, those where it
may end lead to the *goal*, and one edge from the goal to the origin closes the path. That edge is
so heavy that the cycles without it are lost in rounding.

With edges from the origin to every vertex, nothing could be contracted. Each search therefore draws
a few beginnings and a few endings, and scales its count up. Every pair of vertices has the same
chance to be drawn, so the estimate is unbiased.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.graphs.cycles_reduction import EDGE_WORK, contract, shorten
from gpu_eeg.kernels.cpu.graphs.frontier import Frontier, FrontierSampler
from gpu_eeg.kernels.cpu.graphs.ordering import order_edges
from gpu_eeg.kernels.cpu.graphs.search import Sample

_CLOSING = 2.0**80
_FEWEST_DRAWN = 16


class PathSampler(NamedTuple):
    """Estimates of the paths beyond those already `counted`. Undirected ones count both ways."""

    size: int
    sources: NDArray[np.int32]
    targets: NDArray[np.int32]
    directed: bool
    counted: float

    def run(self, budget: int, width: int, random: np.random.Generator) -> Sample:
        """Search once, with at most about `width` states."""
        # Vertices are numbered along the series, so even spacing reaches all its chains alike.
        drawn = min(_FEWEST_DRAWN + math.isqrt(width) // 4, self.size)
        shifts = random.integers(self.size, size=(2, 1))
        firsts, lasts = (np.arange(drawn) * self.size + shifts) // drawn
        origin, goal = self.size, self.size + 1
        sources = np.concatenate([self.sources, np.full(drawn, origin), lasts, [goal]])
        targets = np.concatenate([self.targets, firsts, np.full(drawn, goal), [origin]])
        graph = shorten(self.size + 2, sources, targets)
        graph.multiplicities[-1] = _CLOSING
        removed, core, setup = contract(graph, self.directed, budget)
        setup += EDGE_WORK * sources.size

        effort = width * len(core.ends)
        order, _, work = order_edges(core.size, core.ends.reshape(-1), int(self.directed), effort)
        frontier = Frontier(core.size, core.ends[order], core.multiplicities[order], self.directed)
        sampler = FrontierSampler(frontier)
        setup += sampler.work
        cycles = sampler.run(budget - setup - work, width, random)
        # A vertex that is drawn twice closes a cycle, but is no path.
        found = (removed + cycles.total) / _CLOSING - np.intersect1d(firsts, lasts).size
        total = found * (self.size / drawn) ** 2 - self.counted
        return Sample(total, setup + work + cycles.work, cycles.died_out, setup)
