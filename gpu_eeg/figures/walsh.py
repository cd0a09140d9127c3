"""Draw the Walsh panel: a signal over the 1-D, 2-D and 3-D views of its three maps."""

from collections.abc import Mapping
from itertools import product
from typing import Any, Literal, get_args

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm, to_rgb
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from gpu_eeg.arrays.common.checks import number
from gpu_eeg.arrays.walsh import walsh_map
from gpu_eeg.arrays.walsh_input import choose_mapping
from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.figures import style
from gpu_eeg.figures.traces import read_channels
from gpu_eeg.measures.walsh import maps as walsh
from gpu_eeg.measures.walsh.clusters import find_clusters
from gpu_eeg.phrases import pluralise

Coordinates = Literal["cartesian", "polar", "cylindrical", "spherical"]
Points = NDArray[np.float64]

# With more points than this, dots would hide each other, and their density is drawn.
MOST_DOTS = 2000
_COLOURS = {"structural": style.BLUE, "frequency": style.VERMILION, "integral": style.GREEN}
_MEANINGS = {
    "structural": "the N-mer as a number",
    "frequency": "how often the N-mer occurs",
    "integral": "the N-mer's count of ones",
}
_AZIMUTH, _ELEVATION = np.radians([-58, 20])
# The 3-D view's rightward and upward directions.
_CAMERA = np.array(
    [
        [-np.sin(_AZIMUTH), np.cos(_AZIMUTH), 0],
        [
            *(-np.sin(_ELEVATION) * np.array([np.cos(_AZIMUTH), np.sin(_AZIMUTH)])),
            np.cos(_ELEVATION),
        ],
    ]
).T
# Where the 1-D, 2-D and 3-D views lie, as fractions of a column of the figure.
_LINES = {"left": 0.19, "right": 0.96, "bottom": 0.575, "top": 0.915, "hspace": 0.18}
_PLANES = {"left": 0.07, "right": 0.96, "bottom": 0.395, "top": 0.515, "wspace": 0.2}
_SPACE = (0.03, 0.005, 0.94, 0.37)
_TURN = np.linspace(0, 1, 97)


def walsh_panel(
    x: Any,
    coordinates: Coordinates = "cartesian",
    *,
    scale: Mapping[str, int] | None = None,
    step: Mapping[str, int] | None = None,
    value_range: tuple[float, float] | None = None,
    clip: bool = False,
    sfreq: float | None = None,
    unit: str | None = None,
    title: str | None = None,
) -> Figure:
    """Draw one channel over the 1-D, 2-D and 3-D views of its three Walsh maps.

    Many points are drawn as their density, darker on a logarithmic scale. The 3-D frequency map
    numbers the centres that `walsh_clusters` finds with its defaults, largest cluster first.

    Parameters
    ----------
    x : array_like, DataArray or MNE Raw
        The samples of one channel.
    coordinates : {"cartesian", "polar", "cylindrical", "spherical"}
        "polar" draws each plane's first axis as an angle and its second as a radius. The last two
        do so too, and in 3-D take X as the azimuth, Y as the radius, and Z as the height or the
        elevation. Each runs from its least value to its greatest.
    scale : dict, optional
        The symbols in an N-mer for each kind of map, as in ``{"integral": 800}``; a sample has 8.
        By default 1600 (integral), 16 (structural) and 8 (frequency).
    step : dict, optional
        The symbols from one N-mer to the next for each kind of map. By default 1 for the integral
        kind, and the scale for the others.
    value_range : (low, high), optional
        The values of the 16-bit codes 0 and 65535. By default, the least and greatest sample.
    clip : bool
        Give a sample outside `value_range` the nearest code. Otherwise it is an error.
    sfreq : float, optional
        The sampling rate in Hz. By default the input's own.
    unit : str, optional
        The unit of the samples, such as "V" or "uV". By default the input's own.
    title : str, optional
        The figure's title. By default the channel's name.

    Returns
    -------
    matplotlib.figure.Figure
        The signal, and under it the views of each map.

    References
    ----------
    Stepanyan IV, Lednev MY (2025). Investigation of wave processes and rhythmic activity of the
    human brain using the Walsh orthogonal function system. Izvestiya VUZ. Applied Nonlinear
    Dynamics 33(4), 545-556. In Russian. doi:10.18500/0869-6632-003175

    Examples
    --------
    >>> import numpy as np, gpu_eeg as ge
    >>> x = np.random.default_rng(0).normal(size=1000).cumsum()
    >>> ge.plot.walsh_panel(x, sfreq=250, title="Fp1, at rest").get_suptitle()
    'Fp1, at rest'
    """
    if coordinates not in get_args(Coordinates):
        raise unknown_choice("coordinates", coordinates, get_args(Coordinates))
    scales, steps = _by_kind("scale", scale), _by_kind("step", step)
    samples, names, own_unit, own_sfreq, start = read_channels(x)
    if len(samples) != 1:
        raise UsageError(f"x has {len(samples)} channels, and a panel shows one. Select it first.")
    rate = own_sfreq if sfreq is None else number("sfreq", sfreq)
    if rate is not None and rate <= 0:
        raise UsageError(f"sfreq must be above 0 Hz; got {rate:g}.")
    signal, unit = samples[0], own_unit if unit is None else unit
    times = np.arange(len(signal)) / (rate or 1) + (start if rate else 0)

    figure = style.new_figure(9.4, 11.0)
    # Placed by hand: a layout engine takes seconds over this many axes.
    figure.set_layout_engine("none")
    named = "" if names[0].isdigit() else names[0]
    title = named if title is None else title
    figure.suptitle(title, y=0.99, fontsize=style.LARGE + 2, parse_math=False)
    columns: Any = figure.subfigures(1, 3)
    for column, kind in zip(columns, walsh.DEFAULTS, strict=True):
        mapping = choose_mapping(kind, scales.get(kind), steps.get(kind), False)
        points = walsh_map(
            signal,
            kind,
            mapping.scale,
            mapping.step,
            value_range=value_range,
            clip=clip,
            backend="cpu",
        )
        if points.ndim != 2:
            raise UsageError("value_range must be two numbers, since a panel shows one channel.")
        if np.isnan(points).any():
            raise UsageError("x is flat, or holds NaN or infinity, so it has no map to draw.")
        rows = column.subplots(4, 1, sharex=True, gridspec_kw=_LINES)
        rows[0].plot(times, signal, color=style.INK, linewidth=0.3)
        rows[0].set_title(
            f"{kind.capitalize()}: {_MEANINGS[kind]}\nN = {mapping.scale}, step {mapping.step}",
            fontsize=style.NORMAL,
        )
        style.style_axes(rows[0], "", f"Signal ({unit})" if unit else "Signal")
        middles = (np.arange(len(points)) * float(mapping.step) + mapping.scale / 2) / 8 - 0.5
        _draw_lines(rows[1:], np.interp(middles, np.arange(len(times)), times), points, kind)
        style.style_axes(rows[-1], "Time (s)" if rate else "Time (samples)", "Z")
        rows[0].set_xlim(times[0], times[0] + len(times) / (rate or 1))
        column.align_ylabels(rows)
        _draw_planes(
            column.subplots(1, 3, gridspec_kw=_PLANES), points, kind, coordinates != "cartesian"
        )
        _draw_space(column.add_axes(_SPACE), points, kind, coordinates)
    return figure


def _by_kind(name: str, given: Any) -> Mapping[str, int]:
    if given is not None and not isinstance(given, Mapping):
        raise UsageError(f"{name} is set by kind, as in {name}={{'integral': 8}}; got {given!r}.")
    for kind in given or ():
        if kind not in walsh.DEFAULTS:
            raise unknown_choice("kind", kind, walsh.DEFAULTS)
    return given or {}


def _limits(points: Points) -> tuple[Points, Points]:
    low, high = points.min(axis=0), points.max(axis=0)
    return np.where(low < high, low, low - 1), np.where(low < high, high, high + 1)


def _shares(points: Points, whole: Points) -> Points:
    """Where `points` lie between the limits of `whole`, from 0 to 1."""
    low, high = _limits(whole)
    return (points - low) / (high - low)


def _draw_cloud(axes: Axes, places: Points, kind: str, bins: int | tuple[int, int]) -> None:
    colour = np.array(to_rgb(_COLOURS[kind]))
    if len(places) <= MOST_DOTS or not np.ptp(places, axis=0).all():
        axes.scatter(
            places[:, 0], places[:, 1], s=3, color=colour, linewidths=0, rasterized=True, zorder=2
        )
        return
    counts, across, up = np.histogram2d(places[:, 0], places[:, 1], bins)
    shades = LinearSegmentedColormap.from_list(kind, [0.55 + 0.45 * colour, colour, 0.25 * colour])
    image = axes.imshow(
        np.ma.masked_equal(counts.T, 0),
        extent=(across[0], across[-1], up[0], up[-1]),
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        cmap=shades,
        norm=LogNorm(1, max(counts.max(), 2)),
        zorder=2,
    )
    image.sticky_edges.x.clear()
    image.sticky_edges.y.clear()
    axes.autoscale()


def _short_number(value: float, position: Any = None) -> str:
    return f"{value / 1000:.3g}k" if 10_000 <= value < 999_500 else f"{value:.4g}"


def _draw_lines(rows: Any, times: Points, points: Points, kind: str) -> None:
    for axes, name, values in zip(rows, walsh.ALPHABETS, points.T, strict=True):
        if kind == "integral" and len(points) > 1:
            axes.plot(times, values, color=_COLOURS[kind], linewidth=0.5)
        else:
            _draw_cloud(axes, np.stack([times, values], axis=-1), kind, (200, 64))
        style.style_axes(axes, "", name)
        axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))
        axes.yaxis.set_major_formatter(_short_number)


def _disc(angle: Any, radius: Any) -> Points:
    """Convert fractions of a turn and of the radius to points in the unit circle."""
    return np.stack([radius * np.cos(2 * np.pi * angle), radius * np.sin(2 * np.pi * angle)], -1)


def _draw_planes(row: Any, points: Points, kind: str, polar: bool) -> None:
    for axes, pair in zip(row, ([0, 1], [1, 2], [0, 2]), strict=True):
        first, second = (walsh.ALPHABETS[axis] for axis in pair)
        plane = points[:, pair]
        if polar:
            _draw_cloud(axes, _disc(*_shares(plane, plane).T), kind, 110)
            axes.plot(*_disc(_TURN, 1).T, color=style.GREY, linewidth=0.5)
            axes.plot([0, 1], [0, 0], color=style.GREY, linewidth=0.5)
            axes.set(xlim=(-1.03, 1.03), ylim=(-1.03, 1.03))
            axes.set_title(f"angle {first}, radius {second}", fontsize=style.SMALL, pad=3)
            axes.set_axis_off()
        else:
            # Each bin is a whole number wide, or the integer values would show as stripes.
            spans = np.ptp(plane, axis=0) + 1
            _draw_cloud(axes, plane, kind, tuple(np.ceil(spans / np.ceil(spans / 128)).astype(int)))
            # The 1-D views above give each axis's values.
            axes.set(xticks=[], yticks=[])
            axes.spines[:].set(color=style.GREY, linewidth=0.6)
            axes.set_xlabel(first, fontsize=style.SMALL, labelpad=2)
            axes.set_ylabel(second, fontsize=style.SMALL, labelpad=1)
        axes.set_box_aspect(1)


def _project(shares: Any, coordinates: str) -> Points:
    """Project (point, 3) values of X, Y and Z, each from 0 to 1, onto the page."""
    first, second, third = np.asarray(shares, float).T
    if coordinates == "cylindrical":
        space = np.c_[_disc(first, second), 2 * third - 1]
    elif coordinates == "spherical":
        elevation = np.pi * (third - 0.5)
        space = np.c_[_disc(first, second * np.cos(elevation)), second * np.sin(elevation)]
    else:
        space = 2 * np.c_[first, second, third] - 1
    return space @ _CAMERA


def _frame(coordinates: str) -> list[Any]:
    """The lines that outline the 3-D view, with each coordinate from 0 to 1."""
    ones = np.ones_like(_TURN)
    if coordinates == "spherical":
        meridians = [np.c_[angle * ones, ones, _TURN] for angle in np.arange(8) / 8]
        return [*meridians, *(np.c_[_TURN, ones, level * ones] for level in (0.25, 0.5, 0.75))]
    if coordinates == "cylindrical":
        posts = [
            [[angle, 1, 0], [angle, 1, 1]]
            for angle in np.arange(4) / 4 + _AZIMUTH / 2 / np.pi + 0.25
        ]
        return [*posts[::2], *(np.c_[_TURN, ones, level * ones] for level in (0, 1))]
    edges = product(range(3), (0, 1), (0, 1))
    return [np.roll([[0, a, b], [1, a, b]], axis, axis=1) for axis, a, b in edges]


def _draw_space(axes: Axes, points: Points, kind: str, coordinates: str) -> None:
    _draw_cloud(axes, _project(_shares(points, points), coordinates), kind, 170)
    outline = [_project(line, coordinates) for line in _frame(coordinates)]
    for line in outline:
        axes.plot(*line.T, color=style.GREY, alpha=0.5, linewidth=0.5, zorder=1)
    spans = [
        f"{name} {_short_number(low)}\N{EN DASH}{_short_number(high)}"
        for name, low, high in zip(walsh.ALPHABETS, *_limits(points), strict=True)
    ]
    text_style: dict[str, Any] = {"fontsize": style.SMALL, "ha": "center", "va": "center"}
    notes = []
    if coordinates in ("cylindrical", "spherical"):
        roles = "azimuth", "radius", "height" if coordinates == "cylindrical" else "elevation"
        notes.append(", ".join(f"{role} {span}" for role, span in zip(roles, spans, strict=True)))
    else:
        # Each name lies beside an edge, and reads the way that its values grow.
        middles = np.array([[0.5, -0.14, 0], [1.12, 0.5, -0.02], [-0.04, -0.04, 0.5]])
        for span, place, (across, up) in zip(spans, _project(middles, ""), _CAMERA, strict=True):
            axes.text(
                place[0], place[1], span, rotation=np.degrees(np.arctan2(up, across)), **text_style
            )
    if kind == "frequency":
        centres = find_clusters(points).centres
        halo = [withStroke(linewidth=2.5, foreground="white")]
        for rank, place in enumerate(_project(_shares(centres, points), coordinates), 1):
            axes.text(place[0], place[1], str(rank), weight="bold", path_effects=halo, **text_style)
        notes.append(f"{pluralise(len(centres), 'cluster')}, numbered by size")
    text_style["va"] = "top"
    axes.text(0.5, 0.085, "\n".join(notes), transform=axes.transAxes, **text_style)
    right, top = np.abs(np.concatenate(outline)).max(axis=0)
    axes.set(xlim=(-1.12 * right, 1.08 * right), ylim=(-1.25 * top, 1.03 * top), aspect="equal")
    axes.set_axis_off()
