"""Draw values by channel as scalp maps on one scale, and as bars where they have no position."""

import textwrap
from collections.abc import Sequence
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator, StrMethodFormatter
from numpy.typing import NDArray

from gpu_eeg.figures import style
from gpu_eeg.readers.channels import EARS, canonical_name, is_numbered_by_bank, standard_montage

Floats = NDArray[np.float64]

# The ring through Fpz, T7, Oz and T8 is 72 degrees from the vertex, and the head's edge 90.
_RING_RADIUS = 0.8
_MIN_PLACED = 4
# Colour reaches this far from an electrode towards others, which bridges one missing site of a
# 10-20 cap, and `_MARGIN` beyond the outermost ones.
_REACH, _MARGIN = 0.45, 0.1
_PIXELS = 160
_NAME_POINTS = 6.8
_LUMA = np.array([0.3, 0.59, 0.11, 0])
_PLATE = {"boxstyle": "round,pad=0.05", "facecolor": "white", "linewidth": 0, "alpha": 0.6}
# Where there is no room for every name, these come first.
_TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
_MAX_COLUMNS = 5
_LETTERS_PER_INCH = 16
_MARK: dict[str, Any] = {
    "marker": "o",
    "linestyle": "none",
    "markersize": 4.6,
    "markerfacecolor": "white",
    "markeredgecolor": style.INK,
    "markeredgewidth": 0.8,
}


class Map(NamedTuple):
    """A value for each channel, NaN where it has none, and the channels to mark."""

    title: str
    values: Floats
    marked: NDArray[np.bool_] | None = None


def positions(names: Sequence[str]) -> Floats:
    """Where each channel lies on a head of radius 1, nose up: (channel, 2), NaN if not known.

    A channel referenced to an ear lies at its scalp electrode. Other bipolar channels have no
    position, and neither has a second channel at the same electrode.
    """
    sites = [_site(name) for name in names]
    found = np.full((len(sites), 2), np.nan)
    if is_numbered_by_bank(sites):
        return found
    for index, site in enumerate(sites):
        if site not in sites[:index]:
            found[index] = _standard_positions().get(site, np.nan)
    return found


def _site(name: str) -> str:
    site, _, reference = canonical_name(name).partition("-")
    return site if reference in ("", *EARS) else ""


def count_unplaced(names: Sequence[str]) -> int:
    """How many of these channels `map_figure` would draw as bars."""
    places = positions(names)
    placed = places[np.isfinite(places[:, 0])]
    return len(names) - len(placed) if _spans_an_area(placed) else len(names)


def map_figure(
    maps: Sequence[Map],
    names: Sequence[str],
    label: str,
    *,
    title: str = "",
    centre: float | None = None,
    logarithmic: bool = False,
    limits: tuple[float, float] | None = None,
    mark_label: str = "",
) -> Figure:
    """Draw `maps` on one scale, which is named `label` and diverges from `centre` if there is one.

    `logarithmic` colours keep a few large positive values from washing out the rest. The scale
    spans `limits`, or else the values. Channels with no position are drawn as bars under each
    head. If too few have one for a map, all are bars. A channel that is always NaN is left out.
    """
    values = np.array([panel.values for panel in maps], np.float64)
    present = np.flatnonzero(np.isfinite(values).any(axis=0))
    places = positions([names[index] for index in present.tolist()])
    placed = np.isfinite(places[:, 0])
    placed &= _spans_an_area(places[placed])
    on_head, on_bars = present[placed], present[~placed]

    rows = -(-len(maps) // _MAX_COLUMNS)
    columns = -(-len(maps) // rows)
    side = min((style.PAGE_WIDTH - 0.9) / columns, 2.2)
    bar_heights = [0.2 + 0.13 * on_bars.size] if on_bars.size else []
    heights = [side, *bar_heights] if on_head.size else bar_heights or [0.5]
    height = 0.7 + rows * (sum(heights) + 0.2 + (0.3 if on_bars.size else 0))
    figure = style.new_figure(height, max(side * columns + 0.9, 3.5))
    grid = figure.add_gridspec(rows * len(heights), columns, height_ratios=heights * rows)
    scale = _scale(np.array(limits or values[np.isfinite(values)]), centre, logarithmic)
    heads = []
    for index, (panel, row) in enumerate(zip(maps, values, strict=True)):
        marked = np.zeros(len(names), bool) if panel.marked is None else panel.marked
        down, across = divmod(index, columns)
        cells = [
            figure.add_subplot(grid[down * len(heights) + k, across]) for k in range(len(heights))
        ]
        if on_head.size:
            heads.append(cells[0])
            draw_scalp(cells[0], row[on_head], places[placed], scale, marked[on_head])
            sites = [_site(names[channel]) for channel in on_head]
            _name_electrodes(cells[0], sites, row[on_head], places[placed], scale, side)
        if on_bars.size:
            labels = [names[channel] if across == 0 else "" for channel in on_bars]
            _draw_bars(cells[-1], row[on_bars], labels, scale, marked[on_bars], centre or 0.0)
        if not present.size:
            cells[0].set_axis_off()
            style.write_no_data(cells[0])
        wrapped = textwrap.fill(panel.title, int(_LETTERS_PER_INCH * side))
        cells[0].set_title(wrapped, fontsize=style.NORMAL, color=style.INK, parse_math=False)

    if heads:
        _add_colour_bar(figure, scale, label, min(1.0, 2.4 / (height - 0.7)))
    heading = title if heads else ": ".join(filter(None, (title, label)))
    figure.suptitle(heading, x=0.01, ha="left", fontsize=style.LARGE, parse_math=False)
    if mark_label:
        style.add_legend(figure, [Line2D([], [], label=mark_label, **_MARK)], 1)
    return figure


def draw_scalp(
    axes: Axes, values: Floats, places: Floats, scale: ScalarMappable, marked: NDArray[np.bool_]
) -> None:
    """Draw one head. A channel that is NaN is a cross, and adds nothing to the colours."""
    known = np.isfinite(values)
    edge = max(1.12, float(np.abs(places).max()) + _MARGIN)
    _draw_head(axes)
    if _spans_an_area(places[known]):
        image = axes.imshow(
            _interpolate(values[known], places[known], edge),
            scale.cmap,
            origin="lower",
            extent=(-edge, edge, -edge, edge),
            interpolation="bilinear",
            gid="scalp",
        )
        image.set_norm(scale.norm)
    elif known.any():
        across, up = places[known].T
        axes.scatter(across, up, s=90, c=scale.to_rgba(values[known]), linewidths=0)
    else:
        style.write_no_data(axes)
    axes.plot(*places[known & ~marked].T, ".", color=style.INK, markersize=4, markeredgewidth=0)
    axes.plot(*places[~known].T, "x", color=style.GREY, markersize=3.5, markeredgewidth=0.5)
    axes.plot(*places[known & marked].T, gid="marked", **_MARK)
    axes.set(xlim=(-edge, edge), ylim=(-edge, edge), aspect="equal")
    axes.set_axis_off()


def _draw_head(axes: Axes) -> None:
    turn = np.exp(2j * np.pi * np.linspace(0, 1, 101))
    ear = 1 + 0.07 * np.abs(turn.real) + 0.16j * turn.imag
    for line in (turn, ear, -ear, np.array([-0.12 + 0.99j, 1.11j, 0.12 + 0.99j])):
        axes.plot(line.real, line.imag, color=style.GREY, linewidth=0.7)


def _interpolate(values: Floats, places: Floats, edge: float) -> Floats:
    """Return an image of the values, which is NaN where no electrode is near.

    It is linear between electrodes, so the strongest colours always lie on an electrode.
    """
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import Delaunay, KDTree

    steps = edge * ((2 * np.arange(_PIXELS) + 1) / _PIXELS - 1)
    pixels = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    with single_threaded():
        image = LinearNDInterpolator(Delaunay(places), values)(pixels)
    # The electrodes themselves count as inside, since a sharp corner may hold no pixel.
    inside = np.isfinite(image)
    sources, colours = np.vstack([pixels[inside], places]), np.append(image[inside], values)
    outside = np.flatnonzero(~inside)
    distances, nearest = KDTree(sources).query(pixels[outside], distance_upper_bound=_MARGIN)
    is_close = np.isfinite(distances)
    image[outside[is_close]] = colours[nearest[is_close]]
    image[KDTree(places).query(pixels)[0] > _REACH] = np.nan
    return image.reshape(_PIXELS, _PIXELS)


def _name_electrodes(
    axes: Axes, sites: list[str], values: Floats, places: Floats, scale: ScalarMappable, side: float
) -> None:
    """Write each name above its electrode, unless it would touch another name."""
    height = _NAME_POINTS / 72 * 2.3 / side
    room = np.array([1.9 * height, 1.4 * height])
    usual, named = _TEN_TWENTY.split(), list[int]()
    for k in sorted(range(len(sites)), key=lambda k: sites[k] not in usual):
        is_crowded = len(sites) > 2 * len(usual) and sites[k] not in usual
        if is_crowded or (np.abs(places[named] - places[k]) < room).all(axis=1).any():
            continue
        named.append(k)
        is_dark = np.isfinite(values[k]) and scale.to_rgba(values[k : k + 1])[0] @ _LUMA < 0.5
        axes.annotate(
            sites[k],
            tuple(places[k]),
            (0, 4),
            textcoords="offset points",
            ha="center",
            fontsize=_NAME_POINTS,
            color=style.INK,
            bbox=_PLATE if is_dark else None,
            in_layout=False,
            gid="electrode",
        )


def single_threaded() -> Any:
    """A context in which linear algebra uses one thread.

    Figures make hundreds of tiny LAPACK calls. On a busy machine, waiting for their threads takes
    many times longer than the work.
    """
    return _thread_pools().limit(limits=1)


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    # A controller knows only the libraries that are loaded.
    import_module("scipy.interpolate")
    return ThreadpoolController()


@cache
def _standard_positions() -> dict[str, Floats]:
    """The 10-05 system, seen from above: distance from the centre is the angle from the vertex."""
    at = standard_montage().get_positions()["ch_pos"]
    middle = np.mean([at[name] for name in ("Fpz", "Oz", "T7", "T8")], axis=0)
    frame = [(at["T8"] - at["T7"]) / 2, (at["Fpz"] - at["Oz"]) / 2, at["Cz"] - middle]
    x, y, z = np.linalg.solve(np.transpose(frame), (np.array(list(at.values())) - middle).T)
    distance, bearing = _RING_RADIUS * np.arctan2(np.hypot(x, y), z) / (np.pi / 2), np.arctan2(y, x)
    flat = np.stack([distance * np.cos(bearing), distance * np.sin(bearing)], axis=1)
    return dict(zip(at, flat, strict=True))


def _spans_an_area(places: Floats) -> bool:
    """Electrodes along one line, such as the midline, say nothing of the scalp beside it."""
    if len(places) < _MIN_PLACED:
        return False
    return bool(np.linalg.eigvalsh(np.cov(places.T))[0] > 0.1**2)


def _scale(values: Floats, centre: float | None, logarithmic: bool) -> ScalarMappable:
    low, high = (values.min(), values.max()) if values.size else (0.0, 1.0)
    if centre is not None:
        reach = max(high - centre, centre - low) or 1.0
        return ScalarMappable(Normalize(centre - reach, centre + reach), "RdBu_r")
    margin = 0.0 if low < high else abs(low) / 10 or 1.0
    norm = LogNorm if logarithmic and low > 0 else Normalize
    return ScalarMappable(norm(low - margin, high + margin), "YlOrRd")


def _draw_bars(
    axes: Axes,
    values: Floats,
    labels: list[str],
    scale: ScalarMappable,
    marked: NDArray[np.bool_],
    base: float,
) -> None:
    rows, known = np.arange(len(values)), np.isfinite(values)
    colours = scale.to_rgba(values[known])
    axes.barh(rows[known], values[known] - base, 0.7, base, color=colours, ec=style.GREY, lw=0.3)
    (marks,) = axes.plot(values[known & marked], rows[known & marked], gid="marked", **_MARK)
    marks.set(clip_on=False, in_layout=False)
    low, high = scale.get_clim()
    axes.set(xlim=(min(low, base), max(high, base)), ylim=(len(values) - 0.4, -0.6))
    axes.set_yticks(rows, labels, parse_math=False)
    axes.xaxis.set_major_locator(MaxNLocator(2, min_n_ticks=2))
    style.style_axes(axes)
    axes.tick_params(axis="y", length=0)


def _add_colour_bar(figure: Figure, scale: ScalarMappable, label: str, shrink: float) -> None:
    bar = figure.colorbar(scale, ax=figure.axes, shrink=0.85 * shrink, aspect=22, pad=0.02)
    if isinstance(scale.norm, LogNorm):
        low, high = scale.get_clim()
        if high < 10 * low:
            bar.locator, bar.minorlocator = MaxNLocator(6, steps=[1, 2, 5, 10]), NullLocator()
        bar.formatter = StrMethodFormatter("{x:g}")
    bar.set_label(label, fontsize=style.NORMAL, color=style.INK, parse_math=False)
    bar.ax.tick_params(labelsize=style.SMALL, color=style.GREY, width=0.6, length=2.5)
    bar.ax.spines[:].set_visible(False)
