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
    """Write 16-bit codes as the letters A, C, G and T, from which a Walsh map is made.

    Each pair of bits is one letter, and the high bits come first::

        00 -> A    01 -> C    10 -> G    11 -> T

    Parameters
    ----------
    codes : int, array_like, CuPy or Dask array, or DataArray
        Whole numbers from 0 to 65535. Time is the last axis, or the ``time`` dimension.
    backend : {"auto", "cpu", "gpu"}
        Accepted so that all measures can be called alike. This one always runs on the CPU.

    Returns
    -------
    str or array of str
        A string for each series, with 8 letters for each code.

    See Also
    --------
    walsh_map : Scales a signal to such codes, and maps their letters to points.

    References
    ----------
    Stepanyan IV, Lednev MY (2025). Investigation of wave processes and rhythmic activity of the
    human brain using the Walsh orthogonal function system. Izvestiya VUZ. Applied Nonlinear
    Dynamics 33(4), 545-556. In Russian. doi:10.18500/0869-6632-003175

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

    Each sample is rounded to a 16-bit code, and each pair of its bits is a symbol. The symbols are
    then read as bits in three sub-alphabets::

        code = round(65535 * (x - low) / (high - low))

        bits of the code   00  01  10  11
        symbol              A   C   G   T
        X                   1   0   1   0
        Y                   0   0   1   1
        Z                   0   1   1   0

    An N-mer is a run of N symbols. It gives one point, with a coordinate from its N bits in each of
    X, Y and Z.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, MNE Raw or Epochs, or strings
        The series. Time is the last axis, or the ``time`` dimension. Other axes are a batch, which
        the result keeps. A string of A, C, G and T is one series.
    kind : {"integral", "structural", "frequency"}
        What a coordinate is: the number of ones in the N-mer, its bits read as a binary number, or
        how often those bits occur among all the N-mers.
    scale : int, optional
        N, in symbols; a sample has 8. By default the paper's: 1600 (integral), 16 (structural) or 8
        (frequency). A structural scale above 53, whose values a float64 would round, needs
        `relative`.
    step : int, optional
        The symbols from one N-mer to the next. By default 1 for the integral kind, else `scale`.
    relative : bool
        Divide by `scale` (integral), by 2^scale, keeping the first 53 bits (structural), or by the
        number of points (frequency).
    value_range : (low, high), optional
        The values of the codes 0 and 65535, each a number or one for each series. By default, each
        series' least and greatest sample.
    clip : bool
        Give a sample outside `value_range` the nearest code. Otherwise it is an error.
    backend : {"auto", "cpu", "gpu"}
        Where the work runs. "auto" takes a GPU if there is one, and otherwise the CPU.

    Returns
    -------
    array
        The points, as float64, shaped (..., point, 3). All NaN for a series that holds NaN or
        infinity, and for a flat one without `value_range`.

    See Also
    --------
    WalshStream : The same map, of samples that arrive in blocks.
    walsh_clusters : The clusters of the frequency map.
    gpu_eeg.plot.walsh_panel : Draws the three maps.

    References
    ----------
    Stepanyan IV, Lednev MY (2025). Investigation of wave processes and rhythmic activity of the
    human brain using the Walsh orthogonal function system. Izvestiya VUZ. Applied Nonlinear
    Dynamics 33(4), 545-556. In Russian. doi:10.18500/0869-6632-003175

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
    """Find the clusters of a signal's Walsh frequency map.

    The signal is written as symbols, 8 for each sample, and each N-mer (a run of N symbols) gives a
    point: how often its bits occur in each of three sub-alphabets. A count n varies by chance by
    about sqrt(n), so the points are placed at::

        position = 2 * sqrt(n) / bandwidth

    A cluster is a peak of their density. Two peaks are one cluster unless the density between them
    falls below half of the lower one. The map is that of Stepanyan and Lednev, and this rule for
    its clusters is gpu_eeg's. A longer series resolves more clusters, so compare series of equal
    length.

    Parameters
    ----------
    x : array_like, CuPy or Dask array, DataArray, MNE Raw or Epochs, or strings
        The series. Time is the last axis, or the ``time`` dimension. Other axes are a batch, which
        the result keeps. A string of A, C, G and T is one series.
    scale : int
        The number N of symbols in an N-mer.
    step : int, optional
        The symbols from one N-mer to the next. By default `scale`.
    bandwidth : float
        How far the density is smoothed, in standard deviations of a count's chance variation.
    min_share : float
        The least share of the points that makes a cluster, from 0.001 to 1. A smaller group joins a
        cluster nearby, or else stays unclustered.
    value_range : (low, high), optional
        The values of the codes 0 and 65535, each a number or one for each series. By default, each
        series' least and greatest sample.
    clip : bool
        Give a sample outside `value_range` the nearest code. Otherwise it is an error.
    backend : {"auto", "cpu", "gpu"}
        Where the work runs. "auto" takes a GPU if there is one, and otherwise the CPU.

    Returns
    -------
    dict of arrays, or Dataset for labelled input
        ``cluster_count``; ``cluster_centre``, shaped (..., cluster, 3), in absolute frequencies;
        ``cluster_size``, shaped (..., cluster), and ``unclustered_size``, both in points. The
        largest cluster is first, and NaN pads the rest of the 1 / `min_share` places.

    See Also
    --------
    walsh_map : The points themselves.

    References
    ----------
    Stepanyan IV, Lednev MY (2025). Investigation of wave processes and rhythmic activity of the
    human brain using the Walsh orthogonal function system. Izvestiya VUZ. Applied Nonlinear
    Dynamics 33(4), 545-556. In Russian. doi:10.18500/0869-6632-003175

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
