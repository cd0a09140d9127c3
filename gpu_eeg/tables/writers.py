"""Write a table in batches, as CSV, Parquet or xlsx. The file appears whole or not at all."""

import codecs
import io
import os
import re
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from gpu_eeg.errors import UsageError
from gpu_eeg.results.output_files import check_folder, check_not_an_input, replacing
from gpu_eeg.store.storage import is_url
from gpu_eeg.store.tree import ZarrTree

SHEET_ROWS = 2**20 - 1
_SHEET_END = b"</worksheet>"
_GROUP_ROWS = 2**17
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
# With the full-width forms of = + - @, which East Asian spreadsheets take as the same.
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20].", re.DOTALL)
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_PADDED_NUMBER = re.compile(r"0\d+|\d{16,}")


class Destination:
    """A table's file. It checks the path, and escapes labels as the format requires."""

    def __init__(self, out: str | os.PathLike[str], study: ZarrTree | None) -> None:
        given = os.fspath(out)
        self.path = Path(given).expanduser()
        self.format = self.path.suffix.lower().removeprefix(".")
        self.notes: list[str] = []
        self._is_ascii = True
        if is_url(given) or self.format not in ("csv", "parquet", "xlsx") or self.path.is_dir():
            raise UsageError(f"--out is a local .csv, .parquet or .xlsx file, not {given}.")
        check_folder(self.path, study.location if study else None)
        if study:
            check_not_an_input(self.path, study)

    def text(self, labels: Iterable[str]) -> Any:
        """Turn labels into a column. All of a table's text must come here before `write`."""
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
        """Write the table, and return the number of its rows."""
        rows = 0

        def counted() -> Iterator[Any]:
            nonlocal rows
            for batch in batches:
                rows += len(batch)
                if self.format == "xlsx" and rows > SHEET_ROWS:
                    raise UsageError(f"A sheet holds {SHEET_ROWS:,} rows. Use .parquet or .csv.")
                yield batch

        write_format = {"csv": _csv, "parquet": _parquet, "xlsx": _xlsx}[self.format]
        with ExitStack() as stack:
            try:
                file = stack.enter_context(replacing(self.path))
            except OSError as error:
                raise UsageError(
                    f"Cannot write {self.path}: {error.strerror}. Choose another --out."
                ) from error
            # Excel needs the mark to know UTF-8. Some programs trip on it, so ASCII has none.
            if not self._is_ascii:
                file.write(codecs.BOM_UTF8)
            write_format(file, schema, counted())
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
    from openpyxl.cell.cell import Cell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("table")
    sheet.freeze_panes = "A2"

    def cell(value: Any) -> Any:
        if isinstance(value, float):
            # Given a float, openpyxl keeps 16 digits of the 17 that it may need.
            text, kind = repr(value), "s" if abs(value) == float("inf") else "n"
        elif isinstance(value, str):
            text, kind = _NOT_XML.sub("\ufffd", value), "s"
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
        # In memory first, since openpyxl leaves its archive open if a write to it fails.
        book.save(packed := io.BytesIO())
    except BaseException as error:
        with suppress(Exception):
            sheet.close()
        if type(error).__module__.startswith("lxml"):
            raise _no_room_for_sheet() from error
        raise
    # lxml says nothing if only its last write fails.
    with zipfile.ZipFile(packed) as archive, archive.open(sheet.path.lstrip("/")) as written:
        written.seek(-len(_SHEET_END), os.SEEK_END)
        if written.read() != _SHEET_END:
            raise _no_room_for_sheet()
    file.write(packed.getbuffer())


def _no_room_for_sheet() -> OSError:
    return OSError(
        f"The sheet cannot be built in {tempfile.gettempdir()}, which may be full. Make room "
        "there, set TMPDIR to another folder, or use .parquet"
    )
