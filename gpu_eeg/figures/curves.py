"""Draw a cohort's multiscale entropy and band powers, by group."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gpu_eeg.errors import UsageError
from gpu_eeg.figures import cohort, style
from gpu_eeg.results.curves import mean_curves
from gpu_eeg.results.summary import Measure, Summary, as_cells, labels, summarise


def multiscale_curves(metrics: Any, *, by: str | None = None) -> Figure:
    """Draw multiscale entropy against the scale: each group's median subject, and the quartiles.

    A recording's curve is the mean over its unflagged epochs, then over its channels. Over six
    groups are drawn as a heat map.

    Parameters
    ----------
    metrics : xarray.Dataset
        The results in ``study.metrics("entropy")``, or a selection from them, such as some
        channels.
    by : str, optional
        The column of metadata that makes the groups. By default the first of ``condition``,
        ``task``, ``group``, ``session`` and ``run`` that has several values.

    Returns
    -------
    matplotlib.figure.Figure
        One curve over the scales for each group.

    References
    ----------
    Costa M, Goldberger AL, Peng CK (2002). Multiscale entropy analysis of complex physiologic time
    series. Physical Review Letters 89, 068102. doi:10.1103/PhysRevLett.89.068102

    Examples
    --------
    >>> import xarray as xr, gpu_eeg as ge
    >>> metrics = xr.Dataset(
    ...     {"multiscale_entropy": (("recording", "channel", "scale"), [[[0.6, 0.9, 1.1]]])},
    ...     {"recording": ["a"], "channel": ["O1"], "scale": [1, 2, 3]},
    ... )
    >>> ge.plot.multiscale_curves(metrics).axes[0].get_xlabel()
    'Scale (samples)'
    """
    metrics = require_variable(metrics, "multiscale_entropy", "scale")
    return draw_multiscale(metrics, summarise(metrics, [], by))


def band_powers(metrics: Any, *, by: str | None = None) -> Figure:
    """Draw each band's relative power: each group's median subject, and the quartiles.

    Parameters
    ----------
    metrics : xarray.Dataset
        The results in ``study.metrics("spectrum")``, or a selection from them, such as some
        channels.
    by : str, optional
        The column of metadata that makes the groups. By default the first of ``condition``,
        ``task``, ``group``, ``session`` and ``run`` that has several values.

    Returns
    -------
    matplotlib.figure.Figure
        One curve over the bands for each group.

    Examples
    --------
    >>> import xarray as xr, gpu_eeg as ge
    >>> metrics = xr.Dataset(
    ...     {"relative_band_power": (("recording", "channel", "band"), [[[0.3, 0.7]]])},
    ...     {"recording": ["a"], "channel": ["O1"], "band": ["theta", "alpha"]},
    ... )
    >>> ge.plot.band_powers(metrics).axes[0].get_ylabel()
    'Relative power'
    """
    metrics = require_variable(metrics, "relative_band_power", "band")
    return draw_bands(metrics, summarise(metrics, [], by))


def require_variable(metrics: Any, name: str, axis: str) -> Any:
    """Return `metrics` as `as_cells` does, if it has the variable with its dimension `axis`."""
    metrics = as_cells(metrics)
    if name not in metrics or axis not in metrics[name].dims:
        raise UsageError(
            f"This figure needs the variable {name} with its dimension {axis}. Pass the group "
            f"that holds it, and select no single {axis}."
        )
    return metrics


def draw_multiscale(metrics: Any, summary: Summary) -> Figure:
    curves = mean_curves(metrics, summary, "multiscale_entropy", "scale")
    measure = Measure("multiscale_entropy", "Sample entropy", "nat", curves, curves, curves.size)
    figure = cohort.draw_curves(summary, measure, metrics["scale"].values, "Scale (samples)")
    figure.axes[0].xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    return figure


def draw_bands(metrics: Any, summary: Summary) -> Figure:
    shares = mean_curves(metrics, summary, "relative_band_power", "band")
    measure = Measure("relative_band_power", "Relative power", "", shares, shares, shares.size)
    names = [style.shorten(name) for name in labels(metrics, "band")]
    figure = cohort.draw_curves(summary, measure, np.arange(float(len(names))), "Band")
    figure.axes[0].set_xticks(range(len(names)), names, parse_math=False)
    return figure
