"""Parse the header of an EDF or BDF file, and check it against the file's size.

A file has a header of 256 bytes, 256 more for each signal, and then data records. A record holds a
fixed number of little-endian integers of the first signal, then of the second, and so on.

Bytes 8 to 167 identify the patient and the recording, and are skipped. No message quotes
a field that fails to parse, since in a misaligned header it could hold part of a name.
"""

import os
import re
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from itertools import accumulate
from pathlib import Path

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.limits import impossible_header
from gpu_eeg.readers.text.encoding import decode_texts

_BLOCK = 256
_SIGNAL_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8)
_NUMBER = re.compile(rb"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?0*[12]?\d)?")
_ANNOTATION_LABELS = (b"edf annotations", b"bdf annotations")
# The micro sign of Shift JIS, DOS and Greek Windows, too short for its code page to be guessed.
_MICROVOLT_BYTES = (b"\x83\xcaV", b"\xe6V", b"\xecV")
_EXPORT_AGAIN = "Copy or export the recording again."


@dataclass(frozen=True)
class Signal:
    """One signal's entry in the header. A range is None where it is not two numbers."""

    label: str
    unit: str
    physical_range: tuple[Fraction, Fraction] | None
    digital_range: tuple[Fraction, Fraction] | None
    samples_per_record: int
    first_byte: int
    """Where its samples start in each record."""
    is_annotations: bool


@dataclass(frozen=True)
class Header:
    """What is needed to find any sample. ``record_count`` is what the file really holds."""

    path: Path
    stamp: tuple[int, int]
    """The file's size and time of change when the header was read."""
    sample_bytes: int
    discontinuous: bool
    start_time: datetime | None
    data_start: int
    record_bytes: int
    record_count: int
    record_seconds: Fraction | None
    signals: tuple[Signal, ...]
    notes: tuple[str, ...]


def has_signature(start: bytes) -> bool:
    """Whether a file's first eight bytes are those of EDF or BDF."""
    return start[1:8] == b"BIOSEMI" or _trim(start[:8]) == b"0"


def signal_labels(path: Path) -> list[str]:
    """The labels of an EDF or BDF file's signals; none for a file of another kind."""
    with path.open("rb", buffering=0) as file:
        fixed = file.read(_BLOCK)
        count = _trim(fixed[252:])
        if not (has_signature(fixed) and count.isdigit() and int(count)):
            return []
        fields = file.read(16 * int(count))
    return [_trim(fields[i : i + 16]).decode("latin-1") for i in range(0, len(fields), 16)]


def holds_only_annotations(path: Path) -> bool:
    """Whether this is an EDF+ file with no samples, such as a hypnogram."""
    labels = signal_labels(path)
    return bool(labels) and all(label.lower().encode() in _ANNOTATION_LABELS for label in labels)


def read_header(path: Path, *, needs_signals: bool = True) -> Header:
    """Parse the header, or raise RecordingError."""
    with path.open("rb") as file:
        status = os.fstat(file.fileno())
        fixed = file.read(_BLOCK)
        signal_count = _signal_count(path, fixed, status.st_size)
        fields = [
            [_trim(file.read(width)) for _ in range(signal_count)] for width in _SIGNAL_FIELD_WIDTHS
        ]
    labels, _, units, physical_low, physical_high, digital_low, digital_high, _, counts = fields
    lengths = [
        _count(path, field, f"the sample count of signal {i + 1}") for i, field in enumerate(counts)
    ]
    is_annotations = [label.lower() in _ANNOTATION_LABELS for label in labels]
    if needs_signals and all(is_annotations):
        raise RecordingError(
            f"{path.name} holds annotations and no signals. Give the recording that it describes."
        )
    counted = [n for n, skipped in zip(lengths, is_annotations, strict=True) if not skipped]
    if not any(counted if needs_signals else lengths):
        raise impossible_header(path, "no signal has any samples")
    promised = _number(fixed[236:244])
    if promised is None or promised.denominator != 1 or promised < -1:
        raise impossible_header(path, "the number of data records is not a count")

    digital = [_range(*ends) for ends in zip(digital_low, digital_high, strict=True)]
    samples = int(promised) * sum(lengths)
    sample_bytes = _sample_bytes(path, fixed, digital, status.st_size, samples)
    data_start = _data_start(path, fixed, signal_count, status.st_size - samples * sample_bytes)
    record_bytes = sum(lengths) * sample_bytes
    record_count, notes = _records(path, int(promised), status.st_size - data_start, record_bytes)

    texts = decode_texts(labels + [b"uV" if unit in _MICROVOLT_BYTES else unit for unit in units])
    starts = [0, *accumulate(lengths)]
    seconds = _number(fixed[244:252])
    return Header(
        path=path,
        stamp=(status.st_size, status.st_mtime_ns),
        sample_bytes=sample_bytes,
        discontinuous=fixed[192:197].upper() in (b"EDF+D", b"BDF+D"),
        start_time=_start_time(fixed[168:176], fixed[176:184]),
        data_start=data_start,
        record_bytes=record_bytes,
        record_count=record_count,
        record_seconds=seconds if seconds is not None and seconds > 0 else None,
        signals=tuple(
            Signal(
                label=texts[i],
                unit=texts[signal_count + i],
                physical_range=_range(physical_low[i], physical_high[i]),
                digital_range=digital[i],
                samples_per_record=lengths[i],
                first_byte=starts[i] * sample_bytes,
                is_annotations=is_annotations[i],
            )
            for i in range(signal_count)
        ),
        notes=notes,
    )


def _signal_count(path: Path, fixed: bytes, size: int) -> int:
    if not fixed:
        raise RecordingError(f"{path.name} is empty. {_EXPORT_AGAIN}")
    if fixed.startswith(b"version https://git-lfs"):
        raise RecordingError(
            f"{path.name} is a Git LFS pointer, not a recording. Fetch it with 'git lfs pull'."
        )
    if not has_signature(fixed):
        raise RecordingError(
            f"{path.name} is not an EDF or BDF file: it does not start as one. "
            "Unpack it if it is compressed, or export the recording as EDF or BDF."
        )
    if len(fixed) < _BLOCK:
        raise RecordingError(f"{path.name} is cut short inside its header. {_EXPORT_AGAIN}")
    count = _count(path, fixed[252:], "the number of signals")
    if count == 0:
        raise impossible_header(path, "it lists no signals")
    if _BLOCK * (count + 1) > size:
        raise RecordingError(
            f"{path.name} is cut short inside its header: {count:,} signals do not fit in its "
            f"{size:,} bytes. {_EXPORT_AGAIN}"
        )
    return count


def _sample_bytes(
    path: Path,
    fixed: bytes,
    digital: list[tuple[Fraction, Fraction] | None],
    size: int,
    samples: int,
) -> int:
    """Some writers put 24-bit samples under EDF's signature. The size and a hint of BDF show it."""
    if fixed[1:8] == b"BIOSEMI":
        return 3
    looks_like_bdf = (
        path.suffix.lower() == ".bdf"
        or fixed[192:236].startswith((b"24BIT", b"BDF"))
        or any(abs(end) > 2**16 for ends in digital if ends for end in ends)
    )
    return 3 if looks_like_bdf and size == _BLOCK * (len(digital) + 1) + 3 * samples else 2


def _data_start(path: Path, fixed: bytes, signal_count: int, implied: int) -> int:
    """If the stated length disagrees with the signal count, the file's size decides."""
    standard = _BLOCK * (signal_count + 1)
    stated = _number(fixed[184:192])
    if standard in (stated, implied):
        return standard
    if stated == implied > standard:
        return implied
    raise impossible_header(path, f"its stated length is not that of {signal_count:,} signals")


def _records(
    path: Path, promised: int, data_bytes: int, record_bytes: int
) -> tuple[int, tuple[str, ...]]:
    held, spare = divmod(data_bytes, record_bytes)
    if held <= 0:
        raise RecordingError(
            f"{path.name} holds no whole data record: its header claims {record_bytes:,} bytes "
            f"for each, and {max(data_bytes, 0):,} follow it. {_EXPORT_AGAIN}"
        )
    if promised <= 0:
        loss = f", and {spare:,} bytes of an incomplete one are lost" if spare else ""
        return held, (
            "The header does not give the number of data records, as when a recording is not "
            f"closed; the {held:,} whole records are read{loss}.",
        )
    if held < promised:
        return held, (
            f"The file is cut short: {held:,} of its {promised:,} data records are whole and are "
            f"read, and {promised - held:,} are lost.",
        )
    if spare:
        return promised, (
            f"{data_bytes - promised * record_bytes:,} bytes follow the {promised:,} data records "
            "that the header counts, and are not read.",
        )
    if held > promised:
        return held, (
            f"The header counts {promised:,} data records, but the file holds exactly {held:,}; "
            "all are read.",
        )
    return held, ()


def _start_time(date: bytes, time: bytes) -> datetime | None:
    try:
        day, month, year, hour, minute, second = map(int, re.findall(rb"\d+", date + b" " + time))
        century = 1900 if year >= 85 else 2000
        return datetime(century + year, month, day, hour, minute, second) if year < 100 else None
    except ValueError:  # anonymisers blank the date or zero it
        return None


def _trim(field: bytes) -> bytes:
    """Writers in C end a field with NUL, and may leave anything after it."""
    return field.lstrip(b"\0").partition(b"\0")[0].strip()


def _number(field: bytes) -> Fraction | None:
    text = _trim(field).replace(b",", b".")
    return Fraction(text.decode()) if _NUMBER.fullmatch(text) else None


def _range(low: bytes, high: bytes) -> tuple[Fraction, Fraction] | None:
    first, second = _number(low), _number(high)
    return None if first is None or second is None else (first, second)


def _count(path: Path, field: bytes, what: str) -> int:
    number = _number(field)
    if number is None or number.denominator != 1 or number < 0:
        raise impossible_header(path, f"{what} is not a count")
    return int(number)
