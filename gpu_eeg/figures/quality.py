"""Draw how much of each channel is flagged, and why."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from gpu_eeg.errors import UsageError
from gpu_eeg.figures import style
from gpu_eeg.results.summary import FLAGS, Summary, as_cells, summarise


def flagged_epochs(metrics: Any) -> Figure:
    """Draw the share of each channel's epochs that have each quality flag, over all recordings.

    An epoch with two flags counts under both.

    Parameters
    ----------
    metrics : xarray.Dataset
        The results of one analysis, such as ``study.metrics("complexity")``, or a selection from
        them.

    Returns
    -------
    matplotlib.figure.Figure
        The shares, by channel and flag.

    Examples
    --------
    >>> import xarray as xr, gpu_eeg as ge
    >>> metrics = xr.Dataset(
    ...     {"quality": (("recording", "channel", "epoch"), [[[0, 0, 0, 2]]])},
    ...     {"recording": ["a"], "channel": ["O1"]},
    ... )
    >>> [text.get_text() for text in ge.plot.flagged_epochs(metrics).legends[0].get_texts()]
    ['clipped']
    """
    if "quality" not in as_cells(metrics):
        raise UsageError("metrics has no variable `quality`. Pass the whole Dataset.")
    return draw_flags(summarise(metrics, ()))


def draw_flags(summary: Summary) -> Figure:
    shares = 100 * summary.flagged.sum(axis=0).T / np.maximum(summary.present.sum(axis=0), 1)
    figure = style.new_figure(2.4)
    axes = figure.subplots()
    handles, below = [], np.zeros(len(summary.channels))
    for flag, colour, share in zip(FLAGS, (*style.COLOURS, style.GREY), shares, strict=True):
        if (places := np.flatnonzero(share)).size:
            axes.bar(places, share[places], 0.7, below[places], color=colour, ec="white", lw=0.3)
            handles.append(Patch(color=colour, label=str(flag.name).lower()))
            below += share
    style.style_axes(axes, "", "Flagged epochs (%)")
    style.name_channels(axes, summary.channels)
    axes.set(xlim=(-0.6, len(below) - 0.4), ylim=(0, 1.05 * below.max() or 1))
    if handles:
        style.add_legend(figure, handles, len(handles))
    else:
        axes.set_title("No epoch is flagged", loc="left", fontsize=style.NORMAL)
    return figure


def draw_lost_shares(summary: Summary, rows: Sequence[int]) -> Figure:
    """Draw the share of epochs that is left out, by channel, for the recordings `rows`."""
    present, kept = summary.present[list(rows)], summary.kept[list(rows)]
    shares = 100 * (present - kept) / np.where(present, present, np.nan)
    figure = style.new_figure(max(1.8, 0.9 + 0.125 * len(rows)))
    axes = figure.subplots()
    colours = colormaps["Reds"].with_extremes(bad=style.GREY)
    image = axes.imshow(shares, colours, vmin=0, vmax=100, aspect="auto", interpolation="nearest")
    style.style_axes(axes)
    style.name_channels(axes, summary.channels)
    names = [style.shorten(summary.recordings[row]) for row in rows]
    axes.set_yticks(range(len(rows)), names, parse_math=False)
    bar = figure.colorbar(image, pad=0.02, shrink=min(1, 18 / len(rows)), aspect=18)
    bar.set_label("Epochs left out (%)", fontsize=style.NORMAL)
    bar.ax.tick_params(labelsize=style.SMALL)
    return figure
