"""Word graphs: coarsen a series, cut it into words, and join each word to the next.

The method is that of Aristov, Kubryak and Stepanyan (2023), doi:10.18500/0869-6632-003051.
"""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.kernels.backends import get_kernels
from gpu_eeg.kernels.interface import Words
from gpu_eeg.measures import bounds

Rounding = Literal["truncate", "round", "floor"]
Multichannel = Literal["each", "interleaved", "joint"]
_WordsKernel = Callable[[NDArray[np.int64], int, int], Words]

_MAX_CODE = 2**63 - 1


@dataclass(frozen=True, eq=False, repr=False)
class WordGraph:
    """The graph of one series, as `word_graph` returns it.

    Its vertices are the series' distinct words, numbered by first appearance. Its edges are
    distinct, and sorted by (source, target). An undirected edge has source <= target.

    Attributes
    ----------
    vertex_weights : array of int
        How often each word occurs.
    sources : array of int
        The vertex at which each edge starts.
    targets : array of int
        The vertex at which each edge ends.
    edge_weights : array of int
        How often each edge is taken.
    directed : bool
        Whether the edges have a direction.

    Examples
    --------
    >>> import gpu_eeg as ge
    >>> graph = ge.word_graph([7, 8, 7, 8, 9], decimals=0, word_length=1)
    >>> graph
    WordGraph(node_count=3, edge_count=3, euler_number=0, directed=True)
    >>> graph.sources.tolist(), graph.targets.tolist(), graph.edge_weights.tolist()
    ([0, 1, 1], [1, 0, 2], [2, 1, 1])
    """

    vertex_weights: NDArray[np.int32]
    sources: NDArray[np.int32]
    targets: NDArray[np.int32]
    edge_weights: NDArray[np.int32]
    directed: bool = True

    @property
    def node_count(self) -> int:
        """The number of distinct words."""
        return self.vertex_weights.size

    @property
    def edge_count(self) -> int:
        """The number of distinct edges, loops included."""
        return self.edge_weights.size

    @property
    def euler_number(self) -> int:
        """Distinct edges minus vertices: -1 for a chain."""
        return self.edge_count - self.node_count

    @property
    def weighted_euler_number(self) -> int:
        """All transitions from one word to the next, minus vertices: E of Aristov et al."""
        return int(self.edge_weights.sum()) - self.node_count

    def to_networkx(self) -> Any:
        """Convert the graph to networkx.

        Returns
        -------
        networkx.DiGraph or networkx.Graph
            The graph, with a ``weight`` on each node and edge: how often it occurs.

        Examples
        --------
        >>> import gpu_eeg as ge
        >>> graph = ge.word_graph([7, 8, 7, 8], decimals=0, word_length=1)
        >>> list(graph.to_networkx().edges(data="weight"))
        [(0, 1, 2), (1, 0, 1)]
        """
        import networkx as nx

        graph = nx.DiGraph() if self.directed else nx.Graph()
        graph.add_nodes_from((v, {"weight": w}) for v, w in enumerate(self.vertex_weights.tolist()))
        graph.add_weighted_edges_from(
            np.column_stack([self.sources, self.targets, self.edge_weights]).tolist()
        )
        return graph

    def to_graphml(self, path: str | os.PathLike[str]) -> None:
        """Write the graph as GraphML, with a ``weight`` on each node and edge.

        Parameters
        ----------
        path : str or path
            The file to write. A name that ends in ``.gz`` is compressed.

        Examples
        --------
        >>> import networkx as nx, tempfile, gpu_eeg as ge
        >>> path = f"{tempfile.mkdtemp()}/words.graphml"
        >>> ge.word_graph([7, 8, 7, 8], decimals=0, word_length=1).to_graphml(path)
        >>> len(nx.read_graphml(path))
        2
        """
        import networkx as nx

        nx.write_graphml(self.to_networkx(), os.path.expanduser(path))

    def __repr__(self) -> str:
        return (
            f"WordGraph(node_count={self.node_count}, edge_count={self.edge_count}, "
            f"euler_number={self.euler_number}, directed={self.directed})"
        )


def check_coarsening(decimals: int, rounding: str) -> None:
    """Refuse parameters that `coarsen` cannot use."""
    if rounding not in get_args(Rounding):
        raise unknown_choice("rounding", rounding, get_args(Rounding))
    bounds.check("decimals", decimals)


def check_words(samples: int, word_length: int, step: int, directed: bool) -> None:
    """Refuse parameters that `word_graphs` cannot use on series of this many samples."""
    bounds.check("word_length", word_length)
    bounds.check("step", step)
    if not isinstance(directed, bool | np.bool_):
        raise UsageError(f"directed must be True or False, not {directed!r}.")
    if samples < word_length:
        raise UsageError(
            f"A word_length of {word_length} needs at least {word_length} samples, and the series "
            f"has {samples}. Use a shorter word or a longer series."
        )
    if samples >= 2**29:
        raise UsageError(
            f"A word graph needs under 2^29 samples, not {samples}. Cut the recording into epochs."
        )


def check_multichannel(multichannel: str, shape: tuple[int, ...]) -> None:
    """Refuse a form that `word_graphs` cannot use on (..., channel, time) of this shape."""
    if multichannel not in get_args(Multichannel):
        raise unknown_choice("multichannel", multichannel, get_args(Multichannel))
    if multichannel == "each":
        return
    if len(shape) < 2 or not shape[-2]:
        raise UsageError(
            f"multichannel={multichannel!r} needs channels on the axis before time, and the shape "
            f"is {shape}. Pass (channel, time), or leave multichannel at 'each'."
        )
    # Half of the limit on one series, since interleaving may pad a channel to twice its length.
    if shape[-2] * shape[-1] >= 2**28:
        raise UsageError(
            f"A graph of several channels needs under 2^28 samples in all, not {shape[-2]} x "
            f"{shape[-1]}. Cut the recording into epochs."
        )


def coarsen(values: ArrayLike, decimals: int, rounding: Rounding = "truncate") -> NDArray[np.int64]:
    """Multiply by 10^`decimals` and round to integers: toward zero, to the nearest, or downward.

    A value on a decimal boundary, such as 0.29, counts as on it even if its float lies just short.
    ``"round"`` sends halves away from zero.

    >>> coarsen([0.29, -0.299, 1.005], 2).tolist()
    [29, -29, 100]
    >>> coarsen([0.29, -0.299, 1.005], 2, "round").tolist()
    [29, -30, 101]
    """
    check_coarsening(decimals, rounding)
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise UsageError(f"Only real numbers can be coarsened, not {array.dtype}.")
    if not array.size:
        return np.zeros(array.shape, np.int64)
    convert = _coarsen_floats if array.dtype.kind == "f" else _coarsen_integers
    return convert(np.atleast_1d(array), int(decimals), rounding).reshape(array.shape)


def coarsen_relative(
    values: NDArray[np.float64], resolution: float, rounding: Rounding = "truncate"
) -> NDArray[np.int64]:
    """Centre each series, and round it to steps of `resolution` of its own standard deviations.

    A constant series has no such step, and gives zeros.

    >>> coarsen_relative(np.array([10.0, 20, 30, 60]), 0.5, "floor").tolist()
    [-3, -2, 0, 3]
    """
    resolution = bounds.check("resolution", resolution)
    # Bring the series to the size of 1 first, so that its squares neither overflow nor vanish.
    centred = values - values[..., :1]
    size = np.abs(centred).max(axis=-1, keepdims=True)
    centred /= np.where(size > 0, size, 1)
    centred -= centred.mean(axis=-1, keepdims=True)
    step = resolution * np.where(size > 0, centred.std(axis=-1, keepdims=True), 1)
    return coarsen(centred / step, 0, rounding)


def _too_large(largest: float, decimals: int) -> UsageError:
    return UsageError(
        f"A sample of size {largest:g} at decimals={decimals} does not fit a 64-bit integer. "
        "Use fewer decimals, or check the signal's unit."
    )


def _coarsen_floats(values: NDArray[Any], decimals: int, rounding: str) -> NDArray[np.int64]:
    from gpu_eeg.kernels.cpu import coarsen_samples

    largest = max(float(values.max()), -float(values.min()))
    if not math.isfinite(largest):
        raise UsageError("NaN and infinity cannot be coarsened. Leave out series that hold them.")
    if largest * 10.0**decimals >= 2.0**63 - 2048:
        raise _too_large(largest, decimals)

    # Allow for a few rounding errors in the input's precision. The kernel caps this allowance.
    error, reach = 2.0**-50, np.empty(0)
    if values.dtype.itemsize < 8:
        info = np.finfo(values.dtype)
        error = 1.5 * float(info.eps)
        # A sample is always on a boundary that would be stored as the same float.
        exponent = np.maximum(np.frexp(values)[1], info.minexp + 1)
        reach = np.ldexp(0.25 * float(info.eps), exponent).ravel()
    samples = np.ascontiguousarray(values, np.float64).reshape(-1)
    # Numba compiles separately for read-only arrays. Make every input read-only to compile once.
    samples.flags.writeable = False
    codes = np.empty(samples.size, np.int64)
    # Powers of ten are exact floats and their reciprocals are not.
    scale = (1.0, 10.0**-decimals) if decimals < 0 else (10.0**decimals, 1.0)
    coarsen_samples(samples, *scale, error, reach, rounding == "round", rounding == "floor", codes)
    return codes


def _coarsen_integers(values: NDArray[Any], decimals: int, rounding: str) -> NDArray[np.int64]:
    """Use integer arithmetic, since float64 cannot tell neighbouring integers apart past 2^53."""
    largest = max(int(values.max()), -int(values.min()))
    if largest * 10 ** max(decimals, 0) > _MAX_CODE * 10 ** max(-decimals, 0):
        raise _too_large(largest, decimals)
    if decimals >= 0:
        return values.astype(np.int64) * (10**decimals if largest else 0)

    negative = values < 0
    size = values.astype(np.uint64)
    np.negative(size, out=size, where=negative)
    divisor = 10**-decimals
    whole, rest = np.divmod(size, divisor) if divisor <= largest else (np.zeros_like(size), size)
    if rounding == "round":
        whole += rest >= divisor // 2
    elif rounding == "floor":
        whole += negative & (rest > 0)
    codes = whole.astype(np.int64)
    return np.where(negative, -codes, codes)


def word_graphs(
    codes: NDArray[np.int64],
    word_length: int,
    step: int = 1,
    directed: bool = True,
    backend: str = "auto",
    multichannel: Multichannel = "each",
) -> list[WordGraph]:
    """Build S graphs from coarsened samples: (S, N) for "each", and otherwise (S, channel, N).

    "interleaved" reads the word of every channel in turn at one position, then moves on by `step`.
    A "joint" word holds the same `word_length` samples of all channels.

    >>> word_graphs(np.array([[1, 2, 1, 2, 3]]), word_length=2)
    [WordGraph(node_count=3, edge_count=3, euler_number=0, directed=True)]
    """
    check_multichannel(multichannel, codes.shape)
    if codes.ndim != (2 if multichannel == "each" else 3):
        raise UsageError(f"multichannel={multichannel!r} cannot take codes of shape {codes.shape}.")
    check_words(codes.shape[-1], word_length, step, directed)
    word_length, step = int(word_length), min(int(step), codes.shape[-1])
    words = get_kernels(backend).words
    if multichannel == "interleaved":
        codes, word_length, step = _interleave(words, codes, word_length, step), 1, 1
    elif multichannel == "joint":
        codes = _join(words, codes)
    ids, (offsets, *edges) = words(codes, word_length, step)
    graphs = []
    for row, first, last in zip(ids, offsets[:-1], offsets[1:], strict=True):
        # Copy the slices, so that one graph does not keep its whole batch in memory.
        sources, targets, weights = (column[first:last].copy() for column in edges)
        if not directed:
            sources, targets, weights = _forget_direction(sources, targets, weights)
        is_chain = row[-1] == row.size - 1
        occurrences = np.ones(row.size, np.int32) if is_chain else np.bincount(row).astype(np.int32)
        graphs.append(WordGraph(occurrences, sources, targets, weights, bool(directed)))
    return graphs


def _interleave(
    words: _WordsKernel, codes: NDArray[np.int64], word_length: int, step: int
) -> NDArray[np.int64]:
    """Return (S, word) ids in reading order. Equal words of different channels share an id."""
    series, channels, samples = codes.shape
    # Laid end to end, each channel starts on a multiple of the step. The words that reach into
    # padding or into the next channel are never read.
    slots = -(-samples // step)
    padded = np.pad(codes, [(0, 0), (0, 0), (0, slots * step - samples)])
    ids = words(padded.reshape(series, channels * slots * step), word_length, step).ids
    positions = np.arange(1 + (samples - word_length) // step)
    order = positions[:, None] + slots * np.arange(channels)
    return ids[:, order.ravel()].astype(np.int64, order="C")


def _join(words: _WordsKernel, codes: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return (S, N) ids. Two instants share an id if and only if they agree in every channel."""
    series, channels, samples = codes.shape
    by_instant = np.ascontiguousarray(codes.swapaxes(1, 2)).reshape(series, samples * channels)
    return words(by_instant, channels, channels).ids.astype(np.int64)


def _forget_direction(
    sources: NDArray[np.int32], targets: NDArray[np.int32], weights: NDArray[np.int32]
) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.int32]]:
    low, high = np.minimum(sources, targets), np.maximum(sources, targets)
    keys = low.astype(np.int64) << 32 | high
    _, first, edge = np.unique(keys, return_index=True, return_inverse=True)
    return low[first], high[first], np.bincount(edge, weights).astype(np.int32)
