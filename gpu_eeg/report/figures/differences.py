"""Draw one measure's differences between groups by channel, with the significant ones marked."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gpu_eeg.figures import style
from gpu_eeg.figures.scalp import Map, map_figure

if TYPE_CHECKING:
    import pandas as pd

Contrasts = Mapping[str, "pd.DataFrame"]
"""By the title of each pair of groups, its rows of a comparison's table: one for each channel."""

_MARKED = "significant after correction"


def draw_difference_maps(
    contrasts: Contrasts, channels: Sequence[str], title: str, unit: str
) -> Figure:
    maps = []
    for name, rows in contrasts.items():
        own = rows.set_index("channel").reindex(channels)
        maps.append(Map(name, own.difference.to_numpy(float), own.significant.eq(True).to_numpy()))
    is_marked = any(rows.significant.any() for rows in contrasts.values())
    return map_figure(
        maps, channels, _label(unit), title=title, centre=0, mark_label=_MARKED * bool(is_marked)
    )


def draw_difference_profiles(
    contrasts: Contrasts, channels: Sequence[str], title: str, unit: str
) -> Figure:
    """The same for channels that make no scalp map, with each difference's interval."""
    figure = style.new_figure(2.3)
    axes, handles = figure.subplots(), []
    for k, (colour, rows) in enumerate(zip(style.COLOURS, contrasts.values(), strict=False)):
        own = rows.set_index("channel").reindex(channels)
        places = np.arange(len(channels)) + 0.6 * ((k + 0.5) / len(contrasts) - 0.5)
        values, marked = own.difference.to_numpy(float), own.significant.eq(True).to_numpy()
        axes.vlines(places, own.difference_low, own.difference_high, color=colour, lw=0.8)
        axes.plot(places[~marked], values[~marked], "_", color=colour, ms=5)
        axes.plot(places[marked], values[marked], "o", color=colour, ms=4, gid="marked")
        handles.append(Line2D([], [], color=colour, label="pair"))
    axes.axhline(0, color=style.GREY, lw=0.6, ls="--")
    style.style_axes(axes, "", _label(unit))
    style.name_channels(axes, list(channels))
    axes.set_xlim(-0.5, len(channels) - 0.5)
    figure.suptitle(title, x=0.01, ha="left", fontsize=style.LARGE, parse_math=False)
    handles.append(Line2D([], [], color=style.INK, marker="o", ms=4, ls="none", label=_MARKED))
    style.add_legend(figure, handles, min(3, len(handles)))
    # Set afterwards, since a legend drops a label that starts with an underscore.
    for text, name in zip(figure.legends[0].get_texts(), contrasts, strict=False):
        text.set(text=name, parse_math=False)
    return figure


def _label(unit: str) -> str:
    return f"Difference ({unit})" if unit else "Difference"
