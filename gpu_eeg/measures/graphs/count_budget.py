"""Count cycles or paths: exactly while a budget of work lasts, and by an estimate past it."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.measures import bounds
from gpu_eeg.measures.graphs.reprs import describe_range, describe_shape, in_memory

if TYPE_CHECKING:
    from gpu_eeg.kernels.cpu.graphs.search import CountPlan, Sampler

Graph = tuple[int, NDArray[np.int32], NDArray[np.int32], bool]
"""The number of vertices, the edges' sources and targets, and whether they are directed."""

_MAX_BUDGET = 2**62
_REPEATS = 16
_MIN_REPEATS = 8
# Wider searches can outgrow the memory for states.
_MAX_WIDTH = 50_000
_MIN_WIDTH = 4
_PILOT_NARROWING = 16
# A count's difficulty is the work of an estimate times its squared relative error. One that is
# easier than this takes only a share of its budget. With the default budget that aims at 1%.
_FULL_DIFFICULTY = 25_000
_LEAST_SHARE = 1 / 4
# Past this error, most repeats miss the paths that make up most of the count, and their mean is too
# low far more often than the error suggests. Narrow searches miss them sooner, so need a lower one.
_MAX_RELATIVE_ERROR = 0.4
_NARROW_WIDTH = 16
_MAX_NARROW_ERROR = 0.25


@dataclass(frozen=True, repr=False)
class CycleCount:
    """How many simple cycles or paths a graph has, as `count_cycles` and `count_paths` say.

    For a batch of graphs, each attribute is an array with the shape and labels of the batch.

    Attributes
    ----------
    count : int or float
        The number itself where it is exact. Otherwise an unbiased estimate, or NaN where none fits
        the budget.
    exact : bool
        Whether `count` is exact.
    standard_error : float
        That of the estimate. It is 0 where the count is exact, and NaN where the count is NaN.
    seconds : float
        The CPU time of the counting thread, without compilation.
    work : int
        The steps taken. The same graph, budget and seed always take the same number.

    Examples
    --------
    >>> import networkx as nx, gpu_eeg as ge
    >>> cycles = ge.count_cycles(nx.complete_graph(12, nx.DiGraph))
    >>> cycles
    CycleCount(count=119481284, exact=True)
    >>> cycles.standard_error
    0.0
    """

    count: float
    exact: bool
    standard_error: float
    seconds: float
    work: int

    def __repr__(self) -> str:
        counts, exact = in_memory(self.count), in_memory(self.exact)
        if counts is None or exact is None:
            return f"CycleCount(shape={describe_shape(self.count)}, not computed yet)"
        if counts.ndim:
            missing = np.isnan(counts).sum()
            kinds = {"exact": exact.sum(), "estimated": (~exact).sum() - missing, "NaN": missing}
            parts = [f"shape={describe_shape(self.count)}", f"count={describe_range(counts)}"]
            parts += [f"{number} {kind}" for kind, number in kinds.items() if number]
            return f"CycleCount({', '.join(parts)})"
        if exact:
            return f"CycleCount(count={int(counts)}, exact=True)"
        error = float(self.standard_error)
        return f"CycleCount(count={float(counts):.4g}, exact=False, standard_error={error:.2g})"


def count_within_budget(
    make_plan: Callable[..., "CountPlan"], graph: Graph, budget: float, seed: int, ceiling: int
) -> CycleCount:
    """Time a count and say how good it is. Only a count under `ceiling` is free of rounding."""
    bounds.check("seed", seed)
    budget = min(bounds.check("budget", budget), _MAX_BUDGET)
    _warm_up(make_plan)
    began = time.thread_time()
    count, error, work = _count(make_plan(*graph, budget), budget, seed)
    seconds = time.thread_time() - began

    if error is None and work <= budget and count < ceiling:
        return CycleCount(int(count), True, 0.0, seconds, work)
    # Rounding errors add up like a random walk, over no more operations than there were steps.
    error = max(error or 0.0, math.ulp(count) * math.sqrt(work))
    if not (math.isfinite(count) and error <= _MAX_RELATIVE_ERROR * max(count, 1.0)):
        count = error = math.nan
    return CycleCount(count, False, error, seconds, work)


@cache
def _warm_up(make_plan: Callable[..., "CountPlan"]) -> None:
    """Count small graphs once, so that no count is timed with compilation or imports."""
    # Each way to count or to sample needs a graph of its own size or density. The larger one
    # also makes the reduction import SciPy.
    for size, degree in (12, 11), (70, 2):
        sources = np.arange(size, dtype=np.int32).repeat(degree)
        targets = (sources + np.tile(np.arange(degree, dtype=np.int32), size) + 1) % size
        for core in make_plan(size, sources, targets, True, _MAX_BUDGET).cores or ():
            core.count(10**4)
            core.sampler(_MAX_BUDGET)[0].run(10**4, _MIN_WIDTH, np.random.default_rng(0))


def _count(plan: "CountPlan", budget: int, seed: int) -> tuple[float, float | None, int]:
    """Return the count, its standard error (None where nothing was sampled) and the work."""
    if plan.cores is None:
        return math.nan, math.nan, plan.work
    count, work, unfinished = plan.counted, plan.work, []
    for core in plan.cores:
        found, spent = core.count(budget - work) if work <= budget else (math.nan, 0)
        work += spent
        if math.isnan(found):
            unfinished.append(core)
        else:
            count += found
    if not unfinished:
        return plan.factor * count, None, work

    random = np.random.default_rng(seed)
    error, limit = 0.0, min(work, budget) + budget
    for done, core in enumerate(unfinished):
        allowed = (limit - work) // (len(unfinished) - done)
        sampler, setup = core.sampler(allowed)
        found, spread, spent = _estimate(sampler, allowed - setup, random)
        count, error, work = count + found, math.hypot(error, spread), work + setup + spent
        if math.isnan(count):
            break
    return plan.factor * count, plan.factor * error, work


def _choose_width(sampler: "Sampler", budget: int, random: np.random.Generator) -> tuple[int, int]:
    """Return the width that pilot searches suggest, and their work."""
    work, width, trial = 0, 0, _MIN_WIDTH

    def affordable(cost: float, setup: float) -> int:
        each = 0.9 * (budget - work) / _REPEATS
        return min(int(trial * (each - setup) / max(cost - setup, 1)), _MAX_WIDTH)

    while trial == _MIN_WIDTH or width >= _PILOT_NARROWING * trial:
        pilot = sampler.run((budget - work) // _REPEATS, trial, random)
        work += pilot.work
        if not math.isfinite(pilot.total):
            return min(width, trial // 2), work
        width, trial = affordable(pilot.work, pilot.setup), 8 * trial
    trial = width // _PILOT_NARROWING
    if trial < _NARROW_WIDTH:
        return width, work

    pilots = [sampler.run(budget // (2 * _REPEATS), trial, random) for _ in range(_MIN_REPEATS)]
    counts, costs, _, setups = np.array(pilots).T
    work += int(costs.sum())
    share = 1.0
    if np.isfinite(counts).all() and counts.min() > 0:
        difficulty = costs.mean() * (counts / counts.mean()).var(ddof=1)
        share = min(max(difficulty / _FULL_DIFFICULTY, _LEAST_SHARE), 1.0)
    return int(share * affordable(costs.mean(), setups.mean())), work


def _estimate(
    sampler: "Sampler", budget: int, random: np.random.Generator
) -> tuple[float, float, int]:
    """Return the mean of independent thinned searches, its standard error and the work."""
    # The pilots' counts are not used, since they chose the width and would bias the mean.
    width, work = _choose_width(sampler, budget, random)
    if width < _MIN_WIDTH:
        return math.nan, math.nan, work

    counts, deaths = [], 0
    for _ in range(_REPEATS):
        found, spent, died_out, _ = sampler.run(budget - work, width, random)
        work, deaths = work + spent, deaths + died_out
        if math.isnan(found):
            break
        counts.append(found)
    if len(counts) < max(_MIN_REPEATS, 2 * deaths):
        return math.nan, math.nan, work
    # `hypot`, because the square of a count can pass the range of a float.
    mean = sum(found / len(counts) for found in counts)
    spread = math.hypot(*(found - mean for found in counts))
    # Repeats can agree and all miss the paths that carry less than one kept state's share.
    unseen = mean / (width * len(counts))
    # So few repeats give the spread only roughly. Student's t allows for that with n - 3.
    error = max(spread / math.sqrt(len(counts) * (len(counts) - 3)), unseen)
    if width < _NARROW_WIDTH and error > _MAX_NARROW_ERROR * mean:
        return math.nan, math.nan, work
    return mean, error, work
