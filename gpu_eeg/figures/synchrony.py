"""Draw the synchrony of every pair of channels, as a matrix and on the scalp."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from gpu_eeg.figures import style
from gpu_eeg.figures.cohort import group_names
from gpu_eeg.figures.curves import require_variable
from gpu_eeg.figures.scalp import Floats, positions
from gpu_eeg.results.curves import mean_matrices
from gpu_eeg.results.summary import Summary, summarise

# More lines than this would hide the head.
STRONGEST_PAIRS = 40
_MOST_COLUMNS = 3
_MOST_NAMES = 22


def synchrony_maps(metrics: Any, *, by: str | None = None) -> Figure:
    """Draw each group's mean synchrony as a matrix, and its 40 strongest pairs on the scalp.

    The mean is over each subject's recordings, then over subjects. All panels share one scale.
    Channels with no position in the 10-05 system appear only in the matrix.

    Parameters
    ----------
    metrics : xarray.Dataset
        The results in ``study.metrics("synchrony")``, or a selection from them.
    by : str, optional
        The column of metadata that makes the groups. By default the first of ``condition``,
        ``task``, ``group``, ``session`` and ``run`` that has several values.

    Returns
    -------
    matplotlib.figure.Figure
        A matrix and a map for each group.

    Examples
    --------
    >>> import xarray as xr, gpu_eeg as ge
    >>> matrix = ("recording", "channel", "other_channel"), [[[1, 0.2], [0.2, 1]]]
    >>> metrics = xr.Dataset(
    ...     {"recurrence_synchrony": matrix},
    ...     {"recording": ["a"], "channel": ["O1", "O2"], "other_channel": ["O1", "O2"]},
    ... )
    >>> ge.plot.synchrony_maps(metrics).axes[-1].get_ylabel()
    'Recurrence synchrony'
    """
    metrics = require_variable(metrics, "recurrence_synchrony", "other_channel")
    return draw_synchrony(metrics, summarise(metrics, [], by))


def draw_synchrony(metrics: Any, summary: Summary) -> Figure:
    matrices = mean_matrices(metrics, summary, "recurrence_synchrony")
    # A channel's synchrony with itself is 1, and would take up the scale.
    matrices[:, np.eye(len(summary.channels), dtype=bool)] = np.nan
    known = matrices[np.isfinite(matrices)]
    scale = ScalarMappable(Normalize(known.min(initial=0), known.max(initial=0.01)), "YlOrRd")
    places = positions(summary.channels)
    kinds = 2 if np.isfinite(places[:, 0]).sum() > 1 else 1
    rows, columns = -(-len(matrices) // _MOST_COLUMNS), min(len(matrices), _MOST_COLUMNS)
    side = min((style.PAGE_WIDTH - 0.9) / columns, 2.8)
    figure = style.new_figure(rows * kinds * side + 0.2, side * columns + 0.9)
    grid = figure.add_gridspec(rows * kinds, columns)
    titles = group_names(summary) if len(matrices) > 1 else [""]
    for index, (title, matrix) in enumerate(zip(titles, matrices, strict=True)):
        down, across = divmod(index, columns)
        axes = figure.add_subplot(grid[down * kinds, across])
        axes.set_title(title, fontsize=style.NORMAL, color=style.INK, parse_math=False)
        _draw_matrix(axes, matrix, summary.channels, scale)
        if kinds > 1:
            _draw_pairs(figure.add_subplot(grid[down * kinds + 1, across]), matrix, places, scale)
    bar = figure.colorbar(scale, ax=figure.axes, shrink=0.8 / (rows * kinds), aspect=22, pad=0.02)
    bar.set_label("Recurrence synchrony", fontsize=style.NORMAL, color=style.INK)
    bar.ax.tick_params(labelsize=style.SMALL, color=style.GREY, width=0.6, length=2.5)
    bar.ax.spines[:].set_visible(False)
    return figure


def _draw_matrix(axes: Axes, matrix: Floats, channels: list[str], scale: ScalarMappable) -> None:
    axes.set_facecolor(style.FAINT)
    low, high = scale.get_clim()
    axes.imshow(matrix, scale.cmap, vmin=low, vmax=high, interpolation="nearest")
    ticks = range(0, len(channels), -(-len(channels) // _MOST_NAMES))
    names = [style.shorten(channels[tick], 10) for tick in ticks]
    axes.set_xticks(ticks, names, rotation=90, parse_math=False)
    axes.set_yticks(ticks, names, parse_math=False)
    axes.tick_params(labelsize=style.SMALL - 1.5, length=0, labelcolor=style.INK)
    axes.spines[:].set_visible(False)
    if np.isnan(matrix).all():
        style.write_no_data(axes)


def _draw_pairs(axes: Axes, matrix: Floats, places: Floats, scale: ScalarMappable) -> None:
    placed = np.isfinite(places[:, 0])
    values = np.fmax(matrix, matrix.T)
    pairs = np.argwhere(np.triu(np.isfinite(values) & placed & placed[:, None], 1))
    # The strongest are drawn last, so that they lie on top.
    pairs = pairs[np.argsort(values[*pairs.T], kind="stable")[-STRONGEST_PAIRS:]]
    colours = scale.to_rgba(values[*pairs.T])
    axes.add_collection(LineCollection(list(places[pairs]), colors=colours, lw=1.4, gid="pairs"))
    axes.add_patch(Circle((0, 0), 1, fill=False, color=style.GREY, lw=0.7))
    axes.plot([-0.12, 0, 0.12], [0.993, 1.12, 0.993], color=style.GREY, lw=0.7)
    axes.plot(*places[placed].T, "o", color=style.INK, markersize=2.5, markeredgewidth=0)
    edge = max(1.18, 1.05 * float(np.abs(places[placed]).max()))
    axes.set(xlim=(-edge, edge), ylim=(-edge, edge), aspect="equal")
    axes.set_axis_off()
