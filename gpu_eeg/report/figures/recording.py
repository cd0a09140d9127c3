"""Draw one recording: its traces with their marks, its spectrum, and its measures by epoch."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from gpu_eeg.epochs.marks import EVERY_CHANNEL
from gpu_eeg.figures import style
from gpu_eeg.measures.artefacts.detectors import Reason
from gpu_eeg.results.averages import Floats, mean
from gpu_eeg.results.groups import quantile
from gpu_eeg.results.signal_overview import Spectrum, Traces
from gpu_eeg.store.artefacts.marks import Marks

# Opaque, since a blend would be no colour of the legend. Later ones cover earlier ones.
_SHADES = {
    Reason.BAD_CHANNEL: "#F2CF80",
    Reason.ANNOTATED: "#E6BCD3",
    Reason.MUSCLE: "#80CFB9",
    Reason.AMPLITUDE: "#EAA070",
    Reason.BLINK: "#8CCBF0",
}
_HIGHEST_HERTZ = 125
_MOST_NAMED_ROWS = 32
_NAMED_SPECTRA = 3


def trace_spacing(traces: Traces) -> float:
    """Return the distance between channels, as a round number that suits the usual channel."""
    heights = quantile(np.fmax(traces.high, -traces.low), 1, 0.95)
    heights = heights[heights > 0]
    return float(f"{3 * np.median(heights):.1g}") if heights.size else 1.0


def draw_traces(
    traces: Traces, channels: Sequence[str], marks: Marks | None, spacing: float
) -> Figure:
    figure = style.new_figure(0.9 + float(np.clip(0.24 * len(channels), 1, 9)))
    axes = figure.subplots()
    unit, length = _time_unit(traces.times[-1] - traces.times[0])
    times = traces.times.repeat(2) / length
    for row, (low, high) in enumerate(zip(traces.low, traces.high, strict=True)):
        # A wild channel must not hide the others.
        heights = np.clip(np.column_stack([low, high]).ravel() / spacing, -1.5, 1.5)
        axes.plot(times, row - heights, color=style.INK, lw=0.3, gid="trace")
    axes.set(ylim=(len(channels) - 0.2, -0.8), xlim=(times[0], max(times[-1], times[0] + 1e-3)))
    style.style_axes(axes, f"Time ({unit})")
    _name_rows(axes, channels, 64)
    if marks is not None and (handles := _shade_marks(axes, channels, marks, length)):
        style.add_legend(figure, handles, len(handles))
    return figure


def _shade_marks(axes: Axes, channels: Sequence[str], marks: Marks, length: float) -> list[Patch]:
    left, right = axes.get_xlim()
    # A mark is at least a pixel wide, so that a night's marks can be seen.
    spans = np.column_stack([marks.onsets, marks.durations]) / length
    spans[:, 1] = np.maximum(spans[:, 1], (right - left) / 1000)
    is_shown = (spans[:, 0] < right) & (spans.sum(axis=1) > left)
    names, handles = np.array(marks.channels.tolist(), str), []
    for reason, colour in _SHADES.items():
        label, is_drawn = str(reason.name).lower().replace("_", " "), False
        for row, channel in enumerate(channels):
            own = is_shown & (marks.reasons == reason) & np.isin(names, [channel, EVERY_CHANNEL])
            if own.any():
                is_drawn = True
                axes.broken_barh(spans[own], (row - 0.5, 1), fc=colour, lw=0, gid=label)
        handles += [Patch(color=colour, lw=0, label=label)] * is_drawn
    return handles


def draw_spectrum(spectrum: Spectrum, channels: Sequence[str], unit: str) -> Figure:
    """Draw each channel's spectrum, and name those that lie farthest from the median channel."""
    is_shown = (spectrum.frequencies > 0) & (spectrum.frequencies <= _HIGHEST_HERTZ)
    frequencies, density = spectrum.frequencies[is_shown], spectrum.density[:, is_shown]
    decibels = 10 * np.log10(np.where(density > 0, density, np.nan))
    figure = style.new_figure(2.8)
    axes = figure.subplots()
    style.style_axes(
        axes, "Frequency (Hz)", f"Power (dB re 1 {unit or 'unit'}\N{SUPERSCRIPT TWO}/Hz)"
    )
    axes.yaxis.label.set_parse_math(False)
    if not np.isfinite(decibels).any():
        style.write_no_data(axes)
        return figure
    axes.plot(frequencies, decibels.T, color="#C4C4C4", lw=0.5)
    middle = quantile(decibels, 0)
    distances = np.nan_to_num(mean(np.abs(decibels - middle), 1))
    named = [k for k in np.argsort(-distances)[:_NAMED_SPECTRA] if distances[k]]
    handles = [Line2D([], [], color=style.INK, label="median over channels")]
    for k, colour in zip(named, style.COLOURS, strict=False):
        handles += axes.plot(frequencies, decibels[k], color=colour, lw=0.8, label="channel")
    axes.plot(frequencies, middle, color=style.INK, lw=1.2)
    axes.set_xlim(0, frequencies[-1])
    if named:
        style.add_legend(figure, handles, len(handles))
        for text, k in zip(figure.legends[0].get_texts()[1:], named, strict=True):
            text.set(text=style.shorten(channels[k]), parse_math=False)
    return figure


def draw_epoch_maps(
    tables: Mapping[str, Floats], channels: Sequence[str], starts: Floats
) -> Figure:
    """Draw each (channel, epoch) table as colours. Gaps between epochs are not shown."""
    height = 0.65 + 0.115 * np.clip(len(channels), 4, _MOST_NAMED_ROWS)
    figure = style.new_figure(0.2 + height * len(tables))
    unit, length = _time_unit(starts[-1])
    ticks = np.unique(np.asarray(MaxNLocator(8, integer=True).tick_values(0, len(starts) - 1), int))
    ticks = ticks[(ticks >= 0) & (ticks < len(starts))]
    colours = colormaps["viridis"].with_extremes(bad=style.FAINT)
    panels = figure.subplots(len(tables), squeeze=False)[:, 0]
    for axes, (label, table) in zip(panels, tables.items(), strict=True):
        known = table[np.isfinite(table)]
        low, high = np.quantile(known, [0.01, 0.99]) if known.size else (0, 1)
        image = axes.imshow(
            table, colours, vmin=low, vmax=high, aspect="auto", interpolation="nearest"
        )
        style.style_axes(axes)
        axes.set_title(label, loc="left", fontsize=style.NORMAL)
        axes.set_xticks(ticks, [f"{start / length:.4g}" for start in starts[ticks]])
        _name_rows(axes, channels, _MOST_NAMED_ROWS)
        if known.size:
            figure.colorbar(image, pad=0.02, aspect=6 * height).ax.tick_params(
                labelsize=style.SMALL
            )
        else:
            style.write_no_data(axes)
    panels[-1].set_xlabel(f"Start of the epoch ({unit})", fontsize=style.NORMAL)
    return figure


def _name_rows(axes: Axes, channels: Sequence[str], most: int) -> None:
    rows = range(0, len(channels), -(-len(channels) // most))
    axes.set_yticks(rows, [style.shorten(channels[row], 16) for row in rows], parse_math=False)


def _time_unit(seconds: float) -> tuple[str, int]:
    return ("h", 3600) if seconds > 7200 else ("min", 60) if seconds > 300 else ("s", 1)
