"""An HTML page that needs no other file and runs no script. All text given to it is escaped."""

import base64
import html
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imsave

from gpu_eeg.results.averages import Floats
from gpu_eeg.results.groups import quantile

MOST_ROWS = 2000
_OPEN_ROWS = 16
_LONGEST_CELL = 500
_PIXELS_PER_INCH = 125
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff; max-width: 940px;
  margin: 0 auto; padding: 0 20px 60px; overflow-wrap: break-word }
h1 { font-size: 26px; margin: 28px 0 4px }
h2 { font-size: 21px; margin: 40px 0 8px; padding-bottom: 4px; border-bottom: 1px solid #ccc }
h3 { font-size: 16px; margin: 26px 0 6px }
a { color: #0072b2 }
nav { display: flex; flex-wrap: wrap; gap: 2px 18px; margin: 12px 0 }
figure { margin: 14px 0; break-inside: avoid }
figure div { display: flex; flex-wrap: wrap; gap: 8px 16px; align-items: flex-start }
img { max-width: 100%; height: auto }
figcaption, .aside { font-size: 13.5px; color: #555; margin-top: 4px }
.table { overflow-x: auto; margin: 10px 0 }
table { border-collapse: collapse; font-size: 13.5px; font-variant-numeric: tabular-nums }
th, td { padding: 3px 18px 3px 0; text-align: left; vertical-align: top;
  border-bottom: 1px solid #e6e6e6 }
th { border-color: #767676; vertical-align: bottom }
.number { text-align: right; white-space: nowrap }
.warning { border-left: 4px solid #d55e00; background: #fdf3ec; padding: 6px 12px }
summary { cursor: pointer; color: #0072b2; margin: 6px 0 }
li { margin: 4px 0 }
"""


def number(value: float) -> str:
    """
    >>> [number(value) for value in (0.123456, 7849.0, 2.5e21)]
    ['0.123', '7,849', '2.5e+21']
    """
    if not math.isfinite(value):
        return "\N{EM DASH}"
    text = f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"
    return text.replace("-", "\N{MINUS SIGN}")


def median_and_quartiles(values: Floats) -> str:
    low, middle, high = (number(float(quantile(values, 0, q))) for q in (0.25, 0.5, 0.75))
    return f"{middle} ({low} to {high})" if len(values) > 1 else middle


def _safe(value: object) -> str:
    return html.escape("".join(c if c.isprintable() else " " for c in str(value)))


def _cell(tag: str, value: object, is_number: bool) -> str:
    text = number(value) if isinstance(value, int | float) else str(value)
    if len(text) > _LONGEST_CELL:
        text = text[:_LONGEST_CELL] + "\N{HORIZONTAL ELLIPSIS}"
    return f"<{tag}{' class=number' if is_number else ''}>{_safe(text)}</{tag}>"


class Page:
    """A page that is built from top to bottom. `problems` lists the parts that failed."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.problems: list[str] = []
        self._sections: list[tuple[str, str]] = []
        self._parts: list[str] = []

    @contextmanager
    def attempt(self, what: str) -> Iterator[None]:
        """If the block fails, put a warning in its place and go on with the page."""
        try:
            yield
        except Exception as error:
            self.problems.append(f"{what} could not be made: {type(error).__name__}: {error}")
            self.warn(self.problems[-1])

    def section(self, name: str, title: str) -> None:
        if self._sections:
            self._parts.append("</section>")
        self._parts.append(f'<section id="{_safe(name)}"><h2>{_safe(title)}</h2>')
        self._sections.append((name, title))

    def heading(self, text: str) -> None:
        self._parts.append(f"<h3>{_safe(text)}</h3>")

    def say(self, text: str) -> None:
        self._parts.append(f"<p>{_safe(text)}</p>")

    def points(self, texts: Iterable[str]) -> None:
        self._parts.append(f"<ul>{''.join(f'<li>{_safe(text)}</li>' for text in texts)}</ul>")

    def aside(self, text: str) -> None:
        self._parts.append(f"<p class=aside>{_safe(text)}</p>")

    def warn(self, text: str) -> None:
        self._parts.append(f"<p class=warning>{_safe(text)}</p>")

    def references(self, works: Iterable[tuple[str, str]]) -> None:
        """List works, each with its DOI if it has one."""
        self._parts.append("<ul>")
        for work, doi in works:
            link = f' <a href="https://doi.org/{_safe(doi)}">doi:{_safe(doi)}</a>' if doi else ""
            self._parts.append(f"<li>{_safe(work)}{link}</li>")
        self._parts.append("</ul>")

    def table(
        self,
        head: Sequence[str],
        rows: Sequence[Sequence[Any]],
        label: str = "",
        fold: bool = False,
    ) -> None:
        """Add a table. One with a `label` is collapsed under it if it is long or `fold` is set."""
        numeric = [isinstance(value, int | float) for value in (rows[0] if rows else head)]
        lines = [
            "<tr>" + "".join(_cell(tag, *pair) for pair in zip(row, numeric, strict=True)) + "</tr>"
            for tag, some in (("th", [head]), ("td", rows[:MOST_ROWS]))
            for row in some
        ]
        table = f"<div class=table><table>{''.join(lines)}</table></div>"
        if len(rows) > MOST_ROWS:
            table += f"<p class=aside>The first {MOST_ROWS:,} of {len(rows):,} rows.</p>"
        if label and (fold or len(rows) > _OPEN_ROWS):
            table = f"<details><summary>{_safe(label)}</summary>{table}</details>"
        self._parts.append(table)

    def figure(self, figures: Figure | Iterable[Figure], caption: str, zoom: float = 1.0) -> None:
        """Add one figure, or several side by side."""
        images = []
        for figure in [figures] if isinstance(figures, Figure) else figures:
            # `savefig` would draw the figure twice.
            canvas, file = FigureCanvasAgg(figure), BytesIO()
            canvas.draw()
            imsave(file, canvas.buffer_rgba(), format="png", pil_kwargs={"compress_level": 3})
            width, height = (round(zoom * _PIXELS_PER_INCH * x) for x in figure.get_size_inches())
            described = figure.get_suptitle() or caption.partition(". ")[0]
            images.append(
                f'<img alt="{_safe(described)}" width={width} height={height} '
                f'src="data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}">'
            )
        self._parts.append(
            f"<figure><div>{''.join(images)}</div><figcaption>{_safe(caption)}</figcaption></figure>"
        )

    def html(self, opening: str, subtitle: str) -> str:
        """Return the whole document. `opening` is its start, which leaves ``<head>`` open."""
        links = "".join(f'<a href="#{_safe(k)}">{_safe(title)}</a>' for k, title in self._sections)
        alarm = f"<p class=warning>{len(self.problems)} of this report's parts could not be made. "
        alarm += "Each is marked in its place. The stored results are not affected.</p>"
        lines = [
            opening,
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<link rel="icon" href="data:,"><title>{_safe(self.title)}</title>',
            f"<style>{_STYLE}</style></head><body>",
            f"<h1>{_safe(self.title)}</h1><p class=aside>{_safe(subtitle)}</p><nav>{links}</nav>",
            alarm if self.problems else "",
            *self._parts,
            "</section></body></html>\n",
        ]
        return "\n".join(filter(None, lines))
