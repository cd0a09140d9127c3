"""Read a cohort's table of recordings or subjects from CSV, TSV, xlsx or a DataFrame."""

import csv
import io
import os
import re
import warnings
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time
from itertools import islice
from pathlib import Path
from typing import Any

from gpu_eeg.errors import UsageError
from gpu_eeg.readers.metadata.columns import (
    clean_column,
    clean_text,
    coordinate_name,
    name_columns,
    quoted,
)
from gpu_eeg.readers.text.encoding import garbled_word, read_text
from gpu_eeg.readers.text.small_tables import BLANKS, Row

MOST_ROWS = 1_000_000
MOST_COLUMNS = 1_000
_HEADER_WITHIN = 100  # rows from the top
# The headings of the column to join on, best first and without underscores.
_RECORDING = ("recording", "recordingname", "recordingid", "filename", "file")
_SUBJECT = ("subject", "subjectid", "participantid", "participant")
_COMMENT = re.compile(r"#|//|%|```")
# Spreadsheets are told to keep 007 as text by ="007" or '007.
_AS_TEXT = re.compile(r"=\"(.*)\"|'(\d+)")
_GAPS = "  "
# Where columns are two blanks or more apart, a cell may hold single ones.
_CELLS = {BLANKS: re.compile(r'"[^"]*"|\S+'), _GAPS: re.compile(r"\S+(?: \S+)*")}
_PADDED = re.compile(r'(?:"([^"]*)"|((?:\\.)*))(0+)')


@dataclass(frozen=True)
class MetadataTable:
    """The cells of each recording or subject, by column. Repeated rows must agree."""

    name: str
    key: str
    """``recording`` or ``subject``."""
    rows: dict[str, dict[str, str]]
    notes: tuple[str, ...]


def read_metadata(table: Any, reserved: Collection[str] = ()) -> MetadataTable:
    """Read a path or a DataFrame. Columns with `reserved` names are renamed.

    Raises
    ------
    UsageError
        If it cannot be read, has no column to join on, or has rows that contradict each other.
    """
    text = garbled = ""
    if isinstance(table, str | os.PathLike):
        path = Path(table).expanduser()
        if _is_workbook(path):
            name, readings = path.name, _sheets(path)
        else:
            text, garbled = read_text(path), garbled_word(path)
            name, readings = path.name, _split_every_way(path.name, text)
    elif hasattr(table, "columns") and hasattr(table, "iloc"):
        name, readings = "the DataFrame", [("", _frame_rows(table))]
    else:
        raise UsageError(f"metadata is a table's path or a DataFrame, not {type(table).__name__}.")
    # A title may hold the word "subject" too, but has fewer cells than the header.
    headers = [
        (delimiter, rows, position)
        for delimiter, rows in readings
        for position, row in enumerate(rows[:_HEADER_WITHIN])
        if _key_column(row.cells) and sum(map(bool, row.cells)) > 1
    ]
    if not headers:
        raise UsageError(
            f"--metadata: {name} has no header with a column named recording or subject, and "
            "another beside it. Give that name to the column that says what each row is about."
        )
    delimiter, rows, position = max(headers, key=lambda found: _header_score(*found))
    header, rows = rows[position], rows[position + 1 :]
    if delimiter in _CELLS:
        lines = text.split("\n")
        rows = [_align(name, lines, header, row, _CELLS[delimiter]) for row in rows]
    found = _table(name, header, rows, delimiter == ";", reserved)
    if garbled:
        note = f"{name} is in an unknown code page: it has {garbled[:20]!r}. Save it in UTF-8."
        return replace(found, notes=(*found.notes, note))
    return found


def _align(name: str, lines: Sequence[str], header: Row, row: Row, cell: re.Pattern[str]) -> Row:
    """Restore the empty cells of a row that is split at spaces, from how its cells line up."""
    if len(row.cells) >= len(header.cells) or row.is_comment:
        return row
    above, line = lines[header.line - 1], lines[row.line - 1]
    gaps = set(cell.split(above)[1:-1])
    if len(gaps) == 1 and len(parts := line.split(gaps.pop())) == len(header.cells):
        cells = iter(row.cells)
        if sum(bool(part.strip()) for part in parts) == len(row.cells):
            return Row(row.line, tuple(next(cells) if part.strip() else "" for part in parts))
    for edge in (re.Match.start, re.Match.end):
        headings = [edge(match) for match in cell.finditer(above.expandtabs())]
        edges = [edge(match) for match in cell.finditer(line.expandtabs())]
        if set(edges) <= set(headings) and len(edges) == len(row.cells):
            at = dict(zip(edges, row.cells, strict=True))
            return Row(row.line, tuple(at.get(heading, "") for heading in headings))
    if len(row.cells) == 1:
        return row
    raise UsageError(
        f"Row {row.line:,} of {name} has {len(row.cells)} cells, and its header "
        f"{len(header.cells)}; blanks do not show which belong together. Separate the columns "
        "with commas or tabs, or write n/a in empty cells and _ in headings."
    )


def _header_score(
    delimiter: str, rows: Sequence[Row], position: int
) -> tuple[bool, bool, bool, bool, int]:
    """Score a row as the header. The criteria are returned in order of importance."""
    cells = rows[position].cells
    width = len(cells)
    column, _ = _key_column(cells) or (0, "")
    is_title = any(
        _key_column([row.cell(column)]) and row.cells[1:] and not _repeats_header(row.cells, cells)
        for row in rows[position + 1 :][:5]
        if not row.is_comment
    )
    below = [len(row.cells) for row in rows[position + 1 :][:20] if not row.is_comment]
    is_fitting = 2 * sum(1 < count <= width for count in below) >= len(below) > 0
    is_delimited = is_fitting and delimiter not in _CELLS
    is_aligned = delimiter == _GAPS and 2 * below.count(width) >= len(below)
    return is_delimited, not is_title, not rows[position].is_comment, is_aligned, width


def _repeats_header(cells: Sequence[str], header: Sequence[str]) -> bool:
    """Whether a row repeats the header, as happens when tables are concatenated."""
    return [cell.casefold() for cell in cells] == [cell.casefold() for cell in header]


def _plain(heading: str) -> str:
    return coordinate_name(heading).replace("_", "")


def _key_column(headings: Sequence[str]) -> tuple[int, str] | None:
    plain = [_plain(heading) for heading in headings]
    for key in (*_RECORDING, *_SUBJECT):
        if key in plain:
            return plain.index(key), "subject" if key in _SUBJECT else "recording"
    return None


def _table(
    name: str, header: Row, rows: Sequence[Row], comma_is_decimal: bool, reserved: Collection[str]
) -> MetadataTable:
    headings = list(header.cells)
    column, key = _key_column(headings) or (0, "")
    # A row that starts with # is a comment only if it is not shaped like the others.
    rows = [
        row
        for row in rows
        if not _repeats_header(row.cells, header.cells)
        and not (row.is_comment and len(row.cells) != len(headings))
    ]
    if len(rows) > MOST_ROWS or len(headings) > MOST_COLUMNS:
        raise UsageError(
            f"{name} has over {MOST_ROWS:,} rows or {MOST_COLUMNS:,} columns. Check that it is "
            "the cohort's table, and leave out what is not needed."
        )
    if wide := next((row for row in rows if len(row.cells) > len(headings)), None):
        raise UsageError(
            f"Row {wide.line:,} of {name} has {len(wide.cells)} cells, and its header "
            f"{len(headings)}. Name every column, and put quotes around cells that hold the "
            "delimiter, such as a decimal comma."
        )
    if key == "recording" and "subject" not in map(_plain, headings):
        alias = next((i for i, h in enumerate(headings) if _plain(h) in _SUBJECT), None)
        if alias is not None:
            headings[alias] = "subject"
    headings[column] = ""
    names, notes = name_columns(headings, {*reserved, key}, name)
    columns = {}
    for position, stored in enumerate(names):
        cells = [row.cell(position) for row in rows]
        if stored:
            columns[stored], ambiguous = clean_column(cells, comma_is_decimal)
            if ambiguous:
                notes.append(
                    f"{ambiguous} in the column {stored} of {name} may have a decimal or a "
                    "thousands comma, so it is kept as written. Write it without a comma."
                )
        elif not header.cells[position] and any(cells):
            notes.append(f"Column {position + 1} of {name} has no heading, and is left out.")

    found: dict[str, dict[str, str]] = {}
    for index, row in enumerate(rows):
        values = {stored: cells[index] for stored, cells in columns.items()}
        if row.cell(column) and found.setdefault(row.cell(column), values) != values:
            earlier = found[row.cell(column)]
            differing = [stored for stored in values if values[stored] != earlier[stored]]
            raise UsageError(
                f"Row {row.line:,} of {name} repeats the {key} {row.cell(column)!r}, and disagrees "
                f"about {quoted(differing)}. Keep one row for each {key}"
                + (", or add a column named recording." if key == "subject" else ".")
            )
    if keyless := [str(row.line) for row in rows if not row.cell(column)]:
        notes.append(f"Rows of {name} with no {key} are left out: {quoted(keyless)}.")
    if not found:
        raise UsageError(f"--metadata: {name} has no rows below its header. Check the path.")
    return MetadataTable(name, key, found, tuple(notes))


def _rows(lines: Iterable[tuple[int, Sequence[str]]]) -> list[Row]:
    """Clean the cells, and drop empty lines and rules such as ``---``."""
    rows = []
    for line, raw in islice(lines, MOST_ROWS + _HEADER_WITHIN + 1):
        cells = [clean_text(cell) for cell in raw]
        cells = [m[1] or m[2] or "" if (m := _AS_TEXT.fullmatch(c)) else c for c in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not all(re.fullmatch(r"(:?-{3,}:?)?", cell) for cell in cells):
            rows.append(Row(line, tuple(cells), bool(_COMMENT.match(cells[0]))))
    return rows


def _split_every_way(name: str, text: str) -> list[tuple[str, list[Row]]]:
    """Split the text at each possible delimiter. The caller picks one by its header."""
    found = []
    for delimiter in filter(text.__contains__, "\t;,| "):
        spaced = re.sub(r"(?m)^[ \t]+", "", text).replace("\t", " ") if delimiter == " " else text
        reader = csv.reader(io.StringIO(spaced), delimiter=delimiter, skipinitialspace=True)
        try:
            lines = [(reader.line_num, cells) for cells in reader]
        except csv.Error as error:
            raise UsageError(
                f"Line {reader.line_num:,} of {name} is not a row of a table ({error}). "
                "Check its quotes."
            ) from error
        if text.count('"') % 2 and lines and any("\n" in cell for cell in lines[-1][1]):
            raise UsageError(
                f"A quote after line {lines[-2][0] if lines[1:] else 0:,} of {name} is never "
                "closed. Close it or remove it."
            )
        found.append((delimiter, _rows(lines)))
    if _GAPS in text and '"' not in text:
        found.append((_GAPS, _rows(enumerate(map(_CELLS[_GAPS].findall, text.split("\n")), 1))))
    return found


def _is_workbook(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            start = file.read(4)
    except OSError:
        return False
    if start == b"\xd0\xcf\x11\xe0":
        raise UsageError(f"{path.name} is an old or encrypted workbook. Save it as .xlsx or CSV.")
    return start == b"PK\x03\x04"


def _sheets(path: Path) -> list[tuple[str, list[Row]]]:
    """The first visible sheet that has a column to join on."""
    import openpyxl

    try:
        with path.open("rb") as file, warnings.catch_warnings():
            # About styles and extensions, which hold no values.
            warnings.simplefilter("ignore", UserWarning)
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some programs state them wrongly
                texts = ([_displayed_text(cell) for cell in cells] for cells in sheet.iter_rows())
                rows = _rows(enumerate(texts, 1)) if sheet.sheet_state == "visible" else []
                if any(_key_column(row.cells) and row.cells[1:] for row in rows[:_HEADER_WITHIN]):
                    return [("", rows)]
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise UsageError(
            f"{path.name} cannot be read as a workbook ({error}). Save it as .xlsx or CSV."
        ) from error
    return []


def _displayed_text(cell: Any) -> str:
    """A cell's text, with the zeros of its number format: 7 in the format 000 is 007."""
    text = _text(cell.value)
    if isinstance(cell.value, int | float) and text.isdigit():
        padded = _PADDED.fullmatch(cell.number_format or "")
        if padded:
            return (padded[1] or (padded[2] or "")[1::2]) + text.zfill(len(padded[3]))
    return text


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, datetime):
        return value.date().isoformat() if value.time() == time() else value.isoformat()
    return "" if value is None else str(value)


def _frame_rows(frame: Any) -> list[Row]:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return _rows(enumerate([_text(value) for value in row] for row in [frame.columns, *cells]))
