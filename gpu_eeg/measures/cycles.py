"""Count a graph's simple cycles: exactly within a budget of work, and by sampling past it."""

import math
import time
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.measures.word_graph import WordGraph, require_whole

if TYPE_CHECKING:
    from gpu_eeg.kernels.cpu.graph_reduction import Core

DEFAULT_BUDGET = 250_000_000
"""Steps allowed for the exact count. An estimate takes at most as many again."""

_MAX_BUDGET = 2**62
_REPEATS = 16
_MIN_REPEATS = 8
_PILOT_WIDTH = 16
# Wider sweeps can outgrow the memory for states.
_MAX_WIDTH = 50_000
# Narrower sweeps, or repeats that disagree more, mostly miss the paths that carry the count.
# They are then too low far more often than their spread admits.
_MIN_WIDTH = 16
_MAX_RELATIVE_ERROR = 0.4


@dataclass(frozen=True)
class CycleCount:
    """How many simple cycles a graph has. A loop is one."""

    count: float
    """An int where exact; else an unbiased estimate, or NaN where none fits the budget."""
    exact: bool
    standard_error: float
    """0 where exact, and NaN where the count is."""
    seconds: float
    """CPU time of the counting thread, without compilation."""
    work: int
    """Steps taken. The same graph, budget and seed always take the same number."""


def check_budget(budget: float, seed: int) -> int:
    """Refuse what `count_cycles` cannot use, and return the budget as an int: 1e9 is allowed."""
    require_whole("seed", seed, 0)
    if isinstance(budget, float) and budget.is_integer():
        budget = int(budget)
    return min(require_whole("budget", budget, 1), _MAX_BUDGET)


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
    began = time.thread_time()
    count, error, work = _count(size, sources, targets, directed, budget, seed)
    seconds = time.thread_time() - began

    # Undirected cycles are summed in both directions, which takes one more bit.
    if error is None and work <= budget and count < 2 ** (53 if directed else 52):
        return CycleCount(int(count), True, 0.0, seconds, work)
    # Rounding errors add up like a random walk, over no more operations than there were steps.
    error = max(error or 0.0, math.ulp(count) * math.sqrt(work))
    if not (math.isfinite(count) and error <= _MAX_RELATIVE_ERROR * max(count, 1.0)):
        count = error = math.nan
    return CycleCount(count, False, error, seconds, work)


@cache
def _load_kernels() -> None:
    """Run every kernel once, so that no count is timed with compilation or imports."""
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
) -> tuple[float, float | None, int]:
    """Return the count, its standard error (None where nothing was sampled) and the work."""
    from gpu_eeg.kernels.cpu.cycles_sweep import MAX_CORE, sweep, tabulate
    from gpu_eeg.kernels.cpu.graph_reduction import reduce_graph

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
        found, spread, spent = _estimate(
            core, directed, (limit - work) // (len(hard) - done), random
        )
        count, error, work = count + found, math.hypot(error, spread), work + spent
        if math.isnan(count):
            break
    return count, error, work


def _estimate(
    core: "Core", directed: bool, budget: int, random: np.random.Generator
) -> tuple[float, float, int]:
    """Return the mean of independent thinned sweeps, its standard error and the work."""
    from gpu_eeg.kernels.cpu.cycles_sweep import sweep, tabulate

    tables = tabulate(core, directed, for_thinning=True)
    # The pilot only prices a sweep. Its count is dropped, as the width depends on it.
    pilot = sweep(tables, budget // _REPEATS, _PILOT_WIDTH, random)
    work = pilot.work
    width = int(0.8 * _PILOT_WIDTH * (budget - work) / (_REPEATS * work))
    if not math.isfinite(pilot.total) or width < _MIN_WIDTH:
        return math.nan, math.nan, work

    width, counts = min(width, _MAX_WIDTH), []
    for _ in range(_REPEATS):
        found, _, spent = sweep(tables, budget - work, width, random)
        work += spent
        if math.isnan(found):
            break
        counts.append(found)
    if len(counts) < _MIN_REPEATS:
        return math.nan, math.nan, work
    # `hypot`, because the square of a count can pass the range of a float.
    mean = sum(found / len(counts) for found in counts)
    spread = math.hypot(*(found - mean for found in counts))
    # Repeats can agree and all miss the paths that carry less than one kept state's share.
    unseen = mean / (width * len(counts))
    return mean, max(spread / math.sqrt(len(counts) * (len(counts) - 1)), unseen), work
