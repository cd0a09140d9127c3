"""Draw a word graph as a "tangle", in which each cycle is a closed curve."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from gpu_eeg.arrays.word_graph import single_graph
from gpu_eeg.figures import style
from gpu_eeg.figures.tangle_layout import find_chains, place_vertices
from gpu_eeg.measures.graphs.word_graph import WordGraph

# About how many typographic points the layout's unit square takes on the page.
_POINTS_PER_UNIT = 450
_MOST_ARROWS = 400
_LEVELS = {"once": 1, "twice": 2, "3 to 9 times": 3, "10 times or more": 10}
_COLOURS = to_rgba_array([style.SKY, style.BLUE, style.ORANGE, style.VERMILION])


def tangle(graph: Any) -> Figure:
    """Draw a word graph, with each cycle as a closed curve.

    The size of a vertex or an edge follows the logistic function of its weight, 1 / (1 + exp(-w)).
    That levels off at about five, so colour shows the weight too. The same graph always gives the
    same drawing.

    Parameters
    ----------
    graph : WordGraph
        The result of `word_graph` for one series, or one graph of a batch.

    Returns
    -------
    matplotlib.figure.Figure
        The drawing of the graph.

    References
    ----------
    Aristov VV, Kubryak OV, Stepanyan IV (2023). Calculation of the cyclic characteristics of the
    electroencephalogram for investigation of the electrical activity of the brain. Izvestiya VUZ.
    Applied Nonlinear Dynamics 31(4), 469-483. doi:10.18500/0869-6632-003051

    Examples
    --------
    >>> import gpu_eeg as ge
    >>> figure = ge.plot.tangle(ge.word_graph([1, 2, 3, 1, 1, 4], decimals=0, word_length=1))
    >>> figure.axes[0].get_title("left")
    'Directed word graph: 4 vertices, 5 edges, E = 1'
    """
    graph = single_graph(graph)
    chains = find_chains(graph)
    points = place_vertices(graph.node_count, chains)
    smallest = float(np.clip(70 / np.sqrt(graph.node_count), 1.0, 7.0))
    repeated = int(np.sum(graph.vertex_weights > 1))
    largest = smallest + float(np.clip(75 / np.sqrt(repeated + 1), 1.0, min(3 * smallest, 7.0)))
    diameters = _logistic_size(graph.vertex_weights, smallest, largest)
    thinnest = (smallest / 7 + 0.4) * min(1, np.sqrt(500 / max(len(chains), 1)))

    height = max(float(np.ptp(points.imag)), 0.15) + 0.14
    figure = style.new_figure(0.7 + height * _POINTS_PER_UNIT / 72)
    axes = figure.subplots()
    curves = _edge_curves(graph, points, loop_radius=(largest * 0.9 + 1.5) / _POINTS_PER_UNIT)
    widths = _logistic_size(graph.edge_weights, thinnest, 3 * thinnest)
    # The heaviest go on top.
    order = np.argsort(graph.edge_weights, kind="stable")
    lines = [_xy(curves[edge]) for edge in order]
    colours = _colour(graph.edge_weights[order])
    axes.add_collection(LineCollection(lines, linewidths=widths[order], colors=colours, zorder=1))
    if graph.directed and graph.edge_count:
        _draw_arrows(axes, graph, chains, curves, (3.5 + 0.7 * smallest) / _POINTS_PER_UNIT)
    order = np.argsort(graph.vertex_weights, kind="stable")
    colours = _colour(graph.vertex_weights[order])
    x, y = _xy(points[order]).T
    axes.scatter(x, y, diameters[order] ** 2, colours, linewidths=0, zorder=2)
    ring: dict[str, Any] = {"marker": "o", "ls": "", "mfc": "none", "mec": style.INK, "mew": 0.9}
    (first,) = axes.plot(*_xy(points[0]), ms=largest + 4, label="first word", zorder=4, **ring)

    axes.set(aspect="equal", xlim=(-0.57, 0.57), ylim=(-height / 2, height / 2))
    axes.set_axis_off()
    axes.set_title(_title(graph), loc="left", fontsize=style.NORMAL)
    sizes = _logistic_size(np.array([*_LEVELS.values()]), max(smallest, 2.5), max(largest, 5))
    handles = [
        Line2D([], [], color=colour, marker="o", ms=size, lw=size / 4, label=f"seen {label}")
        for label, colour, size in zip(_LEVELS, _COLOURS, sizes, strict=True)
    ]
    style.add_legend(figure, [*handles, first], columns=5)
    return figure


def _title(graph: WordGraph) -> str:
    vertices, edges = graph.node_count, graph.edge_count
    return (
        f"{'Directed' if graph.directed else 'Undirected'} word graph: "
        f"{vertices:,} {'vertex' if vertices == 1 else 'vertices'}, "
        f"{edges:,} {'edge' if edges == 1 else 'edges'}, E = {style.signed(graph.euler_number)}"
    )


def _logistic_size(weights: NDArray[Any], smallest: float, largest: float) -> NDArray[Any]:
    """Stretch the logistic function so that weight 1 is `smallest` and its limit is `largest`."""
    logistic = 1 / (1 + np.exp(-np.minimum(weights, 50.0)))
    return np.interp(logistic, [1 / (1 + np.exp(-1)), 1], [smallest, largest])


def _colour(weights: NDArray[Any]) -> Any:
    return _COLOURS[np.digitize(weights, [*_LEVELS.values()]) - 1]


def _xy(points: Any) -> NDArray[np.float64]:
    return np.stack([points.real, points.imag], axis=-1)


def _edge_curves(graph: WordGraph, points: NDArray[Any], loop_radius: float) -> list[NDArray[Any]]:
    """Return the points of each edge: a line, an arc if another edge runs back, or a loop."""
    starts, ends = points[graph.sources], points[graph.targets]
    curves = list(np.column_stack([starts, ends]))
    sources, targets = graph.sources.astype(np.int64), graph.targets.astype(np.int64)
    along = np.linspace(0, 1, 25)
    # A loop points away from its vertex's other edges.
    edge_directions = np.zeros_like(points)
    np.add.at(edge_directions, sources, ends - starts)
    np.add.at(edge_directions, targets, starts - ends)
    for edge in np.flatnonzero(np.isin(sources << 32 | targets, targets << 32 | sources)):
        if sources[edge] == targets[edge]:
            radius = -loop_radius * np.exp(1j * np.angle(edge_directions[sources[edge]]))
            curves[edge] = starts[edge] + radius * (1 - np.exp(2j * np.pi * along))
        else:
            bow = along + 0.4j * along * (1 - along)
            curves[edge] = starts[edge] + (ends[edge] - starts[edge]) * bow
    return curves


def _draw_arrows(
    axes: Axes, graph: WordGraph, chains: list[list[int]], curves: list[NDArray[Any]], size: float
) -> None:
    """Mark the direction on each edge of a small graph, or else halfway along long chains."""
    edges: Any = range(graph.edge_count)
    if graph.edge_count > _MOST_ARROWS // 4:
        longest = sorted(chains, key=len, reverse=True)[:_MOST_ARROWS]
        middles = {frozenset(c[len(c) // 2 - 1 :][:2]) for c in longest if len(c) > 3}
        pairs = zip(graph.sources.tolist(), graph.targets.tolist(), strict=True)
        edges = [edge for edge, pair in enumerate(pairs) if frozenset(pair) in middles]
    head = size * np.array([0.5, -0.5 + 0.3j, -0.25, -0.5 - 0.3j])
    heads = []
    for edge in edges:
        before, after = curves[edge][len(curves[edge]) // 2 - 1 :][:2]
        heads.append(_xy((before + after) / 2 + head * np.exp(1j * np.angle(after - before))))
    axes.add_collection(PolyCollection(heads, facecolors=style.INK, linewidths=0, zorder=3))
