"""What a count is made of, and the driver of the searches that grow paths (see `states`)."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.graphs.states import STATE_BYTES, STATE_WORK, new_workspace
from gpu_eeg.kernels.cpu.graphs.thinning import NO_GUIDE, Guide

MAX_CORE = 2048
"""The most vertices that a search takes, since its table of edges is square."""

# A search starts with the first size, and starts again with the second if it runs out. NumPy gives
# large arrays huge pages, and clearing one for each array takes longer than most searches.
_STATE_BYTES = (6 << 20, STATE_BYTES)


# Past this many edges for each vertex, growing paths counts and estimates better than a frontier.
_MAX_SPARSE_DEGREE = 5


class Sample(NamedTuple):
    """What one thinned search found. `total` is NaN where the budget or the memory ran out."""

    total: float
    work: int
    died_out: bool = False
    """Whether every state that it kept led nowhere, so that it may have missed nearly all."""
    setup: int = 0
    """The part of `work` that does not grow with the width."""


class Sampler(Protocol):
    """A source of independent, unbiased estimates."""

    def run(self, budget: int, width: int, random: np.random.Generator) -> Sample:
        """Search once, keeping about `width` states."""


class Part(Protocol):
    """A part of a graph that no reduction shrinks."""

    def count(self, budget: int) -> tuple[float, int]:
        """Return the exact count, or NaN if it does not fit the budget or memory, and the work."""

    def sampler(self, budget: int) -> tuple[Sampler, int]:
        """Prepare to estimate the count within `budget`, and return the work of that too."""


def is_dense(vertices: int, edges: int) -> bool:
    """Whether a core has too many edges for a frontier."""
    return edges > _MAX_SPARSE_DEGREE * vertices


class Search(NamedTuple):
    """A kernel, and one core laid out for it. The kernel takes `tables` as its first arguments."""

    kernel: Callable[..., tuple[float, int]]
    tables: tuple[Any, ...]
    first_states: int
    neighbours: NDArray[np.uint64]
    guide: Guide

    def run(self, budget: int, width: int = 0, random: np.random.Generator | None = None) -> Sample:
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
            total, work = self.kernel(
                *self.tables, self.neighbours, self.guide, budget, width or capacity, phases, space
            )
            if work > budget or not math.isnan(total):
                break
        return Sample(total, work)


class CountPlan(NamedTuple):
    """A reduced graph. Its count is `factor` times the sum of `counted` and its cores' counts."""

    counted: float
    cores: Sequence[Part] | None
    """None if there can be no count."""
    work: int
    factor: float = 1.0
