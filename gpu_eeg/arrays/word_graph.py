"""Word graphs of any kind of array."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.arrays.containers import (
    array_library,
    as_signal,
    is_labelled,
    is_lazy,
    on_device,
    sample_count,
    to_host,
)
from gpu_eeg.arrays.dispatch import Output, apply
from gpu_eeg.arrays.parameters import check_choices, whole
from gpu_eeg.errors import UsageError
from gpu_eeg.kernels.backends import Backend
from gpu_eeg.measures.word_graph import (
    MAX_DECIMALS,
    Rounding,
    WordGraph,
    check_coarsening,
    check_words,
    coarsen,
    word_graphs,
)


@dataclass(frozen=True, eq=False, repr=False)
class WordGraphBatch:
    """The graphs of a batch of series. Index it, or `sel` by label, to get a `WordGraph`.

    Each number of a `WordGraph` is here a float array of the input's kind, with the shape of the
    batch. It is NaN for a series that holds NaN or infinity.
    """

    _graphs: Any
    """An array of objects. Whatever is not a `WordGraph` stands for a series without one."""
    _device: bool
    """Whether the series were CuPy arrays, as the numbers then are. The graphs are on the host."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self._graphs.shape)

    @property
    def node_count(self) -> Any:
        return self._gather("node_count")

    @property
    def edge_count(self) -> Any:
        return self._gather("edge_count")

    @property
    def euler_number(self) -> Any:
        return self._gather("euler_number")

    @property
    def weighted_euler_number(self) -> Any:
        return self._gather("weighted_euler_number")

    def sel(self, **labels: Any) -> Any:
        """Choose graphs by label, as in ``graphs.sel(channel="O1")``."""
        if not is_labelled(self._graphs):
            raise UsageError("These graphs came from an array without labels. Index by position.")
        return _wrap(self._graphs.sel(labels), self._device)

    def compute(self) -> Any:
        """Build the graphs of a Dask array once, and keep them in memory."""
        if not hasattr(self._graphs, "compute"):
            return self
        return _wrap(self._graphs.compute(), self._device)

    def to_networkx(self) -> Any:
        """Convert a batch of no dimensions, computing it if it is lazy."""
        if self.shape:
            raise UsageError(f"This is a batch of shape {self.shape}. Index it for one graph.")
        graph = self.compute()
        if not isinstance(graph, WordGraph):
            raise UsageError("This series holds NaN or infinity, so it has no graph.")
        return graph.to_networkx()

    def __getitem__(self, index: Any) -> Any:
        return _wrap(self._graphs[to_host(index) if on_device(index) else index], self._device)

    def __len__(self) -> int:
        return len(self._graphs)

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))

    def __repr__(self) -> str:
        return f"WordGraphBatch(shape={self.shape})"

    def _gather(self, name: str) -> Any:
        def read(graph: Any) -> list[float]:
            return [getattr(graph, name, np.nan)]

        return _map(read, self._graphs, [Output(name)], self._device)[0]


def word_graph(
    x: Any,
    decimals: int = 5,
    word_length: int = 150,
    step: int = 1,
    directed: bool = True,
    backend: Backend = "auto",
    *,
    rounding: Rounding = "truncate",
) -> Any:
    """Build the graph whose vertices are a series' distinct words, each joined to the next.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        Time is the last axis, or the ``time`` dimension. Other axes are a batch.
    decimals : int
        The decimals L that each sample keeps, of the numbers as given. A step of 10 uV is 5 for
        volts, as MNE holds them, and -1 for microvolts.
    word_length, step : int
        The samples N in a word, and the samples K from one word to the next.
    directed : bool
    backend : {"auto", "cpu", "gpu"}
    rounding : {"truncate", "round", "floor"}
        Toward zero, to the nearest with halves away from zero, or downward.

    Returns
    -------
    WordGraph or WordGraphBatch
        Either has `node_count`, `edge_count`, `euler_number` and `weighted_euler_number`: ints for
        one series; for a batch, arrays that keep its labels and stay lazy. They are NaN for a
        series that holds NaN or infinity.

    Examples
    --------
    >>> import gpu_eeg as ge
    >>> ge.word_graph([0.11, 0.25, 0.18, 0.29, 0.3], decimals=1, word_length=2)
    WordGraph(node_count=3, edge_count=3, euler_number=0, directed=True)
    >>> ge.word_graph([[1, 2, 3, 4], [1, 2, 1, 1]], decimals=0, word_length=1).euler_number
    array([-1.,  1.])
    """
    decimals = whole("decimals", decimals, -MAX_DECIMALS)
    word_length, step = whole("word_length", word_length), whole("step", step)
    check_coarsening(decimals, rounding)
    check_choices(backend)
    signal = as_signal(x)
    check_words(sample_count(signal), word_length, step, directed)
    dtype = signal.dtype.newbyteorder("=")

    def compute(values: NDArray[np.float64], backend: str) -> list[Any]:
        # The input's own precision decides what lies on a decimal boundary.
        codes = coarsen(values.astype(dtype, copy=False), decimals, rounding)
        graphs = word_graphs(codes, word_length, step, directed, backend)
        return [np.fromiter(graphs, object, len(graphs))]

    graphs = apply(compute, [signal], [Output("word_graph", dtype=object)], backend=backend)
    return _wrap(graphs, on_device(signal))


def map_graphs(
    function: Callable[[Any], Sequence[float]], batch: WordGraphBatch, outputs: Sequence[Output]
) -> list[Any]:
    """Call `function` on each entry of a batch, and return an array of its kind for each output."""
    return _map(function, batch._graphs, outputs, batch._device)


def _wrap(graphs: Any, device: bool) -> Any:
    """Return the graph itself where there is just one, in memory; else a batch."""
    data = graphs.data if is_labelled(graphs) else graphs
    if is_lazy(data):
        return WordGraphBatch(graphs, device)
    data = np.asarray(data, object)
    if data.ndim == 0 and isinstance(data.item(), WordGraph):
        return data.item()
    return WordGraphBatch(graphs if is_labelled(graphs) else data, device)


def _map(
    function: Callable[[Any], Sequence[float]], graphs: Any, outputs: Sequence[Output], device: bool
) -> list[Any]:
    """Call `function` on each graph, and return an array like `graphs` for each output."""
    if is_labelled(graphs):
        parts = zip(outputs, _map(function, graphs.data, outputs, device), strict=True)
        return [graphs.copy(deep=False, data=part).rename(output.name) for output, part in parts]

    def each(block: Any) -> Any:
        block = np.asarray(block, object)
        table = np.array([function(graph) for graph in block.flat], np.float64)
        return array_library(device).asarray(table.reshape(*block.shape, len(outputs)))

    if not is_lazy(graphs):
        table = each(graphs)
        return [table[..., k].astype(output.dtype)[()] for k, output in enumerate(outputs)]
    each.__name__ = outputs[0].name
    meta = array_library(device).empty(0)
    lazy = graphs.map_blocks(
        each, new_axis=graphs.ndim, chunks=(*graphs.chunks, len(outputs)), meta=meta
    )
    return [lazy[..., k].astype(output.dtype) for k, output in enumerate(outputs)]
