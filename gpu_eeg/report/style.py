"""What all figures share. It is set on each figure, so Matplotlib's global settings stay as is."""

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
# Points, and inches: a figure of this width fills a journal's page.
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
