"""Parse the rows of a text file into numbers, a block at a time."""

import io
import re
import tempfile
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.tabular.text_layout import (
    CLOCK,
    COMMENT,
    MISSING,
    TextLayout,
    line_blocks,
    split_cells,
)
from gpu_eeg.readers.tabular.text_trials import Run
from gpu_eeg.readers.tabular.time_stamps import Floats
from gpu_eeg.readers.text.small_tables import BLANKS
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
    runs: dict[int, list[Run]] = field(default_factory=dict)
    """For each column of text, the runs of rows that share a text."""
    instants: list[Run] = field(default_factory=list)
    """The events that have a row of their own."""
    notes: list[str] = field(default_factory=list)


def parse_samples(
    path: Path,
    layout: TextLayout,
    *,
    numbers: Sequence[int],
    clocks: Sequence[int],
    markers: Sequence[int],
    needed: int,
    is_stamped: bool,
    has_event_rows: bool,
) -> Samples:
    """Parse the columns ``numbers`` and then ``clocks``, which become seconds.

    A row must have ``needed`` cells. If ``is_stamped``, a row of empty cells is not a sample.
    If ``has_event_rows``, a row with only a time and a marker is an event, not a sample.
    """
    import pandas as pd

    # Before 3.1, pandas rounds the last digit wrongly unless it is asked not to.
    is_old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    exact = {"float_precision": "round_trip"} if is_old else {}
    samples, width = Samples(), len(numbers) + len(clocks)
    runs: dict[int, list[list[Any]]] = {column: [] for column in markers}
    instants: list[Run] = []

    def blocks() -> Iterator[Floats]:
        count = 0
        for lines, line_numbers in _row_blocks(path, layout, needed, is_stamped, samples.notes):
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
                    f"Lines {line_numbers[0]:,} to {line_numbers[-1]:,} of {path.name} are not a "
                    "table. Look for a stray quotation mark."
                )
            block = np.empty((len(lines), width))
            for i, column in enumerate(numbers):
                block[:, i] = _numbers(path.name, frame[column], layout.decimal, line_numbers)
            for i, column in enumerate(clocks, len(numbers)):
                block[:, i] = _clock_seconds(frame[column])
                for row in np.flatnonzero(np.isnan(block[:, i]) & frame[column].notna()):
                    if (cell := frame[column].iloc[row].strip()).casefold() not in MISSING:
                        raise RecordingError(
                            f"Line {line_numbers[row]:,} of {path.name} has {cell[:40]!r} in "
                            f"column {column + 1}, which is not a time like the others. Correct it."
                        )
            if has_event_rows:
                is_event = frame[markers].notna().any(axis=1).to_numpy()
                is_event = is_event & (np.isfinite(block).sum(axis=1) <= 1)
                following = (count + np.cumsum(~is_event))[is_event].tolist()
                texts = frame[markers][is_event].fillna("").to_numpy().tolist()
                instants.extend(
                    (r, r, " ".join(t).strip()) for r, t in zip(following, texts, strict=True)
                )
                block, frame = block[~is_event], frame[~is_event].reset_index(drop=True)
            for column, found in runs.items():
                _extend_runs(path.name, found, frame[column].dropna(), count)
            count += len(block)
            yield block

    samples.table = spooled_table(blocks(), width)
    samples.instants = [(a, b, unicodedata.normalize("NFC", text)) for a, b, text in instants]
    samples.runs = {
        column: [(a, b, unicodedata.normalize("NFC", text)) for a, b, text in found]
        for column, found in runs.items()
    }
    return samples


def spooled_table(blocks: Iterable[Floats], width: int) -> Any:
    """Join blocks of rows in memory, or in a mapped temporary file if they are large."""
    with tempfile.SpooledTemporaryFile(MOST_BYTES_IN_MEMORY) as spool:
        for block in blocks:
            spool.write(block.tobytes())
        spool.flush()
        if spool.tell() > MOST_BYTES_IN_MEMORY:
            # The mapping outlives the file, which has no name and so is never left behind.
            return np.memmap(spool, np.float64, "r", shape=(spool.tell() // (8 * width), width))
        spool.seek(0)
        return np.frombuffer(spool.read()).reshape(-1, width)


def _row_blocks(
    path: Path, layout: TextLayout, needed: int, is_stamped: bool, notes: list[str]
) -> Iterator[tuple[list[str], list[int]]]:
    """Rows of exactly the table's width, and their line numbers."""
    delimiter, width = layout.delimiter, len(layout.headings)
    padding = " \t" + delimiter
    line_number = blank = skipped = empty_rows = 0
    pending_empty: list[int] = []
    short_row_error: RecordingError | None = None
    for lines in line_blocks(path, BLOCK_CHARACTERS):
        rows, line_numbers = [], []
        for line in lines:
            line_number += 1
            if line_number <= layout.first_line:
                continue
            bare = line.strip(padding)
            if not bare or (bare[0] in '#%/`"' and COMMENT.match(line)):
                if not bare and delimiter != BLANKS and delimiter in line and not is_stamped:
                    pending_empty.append(line_number)
                blank += not line.strip()
                continue
            if short_row_error:
                raise short_row_error
            if pending_empty:
                rows += [_joined([], delimiter, width)] * len(pending_empty)
                line_numbers += pending_empty
                empty_rows, pending_empty = empty_rows + len(pending_empty), []
            skipped, blank = skipped + blank, 0
            count = len(line.split()) if delimiter == BLANKS else line.count(delimiter) + 1
            if count != width or '"' in line or "'" in line:
                cells = split_cells(line, delimiter)
                if len(cells) < needed or any(cells[width:]):
                    short_row_error = RecordingError(
                        f"Line {line_number:,} of {path.name} has {len(cells)} cells, where the "
                        f"table has {width}. Correct that line; write NaN for a missing sample."
                    )
                    if len(cells) >= needed:
                        raise short_row_error
                    continue
                line = _joined(cells, delimiter, width)
            rows.append(line)
            line_numbers.append(line_number)
        if rows:
            yield rows, line_numbers
    if short_row_error:
        notes.append("The last row is cut short, and is left out.")
    if empty_rows:
        notes.append(f"Rows of empty cells are kept as missing samples: {empty_rows:,} of them.")
    if skipped and width == 1:
        notes.append(
            f"Empty lines are skipped: {skipped:,} of them. Write NaN for a missing sample."
        )


def _joined(cells: Sequence[str], delimiter: str, width: int) -> str:
    padded = (*cells, *[""] * width)[:width]
    return delimiter.join('"' + cell.replace('"', '""') + '"' for cell in padded)


def _numbers(name: str, column: Any, decimal: str, line_numbers: Sequence[int]) -> Floats:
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
                f"Line {line_numbers[row]:,} of {name} has {cell[:40]!r} in column "
                f"{column.name + 1}, which is not a number like the others. Correct it, or leave a "
                "missing sample empty."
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
