"""Read BrainVision recordings: a header (.vhdr), markers (.vmrk) and samples (.eeg).

MNE's reader is not used. It ignores the byte order, misplaces the channels of a vectorised file
that was cut short, follows any path in the header, and fails on repeated labels.
"""

import codecs
import math
import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.binary.assemble import (
    Contents,
    Mark,
    Read,
    round_if_close,
    split_at,
)
from gpu_eeg.readers.binary.pauses import with_pauses
from gpu_eeg.readers.binary.side_files import (
    BinaryMatrix,
    count_samples,
    data_file,
    side_file,
    stamp,
)
from gpu_eeg.readers.limits import MOST_CHANNELS, check_count, impossible_header
from gpu_eeg.readers.text.encoding import decode_texts

DATA_EXTENSIONS = (".eeg", ".dat", ".seg", ".avg", ".bin", ".raw", ".txt")
_MARKER_EXTENSIONS = (".vmrk", ".amrk")
_SAMPLE_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_MOST_HEADER_BYTES = 100_000_000
_MOST_TEXT_BYTES = 1_000_000_000

Sections = dict[str, dict[str, str]]


def brainvision_files(path: Path) -> list[Path]:
    """List the data file and the marker file, if they exist."""
    common = _sections(path).get("common infos", {})
    data = side_file(path, common.get("datafile", ""), DATA_EXTENSIONS)
    markers = side_file(path, common.get("markerfile", ""), _MARKER_EXTENSIONS)
    return [file for file in (data, markers) if file]


def read_brainvision(path: Path) -> Contents:
    """Read the header and the markers."""
    header = _sections(path)
    common = header.get("common infos", {})
    if not common:
        raise impossible_header(path, "it has no [Common Infos]")
    if common.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
        raise RecordingError(f"{path.name} holds spectra, not signals. Export the signals in time.")
    count = _count(path, common, "NumberOfChannels")
    if not count:
        raise impossible_header(path, "NumberOfChannels is missing or 0")
    check_count(path.name, count, MOST_CHANNELS, "channels")
    labels, gains, units = _channels(path, header.get("channel infos", {}), count)
    data, notes = data_file(path, common.get("datafile", ""), DATA_EXTENSIONS)
    orientation = common.get("dataorientation", "MULTIPLEXED").upper()
    if orientation not in ("MULTIPLEXED", "VECTORIZED"):
        raise impossible_header(path, "DataOrientation is neither MULTIPLEXED nor VECTORIZED")
    is_vectorised = orientation == "VECTORIZED"

    digital_range = None
    if common.get("dataformat", "BINARY").upper() == "ASCII":
        read, length = _text_samples(data, header.get("ascii infos", {}), count, is_vectorised)
        notes += count_samples(data, length, 1, _count(path, common, "DataPoints") or None)[1]
    else:
        matrix, length, losses = _binary_samples(path, data, header, count, is_vectorised)
        read, notes = matrix, notes + losses
        if matrix.dtype.kind != "f":
            digital_range = np.iinfo(matrix.dtype).min, np.iinfo(matrix.dtype).max

    marks, starts, marker_notes = _markers(path, common.get("markerfile", ""))
    breaks, dates = list(starts), {first: date for first, date in starts.items() if date}
    start_time = dates.get(0)
    if common.get("segmentationtype", "").upper() in ("MARKERBASED", "FIXTIME"):
        breaks += range(0, length, _count(path, common, "SegmentDataPoints") or length or 1)
        dates = {}  # epochs may overlap, so they follow each other
    if late := sum(onset > length for onset, _, _ in marks):
        marker_notes.append(f"Markers after the last sample are left out: {late:,}.")
        if is_vectorised and not _count(path, common, "DataPoints"):
            marker_notes.append(
                "The data file may be cut short. As it holds one channel after another, the "
                "channels would then be mixed up; compare its size with the original's."
            )
    stretches = split_at(breaks, length)
    interval = _number(common.get("samplinginterval", ""))
    contents = Contents(
        format="BrainVision",
        labels=labels,
        units=units,
        types=[""] * count,
        sfreq=round_if_close(1e6 / interval) if interval > 0 else None,
        stretches=stretches,
        read=read,
        gains=gains,
        digital_ranges=[digital_range] * count,
        marks=[mark for mark in marks if mark[0] <= length],
        start_time=start_time,
        notes=[*notes, *marker_notes],
    )
    return with_pauses(contents, dates, "'New Segment' markers")


def _sections(path: Path) -> Sections:
    check_count(path.name, path.stat().st_size, _MOST_HEADER_BYTES, "bytes")
    text = path.read_bytes()
    if text.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = text.decode("utf-16", "replace").encode()
    # Line by line, as editors leave these files in a mixture of encodings.
    lines = decode_texts(text.removeprefix(codecs.BOM_UTF8).splitlines())
    sections: Sections = {}
    entries: dict[str, str] = {}
    for line in lines:
        if line.startswith("[") and line.endswith("]"):
            entries = sections.setdefault(line[1:-1].strip().lower(), {})
        elif "=" in line and not line.startswith(";"):
            key, _, value = line.partition("=")
            key = key.strip().lower()
            # Merged marker files repeat their numbers.
            is_repeat = key in entries and key.startswith("mk")
            entries[f"{key}.{len(entries)}" if is_repeat else key] = value.strip()
    return sections


def _number(text: str) -> float:
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return math.nan
    return number if math.isfinite(number) else math.nan


def _count(path: Path, entries: dict[str, str], key: str) -> int:
    number = _number(entries.get(key.lower()) or "0")
    if not (number >= 0 and number.is_integer()):
        raise impossible_header(path, f"{key} is not a count")
    return int(number)


def _fields(entry: str, count: int) -> list[str]:
    fields = [field.strip().replace("\\1", ",") for field in entry.split(",")]
    return (fields + [""] * count)[:count]


def _channels(
    path: Path, entries: dict[str, str], count: int
) -> tuple[list[str], list[float], list[str]]:
    if f"ch{count + 1}" in entries:
        raise impossible_header(path, f"it describes more than its {count} channels")
    labels, gains, units = [], [], []
    for number in range(1, count + 1):
        if f"ch{number}" not in entries:
            raise impossible_header(path, f"channel {number} of {count} is not described")
        label, _, resolution, unit = _fields(entries[f"ch{number}"], 4)
        gains.append(_number(resolution or "1"))
        # A decimal comma pushes the resolution's digits into the place of the unit.
        if math.isnan(gains[-1]) or unit.isdigit():
            raise impossible_header(path, f"the resolution of channel {number} is not a number")
        labels.append(label)
        # The format defines a blank unit as microvolts. 0xC2 is left by encoding a µ twice.
        units.append(unit.replace("\xc2", "") or "uV")
    return labels, gains, units


def _binary_samples(
    path: Path, data: Path, header: Sections, count: int, is_vectorised: bool
) -> tuple[BinaryMatrix, int, list[str]]:
    binary = header.get("binary infos", {})
    code = _SAMPLE_TYPES.get(binary.get("binaryformat", "").upper())
    if code is None:
        raise impossible_header(path, f"BinaryFormat is none of {', '.join(_SAMPLE_TYPES)}")
    if any(_count(path, binary, key) for key in ("ChannelOffset", "SegmentHeaderSize")):
        raise RecordingError(
            f"{path.name} has headers among its samples, which is not supported. Export it as "
            "plain binary data."
        )
    # The format gives a byte order to integers alone.
    is_big = binary.get("usebigendianorder", "").upper() == "YES" and code != "f4"
    dtype = np.dtype((">" if is_big else "<") + code)
    # An .ahdr file's data have one more channel than it describes.
    count += path.suffix.lower() == ".ahdr"
    offset, before = _count(path, binary, "DataOffset"), stamp(data)
    size = before[0] - offset - _count(path, binary, "TrailerSize")
    promised = _count(path, header["common infos"], "DataPoints") or None
    length, notes = count_samples(data, size, count * dtype.itemsize, promised)
    if is_vectorised and notes:
        raise RecordingError(
            f"{data.name} is cut short, and as it holds one channel after another, the last "
            "channels are lost. Copy or export the recording again."
        )
    matrix = BinaryMatrix(data, before, dtype, count, length if is_vectorised else None, offset)
    if dtype.kind != "f" and length and _holds_floats(data, offset):
        notes.append(
            f"The header says {binary['binaryformat']}, and the samples are read so, but they look "
            "like 32-bit floats, in which case every value is wrong. If the signal looks like "
            "noise, put BinaryFormat=IEEE_FLOAT_32 in the header."
        )
    return matrix, length, notes


def _holds_floats(data: Path, offset: int) -> bool:
    """Whether "integers" are really floats, as when a converter has kept the old header.

    Integers that pass through 0, read as floats, are tiny, huge or no numbers at all.
    """
    numbers = np.fromfile(data, "<f4", 2**14, offset=offset)
    with np.errstate(invalid="ignore"):
        numbers = numbers[numbers != 0]
        is_ordinary = (np.abs(numbers) > 1e-9) & (np.abs(numbers) < 1e8)
        return numbers.size > 100 and is_ordinary.mean() > 0.99 and 0 < (numbers < 0).mean() < 1


def _text_samples(
    data: Path, layout: dict[str, str], count: int, is_vectorised: bool
) -> tuple[Read, int]:
    check_count(data.name, data.stat().st_size, _MOST_TEXT_BYTES, "bytes of text")
    lines, columns = (_count(data, layout, key) for key in ("SkipLines", "SkipColumns"))
    unreadable = RecordingError(
        f"{data.name} is not a table of numbers for {count} channels, as its header says. Export "
        "the recording again, best as binary data."
    )
    try:
        with data.open(encoding="latin-1") as file:
            rows = [
                np.array(_cells(line, layout.get("decimalsymbol") == ",")[columns:], float)
                for number, line in enumerate(file)
                if number >= lines and line.strip()
            ]
        table: NDArray[Any] = np.stack(rows, axis=0 if is_vectorised else 1)
    except ValueError as error:
        raise unreadable from error
    if len(table) != count:
        raise unreadable

    def read(channels: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        return table[list(channels), start:stop]

    return read, table.shape[1]


def _cells(line: str, has_decimal_comma: bool) -> list[str]:
    # If spaces separate the numbers, a comma within one is decimal, whatever the header says.
    if has_decimal_comma or re.search(r"\d,\d+\s+[-+\d]", line):
        return line.replace(",", ".").split()
    return line.replace(",", " ").split()


def _markers(path: Path, stated: str) -> tuple[list[Mark], dict[int, datetime | None], list[str]]:
    """The events, each segment's first sample with its date, and notes."""
    file = side_file(path, stated, _MARKER_EXTENSIONS)
    if file is None or not file.is_file():
        name = re.split(r"[/\\]", stated)[-1]
        missing = f"The marker file {name} is missing, so events and pauses are not known."
        return [], {}, [missing] if stated else []
    marks: list[Mark] = []
    starts: dict[int, datetime | None] = {}
    damaged = 0
    for entry in _sections(file).get("marker infos", {}).values():
        kind, text, position, size, _, date = _fields(entry, 6)
        first, length = _number(position) - 1, _number(size)
        if not first >= -1:
            damaged += 1
        elif kind.casefold() == "new segment":
            sample = max(int(first), 0)
            starts[sample] = starts.get(sample) or _date(date)
        else:
            marks.append((max(first, 0), length if length > 0 else 0, f"{kind}/{text}"))
    notes = [f"Damaged markers are left out: {damaged:,}."] if damaged else []
    return marks, starts, notes


def _date(text: str) -> datetime | None:
    try:
        return datetime.strptime(text, "%Y%m%d%H%M%S%f")
    except ValueError:
        return None
