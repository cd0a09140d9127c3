"""Draw recurrence plots, each under its series, and the joint plot of two series."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from numpy.typing import NDArray

from gpu_eeg.arrays.common.containers import to_host
from gpu_eeg.arrays.recurrence import recurrence_matrix
from gpu_eeg.errors import UsageError
from gpu_eeg.figures import style
from gpu_eeg.figures.traces import read_channels
from gpu_eeg.kernels.interface import Norm
from gpu_eeg.phrases import typeset_unit

# A matrix takes one byte for each cell: 225 MB at this length, which is 30 s at 500 Hz.
_MAX_SAMPLES = 15_000
_MAX_PIXELS = 1000


def recurrence_plot(
    x: Any,
    y: Any = None,
    *,
    radius: float | None = None,
    tolerance: float | None = None,
    recurrence_rate: float | None = None,
    dimension: int = 1,
    delay: int = 1,
    norm: Norm = "chebyshev",
    sfreq: float | None = None,
) -> Figure:
    """Draw the recurrence plot of a series; for two, each one's and then their joint plot.

    A cell (i, j) recurs if the delay vectors at those times lie within the threshold r. Each title
    gives the share of cells that recur. Where there are more cells than pixels, a pixel's shade is
    the share of its cells.

    Parameters
    ----------
    x : array_like or DataArray
        One series, of at most 15,000 samples.
    y : array_like or DataArray, optional
        A second series of the same length, such as another trial.
    radius : float, optional
        The threshold r in the signal's unit. Give at most one of `radius`, `tolerance` and
        `recurrence_rate`.
    tolerance : float, optional
        The threshold r in standard deviations of each series. If no threshold is given, it is 0.2.
    recurrence_rate : float, optional
        Give each series the smallest threshold at which this share of its pairs recur.
    dimension : int
        The embedding dimension m: the number of samples in a delay vector.
    delay : int
        The step from one sample of a delay vector to the next, in samples.
    norm : {"chebyshev", "euclidean"}
        The distance between two vectors: their largest difference in any coordinate, or the root of
        the sum of the squared differences.
    sfreq : float, optional
        The sampling rate in Hz. By default that of `x`; without one, time is in samples.

    Returns
    -------
    matplotlib.figure.Figure
        One plot, or three for two series.

    References
    ----------
    Marwan N, Romano MC, Thiel M, Kurths J (2007). Recurrence plots for the analysis of complex
    systems. Physics Reports 438, 237-329. doi:10.1016/j.physrep.2006.11.001

    Examples
    --------
    >>> import gpu_eeg as ge
    >>> figure = ge.plot.recurrence_plot([0, 0, 5, 5], [0, 0, 0, 5], radius=1)
    >>> [axes.get_title("left") for axes in figure.axes[:3]]
    ['First: 50.0% recur', 'Second: 62.5% recur', 'Joint: 37.5% (chance 31.2%)']
    """
    first, _, unit, own_sfreq, start = read_channels(x)
    series = [_one_series(first, "x")]
    if y is not None:
        series.append(_one_series(read_channels(y)[0], "y"))
    if len(series[0]) != len(series[-1]):
        raise UsageError(
            f"A joint plot needs equal lengths; x has {len(series[0])} samples and y has "
            f"{len(series[-1])}. Trim one."
        )
    sfreq = own_sfreq if sfreq is None else sfreq
    if sfreq is not None and not 0 < sfreq < np.inf:
        raise UsageError(f"sfreq must be a positive number of hertz, not {sfreq!r}.")
    options: dict[str, Any] = {"radius": radius, "tolerance": tolerance, "norm": norm}
    options |= {"recurrence_rate": recurrence_rate, "dimension": dimension, "delay": delay}
    matrices = [to_host(recurrence_matrix(values, **options)) for values in series]
    if matrices[0].ndim > 2:
        raise UsageError("A recurrence plot takes one number as its threshold.")
    if not all(matrix[0, 0] for matrix in matrices):
        raise UsageError("A flat series has no deviation to set a threshold by. Give a radius.")

    rates = [np.count_nonzero(matrix) / matrix.size for matrix in matrices]
    if y is None:
        titles = [f"{rates[0]:.1%} recur"]
    else:
        matrices.append(matrices[0] & matrices[1])
        joint = np.count_nonzero(matrices[2]) / matrices[2].size
        titles = [f"First: {rates[0]:.1%} recur", f"Second: {rates[1]:.1%} recur"]
        titles.append(f"Joint: {joint:.1%} (chance {rates[0] * rates[1]:.1%})")

    figure = style.new_figure(*((4.7, 4.0) if y is None else (3.35, style.PAGE_WIDTH)))
    traces, plots = figure.subplots(
        2, len(matrices), squeeze=False, sharex=True, sharey="row", height_ratios=(1, 4)
    )
    step = 1.0 if sfreq is None else 1 / sfreq
    times = (0.0 if sfreq is None else start) + step * np.arange(len(series[0]))
    edges = times[0] - step / 2, times[len(matrices[0]) - 1] + step / 2
    label = "Time (samples)" if sfreq is None else "Time (s)"
    unit_label = typeset_unit(unit or "")
    colours = (style.INK,) if y is None else (style.BLUE, style.VERMILION, style.INK)
    for column, matrix in enumerate(matrices):
        for index, values in enumerate(series):
            if column in (index, 2):
                traces[column].plot(times, values, color=colours[index], linewidth=0.5)
        traces[column].set_title(titles[column], loc="left", fontsize=style.NORMAL)
        style.style_axes(traces[column], ylabel="" if column else unit_label)
        _draw_matrix(plots[column], matrix, edges, colours[column])
        style.style_axes(plots[column], label, "" if column else label)
        plots[column].spines[:].set(visible=True, color=style.GREY, linewidth=0.6)
    return figure


def _one_series(samples: NDArray[Any], name: str) -> NDArray[Any]:
    if len(samples) > 1:
        raise UsageError(f"{name} holds {len(samples)} series. Pass one channel of one trial.")
    if samples.size > _MAX_SAMPLES:
        raise UsageError(
            f"{name} has {samples.size:,} samples, and a recurrence plot takes {_MAX_SAMPLES:,}. "
            "Pass a shorter stretch."
        )
    if not np.isfinite(samples).all():
        raise UsageError(f"{name} holds NaN or infinity. Pass a stretch without them.")
    return samples[0]


def _draw_matrix(
    axes: Axes, matrix: NDArray[np.bool_], edges: tuple[float, float], colour: str
) -> None:
    bounds = np.linspace(0, len(matrix), min(len(matrix), _MAX_PIXELS) + 1).round().astype(int)
    starts, sizes = bounds[:-1], np.diff(bounds)
    # Band by band, since a sum over the whole matrix would first widen all its cells.
    bands = np.array([band.sum(axis=0, dtype=np.int32) for band in np.split(matrix, starts[1:])])
    shares = np.add.reduceat(bands, starts, axis=1) / np.outer(sizes, sizes)
    shades = LinearSegmentedColormap.from_list("recurrence", ["white", colour])
    extent = (*edges, *edges)
    axes.imshow(shares, shades, vmin=0, vmax=1, origin="lower", extent=extent, aspect="auto")
