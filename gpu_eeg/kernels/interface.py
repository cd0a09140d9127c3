"""What every back end offers. Back ends return equal integers, not merely close ones.

Shapes use S for the series of a batch, N for their samples, and n = N - (m - 1) * delay for the
vectors at dimension m. Two vectors recur when their distance is ``<= radius``, in float64:

- ``chebyshev``: ``abs(a[k] - b[k]) <= radius`` for every k.
- ``euclidean``: ``sqrt(s) <= radius``, where s adds the squared differences in order of k, each
  product and sum rounded on its own (no fused multiply-add).

Callers check their arguments: samples are finite, radii are finite and not negative, and n >= 1.
S may be 0. Arguments and results are host arrays, except a loaded batch and a recurrence matrix.
"""

from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Norm = Literal["chebyshev", "euclidean"]


class Batch(Protocol):
    """Series where the kernels run, with whatever kernels share about them, such as their sort."""

    @property
    def shape(self) -> tuple[int, int]:
        """(S, N)."""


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
    """Each word's id, (S, words), numbered from 0 by first appearance; and the edges between."""

    ids: NDArray[np.int32]
    edges: EdgeLists


class Kernels(Protocol):
    """A back end."""

    def load(self, values: NDArray[np.float64]) -> Any:
        """Turn (S, N) samples into a `Batch`, once for all the kernels that read them."""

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
        vectors fewer (at least one), and ends in zeros.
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

    def words(self, codes: NDArray[np.int64], word_length: int, step: int) -> Words:
        """Cut (S, N) coarsened samples into words, and join each word to the next."""

    def walsh_points(
        self, codes: NDArray[np.uint16], first: int, count: int, scale: int, step: int, ones: bool
    ) -> NDArray[np.int64]:
        """Read N-mers of `scale` symbols from (S, N) codes, in each sub-alphabet: (S, count, 3).

        N-mer p starts at the symbol ``first + p * step``, and all lie within the 8 N symbols. Each
        gives its count of `ones`; or else its bits as a number, for a scale of at most 63.
        """
