"""Work out the layout of a text file of samples from its first lines."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from gpu_eeg.errors import RecordingError, UsageError
from gpu_eeg.readers.channels import channel_kinds
from gpu_eeg.readers.tabular.assemble import MOST_CHANNELS, guess_kinds
from gpu_eeg.readers.tabular.time_stamps import seconds_per
from gpu_eeg.readers.text.encoding import NOT_TEXT, read_text, sniff_encoding
from gpu_eeg.readers.text.small_tables import BLANKS
from gpu_eeg.readers.units import is_other_quantity, microvolts_per

LONGEST_LINE = 1_000_000
HEAD_LINES = 1000
MOST_BYTES_TRANSPOSED = 2**24
ONE_COLUMN = "\x1f"
"""A delimiter that no text file holds."""
MISSING = frozenset(("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "?", "."))
COMMENT = re.compile(r"\s*\"?(#(?!N/A|[A-Z/0]+[!?])|%|//|```|sep=)+")
CLOCK = re.compile(r"(?:(\d+):)?(\d\d?):(\d\d(?:[.,]\d+)?)(?: ?([AaPp])[Mm])?")
_NUMBER = re.compile(r"[+-]?(\d[\d.,']*|[.,]\d+|\d{1,3}( \d{3})+[.,]\d+|inf)(e[+-]?\d+)?", re.I)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_DATE = re.compile(r"\d\d?\.\d\d?\.(\d\d){1,2}")
_TO_ASCII = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2019": "'"}
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff")
)
_TRANSPOSE = "If it has a channel in each row, transpose it so that each channel is a column."


class TooWideError(RecordingError):
    """The table seems to have a channel in each row."""


@dataclass(frozen=True)
class TextLayout:
    """What is needed to parse the rest of the file."""

    delimiter: str
    decimal: str
    first_line: int
    """The line where the samples start, counted from 0."""
    headings: tuple[str, ...]
    """The heading of each column; all are empty if there is no header."""
    units: tuple[str, ...]
    preamble: str
    rows: tuple[tuple[str, ...], ...]
    """The first rows of samples. With no header, all are as wide as the widest."""
    notes: tuple[str, ...]
    rate: float | None = None
    """The rate, where a headset's layout gives it."""


def line_blocks(path: Path, size: int) -> Iterator[list[str]]:
    """Yield lines in blocks of about ``size`` characters. A final line end gives an empty line."""
    with path.open("rb") as raw:
        encoding = sniff_encoding(raw.read(2**18))
    with path.open(encoding=encoding, errors="replace", newline="") as file:
        rest = ""
        while block := file.read(size):
            text = rest + block.replace("\x1a", "")
            if NOT_TEXT.search(text):
                raise RecordingError(
                    f"{path.name} is not a text file: it holds binary data. Export it again as "
                    "text or EDF."
                )
            held = "\r" if text.endswith("\r") else ""  # its line feed may open the next block
            text = text.rstrip("\r") if text.isascii() else text.rstrip("\r").translate(_TO_ASCII)
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
            lines = text.split("\n")
            if max(map(len, lines)) > LONGEST_LINE:
                raise TooWideError(
                    f"{path.name} has a line of over {LONGEST_LINE:,} characters. {_TRANSPOSE}"
                )
            rest = lines.pop() + held
            yield lines
        yield rest.split("\r")


def split_cells(line: str, delimiter: str) -> list[str]:
    """A line's cells, trimmed and unquoted."""
    if delimiter == BLANKS:
        return [cell.strip("'\"") for cell in re.findall(r'"[^"]*"|\S+', line)]
    if '"' not in line or len(line) > csv.field_size_limit():
        return [cell.strip().strip("'\"") for cell in line.split(delimiter)]
    return [c.strip() for c in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_unit(text: str) -> bool:
    return bool(microvolts_per(text) or seconds_per(text) or is_other_quantity(text))


def _is_value(cell: str) -> bool:
    return is_number(cell) or (cell[:1].isdigit() and len(cell) < 40 and bool(CLOCK.search(cell)))


def _is_word(cell: str) -> bool:
    return not _is_value(cell) and cell.casefold() not in MISSING


def read_layout(path: Path) -> TextLayout:
    """Find the delimiter, the decimal mark, the header and the first row of samples."""
    lines: list[str] = []
    size = 0
    for block in line_blocks(path, 2**16):
        lines += block
        size += sum(map(len, block))
        if len(lines) >= HEAD_LINES or size > LONGEST_LINE:
            break
    lines = lines[:HEAD_LINES]
    content = [
        n for n, line in enumerate(lines) if line.strip(' \t,;|"') and not COMMENT.match(line)
    ]
    tail = [lines[n] for n in content[len(content) // 2 :][-60:]]
    notes: list[str] = []
    delimiter = _delimiter(tail)
    if delimiter == "," and _is_one_column(path.name, [lines[n] for n in content], notes):
        delimiter = ONE_COLUMN
    sample = [row for line in tail if any(map(_is_value, row := split_cells(line, delimiter)))]
    if not sample:
        raise RecordingError(
            f"{path.name} holds no table of numbers in its first {HEAD_LINES:,} lines. Give a "
            "file with a column for each channel and a row for each sample."
        )
    width = Counter(map(len, sample)).most_common(1)[0][0]
    if width > MOST_CHANNELS:
        raise TooWideError(f"{path.name} has {width:,} columns, over the limit. {_TRANSPOSE}")
    sample = [row for row in sample if len(row) == width]
    numeric = [i for i in range(width) if 2 * sum(_is_value(r[i]) for r in sample) > len(sample)]

    first = next(
        (n for n in content if _is_samples(split_cells(lines[n], delimiter), numeric)), None
    )
    if first is None:
        raise RecordingError(f"{path.name} has no column of numbers. {_TRANSPOSE}")
    rows = [split_cells(lines[n], delimiter) for n in content if n >= first]
    used = max(_filled_width(row) for row in sample)
    units: list[str]
    if _has_numbered_header(rows):
        headings, units, first = rows.pop(0), [], first + 1
        notes.append(f"Line {first} numbers the columns, and is taken as the header.")
    else:
        leading = [row[0] for row in sample]
        is_indexed = leading == sorted(set(leading), key=lambda cell: (len(cell), cell))
        headings, units = _header(path.name, lines[:first], delimiter, used, width, is_indexed)
        if rows[0] == ["0"] and not first and not any(row[0].isdigit() for row in rows[1:]):
            notes.append("Line 1 is 0, and is taken as a sample. Remove it if it is a header.")
    is_whole = len(lines) < HEAD_LINES and size <= LONGEST_LINE
    if is_whole and width > max(len(rows), 512 if any(headings) else 16):
        raise TooWideError(f"{path.name} has {width:,} columns and {len(rows)} rows. {_TRANSPOSE}")
    width = max(width, len(headings))
    # A headset may add cells to some rows, and its layout then names them.
    widest = width if any(headings) else min(max(width, *map(_filled_width, rows)), MOST_CHANNELS)

    def padded(cells: Sequence[str], count: int = width) -> tuple[str, ...]:
        return (*cells, *[""] * count)[:count]

    table = tuple(padded(row, widest) for row in rows)
    decimal = _decimal_mark(path.name, table, delimiter)
    preamble = "\n".join(lines[:first])
    return TextLayout(
        delimiter, decimal, first, padded(headings), padded(units), preamble, table, tuple(notes)
    )


def transposed_lines(path: Path) -> list[str] | None:
    """Transpose the table, if it is small and its rows are few, long and of equal length."""
    if path.stat().st_size > MOST_BYTES_TRANSPOSED:
        return None
    try:
        text = read_text(path).translate(_TO_ASCII)
    except UsageError:
        return None
    lines = [line for line in text.split("\n") if line.strip()]
    comments = [line for line in lines if COMMENT.match(line)]
    lines = [line for line in lines if not COMMENT.match(line)]
    delimiter = _delimiter([line[:2000] for line in lines])
    rows = [split_cells(line, delimiter) for line in lines]
    # Delimiters at the end of the lines add no sample.
    width = max(map(_filled_width, rows), default=0)
    if width < max(4 * len(rows), 100) or any(len(row) < width for row in rows):
        return None
    rows = [row[:width] for row in rows]
    if not all(any(map(_is_value, row)) for row in rows):
        return None
    return comments + [
        "\t".join(cell or '""' for cell in cells) for cells in zip(*rows, strict=True)
    ]


def _is_samples(row: Sequence[str], numeric: Sequence[int]) -> bool:
    """A row with a bad cell is still a row, so that it is reported and not taken for a header."""
    cells = [row[i] for i in numeric if i < len(row)]
    is_title = not row or row[0].endswith("=") or (len(row) == 1 and _DATE.fullmatch(row[0]))
    if is_title or 2 * len(cells) <= len(numeric):
        return False
    values, texts = sum(map(_is_value, cells)), sum(map(_is_word, cells))
    if not texts:
        return values > 0 or any(cell[:1].isalpha() for cell in cells)  # NaN, but not dashes
    has_fraction = any(is_number(cell) and not cell.isdigit() for cell in cells)
    is_damaged = has_fraction and (values > texts or not _is_word(cells[0]))
    return is_damaged or any(re.fullmatch(r"#[A-Z/0]+[!?]", cell) for cell in cells)


def _filled_width(cells: Sequence[str]) -> int:
    return next((i for i in range(len(cells), 0, -1) if cells[i - 1]), 0)


def _delimiter(lines: Sequence[str]) -> str:
    """Commas and blanks come last, since numbers and dates hold them too."""
    shares = {}
    for mark in "\t;|, ":
        rows = [split_cells(line, mark) for line in lines[-20:]]
        cells = [cell for row in rows for cell in row[:50] if cell]
        if cells and 2 * sum(len(row) > 1 for row in rows) > len(rows):
            shares[mark] = sum(is_number(c) and c[-1] != "," for c in cells) / len(cells)
            shares[mark] += sum(_is_value(c) and not is_number(c) for c in cells) / len(cells) / 2
    for mark in "\t;|":
        if shares.get(mark) and shares.get(",", 0) <= max(shares[mark], 0.9):
            return mark
    best = max(shares, key=shares.__getitem__, default=ONE_COLUMN)
    return best if shares.get(best) else ONE_COLUMN


def _is_one_column(name: str, lines: Sequence[str], notes: list[str]) -> bool:
    """Whether lines such as ``12,5`` are one number each, and not two."""
    lines = [line.strip() for line in lines]
    first = next((n for n, line in enumerate(lines) if re.match(r"[+-]?\d[\d,]*$", line)), None)
    if first is None:
        return False
    body = [line for line in lines[first:] if line.casefold() not in MISSING]
    if not all(re.fullmatch(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?", line) for line in body):
        return False
    if first and len(split_cells(lines[first - 1], ",")) == 2:
        return False
    if any(re.search(r",0\d|^-0,", line) or "," not in line for line in body):
        return True
    leading = [int(line.partition(",")[0][:18]) for line in body]
    if leading == sorted(set(leading)):
        return False
    is_long = len(body) >= 100
    if is_long and not _are_fractions({line.partition(",")[2] for line in body}):
        return False
    if first or is_long or min(leading) < 0:
        notes.append("Each line is taken as one number with a decimal comma.")
        return True
    raise RecordingError(
        f"In {name}, {body[0]!r} could be one number with a decimal comma, or two numbers. Add a "
        "first line that names each column."
    )


def _are_fractions(digits: set[str]) -> bool:
    """Whether these digits after a comma are evenly spaced fractions, such as all the tenths."""
    fractions = {float(f"0.{text}") for text in digits}
    steps = len(fractions | {0.0})
    return steps > 1 and all(round(fraction * steps, 6) % 1 == 0 for fraction in fractions)


def _has_numbered_header(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the first row is 0, 1, 2, ..., which is how pandas heads unnamed columns."""
    if len(rows) > 1 and list(rows[0]) == ["", "0"] and rows[1][0] == "0":
        return True
    cells = [cell for cell in rows[0] if cell]
    counts = any(cells == [str(n + base) for n in range(len(cells))] for base in (0, 1))
    has_fractions = len(rows) > 1 and not any(
        c.lstrip("-").isdigit() for c in rows[1][-len(cells) :]
    )
    return counts and len(rows) > 1 and (len(cells) > 3 or (len(cells) > 1 and has_fractions))


def _header(
    name: str, lines: Sequence[str], delimiter: str, used: int, width: int, is_indexed: bool
) -> tuple[list[str], list[str]]:
    """The nearest line above the samples that names every column, and any row of units."""
    units: list[str] = []
    for position in reversed(range(len(lines))):
        line = unicodedata.normalize("NFKC", lines[position])
        mark = COMMENT.match(line)
        line = line[mark.end() :] if mark else line
        cells = _heading_cells(line, delimiter, used)
        filled = [cell for cell in cells if re.search(r"\w", cell)]
        if not filled:
            continue
        if cells[0].endswith("=") and delimiter == "\t":  # LabChart's settings
            if cells[0] == "ChannelTitle=" and len(cells) == used:
                return ["time", *cells[1:]], units
            continue
        if not units and len(cells) >= used and _is_units(filled):
            units = [cell.strip("[]()") for cell in cells]
            continue
        sites = [cell for cell in filled if cell.casefold() != "eeg"]
        kinds = channel_kinds(sites, [""] * len(sites))
        has_electrodes = 4 * kinds.count("eeg") > len(kinds)
        if _is_prose(line, delimiter, bool(mark), has_electrodes):
            continue
        count = _filled_width(cells)
        # Rows with no marker may end before its cell.
        ends_in_markers = delimiter != BLANKS and guess_kinds([filled[-1]], [""]) == ["stim"]
        if used <= count <= width + ends_in_markers:
            return cells[:count], units
        if has_electrodes and len(filled) > 1 and not mark:
            if is_indexed and count == width - 1 == len(cells):  # R leaves its row names unheaded
                return ["", *cells], units
            if len(cells) == width and delimiter != BLANKS:
                return cells, units
            raise RecordingError(
                f"Line {position + 1} of {name} names {count} columns, but the rows have {width}. "
                "Give each column one name; with decimal commas, separate columns by semicolons."
            )
    return units, []


def _is_units(cells: Sequence[str]) -> bool:
    units = sum(is_unit(cell) or "mm:ss" in cell.casefold() for cell in cells)
    return any(map(microvolts_per, cells)) and 2 * units > len(cells)


def _is_prose(line: str, delimiter: str, is_comment: bool, has_electrodes: bool) -> bool:
    """Whether a title or a setting has as many cells as the table only by chance."""
    if re.search(r"=|: ", line) and (is_comment or delimiter in (BLANKS, ONE_COLUMN)):
        return True
    parts = re.findall(r"[^\s()\[\]]+", line)
    if delimiter == ONE_COLUMN:
        is_name = has_electrodes or microvolts_per(parts[-1]) or not (is_comment or parts[1:])
        return len(parts) > 3 or not is_name or bool(_DATE.fullmatch(line.strip()))
    is_timed = parts[0].casefold() in ("t", "time")
    return delimiter == BLANKS and is_comment and not (has_electrodes or is_timed)


def _heading_cells(line: str, delimiter: str, used: int) -> list[str]:
    cells = split_cells(line, delimiter)
    if delimiter != BLANKS or len(cells) == used:
        return cells
    for pattern in (
        r"\S+(?: \S+)*",
        r"(?i)(?:(?:eeg|exg|accel|right|sample) )?(?:channel )?\S+(?: [(\[]\S+| \d+\b)*",
    ):
        if len(joined := re.findall(pattern, line)) == used:
            return joined
    return cells


def _decimal_mark(name: str, rows: Sequence[Sequence[str]], delimiter: str) -> str:
    columns = [
        [cell for cell in column if is_number(cell)]
        for column in zip(*rows, strict=True)
        if "," in "".join(column)
    ]
    commas = [cell for column in columns for cell in column if "," in cell]
    if not commas or any(c.rfind(".") > c.rfind(",") or c.count(",") > 1 for c in commas):
        return "."
    if delimiter == ";" or not all(map(_GROUPED.fullmatch, commas)):
        return ","
    # Grouped whole numbers could not cross zero without one that is under a thousand.
    for column in columns:
        if all("," in cell for cell in column) and len({cell[0] == "-" for cell in column}) == 2:
            return ","
    raise RecordingError(
        f"In {name}, the comma of {commas[0]!r} could mark decimals or thousands. Save the "
        "numbers with a decimal point and no thousands separator."
    )
