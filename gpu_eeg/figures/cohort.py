"""Draw a cohort's measures by group: over subjects, on the scalp, by channel and through time."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from gpu_eeg.analyses.catalogue import ANALYSES
from gpu_eeg.errors import UsageError
from gpu_eeg.figures import style
from gpu_eeg.figures.scalp import Map, map_figure
from gpu_eeg.results.groups import Floats
from gpu_eeg.results.summary import Measure, Summary, as_cells, measurable, summarise

Names = str | Sequence[str] | None

_MARKERS = "os^Dv<"
_MOST_JOINED_SUBJECTS = 80
_GOLDEN = (math.sqrt(5) - 1) / 2


def distributions(metrics: Any, measures: Names = None, *, by: str | None = None) -> Figure:
    """Draw a dot for each subject in each group, with the group's median and quartiles.

    A dot is the mean over the subject's epochs, then recordings, then channels. Flagged epochs
    are left out, and counts of cycles and paths are taken as log10(1 + n). Grey lines join one
    subject's dots. Where no subject is named, a dot is a recording.

    Parameters
    ----------
    metrics : xarray.Dataset
        The results of one analysis, such as ``study.metrics("complexity")``, or a selection from
        them.
    measures : str or sequence of str, optional
        The variables to draw, each in its own panel. By default the analysis's main ones.
    by : str, optional
        The column of metadata that makes the groups. By default the first of ``condition``,
        ``task``, ``group``, ``session`` and ``run`` that has several values.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each measure.

    Examples
    --------
    >>> import xarray as xr, gpu_eeg as ge
    >>> metrics = xr.Dataset(
    ...     {"sample_entropy": (("recording", "channel"), [[0.6], [0.9]], {"units": "nat"})},
    ...     {"recording": ["a", "b"], "channel": ["O1"], "condition": ("recording", ["x", "y"])},
    ... )
    >>> ge.plot.distributions(metrics).axes[0].get_ylabel()
    'Sample entropy (nat)'
    """
    summary = _summary(metrics, measures, by)
    return draw_distributions(summary, summary.measures)


def condition_maps(metrics: Any, measure: str, *, by: str | None = None) -> Figure:
    """Draw one measure on the scalp: each group's median at each channel, on one scale.

    Flagged epochs are left out. Channels with no position in the 10-05 system are drawn as bars.

    Parameters
    ----------
    metrics : xarray.Dataset
        The results of one analysis, such as ``study.metrics("complexity")``, or a selection from
        them.
    measure : str
        The variable to draw, such as ``"sample_entropy"``.
    by : str, optional
        The column of metadata that makes the groups. By default the first of ``condition``,
        ``task``, ``group``, ``session`` and ``run`` that has several values.

    Returns
    -------
    matplotlib.figure.Figure
        A map for each group.

    Examples
    --------
    >>> import xarray as xr, gpu_eeg as ge
    >>> metrics = xr.Dataset(
    ...     {"determinism": (("recording", "channel"), [[0.6, 0.7, 0.8, 0.9]])},
    ...     {"recording": ["a"], "channel": ["Fz", "C3", "C4", "Pz"]},
    ... )
    >>> ge.plot.condition_maps(metrics, "determinism").get_suptitle()
    'Determinism'
    """
    summary = _summary(metrics, measure, by)
    if len(summary.measures) > 1:
        raise UsageError(
            "The maps show one measure. Name one, and for a z-score select one kind of "
            "surrogate, as in metrics.isel(surrogate=0)."
        )
    return draw_maps(summary, summary.measures[0])


def channel_profiles(metrics: Any, measures: Names = None, *, by: str | None = None) -> Figure:
    """Draw measures against channel: the median and quartiles over each group's subjects.

    It suits any montage. With ``"cycle_seconds"`` it shows how long each channel's cycles took.
    Flagged epochs are left out. More than six groups are drawn as a heat map.

    Parameters
    ----------
    metrics : xarray.Dataset
        The results of one analysis, such as ``study.metrics("complexity")``, or a selection from
        them.
    measures : str or sequence of str, optional
        The variables to draw, each in its own panel. By default the analysis's main ones.
    by : str, optional
        The column of metadata that makes the groups. By default the first of ``condition``,
        ``task``, ``group``, ``session`` and ``run`` that has several values.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each measure.

    Examples
    --------
    >>> import xarray as xr, gpu_eeg as ge
    >>> metrics = xr.Dataset(
    ...     {"cycle_seconds": (("recording", "channel"), [[0.1, 0.3]], {"units": "s"})},
    ...     {"recording": ["a"], "channel": ["Fpz-Cz", "Pz-Oz"]},
    ... )
    >>> ge.plot.channel_profiles(metrics, "cycle_seconds").axes[0].get_ylabel().split("\\n")
    ['Time to count cycles', '(s)']
    """
    summary = _summary(metrics, measures, by)
    return draw_profiles(summary, summary.measures)


def time_courses(metrics: Any, measures: Names = None, *, by: str | None = None) -> Figure:
    """Draw measures against time: the median and quartiles over each group's subjects.

    Each recording is averaged over its channels. Gaps are left out of the time axis, and
    neighbouring epochs are pooled so that there are at most 240 points. A line is drawn where at
    least half the group's subjects have a value.

    Parameters
    ----------
    metrics : xarray.Dataset
        The results of one analysis, such as ``study.metrics("complexity")``, or a selection from
        them.
    measures : str or sequence of str, optional
        The variables to draw, each in its own panel. By default the analysis's main ones.
    by : str, optional
        The column of metadata that makes the groups. By default the first of ``condition``,
        ``task``, ``group``, ``session`` and ``run`` that has several values.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each measure.

    Examples
    --------
    >>> import xarray as xr, gpu_eeg as ge
    >>> metrics = xr.Dataset(
    ...     {"determinism": (("recording", "channel", "epoch"), [[[0.6, 0.7, 0.8]]])},
    ...     {"recording": ["a"], "channel": ["O1"]},
    ...     {"parameters": {"epoch_seconds": 30}},
    ... )
    >>> ge.plot.time_courses(metrics).axes[0].get_xlabel()
    'Recorded time (s)'
    """
    summary = _summary(metrics, measures, by)
    if not np.isfinite(summary.seconds).all():
        raise UsageError(
            "metrics has lost its attribute `parameters`, which gives the epochs' length. Pass the "
            "stored group, or a selection from it."
        )
    return draw_courses(summary, summary.measures)


def _summary(metrics: Any, measures: Names, by: str | None) -> Summary:
    metrics = as_cells(metrics)
    if measures is None:
        known = measurable(metrics)
        main = [[name for name in a.headline if name in known] for a in ANALYSES.values()]
        measures = max(main, key=len) or known
    names = [measures] if isinstance(measures, str) else list(measures)
    if not names:
        raise UsageError("There is no measure to draw. Name a variable by recording and channel.")
    return summarise(metrics, names, by)


def draw_distributions(summary: Summary, measures: Sequence[Measure]) -> Figure:
    groups = summary.groups
    count = len(groups.labels)
    names = [style.shorten(label) for label in groups.labels]
    columns = 4 if count <= 3 else 2 if count <= 14 else 1
    room = 13 * (style.PAGE_WIDTH / columns - 0.7) / count
    is_tilted = max(map(len, names)) > room
    height = 2.3 + 0.04 * max(map(len, names)) if is_tilted else 2.3
    figure, panels = _grid(len(measures), columns, height)
    for axes, measure in zip(panels, measures, strict=True):
        dots = summary.by_subject(measure)
        most = max(len(values) for _, values in dots)
        places = [k + 0.36 * ((s * _GOLDEN + 0.5) % 1 - 0.5) for k, (s, _) in enumerate(dots)]
        for k, (subjects, values) in enumerate(dots):
            if not values.size:
                continue
            colour = style.COLOURS[k] if count <= len(style.COLOURS) else style.BLUE
            size = float(np.clip(22 / math.sqrt(most), 1.3, 4))
            axes.plot(places[k], values, "o", c=colour, ms=size, mew=0, alpha=0.8, gid="subjects")
            if values.size > 1:
                low, middle, high = np.quantile(values, [0.25, 0.5, 0.75])
                axes.plot([k + 0.3] * 2, [low, high], color=style.INK, lw=1)
                axes.plot(k + 0.3, middle, "_", color=style.INK, ms=6, mew=1.6)
            if k and most <= _MOST_JOINED_SUBJECTS and count <= len(style.COLOURS):
                _, before, here = np.intersect1d(dots[k - 1][0], subjects, return_indices=True)
                left = places[k - 1][before], dots[k - 1][1][before]
                right = places[k][here], values[here]
                lines = np.transpose([*left, *right]).reshape(-1, 2, 2)
                axes.add_collection(LineCollection(list(lines), colors="#C4C4C4", lw=0.5, zorder=1))
        if measure.name.endswith("_z"):
            axes.axhline(0, color=style.GREY, lw=0.6, ls="--")
        tilt: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
        axes.set_xticks(range(count), names, parse_math=False, **(tilt if is_tilted else {}))
        axes.set_xlim(-0.5, count - 0.4)
        _label_panel(axes, style.shorten(groups.column or ""), measure, bool(most))
    return figure


def draw_maps(summary: Summary, measure: Measure) -> Figure:
    medians = summary.groups.quartiles(measure.cells)[1]
    names = group_names(summary) if len(medians) > 1 else [""]
    maps = [Map(name, row) for name, row in zip(names, medians, strict=True)]
    return map_figure(maps, summary.channels, measure.label, title=measure.title)


def draw_profiles(summary: Summary, measures: Sequence[Measure]) -> Figure:
    count, groups = len(summary.channels), len(summary.groups.labels)
    is_heat_map = groups > len(style.COLOURS)
    figure, panels = _grid(len(measures), 1, 0.4 + 0.13 * groups if is_heat_map else 1.6, 0.8)
    for axes, measure in zip(panels, measures, strict=True):
        low, middle, high = summary.groups.quartiles(measure.cells)
        if is_heat_map:
            _draw_heat_map(axes, summary, measure, np.arange(count + 1, dtype=float) - 0.5, middle)
        else:
            size = float(np.clip(200 / count / groups, 1.5, 4))
            for k in range(groups):
                places = np.arange(count) + 0.6 * ((k + 0.5) / groups - 0.5)
                axes.vlines(places, low[k], high[k], color=style.COLOURS[k], lw=size / 5)
                axes.plot(places, middle[k], _MARKERS[k], color=style.COLOURS[k], ms=size, mew=0)
            _label_panel(axes, "", measure, bool(np.isfinite(middle).any()))
        axes.set(xticks=[], xlim=(-0.5, count - 0.5))
    style.name_channels(panels[-1], summary.channels)
    _add_legend(figure, summary, "none")
    return figure


def draw_courses(summary: Summary, measures: Sequence[Measure]) -> Figure:
    groups, last = summary.groups, summary.seconds.max(initial=0)
    unit, length = ("h", 3600) if last > 7200 else ("min", 60) if last > 300 else ("s", 1)
    times, label = summary.seconds / length, f"Recorded time ({unit})"
    is_heat_map = len(groups.labels) > len(style.COLOURS)
    height = 0.8 + 0.13 * len(groups.labels) if is_heat_map else 1.8
    figure, panels = _grid(len(measures), 2, height, 0.3)
    for axes, measure in zip(panels, measures, strict=True):
        known = [np.isfinite(table) for _, table in groups.by_subject(measure.course)]
        enough = np.array([2 * has.sum(axis=0) >= has.any(axis=1).sum() for has in known])
        quartiles = groups.quartiles(measure.course)
        low, middle, high = np.where(enough, quartiles, np.nan)
        if is_heat_map:
            half = np.diff(times).min(initial=2 * times[0]) / 2
            _draw_heat_map(
                axes, summary, measure, np.append(times - half, times[-1] + half), middle
            )
            axes.set_xlabel(label)
            continue
        size = 3 if len(times) < 40 else 1
        for k, colour in enumerate(style.COLOURS[: len(middle)]):
            axes.fill_between(times, low[k], high[k], color=colour, alpha=0.15, lw=0)
            axes.plot(times, middle[k], color=colour, lw=1, marker=_MARKERS[k], ms=size, mew=0)
        axes.set_xlim(left=0)
        _label_panel(axes, label, measure, bool(np.isfinite(middle).any()))
    _add_legend(figure, summary, "-")
    return figure


def draw_curves(summary: Summary, measure: Measure, places: Floats, label: str) -> Figure:
    """Draw `measure.course`, which has a value for each recording at each of `places`."""
    low, middle, high = summary.groups.quartiles(measure.course)
    is_heat_map = len(middle) > len(style.COLOURS)
    figure, (axes,) = _grid(1, 2, 0.8 + 0.13 * len(middle) if is_heat_map else 2.6, 0.3)
    if is_heat_map:
        edges = np.concatenate(
            [places[:1] - 0.5, (places[1:] + places[:-1]) / 2, places[-1:] + 0.5]
        )
        _draw_heat_map(axes, summary, measure, edges, middle)
        axes.set_xlabel(label)
        return figure
    for k, colour in enumerate(style.COLOURS[: len(middle)]):
        axes.fill_between(places, low[k], high[k], color=colour, alpha=0.15, lw=0)
        axes.plot(places, middle[k], color=colour, lw=1, marker=_MARKERS[k], ms=3, mew=0)
    _label_panel(axes, label, measure, bool(np.isfinite(middle).any()))
    _add_legend(figure, summary, "-")
    return figure


def group_names(summary: Summary) -> list[str]:
    """A bare number or letter says nothing without its column's name."""
    groups = summary.groups
    is_bare = groups.column and any(len(label) < 3 or label.isdigit() for label in groups.labels)
    return [style.shorten(f"{groups.column} {x}" if is_bare else x) for x in groups.labels]


def _grid(count: int, columns: int, height: float, extra: float = 0) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(count / columns)
    width = style.PAGE_WIDTH * min(1, 1.3 * count / columns)
    figure = style.new_figure(rows * height + extra, width)
    grid = figure.add_gridspec(rows, min(count, columns))
    return figure, [figure.add_subplot(grid[k]) for k in range(count)]


def _label_panel(axes: Axes, xlabel: str, measure: Measure, has_data: bool) -> None:
    parts = [measure.label] if len(measure.label) <= 21 else re.split(r", | (?=\()", measure.label)
    style.style_axes(axes, xlabel, "\n".join(parts))
    axes.xaxis.label.set_parse_math(False)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(axis="y", useOffset=False)
    if not has_data:
        axes.set_yticks([])
        style.write_no_data(axes)


def _draw_heat_map(
    axes: Axes, summary: Summary, measure: Measure, edges: Floats, table: Floats
) -> None:
    """A row of colour for each group, where there are more groups than colours to tell apart."""
    names = group_names(summary)
    style.style_axes(axes)
    axes.set_title(measure.label, loc="left", fontsize=style.NORMAL)
    axes.set_yticks(range(len(names)), names, parse_math=False)
    axes.set_ylim(len(names) - 0.5, -0.5)
    if np.isfinite(table).any():
        mesh = axes.pcolormesh(edges, np.arange(len(names) + 1) - 0.5, table, cmap="viridis")
        bar = axes.figure.colorbar(mesh, ax=axes, pad=0.02)
        bar.ax.tick_params(labelsize=style.SMALL)
    else:
        style.write_no_data(axes)


def _add_legend(figure: Figure, summary: Summary, line: str) -> None:
    names = group_names(summary)
    if not 1 < len(names) <= len(style.COLOURS):
        return
    handles = [
        Line2D([], [], color=colour, marker=marker, ms=4, lw=1, ls=line, label="group")
        for colour, marker, _ in zip(style.COLOURS, _MARKERS, names, strict=False)
    ]
    style.add_legend(figure, handles, 3 if max(map(len, names)) > 10 else len(names))
    # Set afterwards, since a legend drops a label that starts with an underscore.
    for text, name in zip(figure.legends[0].get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)
