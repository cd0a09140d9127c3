"""Walsh symbols, maps and clusters of any kind of array."""

from typing import Any

import numpy as np

from gpu_eeg.arrays.common.checks import check_choices, checked
from gpu_eeg.arrays.common.containers import (
    as_numbers,
    as_signal,
    is_labelled,
    is_lazy,
    time_dimension,
    time_labels,
    to_host,
    unlabelled,
    unmasked,
)
from gpu_eeg.arrays.common.dispatch import CHUNK_SAMPLES, Axis, Output, apply
from gpu_eeg.arrays.walsh_input import apply_to_maps, choose_mapping, read_input
from gpu_eeg.errors import UsageError
from gpu_eeg.kernels.backends import Backend
from gpu_eeg.measures.walsh import maps
from gpu_eeg.measures.walsh.clusters import BANDWIDTH, MIN_SHARE, capacity, cluster_table

_ALPHABET = Axis("alphabet", 3, list(maps.ALPHABETS))


def walsh_symbols(codes: Any, *, backend: Backend = "auto") -> Any:
    """Write 16-bit codes as letters, high bits first: 00 is A, 01 is C, 10 is G and 11 is T.

    Parameters
    ----------
    codes : int, array_like, CuPy or Dask array, or DataArray
        Whole numbers from 0 to 65535. Time is the last axis, or the ``time`` dimension.
    backend : {"auto", "cpu", "gpu"}

    Returns
    -------
    str or array of str
        A string for each series, with 8 letters for each code.

    Examples
    --------
    >>> import gpu_eeg as ge
    >>> ge.walsh_symbols([26481, 65535])
    'CGCTCTACTTTTTTTT'
    """
    check_choices(backend)
    signal = as_numbers(codes, "codes")
    if signal.ndim == 0:
        signal = signal.expand_dims("time") if is_labelled(signal) else signal.reshape(1)
    signal = as_signal(signal, "codes")
    # Check the codes first: `apply` would skip a series with NaN, and no string stands for NaN.
    plain = unlabelled(signal)
    valid = (
        plain.map_blocks(_check_codes, meta=plain._meta) if is_lazy(plain) else _check_codes(plain)
    )

    def spell(values: Any, backend: str) -> list[Any]:
        letters = np.frombuffer(maps.LETTERS, np.uint8)[maps.unpack(values.astype(np.uint16))]
        return [np.array([row.tobytes().decode() for row in letters], object)]

    signal = signal.copy(data=valid) if is_labelled(signal) else valid
    return apply(spell, [signal], [Output("walsh_symbols", (), object)], backend=backend)


def _check_codes(codes: Any) -> Any:
    values = np.asarray(unmasked(to_host(codes)), np.float64)
    wrong = values[(values < 0) | (values > maps.LARGEST_CODE) | (values != np.floor(values))]
    if wrong.size:
        raise UsageError(
            f"codes must be whole numbers from 0 to 65535, not {wrong[0]:g}. Add 32768 to signed "
            "16-bit samples; walsh_map scales a signal itself."
        )
    return codes


def walsh_map(
    x: Any,
    kind: maps.Kind = "integral",
    scale: int | None = None,
    step: int | None = None,
    *,
    relative: bool = False,
    value_range: Any = None,
    clip: bool = False,
    backend: Backend = "auto",
) -> Any:
    """Map a signal, read as a sequence of A, C, G and T, to points in three dimensions.

    Each sample is rounded to a 16-bit code, which is 8 symbols. The symbols are read as bits in
    three sub-alphabets: X is 1 for A and G, Y for G and T, and Z for C and G. Each N-mer of
    `scale` symbols gives one point (Stepanyan and Lednev 2025).

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, MNE Raw or Epochs, or strings
        Time is the last axis, or the ``time`` dimension. A string of symbols is one series.
    kind : {"integral", "structural", "frequency"}
        A coordinate is the N-mer's count of ones, its bits as a number, or how often it occurs.
    scale : int, optional
        N, in symbols. By default the paper's: 1600, 16 and 8 for the three kinds. A structural
        scale above 53, whose values a float64 would round, needs `relative`.
    step : int, optional
        Symbols from one N-mer to the next. By default 1 for the integral kind, else `scale`.
    relative : bool
        Divide by `scale` (integral), by 2^scale, keeping the first 53 bits (structural), or by the
        number of points (frequency).
    value_range : (low, high), optional
        The values of the codes 0 and 65535, each a number or one for each series. By default,
        each series' least and greatest sample.
    clip : bool
        Give a sample outside `value_range` the nearest code. Otherwise it is an error.
    backend : {"auto", "cpu", "gpu"}

    Returns
    -------
    array
        float64, [..., point, 3]. All NaN for a series with NaN or infinity, and for a flat one
        without `value_range`.

    Examples
    --------
    >>> import gpu_eeg as ge
    >>> ge.walsh_map("CGCTCTAC", "structural", scale=4)
    array([[ 4.,  5., 14.],
           [ 2.,  4.,  9.]])
    >>> ge.walsh_map([26481], scale=8, value_range=(0, 65535))
    array([[2., 3., 5.]])
    """
    mapping = choose_mapping(kind, scale, step, relative)
    source = read_input(x, value_range, clip)
    count = mapping.count(source.symbols)
    source = source._replace(signal=_rechunk_for_maps(source.signal, 3 * count))
    output = Output("walsh_map", (Axis("point", count), _ALPHABET))
    points = apply_to_maps(lambda points: [points], source, mapping, [output], backend)
    times = time_labels(source.signal, source.symbols)
    if times is None or source.is_text:
        return points
    starts = np.arange(count) * min(mapping.step, source.symbols) // maps.SYMBOLS_PER_SAMPLE
    return points.assign_coords(time=("point", times[starts]))


def _rechunk_for_maps(signal: Any, values_each: int) -> Any:
    """Put fewer series in a chunk, since a map has up to 24 values for each sample."""
    plain = unlabelled(signal)
    if not is_lazy(plain) or not plain.size:
        return signal
    time = signal.get_axis_num(time_dimension(signal)) if is_labelled(signal) else plain.ndim - 1
    room, chunks = max(CHUNK_SAMPLES // max(values_each, 1), 1), {}
    for axis in reversed([axis for axis in range(plain.ndim) if axis != time]):
        if plain.chunksize[axis] > room:
            chunks[axis] = room
        room = max(room // plain.chunksize[axis], 1)
    plain = plain.rechunk(chunks)
    return signal.copy(data=plain) if is_labelled(signal) else plain


def walsh_clusters(
    x: Any,
    scale: int = 8,
    step: int | None = None,
    *,
    bandwidth: float = BANDWIDTH,
    min_share: float = MIN_SHARE,
    value_range: Any = None,
    clip: bool = False,
    backend: Backend = "auto",
) -> Any:
    """Find the clusters of a signal's frequency map: peaks of density with deep valleys between.

    A longer series resolves more clusters, so compare series of equal length.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, MNE Raw or Epochs, or strings
        Time is the last axis, or the ``time`` dimension. A string of symbols is one series.
    scale, step : int
        The symbols in an N-mer (a sample has 8), and from one to the next: by default `scale`.
    bandwidth : float
        How far the density is smoothed, in standard deviations of a count's chance variation.
    min_share : float
        The least share of the points that makes a cluster, from 0.001 to 1. A smaller group
        joins a cluster nearby, or else stays unclustered.
    value_range : (low, high), optional
        The values of the codes 0 and 65535. By default, each series' least and greatest sample.
    clip : bool
        Give a sample outside `value_range` the nearest code. Otherwise it is an error.
    backend : {"auto", "cpu", "gpu"}

    Returns
    -------
    dict of arrays, or Dataset
        ``cluster_count``; ``cluster_centre`` [..., cluster, 3], in absolute frequencies;
        ``cluster_size`` [..., cluster] and ``unclustered_size``, in points. The largest cluster
        is first, and NaN pads the rest of the 1 / `min_share` places.

    Examples
    --------
    >>> import numpy as np, gpu_eeg as ge
    >>> found = ge.walsh_clusters(np.repeat([0.0, 0.3, 1.0], [100, 600, 300]))
    >>> print(found["cluster_count"], found["cluster_size"][:4])
    3.0 [600. 300. 100.  nan]
    """
    mapping = choose_mapping("frequency", scale, step, False)
    width, share = checked("bandwidth", bandwidth), checked("min_share", min_share)
    cluster = Axis("cluster", capacity(share))
    outputs = [
        Output("cluster_count"),
        Output("cluster_centre", (cluster, _ALPHABET)),
        Output("cluster_size", (cluster,)),
        Output("unclustered_size"),
    ]

    def finish(points: Any) -> list[Any]:
        table = cluster_table(points, width, share)
        return [table[output.name] for output in outputs]

    return apply_to_maps(finish, read_input(x, value_range, clip), mapping, outputs, backend)
