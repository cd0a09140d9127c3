"""What counts of cycles and of paths share: the budget, the estimate past it, and the result."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gpu_eeg.measures.word_graph import require_whole

if TYPE_CHECKING:
    from gpu_eeg.kernels.cpu.sweep_states import Sweep

Tally = tuple[float, float | None, int]
"""A count, its standard error (None where nothing was sampled) and the work."""

_MAX_BUDGET = 2**62
_REPEATS = 16
_MIN_REPEATS = 8
# Wider sweeps can outgrow the memory for states.
_MAX_WIDTH = 50_000
_MIN_WIDTH = 4
# Repeats that disagree more mostly miss the paths that carry the count, and are then too low far
# more often than their spread admits. Narrow sweeps miss them sooner, so they must agree better.
_MAX_RELATIVE_ERROR = 0.4
_NARROW_WIDTH = 16
_MAX_NARROW_ERROR = 0.25


@dataclass(frozen=True)
class CycleCount:
    """How many simple cycles, or simple paths, a graph has."""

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
    """Refuse what a count cannot use, and return the budget as an int: 1e9 is allowed."""
    require_whole("seed", seed, 0)
    if isinstance(budget, float) and budget.is_integer():
        budget = int(budget)
    return min(require_whole("budget", budget, 1), _MAX_BUDGET)


def timed_count(tally: Callable[[], Tally], budget: int, ceiling: int) -> CycleCount:
    """Time a count and say how good it is. Only one under `ceiling` was never rounded."""
    began = time.thread_time()
    count, error, work = tally()
    seconds = time.thread_time() - began

    if error is None and work <= budget and count < ceiling:
        return CycleCount(int(count), True, 0.0, seconds, work)
    # Rounding errors add up like a random walk, over no more operations than there were steps.
    error = max(error or 0.0, math.ulp(count) * math.sqrt(work))
    if not (math.isfinite(count) and error <= _MAX_RELATIVE_ERROR * max(count, 1.0)):
        count = error = math.nan
    return CycleCount(count, False, error, seconds, work)


def estimate(
    sweep: Callable[[int, int, np.random.Generator], "Sweep"],
    budget: int,
    random: np.random.Generator,
) -> tuple[float, float, int]:
    """Return the mean of independent thinned sweeps, its standard error and the work.

    `sweep` takes a budget, a width and the generator.
    """
    # Pilots only price a sweep. Their counts are dropped, as the width depends on them.
    work, width, trial = 0, 0, _MIN_WIDTH
    while True:
        pilot = sweep((budget - work) // _REPEATS, trial, random)
        work += pilot.work
        if not math.isfinite(pilot.total):
            break
        width = min(int(0.9 * trial * (budget - work) / (_REPEATS * pilot.work)), _MAX_WIDTH)
        if width < 32 * trial:
            break
        trial = width // 4
    if width < _MIN_WIDTH:
        return math.nan, math.nan, work

    counts = []
    for _ in range(_REPEATS):
        found, _, spent = sweep(budget - work, width, random)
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
    error = max(spread / math.sqrt(len(counts) * (len(counts) - 1)), unseen)
    if width < _NARROW_WIDTH and error > _MAX_NARROW_ERROR * mean:
        return math.nan, math.nan, work
    return mean, error, work
