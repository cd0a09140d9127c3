"""What every back end offers. Back ends return equal integers, not merely close ones.

Shapes use S for the series of a batch, N for their samples, and n = N - (m - 1) * delay for the
vectors at dimension m. Two vectors recur when their distance is ``<= radius``, in float64:

- ``chebyshev``: ``abs(a[k] - b[k]) <= radius`` for every k.
- ``euclidean``: ``sqrt(s) <= radius``, where s adds the squared differences in order of k, each
  product and sum rounded on its own (no fused multiply-add).

The recurrence kernels raise ValueError unless n >= 1 and radii are finite and not negative. Callers
check the rest, such as that samples are finite. S may be 0. Arguments and results are host arrays,
except that a loaded batch and a recurrence matrix stay where the kernels run.

Some kernels exist only for the CPU, so measures import them directly, whatever the back end:

- `cpu.coarsen_samples` and `cpu.rescaled_ranges` do little work for each sample that a GPU would
  have to be sent.
- So do those of ``cpu/linear``: `cpu.band_counts`, `cpu.count_phrases`, `cpu.count_turns`,
  `cpu.difference_variances`, `cpu.embedding_triangles`, `cpu.fluctuations`, `cpu.has_amplitudes`,
  `cpu.mean_log_distances`, `cpu.mean_steps`, `cpu.pattern_entropies`, `cpu.ranked_gaps` and
  `cpu.window_means`.
- `cpu.plan_cycle_count` and `cpu.plan_path_count` lead to searches that branch at every step.

`gpu-eeg doctor` also imports `cuda.device.library`, to describe the GPUs. The pipeline imports
`cpu.event`, to hear when Numba compiles.

A new kernel is a method here, a function in each back end, and a call in ``sample_calls.py``.
"""

from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Norm = Literal["chebyshev", "euclidean"]


class LineHistograms(NamedTuple):
    """How many maximal lines have each length: (S, n + 1), indexed by length."""

    diagonal: NDArray[np.int64]
    """Lines above the main diagonal with ``j - i >= max(theiler, 1)``. The lower half is equal."""
    vertical: NDArray[np.int64]
    """Lines in whole columns, main diagonal included."""


class EdgeLists(NamedTuple):
    """The distinct directed edges of S graphs, each graph's sorted by (source, target).

    Graph s owns the entries ``offsets[s]:offsets[s + 1]``. A weight counts an edge's repeats.
    """

    offsets: NDArray[np.int64]
    sources: NDArray[np.int32]
    targets: NDArray[np.int32]
    weights: NDArray[np.int32]


class Words(NamedTuple):
    """The words' ids, (S, words), numbered from 0 by first appearance, and the edges they form."""

    ids: NDArray[np.int32]
    edges: EdgeLists


class Kernels(Protocol):
    """The functions of a back end: the module `cpu` or `cuda`."""

    def load(self, values: NDArray[np.float64]) -> Any:
        """Copy (S, N) samples into a *batch*, which has that `shape` and keeps their sort."""

    def pair_counts(
        self,
        batch: Any,
        radii: NDArray[np.float64],
        max_dimension: int,
        delay: int,
        theiler: int,
        norm: Norm,
    ) -> NDArray[np.int64]:
        """Count recurrent pairs with ``j - i >= max(theiler, 1)`` for (S, R) radii in any order.

        The result is (S, max_dimension, R), for dimensions 1 upward, each with its own n.
        """

    def neighbour_counts(
        self, batch: Any, radius: NDArray[np.float64], dimension: int, delay: int, norm: Norm
    ) -> NDArray[np.int32]:
        """Count each vector's neighbours, itself included, for (S,) radii.

        The result is (S, 2, n), at `dimension` and at `dimension` + 1. The second row has `delay`
        vectors fewer, and ends in that many zeros. At least one vector must remain.
        """

    def line_histograms(
        self,
        batch: Any,
        radius: NDArray[np.float64],
        dimension: int,
        delay: int,
        theiler: int,
        norm: Norm,
    ) -> LineHistograms:
        """Count the diagonal and vertical lines of each recurrence matrix, for (S,) radii."""

    def recurrence_matrix(
        self,
        rows: Any,
        columns: Any,
        radius: NDArray[np.float64],
        dimension: int,
        delay: int,
        norm: Norm,
    ) -> Any:
        """Compare the vectors of two batches: (S, n of rows, n of columns) booleans."""

    def joint_counts(
        self,
        batch: Any,
        radius: NDArray[np.float64],
        trials: int,
        dimension: int,
        delay: int,
        norm: Norm,
    ) -> NDArray[np.int64]:
        """Count the cells, of all n x n, where two series both recur, for (S,) radii.

        The batch is groups of `trials` successive series. The result is (groups, trials, trials)
        and symmetric; its diagonal counts each series' own recurrences.
        """

    def nearest_neighbours(
        self, batch: Any, dimension: int, delay: int, theiler: int
    ) -> NDArray[np.int32]:
        """Find each vector's nearest among those with ``abs(j - i) >= max(theiler, 1)``: (S, n).

        The nearest has the least Euclidean sum s, and is the earliest of equals. Each vector must
        have some to choose from, so n is at least twice the window.
        """

    def words(self, codes: NDArray[np.int64], word_length: int, step: int) -> Words:
        """Cut (S, N) coarsened samples into words, and join each word to the next."""

    def walsh_points(
        self, codes: NDArray[np.uint16], first: int, count: int, scale: int, step: int, ones: bool
    ) -> NDArray[np.int64]:
        """Read N-mers of `scale` symbols from (S, N) codes, in each sub-alphabet: (S, count, 3).

        N-mer p starts at the symbol ``first + p * step``, and all lie within the 8 N symbols. Each
        gives its count of ones if `ones` is true. Otherwise it gives its bits as a number, and
        `scale` is at most 63.
        """
