"""Split small tables in text files into cells, as editors and spreadsheets save them."""

import csv
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from gpu_eeg.errors import UsageError
from gpu_eeg.readers.text.encoding import read_text

# A spreadsheet's errors, such as #VALUE!, are cells.
_COMMENT = re.compile(r"\s*\"?(#(?!N/A|[A-Z/0]+[!?])|%|//|```)+")
INVISIBLE = re.compile("[\u200b-\u200f\u2060\ufeff]")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)
_NUMERIC_FIELD = re.compile(r"([+-]?\d[\d.,:eE+-]*)\s+")
_SPACED_DECIMAL = re.compile(r"(\d+\s+)*\d+,\d+\s+(?!.*,\s*[^\d\s])[^\s,]")
BLANKS = " "
"""As a delimiter, it stands for any run of spaces."""


@dataclass(frozen=True)
class Row:
    """A line's cells, trimmed, without the empty ones at its end. An empty line has none."""

    line: int
    cells: tuple[str, ...]
    is_comment: bool = False

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def read_rows(path: Path) -> list[Row]:
    """Split every line of a file, at tabs, semicolons, bars, commas or blanks.

    Titles, comments and empty lines are kept, since only the caller knows what they mean.

    Raises
    ------
    UsageError
        If the file cannot be read as text.
    """
    text = INVISIBLE.sub("", unicodedata.normalize("NFKC", read_text(path)))
    lines = text.replace("\u2212", "-").split("\n")
    marks = [_COMMENT.match(line) or re.match(r"\"?sep=", line) for line in lines]
    delimiter = _delimiter(
        [line for line, mark in zip(lines, marks, strict=True) if line.strip() and not mark]
    )
    rows = []
    for position, (line, mark) in enumerate(zip(lines, marks, strict=True), 1):
        try:
            cells = _split(line[mark.end() :] if mark else line, delimiter)
        except csv.Error as error:
            raise UsageError(f"Line {position:,} of {path} is not a row of a table.") from error
        while cells and not cells[-1]:
            cells.pop()
        rows.append(Row(position, tuple(cells), bool(mark)))
    return rows


def _delimiter(lines: Sequence[str]) -> str:
    """Choose the first delimiter that splits most lines. Commas rank low: they may be decimal."""
    votes: Counter[str] = Counter()
    for line in lines:
        bare = re.sub(r'"[^"]*"', "x", line)
        votes.update(mark for mark in "\t;|" if mark in bare)
        votes[","] += "," in bare and not _SPACED_DECIMAL.match(bare.strip())
        votes[BLANKS] += bool(_NUMERIC_FIELD.match(bare.strip()))
    return next((mark for mark in "\t;|, " if 2 * votes[mark] > len(lines)), "\t")


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter != BLANKS:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        return [cell.strip() for cell in cells]
    # What follows a row's numbers is one cell, such as "Sleep stage W".
    cells, rest = [], line.strip()
    while field := _NUMERIC_FIELD.match(rest):
        cells.append(field[1])
        rest = rest[field.end() :]
    return [cell.strip('"') for cell in ([*cells, rest] if cells else rest.split())]


def number(cell: str) -> float | None:
    """A finite number with a decimal point or comma, or None.

    >>> number("2,5"), number("3.0e+01"), number("n/a")
    (2.5, 30.0, None)
    """
    value = float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell.strip()) else math.nan
    return value if math.isfinite(value) else None


def words(heading: str) -> list[str]:
    """Split a heading into words in lower case.

    >>> words("SleepStage"), words(" Onset [s]"), words("stage_hum")
    (['sleep', 'stage'], ['onset', 's'], ['stage', 'hum'])
    """
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold())
