"""Draw coarsened traces above each other, each beside the Euler numbers of its word graph."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter
from numpy.typing import NDArray

from gpu_eeg.arrays.common.containers import (
    as_signal,
    is_instance,
    is_labelled,
    is_lazy,
    time_dimension,
    to_host,
    unmasked,
)
from gpu_eeg.arrays.word_graph import word_graph
from gpu_eeg.errors import UsageError
from gpu_eeg.figures import style
from gpu_eeg.measures.graphs.word_graph import Rounding, coarsen

_VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "\N{MICRO SIGN}V": 1e-6}


def coarsened_traces(
    x: Any,
    decimals: int = 5,
    word_length: int = 150,
    step: int = 1,
    directed: bool = True,
    *,
    rounding: Rounding = "truncate",
    sfreq: float | None = None,
    unit: str | None = None,
    channel_names: Sequence[str] | None = None,
) -> Figure:
    """Draw each channel as its word graph sees it, with the graph's Euler numbers beside it.

    Channels share one scale. One that would cover its neighbours is shrunk, and its name says by
    how much. Trigger channels of a Raw are left out.

    Parameters
    ----------
    x : array_like, DataArray or MNE Raw
        The signal, as (channel, time) or (time,).
    decimals : int
        The number L of decimals that each sample keeps, in the unit of `x`. For steps of 10 uV,
        give 5 if `x` is in volts, as in MNE, and -1 if it is in microvolts.
    word_length : int
        The number N of samples in a word.
    step : int
        The number K of samples from the start of one word to the start of the next.
    directed : bool
        Whether an edge leads from a word to the next, or joins the two without a direction.
    rounding : {"truncate", "round", "floor"}
        How the other decimals are dropped: toward zero, to the nearest with halves away from zero,
        or downward.
    sfreq : float, optional
        The sampling rate in Hz. By default the input's own; without one, time is in samples.
    unit : str, optional
        The unit of the samples, such as "V" or "uV". By default the input's own.
    channel_names : sequence of str, optional
        A name for each channel. By default the input's own, or else numbers.

    Returns
    -------
    matplotlib.figure.Figure
        The channels' traces, one above the other.

    References
    ----------
    Aristov VV, Kubryak OV, Stepanyan IV (2023). Calculation of the cyclic characteristics of the
    electroencephalogram for investigation of the electrical activity of the brain. Izvestiya VUZ.
    Applied Nonlinear Dynamics 31(4), 469-483. doi:10.18500/0869-6632-003051

    Examples
    --------
    >>> import numpy as np, gpu_eeg as ge
    >>> x = np.random.default_rng(0).normal(scale=10e-6, size=(4, 500))
    >>> figure = ge.plot.coarsened_traces(x, decimals=5, word_length=7, sfreq=250, unit="V")
    >>> figure.axes[0].get_xlabel()
    'Time (s)'
    """
    samples, own_names, own_unit, own_sfreq, start = read_channels(x)
    names = own_names if channel_names is None else [str(name) for name in channel_names]
    if len(names) != len(samples):
        raise UsageError(f"There are {len(names)} channel_names for {len(samples)} channels.")
    sfreq = own_sfreq if sfreq is None else sfreq
    if sfreq is not None and not 0 < sfreq < np.inf:
        raise UsageError(f"sfreq must be a positive number of hertz, not {sfreq!r}.")
    unit = own_unit if unit is None else unit

    graphs = word_graph(samples, decimals, word_length, step, directed, rounding=rounding)
    finite = np.isfinite(samples)
    codes = np.where(finite, coarsen(np.where(finite, samples, 0), decimals, rounding), np.nan)
    times = np.arange(codes.shape[1] + 1.0)
    times = times if sfreq is None else start + times / sfreq

    rows = len(codes)
    figure = style.new_figure(1.0 + rows * float(np.clip(5.5 / rows, 0.14, 0.6)))
    axes = figure.subplots()
    spacing, shrinks = _draw_traces(axes, times, codes)
    style.style_axes(axes, "Time (samples)" if sfreq is None else "Time (s)")
    labels = [
        name if shrink == 1 else f"{name} \N{DIVISION SIGN}{shrink:g}"
        for name, shrink in zip(names, shrinks, strict=True)
    ]
    axes.set_yticks(-np.arange(rows), labels, parse_math=False)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.set(xlim=(times[0], times[-1]), ylim=(-rows - 0.7, 0.8))
    _draw_scale(axes, -rows, spacing, 10.0**-decimals, unit)
    _write_column(axes, 32, "E", graphs.euler_number, style.INK)
    _write_column(axes, 82, "weighted E", graphs.weighted_euler_number, style.GREY)
    axes.set_title(
        f"L = {style.signed(decimals)} (steps of {_amount(10.0**-decimals, unit)}), "
        f"N = {word_length}, K = {step}" + ("" if directed else ", undirected"),
        loc="left",
        fontsize=style.NORMAL,
    )
    return figure


def read_channels(x: Any) -> tuple[NDArray[Any], list[str], str | None, float | None, float]:
    """Return (channel, time) samples on the host, their names, unit, rate and start time."""
    signal = as_signal(x)
    if signal.ndim > 2 or not signal.size:
        raise UsageError(
            f"x has the shape {signal.shape}. Pass (channel, time): one epoch of one recording."
        )
    names, unit, sfreq, start = None, None, None, 0.0
    if is_instance(x, "mne.io.base", "BaseRaw") or is_instance(x, "mne.evoked", "Evoked"):
        from mne.io.constants import FIFF

        kept = np.flatnonzero(np.array(x.get_channel_types()) != "stim")
        if not kept.size:
            raise UsageError("x has only trigger channels. Pass a recording with signals.")
        signal = signal[kept]
        unit = "V" if all(x.info["chs"][k]["unit"] == FIFF.FIFF_UNIT_V for k in kept) else None
    if is_labelled(signal):
        time = time_dimension(signal)
        signal = signal.transpose(..., time)
        channel = signal.dims[0] if signal.ndim == 2 else "channel"
        if channel in signal.coords:
            names = [str(name) for name in np.atleast_1d(signal[channel].values)]
        unit, sfreq = signal.attrs.get("units", unit), signal.attrs.get("sfreq")
        if time in signal.coords and signal[time].dtype.kind in "fm" and signal.sizes[time] > 1:
            seconds = signal[time].values
            if seconds.dtype.kind == "m":
                seconds = seconds / np.timedelta64(1, "s")
            elif signal[time].attrs.get("units") == "ms":
                seconds = seconds / 1000
            # The coordinate follows slicing, which the attribute does not.
            start, sfreq = float(seconds[0]), (len(seconds) - 1) / float(seconds[-1] - seconds[0])
        signal = signal.data
    samples = np.atleast_2d(unmasked(to_host(signal.compute() if is_lazy(signal) else signal)))
    return samples, names or [str(row) for row in range(len(samples))], unit, sfreq, start


def _draw_traces(
    axes: Axes, times: NDArray[Any], codes: NDArray[Any]
) -> tuple[float, NDArray[Any]]:
    """Draw row k about -k. Return the steps between rows, and how far each row was shrunk."""
    present = [row[np.isfinite(row)] for row in codes]
    low, middle, high = np.transpose(
        [np.percentile(row, [0.5, 50, 99.5]) if row.size else np.zeros(3) for row in present]
    )
    spacing = max(1.25 * float(np.median(high - low)), 3.0)
    excess = (high - low) / spacing
    shrinks = np.where(excess > 2, 2 ** np.ceil(np.log2(np.maximum(excess, 1))), 1)
    busy = np.median(np.sum(codes[:, 1:] != codes[:, :-1], axis=1)) > 100
    for k, row in enumerate(codes):
        changes = np.flatnonzero(np.r_[True, row[1:] != row[:-1], True])
        levels = row[np.minimum(changes, len(row) - 1)]
        axes.plot(
            times[changes],
            (levels - middle[k]) / (spacing * shrinks[k]) - k,
            drawstyle="steps-post",
            linewidth=0.45 if busy else 0.7,
            color=(style.INK, style.BLUE)[k % 2],
        )
    return spacing, shrinks


def _draw_scale(axes: Axes, row: float, spacing: float, quantum: float, unit: str | None) -> None:
    decade = 10 ** np.floor(np.log10(spacing))
    steps = max(factor * decade for factor in (1, 2, 5) if factor * decade <= spacing * 1.001)
    half, place = steps / spacing / 2, axes.get_yaxis_transform()
    axes.vlines(0.995, row - half, row + half, transform=place, color=style.INK, linewidth=1.5)
    text = _amount(steps * quantum, unit)
    axes.text(0.985, row, text, transform=place, ha="right", va="center", fontsize=style.SMALL)


def _write_column(axes: Axes, offset: float, title: str, numbers: Any, colour: str) -> None:
    """Write a number for each row, ending `offset` points to the right of the traces."""
    cells = [(title, 0.8, "bottom")]
    cells += [(style.signed(number), -k, "center") for k, number in enumerate(numbers)]
    for text, row, alignment in cells:
        axes.annotate(
            text,
            (1, row),
            (offset, 0),
            xycoords=axes.get_yaxis_transform(),
            textcoords="offset points",
            ha="right",
            va=alignment,
            fontsize=style.SMALL,
            color=colour,
            annotation_clip=False,
        )


def _amount(value: float, unit: str | None) -> str:
    if unit in _VOLTS:
        return EngFormatter("V")(value * _VOLTS[unit])
    return f"{value:g} {unit or ''}".strip()
