"""Define the style of all figures. It is set on each one, and not in Matplotlib's settings."""

from io import BytesIO
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which readers with any common colour blindness tell apart.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
)
INK, GREY, FAINT = "#1A1A1A", "#767676", "#E6E6E6"
# Font sizes are in points. The width is in inches, and fills the page of a journal.
SMALL, NORMAL, LARGE = 7.5, 8.5, 10.0
PAGE_WIDTH = 7.2


class NotebookFigure(Figure):
    """A figure that a notebook shows even where pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def new_figure(height: float, width: float = PAGE_WIDTH) -> Figure:
    return NotebookFigure(figsize=(width, height), dpi=150, layout="constrained", facecolor="white")


def style_axes(axes: Axes, xlabel: str = "", ylabel: str = "") -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set(color=GREY, linewidth=0.6)
    axes.tick_params(labelsize=SMALL, color=GREY, labelcolor=INK, width=0.6, length=2.5)
    axes.set_xlabel(xlabel, fontsize=NORMAL, color=INK)
    axes.set_ylabel(ylabel, fontsize=NORMAL, color=INK)


def add_legend(figure: Figure, handles: list[Any], columns: int) -> None:
    """Put a legend under the whole figure, where it hides nothing."""
    figure.legend(
        handles=handles, loc="outside lower center", ncols=columns, frameon=False, fontsize=SMALL
    )


def signed(number: float) -> str:
    """Write a whole number with separators and a true minus, and NaN as a dash."""
    return "\N{EM DASH}" if number != number else f"{number:,.0f}".replace("-", "\N{MINUS SIGN}")


def shorten(text: str, most: int = 28) -> str:
    """Fit a user's text into a label. Names often differ only at their ends, so both are kept."""
    text = "".join(c if c.isprintable() else " " for c in text)
    half = most // 2
    return text if len(text) <= most else f"{text[: half - 1]}\N{HORIZONTAL ELLIPSIS}{text[-half:]}"


def name_channels(axes: Axes, names: list[str]) -> None:
    """Label the horizontal axis, where channel k lies at k. Of very many, only some are named."""
    places = range(0, len(names), -(-len(names) // 64))
    shown = [shorten(names[place], 16) for place in places]
    is_upright = len(shown) * (1 + max(map(len, shown))) > 90
    axes.set_xticks(places, shown, parse_math=False, rotation=90 if is_upright else 0)
    axes.set_xlabel("Channel", fontsize=NORMAL, color=INK)


def write_no_data(axes: Axes) -> None:
    place: dict[str, Any] = {"transform": axes.transAxes, "ha": "center", "va": "center"}
    axes.text(0.5, 0.5, "no data", fontsize=SMALL, color=GREY, **place)
