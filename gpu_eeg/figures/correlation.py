"""Draw one epoch's correlation sums on log-log axes, and the slopes that give its dimension."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter, StrMethodFormatter

from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.figures import style
from gpu_eeg.results.summary import as_cells, labels

_NEEDED = (
    *("correlation_sum", "correlation_slope", "stretch_start", "stretch_stop"),
    *("correlation_dimension", "correlation_plateau"),
)


def correlation_curves(
    metrics: Any, recording: str | None = None, channel: str | None = None, epoch: int | None = None
) -> Figure:
    """Draw the correlation sums of one epoch, and the slopes that give its correlation dimension.

    Parameters
    ----------
    metrics : xarray.Dataset
        The results in ``study.metrics("complexity")``, or a selection from them.
    recording : str, optional
        The recording to draw. It is needed where `metrics` holds several.
    channel : str, optional
        The channel to draw. It is needed where `metrics` holds several.
    epoch : int, optional
        The number of the epoch to draw. It is needed where `metrics` holds several.

    Returns
    -------
    matplotlib.figure.Figure
        Two panels: log C against log r with each fitted stretch, and the slopes against the
        embedding dimension.

    References
    ----------
    Grassberger P, Procaccia I (1983). Measuring the strangeness of strange attractors. Physica D 9,
    189-208. doi:10.1016/0167-2789(83)90298-1

    Examples
    --------
    >>> import xarray as xr, gpu_eeg as ge
    >>> fit = {"correlation_slope": [1.0], "stretch_start": [0.1], "stretch_stop": [0.4]}
    >>> metrics = xr.Dataset(
    ...     {name: ("dimension", values) for name, values in fit.items()}
    ...     | {"correlation_sum": (("dimension", "tolerance"), [[0.05, 0.1, 0.2]])}
    ...     | {"correlation_dimension": 1.0, "correlation_plateau": False},
    ...     {"recording": "a", "channel": "O1", "dimension": [1], "tolerance": [0.1, 0.2, 0.4]},
    ... )
    >>> ge.plot.correlation_curves(metrics).axes[1].get_title("left")
    'Dimension 1.00, no plateau'
    """
    cell = as_cells(metrics)
    if missing := [name for name in _NEEDED if name not in cell]:
        raise UsageError(f"metrics has no {missing[0]}. Pass the Dataset of `complexity`.")
    cell = cell[list(_NEEDED)]
    for name, given in {"recording": recording, "channel": channel, "epoch": epoch}.items():
        known = labels(cell, name)
        if given is None and len(known) != 1:
            raise UsageError(f"metrics has {len(known)} {name}s. Choose one with {name}=.")
        if given is not None and str(given) not in known:
            raise unknown_choice(name, given, known)
        cell = cell.isel({name: 0 if given is None else known.index(str(given))})
    cell = cell.compute()
    axis = "radius" if "radius" in cell.dims else "tolerance"
    sums = cell.correlation_sum.transpose("dimension", axis).values
    if not (sums > 0).any():
        raise UsageError(
            "This epoch has no correlation sums above 0: it is flagged or absent, or no pair "
            "recurs. Choose another."
        )

    radii, dimensions = cell[axis].values, cell["dimension"].values
    slopes, starts, stops = (cell[name].values for name in _NEEDED[1:4])
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(dimensions)))
    figure = style.new_figure(3.1)
    curves, plateau = figure.subplots(1, 2, width_ratios=(3, 2))
    for row, colour, slope, start, stop in zip(sums, colours, slopes, starts, stops, strict=True):
        curves.plot(radii[row > 0], row[row > 0], ".-", color=colour, lw=0.5, ms=2.5)
        if (fitted := (radii >= start) & (radii <= stop)).any():
            # A least-squares line passes through the mean of its points.
            x, y = np.log(radii[fitted]), np.log(row[fitted])
            line = np.exp(y.mean() + slope * (x - x.mean()))
            curves.plot(radii[fitted], line, color=colour, lw=2.2, gid="stretch")
    curves.set(xscale="log", yscale="log")
    curves.xaxis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())
    if radii.max() < 20 * radii.min():
        curves.set_xticks(radii[:: max(1, len(radii) // 4)])
    # Plain digits, since Matplotlib takes a second to typeset its first power of ten.
    curves.yaxis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())
    unit = "\N{MICRO SIGN}V" if axis == "radius" else "standard deviations"
    style.style_axes(curves, f"Radius r ({unit})", "Correlation sum C (share of pairs)")
    title = f"{style.shorten(str(cell.recording.values), 36)}, {cell.channel.values}"
    curves.set_title(title, loc="left", fontsize=style.NORMAL, parse_math=False)

    found = float(cell.correlation_dimension)
    plateau.plot(dimensions, slopes, color=style.GREY, lw=0.6, zorder=1)
    plateau.scatter(dimensions, slopes, 22, colours, zorder=2)
    plateau.axhline(found, color=style.INK, lw=0.7, ls="--")
    plateau.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    style.style_axes(plateau, "Embedding dimension", "Slope of log C against log r")
    verdict = "on a plateau" if cell.correlation_plateau else "no plateau"
    title = f"Dimension {found:.2f}, {verdict}" if np.isfinite(found) else "No stretch to fit"
    plateau.set_title(title, loc="left", fontsize=style.NORMAL)
    handles = [
        Line2D([], [], color=style.INK, lw=0.5, marker=".", ms=2.5, label="stored sums"),
        Line2D([], [], color=style.INK, lw=2.2, label="fitted stretch"),
        Line2D([], [], color=style.INK, lw=0.7, ls="--", label="correlation dimension"),
    ]
    style.add_legend(figure, handles, 3)
    return figure
