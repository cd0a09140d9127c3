"""Draw the measures of word graphs against the three parameters that make them."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from gpu_eeg.arrays.common.containers import is_instance
from gpu_eeg.errors import UsageError
from gpu_eeg.figures import style

_LETTERS = {"decimals": "L", "resolution": "resolution", "word_length": "N", "step": "K"}
_PARAMETERS = {
    "word_length": "Word length N (samples)",
    "decimals": "Decimals L",
    "resolution": "Resolution (SD)",
    "step": "Step K (samples)",
}
_MEASURES = {
    "euler_number": "Euler number E",
    "cycle_count": "Simple cycles C",
    "path_count": "Simple paths T",
}
_DASHES = ("--", ":", "-.")

Setting = Mapping[str, float]


def sweep(metrics: Any, choices: Mapping[str, Setting] | None = None) -> Figure:
    """Draw how word graphs change with the word length N, the decimals L and the step K.

    The panels show the Euler number E, the number C of cycles and the number T of paths. Each
    channel is reduced to its median over recordings and epochs. A line is the median of the
    channels, and its band their range. A hollow point includes estimates. A triangle on top says
    that some counts exceeded the budget; where half or more did, there is no point. Counts are on a
    doubly logarithmic axis.

    Parameters
    ----------
    metrics : xarray.Dataset
        The results in ``study.metrics("sweep")``, or a selection from them.
    choices : dict, optional
        Settings to mark, by name. Each is a dict of ``decimals`` or ``resolution``, ``word_length``
        and ``step``. A panel holds the parameters that it does not vary at the first of these
        settings, or else in the middle of the grid.

    Returns
    -------
    matplotlib.figure.Figure
        A grid of panels, by measure and parameter.

    References
    ----------
    Aristov VV, Kubryak OV, Stepanyan IV (2023). Calculation of the cyclic characteristics of the
    electroencephalogram for investigation of the electrical activity of the brain. Izvestiya VUZ.
    Applied Nonlinear Dynamics 31(4), 469-483. doi:10.18500/0869-6632-003051

    Examples
    --------
    >>> import xarray as xr, gpu_eeg as ge
    >>> grid = {"decimals": [5], "word_length": [48, 64, 100], "step": [1]}
    >>> euler = xr.DataArray([[[48], [18], [3]]], grid, list(grid))
    >>> figure = ge.plot.sweep(xr.Dataset({"euler_number": euler}))
    >>> figure.axes[0].get_ylabel()
    'Euler number E'
    """
    metrics = _as_grid(metrics)
    grid = {name: metrics[name].values.tolist() for name in _grid_names(metrics)}
    choices = dict(choices or {})
    for label, choice in choices.items():
        for name, values in grid.items():
            if choice.get(name) not in values:
                raise UsageError(
                    f"The choice {label!r} has {name}={choice.get(name)}. The sweep has {values}."
                )
    middle = {name: values[len(values) // 2] for name, values in grid.items()}
    held = next(iter(choices.values()), middle | {"step": grid["step"][0]})
    measures = [name for name in _MEASURES if name in metrics]
    parameters = [name for name in _PARAMETERS if len(grid.get(name, ())) > 1] or ["word_length"]
    coarsening, levels = next(iter(grid.items()))
    many = len(levels) > len(style.COLOURS)
    palette: Any = colormaps["viridis"](np.linspace(0, 0.9, len(levels))) if many else style.COLOURS
    colours = dict(zip(levels, palette, strict=False))

    figure = style.new_figure(1.2 + 1.8 * len(measures))
    ratios = [1.7 if name == "word_length" else 1 for name in parameters]
    panels = figure.subplots(
        len(measures),
        len(parameters),
        sharex="col",
        sharey="row",
        squeeze=False,
        width_ratios=ratios,
    )
    for measure, row in zip(measures, panels, strict=True):
        summary = _summarise(metrics, measure)
        for parameter, axes in zip(parameters, row, strict=True):
            fixed = {k: held[k] for k in ("word_length", "step") if k != parameter}
            _draw_panel(axes, summary.sel(fixed), parameter, colours)
            for choice, dashes in zip(choices.values(), cycle(_DASHES)):
                axes.axvline(choice[parameter], color=style.INK, ls=dashes, lw=0.8, zorder=1)
            xlabel = _PARAMETERS[parameter] if measure == measures[-1] else ""
            ylabel = _MEASURES[measure] if parameter == parameters[0] else ""
            style.style_axes(axes, xlabel, ylabel)
            _scale_parameter(axes, parameter, grid[parameter])
            if measure == measures[0]:
                axes.set_title(f"at {_describe(fixed)}", fontsize=style.NORMAL)
        _scale_measure(row[0], measure, max(axes.dataLim.y1 for axes in row))
    style.add_legend(figure, _legend(coarsening, colours, choices), columns=3)
    return figure


def _grid_names(metrics: Any) -> list[str]:
    """Return the sweep's three parameters, the coarsening first."""
    coordinates = getattr(metrics, "coords", {})
    is_relative = "resolution" in coordinates and "decimals" not in coordinates
    return ["resolution" if is_relative else "decimals", "word_length", "step"]


def _as_grid(metrics: Any) -> Any:
    names = _grid_names(metrics)
    needed = ["euler_number", *names]
    if not is_instance(metrics, "xarray", "Dataset") or any(k not in metrics for k in needed):
        raise UsageError(
            f"metrics must be a Dataset with {', '.join(needed)}. Run `gpu-eeg sweep`, and open "
            "the study's group metrics/sweep."
        )
    for name in [*names, "channel"]:
        metrics = metrics if name in metrics.dims else metrics.expand_dims(name)
    if not metrics.euler_number.size:
        raise UsageError("This selection of the sweep is empty. Select at least one graph.")
    return metrics.sortby(names)


def _summarise(metrics: Any, measure: str) -> Any:
    """Reduce a measure to what is drawn of it at each setting."""
    import xarray as xr

    values = metrics[measure].compute().astype(float)
    cells = [name for name in values.dims if name not in _LETTERS]
    known = np.isfinite(values)
    # A graph that was built has an Euler number, whatever became of its counts.
    lacking = (metrics.euler_number.compute().notnull() & ~known).sum(cells)
    exact = metrics.get(f"{measure}_exact", xr.ones_like(known)).compute() == 1
    # The missing counts are the largest, so a median is drawn only if most counts are known.
    values = values.where(known & (lacking < known.sum(cells)))
    channels = _quantile(values, [name for name in cells if name != "channel"], 0.5)
    spread = {"low": 0, "middle": 0.5, "high": 1}
    return xr.Dataset(
        {name: _quantile(channels, ["channel"], share) for name, share in spread.items()}
        | {"estimated": (known & ~exact).any(cells), "lacking": lacking > 0}
    )


def _quantile(values: Any, dimensions: list[str], share: float) -> Any:
    """Skip NaN, without NumPy's warning where there is nothing else."""
    if not dimensions:
        return values
    some = values.notnull().any(dimensions)
    return values.where(some, 0).quantile(share, dimensions).drop_vars("quantile").where(some)


def _draw_panel(axes: Axes, summary: Any, parameter: str, colours: Mapping[float, Any]) -> None:
    coarsening = _grid_names(summary)[0]
    if parameter == coarsening:
        _draw_curve(axes, summary, parameter, style.GREY)
    for rank, (level, colour) in enumerate(colours.items()):
        part = summary.sel({coarsening: [level] if parameter == coarsening else level})
        if parameter != coarsening:
            _draw_curve(axes, part, parameter, colour)
        x, y, estimated = part[parameter].values, part.middle.values, part.estimated.values
        for chosen, face, name in [(~estimated, colour, "exact"), (estimated, "white", "estimate")]:
            axes.plot(x[chosen], y[chosen], "o", ms=3.8, mew=0.9, mec=colour, mfc=face, label=name)
        past = x[part.lacking.values]
        # Above the frame, so that a triangle is not read as a value.
        top = np.full(len(past), 1.03 if parameter == coarsening else 1.03 + 0.035 * rank)
        place = axes.get_xaxis_transform()
        (marks,) = axes.plot(past, top, "^", ms=3.8, color=colour, transform=place, label="lacking")
        marks.set_clip_on(not past.size)
    axes.grid(axis="y", color=style.FAINT, linewidth=0.5)
    axes.set_axisbelow(True)


def _draw_curve(axes: Axes, part: Any, parameter: str, colour: Any) -> None:
    x = part[parameter].values
    axes.fill_between(x, part.low.values, part.high.values, color=colour, alpha=0.15, linewidth=0)
    # A point with no neighbour has no band.
    axes.vlines(x, part.low.values, part.high.values, color=colour, alpha=0.3, linewidth=0.8)
    axes.plot(x, part.middle.values, color=colour, linewidth=1.2, label="median")


def _scale_parameter(axes: Axes, parameter: str, values: list[float]) -> None:
    if parameter == "decimals":
        axes.set_xlim(values[0] - 0.3, values[-1] + 0.3)
    else:
        axes.set_xscale("log")
        axes.set_xlim(values[0] / 1.15, values[-1] * 1.15)
    places = np.array(values) if parameter == "decimals" else np.log(values)
    ticks = [0]
    for index, place in enumerate(places):
        if place - places[ticks[-1]] > np.ptp(places) / 14:
            ticks.append(index)
    axes.set_xticks([values[k] for k in ticks], [_label(values[k]) for k in ticks])
    axes.minorticks_off()


def _scale_measure(axes: Axes, measure: str, largest: float) -> None:
    largest = max(largest, 10.0)
    if measure == "euler_number":
        axes.set_yscale("symlog", linthresh=1, linscale=0.4)
        powers, ticks, limits = list(range(10)), [-1.0, 0.0], (-1.6, largest * 2)
    else:
        axes.set_yscale("function", functions=(_compress, _expand))
        powers, ticks = [0, 1, 3, 6, 12, 25, 50, 100, 200], [0.0]
        limits = (-0.25, float(_expand(_compress(largest) * 1.2)))
    powers = [power for power in powers if 10.0**power <= limits[1]]
    labels = [*map(style.signed, ticks)]
    labels += [str(10**power) if power < 2 else f"$10^{{{power}}}$" for power in powers]
    axes.set_yticks(ticks + [10.0**power for power in powers], labels)
    axes.set_ylim(limits)
    axes.minorticks_off()


def _compress(counts: Any) -> NDArray[np.float64]:
    """Take the logarithm twice, so that 0, 10 and 10^100 can all be told apart."""
    return np.sign(counts) * np.log1p(np.log10(1 + np.abs(counts)))


def _expand(heights: Any) -> NDArray[np.float64]:
    return np.sign(heights) * (10 ** np.minimum(np.expm1(np.minimum(np.abs(heights), 6)), 305) - 1)


def _label(value: float) -> str:
    return f"{value:g}" if value % 1 else style.signed(value)


def _describe(setting: Setting) -> str:
    named = [(letter, setting[name]) for name, letter in _LETTERS.items() if name in setting]
    return ", ".join(f"{letter} = {_label(value)}" for letter, value in named)


def _legend(
    coarsening: str, colours: Mapping[float, Any], choices: Mapping[str, Setting]
) -> list[Any]:
    handles: list[Any] = [
        Line2D([], [], color=colour, marker="o", ms=3.8, label=_describe({coarsening: level}))
        for level, colour in colours.items()
    ]
    mark: dict[str, Any] = {"color": style.GREY, "ls": "", "ms": 3.8}
    handles += [
        Patch(color=style.GREY, alpha=0.25, linewidth=0, label="range across channels"),
        Line2D([], [], marker="o", mfc="white", label="includes estimates", **mark),
        Line2D([], [], marker="^", label="some counts past the budget", **mark),
    ]
    return handles + [
        Line2D([], [], color=style.INK, ls=dashes, lw=0.8, label=f"{label}: {_describe(choice)}")
        for (label, choice), dashes in zip(choices.items(), cycle(_DASHES))
    ]
