"""How much of each channel is flagged, and why."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from gpu_eeg.errors import UsageError
from gpu_eeg.report import style
from gpu_eeg.report.summary import FLAGS, Summary, as_cells, summarise


def flagged_epochs(metrics: Any) -> Figure:
    """Draw the share of each channel's epochs that have each quality flag, over all recordings.

    An epoch with two flags counts under both.

    Parameters
    ----------
    metrics : xarray.Dataset
        A study's group such as ``metrics/complexity``, or a selection from it.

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
    for flag, colour, share in zip(FLAGS, style.COLOURS, shares, strict=True):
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
