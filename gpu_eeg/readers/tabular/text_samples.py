"""The rows of a text file as numbers, parsed in blocks."""

import io
import re
import tempfile
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.text_layout import (
    BLANKS,
    CLOCK,
    COMMENT,
    MISSING,
    Layout,
    line_blocks,
    split_cells,
)
from gpu_eeg.readers.time_stamps import Floats
from gpu_eeg.readers.triggers import MOST_CHANGES

BLOCK_CHARACTERS = 2**21
MOST_BYTES_IN_MEMORY = 2**25
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d[T ]")
_GROUPS = {
    ".": re.compile(r"[+-]?\d{1,3}([, ']\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. ']\d{3})+(,\d*)?"),
}


@dataclass
class Samples:
    """A parsed file."""

    table: Any = None
    """(row, wanted column), in memory or mapped from a temporary file."""
    marks: list[tuple[int, int, str]] = field(default_factory=list)
    """The first row, the row after the last, and the text of each run of a text marker."""
    notes: list[str] = field(default_factory=list)


def parse_samples(
    path: Path,
    layout: Layout,
    *,
    numbers: Sequence[int],
    clocks: Sequence[int],
    markers: Sequence[int],
    needed: int,
    is_stamped: bool,
    has_event_rows: bool,
) -> Samples:
    """Parse the columns ``numbers`` and then ``clocks``, which become seconds.

    A row must have ``needed`` cells. Where rows are stamped, one of empty cells is no sample.
    With ``has_event_rows``, nor is one that has only a time and a marker.
    """
    import pandas as pd

    # Before 3.1, pandas rounds the last digit wrongly unless it is asked not to.
    is_old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    exact = {"float_precision": "round_trip"} if is_old else {}
    samples, count, width = Samples(), 0, len(numbers) + len(clocks)
    runs: dict[int, list[list[Any]]] = {column: [] for column in markers}
    instants: list[tuple[int, int, str]] = []
    with tempfile.SpooledTemporaryFile(MOST_BYTES_IN_MEMORY) as spool:
        for lines, places in _row_blocks(path, layout, needed, is_stamped, samples.notes):
            try:
                frame = pd.read_csv(
                    io.StringIO("\n".join(lines)),
                    sep=r"\s+" if layout.delimiter == BLANKS else layout.delimiter,
                    names=range(len(layout.headings)),
                    index_col=False,
                    decimal=layout.decimal,
                    dtype=dict.fromkeys([*clocks, *markers], object),
                    keep_default_na=False,
                    na_values=["", "nan", "NaN"],
                    skipinitialspace=True,
                    skip_blank_lines=False,
                    low_memory=False,
                    **exact,
                )
            except (ValueError, OverflowError):
                frame = pd.DataFrame()
            if len(frame) != len(lines):
                raise RecordingError(
                    f"Lines {places[0]:,} to {places[-1]:,} of {path.name} are not a table. Look "
                    "for a stray quotation mark."
                )
            block = np.empty((len(lines), width))
            for i, column in enumerate(numbers):
                block[:, i] = _numbers(path.name, frame[column], layout.decimal, places)
            for i, column in enumerate(clocks, len(numbers)):
                block[:, i] = _clock_seconds(frame[column])
                for row in np.flatnonzero(np.isnan(block[:, i]) & frame[column].notna()):
                    if (cell := frame[column].iloc[row].strip()).casefold() not in MISSING:
                        raise RecordingError(
                            f"Line {places[row]:,} of {path.name} has {cell[:40]!r} in column "
                            f"{column + 1}, which is not a time like the others. Mend that line."
                        )
            if has_event_rows:
                is_event = frame[markers].notna().any(axis=1).to_numpy()
                is_event = is_event & (np.isfinite(block).sum(axis=1) <= 1)
                following = (count + np.cumsum(~is_event))[is_event].tolist()
                texts = frame[markers][is_event].fillna("").to_numpy().tolist()
                instants += [
                    (r, r, "".join(t).strip()) for r, t in zip(following, texts, strict=True)
                ]
                block, frame = block[~is_event], frame[~is_event].reset_index(drop=True)
            for column, found in runs.items():
                _extend_runs(path.name, found, frame[column].dropna(), count)
            spool.write(block.tobytes())
            count += len(block)
        spool.flush()
        if spool.tell() > MOST_BYTES_IN_MEMORY:
            # The mapping outlives the file, which has no name and so is never left behind.
            samples.table = np.memmap(spool, np.float64, "r", shape=(count, width))
        else:
            spool.seek(0)
            samples.table = np.frombuffer(spool.read()).reshape(count, width)
    # A text that never changes describes the recording, and marks nothing in it.
    marks = [(a, b, text) for found in runs.values() for a, b, text in found if b - a < count]
    samples.marks = [(a, b, unicodedata.normalize("NFC", text)) for a, b, text in marks + instants]
    return samples


def _row_blocks(
    path: Path, layout: Layout, needed: int, is_stamped: bool, notes: list[str]
) -> Iterator[tuple[list[str], list[int]]]:
    """Rows of exactly the table's width, and their line numbers."""
    delimiter, width = layout.delimiter, len(layout.headings)
    padding = " \t" + delimiter
    place = blank = skipped = hollow = 0
    waiting: list[int] = []
    short: RecordingError | None = None
    for lines in line_blocks(path, BLOCK_CHARACTERS):
        rows, places = [], []
        for line in lines:
            place += 1
            if place <= layout.first_line:
                continue
            bare = line.strip(padding)
            if not bare or (bare[0] in '#%/`"' and COMMENT.match(line)):
                if not bare and delimiter != BLANKS and delimiter in line and not is_stamped:
                    waiting.append(place)
                blank += not line.strip()
                continue
            if short:
                raise short
            if waiting:
                rows += [_joined([], delimiter, width)] * len(waiting)
                places += waiting
                hollow, waiting = hollow + len(waiting), []
            skipped, blank = skipped + blank, 0
            count = len(line.split()) if delimiter == BLANKS else line.count(delimiter) + 1
            if count != width or '"' in line or "'" in line:
                cells = split_cells(line, delimiter)
                if len(cells) < needed or any(cells[width:]):
                    short = RecordingError(
                        f"Line {place:,} of {path.name} has {len(cells)} cells, where the table "
                        f"has {width}. Mend that line; write NaN for a missing sample."
                    )
                    if len(cells) >= needed:
                        raise short
                    continue
                line = _joined(cells, delimiter, width)
            rows.append(line)
            places.append(place)
        if rows:
            yield rows, places
    if short:
        notes.append("The last row is cut short, and is left out.")
    if hollow:
        notes.append(f"Rows of empty cells are kept as missing samples: {hollow:,} of them.")
    if skipped and width == 1:
        notes.append(
            f"Empty lines are skipped: {skipped:,} of them. Write NaN for a missing sample."
        )


def _joined(cells: Sequence[str], delimiter: str, width: int) -> str:
    padded = (*cells, *[""] * width)[:width]
    return delimiter.join('"' + cell.replace('"', '""') + '"' for cell in padded)


def _numbers(name: str, column: Any, decimal: str, places: Sequence[int]) -> Floats:
    if column.dtype.kind in "iuf":
        return np.asarray(column, np.float64)
    cells = [str(cell).strip().lstrip("'") for cell in column.tolist()]
    has_commas = decimal == "," and any("," in cell for cell in cells)
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if cell.casefold() in MISSING:
            continue
        text = cell
        if (decimal == "." or has_commas) and _GROUPS[decimal].fullmatch(cell):
            text = re.sub(rf"[^\d+\-{decimal}]", "", cell)
        try:
            values[row] = float(text.replace(decimal, ".").replace("_", "?"))
        except ValueError:
            raise RecordingError(
                f"Line {places[row]:,} of {name} has {cell[:40]!r} in column {column.name + 1}, "
                "which is not a number like the others. Mend it, or leave a missing sample empty."
            ) from None
    return values


def _clock_seconds(column: Any) -> Floats:
    """ISO date-times as Unix time. Other dates are ambiguous, so only their time of day is used."""
    import pandas as pd

    texts = column.fillna("").astype(str).str.strip()
    if _ISO_DATE.match(max(texts.iloc[:100], key=len)):
        texts = texts.str.replace(",", ".")
        moments = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
        return np.asarray((moments - pd.Timestamp(0, unit="s", tz="UTC")).dt.total_seconds(), float)
    seconds = np.full(len(texts), np.nan)
    for row, text in enumerate(texts.tolist()):
        if clock := CLOCK.search(text):
            hours = float(clock[1] or 0)
            if clock[4]:
                hours = hours % 12 + 12 * (clock[4] in "Pp")
            seconds[row] = hours * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
    return seconds


def _extend_runs(name: str, runs: list[list[Any]], cells: Any, offset: int) -> None:
    for row, cell in zip((cells.index + offset).tolist(), cells.tolist(), strict=True):
        text = re.sub(r"^(\d+)[.,]0+$", r"\1", str(cell).strip())
        if runs and runs[-1][1:] == [row, text]:
            runs[-1][1] += 1
        elif text.casefold() not in MISSING and text != "0":
            runs.append([row, row + 1, text])
    if len(runs) > MOST_CHANGES:
        raise RecordingError(f"{name} has over {MOST_CHANGES:,} markers. Remove that column.")
