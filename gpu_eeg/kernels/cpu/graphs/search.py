"""Run the search that counts a core's cycles or paths. `states` has the layout of its arrays."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.graphs.states import STATE_WORK, new_workspace
from gpu_eeg.kernels.cpu.graphs.thinning import NO_GUIDE, Guide

MAX_CORE = 2048
"""The most vertices that a search takes, since its table of edges is square."""

# A search starts with the first size, and starts again with the second if it runs out. NumPy gives
# large arrays huge pages, and clearing one for each array takes longer than most searches.
_STATE_BYTES = (6 << 20, 128 << 20)


class SearchResult(NamedTuple):
    """What one search found. `total` is NaN where the budget or the memory ran out."""

    total: float
    thinned: bool
    work: int


class Search(NamedTuple):
    """A kernel, and one core laid out for it. The kernel takes `tables` as its first arguments."""

    kernel: Callable[..., tuple[float, bool, int]]
    tables: tuple[Any, ...]
    first_states: int
    neighbours: NDArray[np.uint64]
    guide: Guide

    def run(
        self, budget: int, width: int = 0, random: np.random.Generator | None = None
    ) -> SearchResult:
        """Count within `budget`. Given a `width`, thin each bucket to about that many states."""
        if width and self.guide is NO_GUIDE:
            raise ValueError("This search has no guide. Prepare it with for_thinning=True.")
        size, limbs = len(self.neighbours) // 2, self.neighbours.shape[1]
        phases = np.zeros((2, size)) if random is None else random.random((2, size))
        for room in _STATE_BYTES:
            # A state also takes a weight, a link, a priority, a place in `members` and four slots.
            most = min(room // (8 * limbs + 40), max(budget, 0) // STATE_WORK)
            capacity = self.first_states + most
            space = new_workspace(size, limbs, capacity, for_thinning=width > 0)
            total, thinned, work = self.kernel(
                *self.tables, self.neighbours, self.guide, budget, width or capacity, phases, space
            )
            if work > budget or not math.isnan(total):
                break
        return SearchResult(total, thinned, work)


class CountPlan(NamedTuple):
    """A reduced graph. Its count is `factor` times the sum of `counted` and its cores' counts."""

    counted: float
    cores: list[Callable[..., Search]] | None
    """Each takes `for_thinning` and prepares a core's search. None if there can be no count."""
    work: int
    factor: float = 1.0
    min_budget: int = 1
    """An exact search is skipped when less of the budget than this is left."""
