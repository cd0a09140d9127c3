"""Write a table in batches, as CSV, Parquet or xlsx. The file appears whole or not at all."""

import codecs
import os
import re
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from gpu_eeg.errors import UsageError
from gpu_eeg.store.nodes import Nodes
from gpu_eeg.store.recordings import list_recordings
from gpu_eeg.store.storage import is_url

SHEET_ROWS = 2**20 - 1
_GROUP_ROWS = 2**17
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
# With the full-width forms of = + - @, which East Asian spreadsheets take as the same.
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20].", re.DOTALL)
_PADDED_NUMBER = re.compile(r"0\d+|\d{16,}")


class Destination:
    """A checked path for a table, and what the labels that go into it need."""

    def __init__(self, out: str | os.PathLike[str], study: Nodes) -> None:
        given = os.fspath(out)
        self.path = Path(given).expanduser()
        self.format = self.path.suffix.lower().removeprefix(".")
        self.notes: list[str] = []
        self._is_ascii = True
        target = self.path.resolve()
        if is_url(given) or self.format not in ("csv", "parquet", "xlsx") or target.is_dir():
            raise UsageError(f"--out is a local .csv, .parquet or .xlsx file, not {given}.")
        if not target.parent.is_dir():
            raise UsageError(f"There is no folder {self.path.parent}. Make it, or change --out.")
        if target.is_relative_to(Path(study.location).resolve()):
            raise UsageError(f"{given} is inside the study. Put the table beside it.")
        for recording in list_recordings(study) if target.exists() else ():
            if Path(recording.source.path).resolve() == target:
                raise UsageError(f"{given} is one of the study's recordings. Choose another --out.")
            if any(Path(file.path).resolve() == target for file in recording.companions):
                raise UsageError(
                    f"{given} is named as the hypnogram of {recording.name}, and is left as it is. "
                    "Choose another --out."
                )

    def text(self, labels: Iterable[str]) -> Any:
        """Labels as a column. Every text of the table passes through here before `write`."""
        texts = list(labels)
        if self.format == "csv":
            self._is_ascii &= all(text.isascii() for text in texts)
            padded = next(filter(_PADDED_NUMBER.fullmatch, texts), None)
            if padded and not self.notes:
                self.notes.append(
                    f"Excel takes {padded} in a CSV for a number, quoted or not. An .xlsx keeps it."
                )
            texts = [
                f"'{t}" if _FORMULA.match(t) and not _NUMBER.fullmatch(t) else t for t in texts
            ]
        return pa.array([text or None for text in texts], pa.string())

    def write(self, schema: Any, batches: Iterable[Any]) -> int:
        """Return the number of rows."""
        rows = 0

        def counted() -> Iterator[Any]:
            nonlocal rows
            for batch in batches:
                rows += len(batch)
                if self.format == "xlsx" and rows > SHEET_ROWS:
                    raise UsageError(f"A sheet holds {SHEET_ROWS:,} rows. Use .parquet or .csv.")
                yield batch

        target = self.path.resolve()
        partial = target.with_name(f".{uuid.uuid4().hex[:12]}.partial")
        try:
            file = partial.open("xb")
        except OSError as error:
            raise UsageError(
                f"Cannot write {self.path}: {error.strerror}. Choose another --out."
            ) from error
        try:
            with file:
                # Excel needs the mark to know UTF-8. Some programs trip on it, so ASCII has none.
                if not self._is_ascii:
                    file.write(codecs.BOM_UTF8)
                {"csv": _csv, "parquet": _parquet, "xlsx": _xlsx}[self.format](
                    file, schema, counted()
                )
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
        return rows


def _csv(file: IO[bytes], schema: Any, batches: Iterable[Any]) -> None:
    from pyarrow.csv import CSVWriter

    with CSVWriter(file, schema) as writer:
        for batch in batches:
            writer.write(batch)


def _parquet(file: IO[bytes], schema: Any, batches: Iterable[Any]) -> None:
    from pyarrow.parquet import ParquetWriter

    with ParquetWriter(file, schema, compression="zstd") as writer:
        group, rows = [], 0
        for batch in batches:
            group.append(batch)
            rows += len(batch)
            if rows >= _GROUP_ROWS:
                writer.write_table(pa.Table.from_batches(group))
                group, rows = [], 0
        if group:
            writer.write_table(pa.Table.from_batches(group))


def _xlsx(file: IO[bytes], schema: Any, batches: Iterable[Any]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, Cell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("table")
    sheet.freeze_panes = "A2"

    def cell(value: Any) -> Any:
        if isinstance(value, float):
            # Given a float, openpyxl keeps 16 digits of the 17 that it may need.
            text, kind = repr(value), "s" if abs(value) == float("inf") else "n"
        elif isinstance(value, str):
            text, kind = ILLEGAL_CHARACTERS_RE.sub("\ufffd", value), "s"
        else:
            return value
        made = Cell(sheet, row=1, column=1, value=text)
        made.data_type = kind
        return made

    try:
        sheet.append(schema.names)
        for batch in batches:
            for row in zip(*(column.to_pylist() for column in batch.columns), strict=True):
                sheet.append([cell(value) for value in row])
    except BaseException:
        sheet.close()
        raise
    book.save(file)
