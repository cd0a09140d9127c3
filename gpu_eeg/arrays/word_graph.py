"""Word graphs of any kind of array."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.arrays.common.checks import check_choices, checked
from gpu_eeg.arrays.common.containers import (
    array_library,
    as_signal,
    is_labelled,
    is_lazy,
    on_device,
    sample_count,
    time_dimension,
    to_host,
    unlabelled,
)
from gpu_eeg.arrays.common.dispatch import CHUNK_SAMPLES, Output, apply
from gpu_eeg.errors import UsageError
from gpu_eeg.kernels.backends import Backend
from gpu_eeg.measures.graphs.reprs import describe_range, describe_shape, in_memory
from gpu_eeg.measures.graphs.word_graph import (
    Multichannel,
    Rounding,
    WordGraph,
    check_coarsening,
    check_multichannel,
    check_words,
    coarsen,
    coarsen_relative,
    word_graphs,
)

_DECIMALS = 5


@dataclass(frozen=True, eq=False, repr=False)
class WordGraphBatch:
    """The graphs of a batch of series, as `word_graph` returns them.

    Index it, iterate over it, or use `sel`, to get a `WordGraph`. `count_cycles` and `count_paths`
    take the whole batch.

    Properties such as `node_count` are float arrays of the input's kind, with the shape of the
    batch. They are NaN for a series that holds NaN or infinity.

    Examples
    --------
    >>> import gpu_eeg as ge
    >>> graphs = ge.word_graph([[1, 2, 3, 4], [1, 2, 1, 1]], decimals=0, word_length=1)
    >>> graphs
    WordGraphBatch(shape=(2,), node_count=2 to 4, edge_count=3)
    >>> graphs.node_count
    array([4., 2.])
    >>> graphs[1]
    WordGraph(node_count=2, edge_count=3, euler_number=1, directed=True)
    """

    _graphs: Any
    """An array of objects. An entry that is not a `WordGraph` marks a series without a graph."""
    _device: bool
    """Whether the input was CuPy. If so the properties are too, but the graphs stay on the host."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the batch: that of the input, without time."""
        return tuple(self._graphs.shape)

    @property
    def node_count(self) -> Any:
        """The number of distinct words in each graph."""
        return self._gather("node_count")

    @property
    def edge_count(self) -> Any:
        """The number of distinct edges in each graph, loops included."""
        return self._gather("edge_count")

    @property
    def euler_number(self) -> Any:
        """Distinct edges minus vertices, for each graph: -1 for a chain."""
        return self._gather("euler_number")

    @property
    def weighted_euler_number(self) -> Any:
        """All transitions from one word to the next, minus vertices, for each graph."""
        return self._gather("weighted_euler_number")

    def sel(self, **labels: Any) -> Any:
        """Choose graphs by label. The input must have been a DataArray or an MNE object.

        Parameters
        ----------
        **labels
            For each dimension to select along, a label or a list of labels, as in xarray.

        Returns
        -------
        WordGraph or WordGraphBatch
            The graph itself if one is left and it is in memory, and otherwise a batch.

        Examples
        --------
        >>> import xarray as xr, gpu_eeg as ge
        >>> x = xr.DataArray([[1, 2, 3], [1, 2, 1]], {"channel": ["O1", "O2"]}, ("channel", "time"))
        >>> ge.word_graph(x, decimals=0, word_length=1).sel(channel="O2")
        WordGraph(node_count=2, edge_count=2, euler_number=0, directed=True)
        """
        if not is_labelled(self._graphs):
            raise UsageError("These graphs came from an array without labels. Index by position.")
        return _graph_or_batch(self._graphs.sel(labels), self._device)

    def compute(self) -> Any:
        """Build the graphs of a Dask array once, and keep them in memory.

        Returns
        -------
        WordGraph or WordGraphBatch
            The graph itself if the batch has no dimensions, and otherwise a batch.

        Examples
        --------
        >>> import dask.array as da, gpu_eeg as ge
        >>> graphs = ge.word_graph(da.asarray([[1, 2, 3], [1, 2, 1]]), decimals=0, word_length=1)
        >>> graphs
        WordGraphBatch(shape=(2,), not computed yet)
        >>> graphs.compute().node_count
        array([3., 2.])
        """
        if not hasattr(self._graphs, "compute"):
            return self
        return _graph_or_batch(self._graphs.compute(), self._device)

    def to_networkx(self) -> Any:
        """Convert a batch of no dimensions to networkx, computing it if it is lazy.

        Returns
        -------
        networkx.DiGraph or networkx.Graph
            The graph, with a ``weight`` on each node and edge.

        Examples
        --------
        >>> import dask.array as da, gpu_eeg as ge
        >>> graphs = ge.word_graph(da.asarray([[1, 2, 3], [1, 2, 1]]), decimals=0, word_length=1)
        >>> list(graphs[1].to_networkx().edges)
        [(0, 1), (1, 0)]
        """
        return single_graph(self).to_networkx()

    def to_graphml(self, path: str | os.PathLike[str]) -> None:
        """Write a batch of no dimensions as GraphML, computing it if it is lazy.

        Parameters
        ----------
        path : str or path
            The file to write. A name that ends in ``.gz`` is compressed.

        Examples
        --------
        >>> import dask.array as da, networkx as nx, tempfile, gpu_eeg as ge
        >>> graphs = ge.word_graph(da.asarray([[1, 2, 3], [1, 2, 1]]), decimals=0, word_length=1)
        >>> path = f"{tempfile.mkdtemp()}/first.graphml"
        >>> graphs[0].to_graphml(path)
        >>> len(nx.read_graphml(path))
        3
        """
        single_graph(self).to_graphml(path)

    def __getitem__(self, index: Any) -> Any:
        index = to_host(index) if on_device(index) else index
        return _graph_or_batch(self._graphs[index], self._device)

    def __len__(self) -> int:
        return len(self._graphs)

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))

    def __repr__(self) -> str:
        shape, entries = describe_shape(self._graphs), in_memory(self._graphs)
        if entries is None:
            return f"WordGraphBatch(shape={shape}, not computed yet)"
        graphs = [entry for entry in entries.flat if isinstance(entry, WordGraph)]
        nodes = describe_range([graph.node_count for graph in graphs])
        edges = describe_range([graph.edge_count for graph in graphs])
        missing = entries.size - len(graphs)
        note = f", {missing} without a graph" if missing else ""
        return f"WordGraphBatch(shape={shape}, node_count={nodes}, edge_count={edges}{note})"

    def _gather(self, name: str) -> Any:
        def read(graph: Any) -> list[float]:
            return [getattr(graph, name, np.nan)]

        return map_graphs(read, self, [Output(name)])[0]


def word_graph(
    x: Any,
    decimals: int = _DECIMALS,
    word_length: int = 150,
    step: int = 1,
    directed: bool = True,
    backend: Backend = "auto",
    *,
    rounding: Rounding = "truncate",
    multichannel: Multichannel = "each",
    resolution: float | None = None,
) -> Any:
    """Build the graph whose vertices are a series' distinct words, each joined to the next.

    The samples are coarsened to L decimals, and cut into words of N samples, one every K::

        c[i]    = truncate(x[i] * 10^L)
        word[k] = (c[k * K], ..., c[k * K + N - 1])

    An edge joins ``word[k]`` to ``word[k + 1]``. A series that never repeats a word gives a chain,
    and each return to an earlier word closes cycles. The Euler number, edges minus vertices,
    measures how many returns there are.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, or MNE Raw or Epochs
        The series. Time is the last axis, or the ``time`` dimension. Other axes are a batch, which
        the result keeps. Dask input gives a lazy result, and xarray or MNE input a labelled one.
    decimals : int
        The number L of decimals that each sample keeps, in the unit of `x`. For steps of 10 uV,
        give 5 if `x` is in volts, as in MNE, and -1 if it is in microvolts.
    word_length : int
        The number N of samples in a word.
    step : int
        The number K of samples from the start of one word to the start of the next.
    directed : bool
        Whether an edge leads from a word to the next, or joins the two without a direction.
    backend : {"auto", "cpu", "gpu"}
        Where the work runs. "auto" takes a GPU if there is one, and otherwise the CPU.
    rounding : {"truncate", "round", "floor"}
        How the other decimals are dropped: toward zero, to the nearest with halves away from zero,
        or downward.
    multichannel : {"each", "interleaved", "joint"}
        "each" gives every channel a graph. The others build one graph, or none if a channel has
        NaN: "interleaved" takes a word from each channel in turn, and a "joint" word spans all
        channels. Channels are the ``channel`` dimension, or the axis before time.
    resolution : float, optional
        In place of `decimals`, a step in standard deviations of each series, which is centred
        first. The graph then does not depend on gain or offset. A constant series has no graph.

    Returns
    -------
    WordGraph or WordGraphBatch
        Either has `node_count`, `edge_count`, `euler_number` and `weighted_euler_number`: ints for
        one series; for a batch, arrays that keep its labels and stay lazy. They are NaN for a
        series that holds NaN or infinity.

    See Also
    --------
    count_cycles : The number of a graph's simple cycles.
    count_paths : The number of its simple paths.
    gpu_eeg.plot.tangle : Draws it.

    References
    ----------
    Aristov VV, Kubryak OV, Stepanyan IV (2023). Calculation of the cyclic characteristics of the
    electroencephalogram for investigation of the electrical activity of the brain. Izvestiya VUZ.
    Applied Nonlinear Dynamics 31(4), 469-483. doi:10.18500/0869-6632-003051

    Examples
    --------
    >>> import gpu_eeg as ge
    >>> ge.word_graph([0.11, 0.25, 0.18, 0.29, 0.3], decimals=1, word_length=2)
    WordGraph(node_count=3, edge_count=3, euler_number=0, directed=True)
    >>> ge.word_graph([[1, 2, 3, 4], [1, 2, 1, 1]], decimals=0, word_length=1).euler_number
    array([-1.,  1.])
    >>> ge.word_graph([[1, 2, 1, 2], [5, 5, 5, 6]], 0, word_length=1, multichannel="joint")
    WordGraph(node_count=3, edge_count=3, euler_number=0, directed=True)
    >>> ge.word_graph([[1, 2, 1, 9], [100, 200, 100, 900]], resolution=1, word_length=1).node_count
    array([2., 2.])
    """
    decimals = checked("decimals", decimals)
    word_length, step = checked("word_length", word_length), checked("step", step)
    check_coarsening(decimals, rounding)
    if resolution is not None:
        resolution = checked("resolution", resolution)
        if decimals != _DECIMALS:
            raise UsageError("decimals and resolution both set the step of coarsening. Give one.")
    check_choices(backend)
    signal = as_signal(x)
    check_words(sample_count(signal), word_length, step, directed)
    dtype = signal.dtype.newbyteorder("=")
    shape: tuple[int, ...] = (sample_count(signal),)
    if multichannel != "each":
        signal, shape = _join_channels(signal, multichannel)

    def compute(values: NDArray[np.float64], backend: str) -> list[Any]:
        series = values.reshape(-1, *shape)
        if resolution is None:
            # The input's own precision decides what lies on a decimal boundary.
            codes = coarsen(series.astype(dtype, copy=False), decimals, rounding)
        else:
            codes = coarsen_relative(series, resolution, rounding)
        built = word_graphs(codes, word_length, step, directed, backend, multichannel)
        graphs = np.fromiter(built, object, len(built))
        if resolution is not None:
            is_constant = np.ptp(series, axis=-1) == 0
            graphs[is_constant.any(axis=tuple(range(1, is_constant.ndim)))] = np.nan
        return [graphs]

    graphs = apply(compute, [signal], [Output("word_graph", dtype=object)], backend=backend)
    return _graph_or_batch(graphs, on_device(signal))


def single_graph(graph: Any) -> WordGraph:
    """Return the one graph that a result of `word_graph` holds, or say why there is not one."""
    if isinstance(graph, WordGraphBatch):
        if graph.shape:
            raise UsageError(f"This is a batch of shape {graph.shape}. Index it for one graph.")
        graph = graph.compute()
        if not isinstance(graph, WordGraph):
            raise UsageError(
                "This series has no graph: it holds NaN or infinity, or it is constant and the "
                "step is a resolution."
            )
    if not isinstance(graph, WordGraph):
        raise UsageError(f"Pass the result of word_graph, not a {type(graph).__name__}.")
    return graph


def _join_channels(signal: Any, multichannel: str) -> tuple[Any, tuple[int, ...]]:
    """Return one long series for each set of channels, and the (channel, time) shape it had."""
    if is_labelled(signal):
        import xarray as xr

        time = time_dimension(signal)
        others = [name for name in signal.dims if name != time]
        channel = ["channel"] if "channel" in others else others[-1:]
        signal = signal.transpose(..., *channel, time)
        data, shape = _join_channels(signal.data, multichannel)
        merged = {*channel, time}
        kept = signal.drop_vars([k for k, c in signal.coords.items() if merged & set(c.dims)])
        return xr.DataArray(data, kept.coords, (*signal.dims[:-2], time)), shape

    check_multichannel(multichannel, signal.shape)
    *batch, channels, samples = signal.shape
    if is_lazy(signal):
        chunks = signal.chunks[:-2]
        if np.prod(signal.chunksize[:-2]) * channels * samples > CHUNK_SAMPLES:
            chunks = ("auto",) * len(batch)
        limit = CHUNK_SAMPLES * signal.dtype.itemsize
        signal = signal.rechunk((*chunks, -1, -1), block_size_limit=limit)
    return signal.reshape(*batch, channels * samples), (channels, samples)


def _graph_or_batch(graphs: Any, device: bool) -> Any:
    """Return the graph itself where there is just one, in memory; else a batch."""
    data = unlabelled(graphs)
    if is_lazy(data):
        return WordGraphBatch(graphs, device)
    data = np.asarray(data, object)
    if data.ndim == 0 and isinstance(data.item(), WordGraph):
        return data.item()
    return WordGraphBatch(graphs if is_labelled(graphs) else data, device)


def map_graphs(
    function: Callable[[Any], Sequence[float]], batch: WordGraphBatch, outputs: Sequence[Output]
) -> list[Any]:
    """Call `function` on each entry of a batch, and return an array of its kind for each output."""
    graphs, device = batch._graphs, batch._device
    if is_labelled(graphs):
        plain = map_graphs(function, WordGraphBatch(graphs.data, device), outputs)
        parts = zip(outputs, plain, strict=True)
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
