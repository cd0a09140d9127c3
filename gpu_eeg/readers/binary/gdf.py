"""Read GDF 1 and 2: a header, records of samples as in EDF, and a table of events.

MNE's reader is not used. It takes the record's duration for two integers, which from version 2.21
it is not; fails on the optional third header; resamples the slower channels; and reads every
channel in the first one's number type.
"""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from fractions import Fraction
from pathlib import Path
from statistics import multimode
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import RecordingError
from gpu_eeg.phrases import abbreviate
from gpu_eeg.readers.binary.assemble import Contents, Mark, break_notes, round_if_close, split_at
from gpu_eeg.readers.binary.side_files import check_unchanged, stamp
from gpu_eeg.readers.channels import declared_kinds
from gpu_eeg.readers.limits import MOST_CHANNELS, MOST_EVENTS, check_count, impossible_header
from gpu_eeg.readers.text.encoding import decode_texts

# Codes of ISO/IEEE 11073-10101.
_UNITS = {4256: "V", 4274: "mV", 4275: "uV", 4276: "nV", 544: "%", 6048: "degC", 2496: "Hz"}
_SAMPLE_TYPES: dict[int, np.dtype] = {
    **{i + 1: np.dtype(f"<{'iu'[i % 2]}{2 ** (i // 2)}") for i in range(8)},
    16: np.dtype("<f4"),
    17: np.dtype("<f8"),
    279: np.dtype([("low", "<u2"), ("high", "i1")]),
    535: np.dtype([("low", "<u2"), ("high", "u1")]),
}
_NEW_SEGMENT, _SPARSE_SAMPLE = 0x7FFE, 0x7FFF


@dataclass(frozen=True)
class _Signal:
    label: str
    unit: str
    physical: tuple[float, float]
    digital: tuple[float, float]
    dtype: np.dtype
    samples_per_record: int
    first_byte: int
    """Where its samples start in each record."""


def read_gdf(path: Path) -> Contents:
    """Read the header and the events."""
    before = stamp(path)
    size = before[0]
    with path.open("rb") as file:
        fixed = file.read(256)
        version = _version(path, fixed)
        is_version_1 = version < 1.9
        (count,) = struct.unpack_from("<I" if is_version_1 else "<H", fixed, 252)
        (first,) = struct.unpack_from("<q" if is_version_1 else "<H", fixed, 184)
        first *= 1 if is_version_1 else 256
        if not 256 * (count + 1) <= first <= size:
            raise impossible_header(path, "its length fits neither its channels nor the file")
        check_count(path.name, count, MOST_CHANNELS, "channels")
        described = _signals(path, file.read(256 * count), count, is_version_1)
        signals = [signal for signal in described if signal.samples_per_record]
        width = sum(signal.samples_per_record * signal.dtype.itemsize for signal in signals)
        (promised,) = struct.unpack_from("<q", fixed, 236)
        records, notes = _record_count(path, size - first, width, promised)
        file.seek(first + records * width)
        table = file.read() if records == promised else b""

    labels, units = [s.label for s in signals], [s.unit for s in signals]
    types = [""] * len(signals)
    kinds = declared_kinds(labels, units, types)
    eeg = [signal for signal, kind in zip(signals, kinds, strict=True) if kind == "eeg"]
    usual = max(multimode(signal.samples_per_record for signal in eeg or signals))
    seconds = _record_seconds(fixed, version)
    sfreq = round_if_close(usual / seconds) if seconds else None

    common = math.lcm(*(signal.samples_per_record for signal in signals))
    marks, event_notes = _events(path, table, version, sfreq, usual / common, records * usual)
    # A break must fall between two samples at every rate.
    step = usual // math.gcd(*(signal.samples_per_record for signal in signals))
    breaks = [at / step for at, _, text in marks if text == str(_NEW_SEGMENT)]
    cuts = [step * whole(at) for at in breaks for whole in (math.floor, math.ceil)]
    stretches = split_at(cuts, records * usual)

    def read(channels: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        check_unchanged(path, before)
        data = np.memmap(path, np.uint8, "r", first, (records, width))
        return np.array([_read_signal(data, signals[i], start, stop) for i in channels])

    gains, offsets = zip(*map(_scale, signals), strict=True)
    if dead := [label for label, gain in zip(labels, gains, strict=True) if not gain]:
        notes.append(
            f"Channels with an empty or unreadable range are dead, and flat: {abbreviate(dead)}."
        )
    if sparse := [repr(signal.label) for signal in described if not signal.samples_per_record]:
        notes.append(f"Signals with no regular samples are left out: {abbreviate(sparse)}.")
    return Contents(
        format="GDF",
        labels=labels,
        units=units,
        types=types,
        sfreq=sfreq,
        stretches=stretches,
        read=read,
        gains=gains,
        offsets=offsets,
        digital_ranges=[_digital_range(signal) for signal in signals],
        relative_rates=[Fraction(signal.samples_per_record, usual) for signal in signals],
        marks=marks,
        start_time=_start_time(fixed, is_version_1),
        notes=[*notes, *event_notes, *break_notes(stretches, f"events {_NEW_SEGMENT}")],
    )


def _version(path: Path, fixed: bytes) -> float:
    digits = fixed[4:8].rstrip(b" \0")
    if len(fixed) < 256 or fixed[:4] != b"GDF " or not digits.replace(b".", b"", 1).isdigit():
        raise impossible_header(path, "it does not begin with GDF and a version")
    return float(digits)


def _signals(path: Path, fields: bytes, count: int, is_version_1: bool) -> list[_Signal]:
    def column(offset: int, code: str) -> tuple[Any, ...]:
        return struct.unpack_from("<" + code * count, fields, offset * count)

    def texts(offset: int, width: int) -> list[str]:
        return decode_texts([cell.partition(b"\0")[0] for cell in column(offset, f"{width}s")])

    units = texts(96, 8 if is_version_1 else 6)
    if not is_version_1:
        units = [_UNITS.get(code, text) for code, text in zip(column(102, "H"), units, strict=True)]
    number = "q" if is_version_1 else "d"
    columns = (
        texts(0, 16),
        units,
        zip(column(104, "d"), column(112, "d"), strict=True),
        zip(column(120, number), column(128, number), strict=True),
        column(216, "I"),
        column(220, "I"),
    )
    signals, position = [], 0
    for label, unit, physical, digital, samples, code in zip(*columns, strict=True):
        if samples and code not in _SAMPLE_TYPES:
            raise impossible_header(path, f"the number type of {label!r}, {code}, is not known")
        dtype = _SAMPLE_TYPES[code if samples else 1]
        signals.append(_Signal(label, unit, physical, digital, dtype, samples, position))
        position += samples * dtype.itemsize
    return signals


def _record_count(path: Path, size: int, width: int, promised: int) -> tuple[int, list[str]]:
    held = size // width if width else 0
    if not held or not promised:
        raise RecordingError(
            f"{path.name} holds no whole record of samples. Copy or export the recording again."
        )
    if promised < 0:
        return held, [f"The header gives no record count; the {held:,} whole records are read."]
    if held < promised:
        return held, [
            f"The file is cut short: it holds {held:,} of {promised:,} records, and its events, "
            "which follow them, are lost."
        ]
    return promised, []


def _record_seconds(fixed: bytes, version: float) -> float:
    """The duration of a record, or 0 if the header gives none."""
    (seconds,) = struct.unpack_from("<d", fixed, 244)
    # Two integers, read as one float, are almost 0. Some writers use them in any version.
    if version < 2.21 or 0 < seconds < 1e-30:
        numerator, denominator = struct.unpack_from("<II", fixed, 244)
        seconds = numerator / denominator if denominator else 0
    return seconds if 0 < seconds < math.inf else 0


def _scale(signal: _Signal) -> tuple[float, float]:
    """The gain, which is 0 for a dead channel, and the offset."""
    (low, high), (bottom, top) = signal.physical, signal.digital
    if signal.dtype.kind == "f" and signal.physical == signal.digital:
        return 1.0, 0.0
    gain = (high - low) / (top - bottom) if top != bottom else math.nan
    offset = low - bottom * gain
    return (gain, offset) if math.isfinite(offset) else (0.0, 0.0)


def _digital_range(signal: _Signal) -> tuple[int, int] | None:
    """The digital range, if the samples are integers that a float holds exactly."""
    low, high = sorted(signal.digital)
    is_exact = signal.dtype.kind != "f" and -(2**32) <= low <= high <= 2**32
    return (int(low), int(high)) if is_exact else None


def _read_signal(data: NDArray[np.uint8], signal: _Signal, start: int, stop: int) -> NDArray[Any]:
    shape, strides = (len(data), signal.samples_per_record), (data.shape[1], signal.dtype.itemsize)
    numbers = np.ndarray(shape, signal.dtype, data, signal.first_byte, strides).flat[start:stop]
    if signal.dtype.names:
        return numbers["high"] * 65536.0 + numbers["low"]
    with np.errstate(invalid="ignore"):
        return numbers.astype(np.float64)


def _events(
    path: Path, table: bytes, version: float, sfreq: float | None, tick: float, length: int
) -> tuple[list[Mark], list[str]]:
    """Read the events. One unit of their times is `tick` samples, unless the table gives a rate."""
    if not table.strip(b"\0"):
        return [], []
    short, head = int.from_bytes(table[1:4], "little"), table[4:8].ljust(4, b"\0")
    if version < 1.94:
        rate, count = float(short), int.from_bytes(head, "little")
    else:
        (rate,), count = struct.unpack("<f", head), short
    has_durations = table[0] in (3, 7)
    if table[0] not in (1, 3, 5, 7) or len(table) < 8 + count * (12 if has_durations else 6):
        return [], ["The table of events is damaged or cut short, and is left out."]
    check_count(path.name, count, MOST_EVENTS, "events")
    if sfreq and 0 < rate < math.inf:
        # The table's rate has only a float32's digits, or none after the point.
        is_same = abs(rate - sfreq) < (1 if version < 1.94 else 1e-6 * sfreq)
        tick = 1 if is_same else sfreq / rate
    positions = np.frombuffer(table, "<u4", count, 8).tolist()
    codes = np.frombuffer(table, "<u2", count, 8 + 4 * count).tolist()
    durations = [0] * count
    if has_durations:
        durations = np.frombuffer(table, "<u4", count, 8 + 8 * count).tolist()
    events = [
        (max(position - 1, 0) * tick, duration * tick, str(code))
        for position, duration, code in zip(positions, durations, codes, strict=True)
        if code != _SPARSE_SAMPLE
    ]
    marks = [event for event in events if event[0] <= length]
    late = len(events) - len(marks)
    return marks, [f"Events after the last sample are left out: {late:,}."] if late else []


def _start_time(fixed: bytes, is_version_1: bool) -> datetime | None:
    try:
        if is_version_1:
            return datetime.strptime(fixed[168:182].decode(), "%Y%m%d%H%M%S")
        # In 2**32ths of a day, where 1 January of the year 1 is day 367.
        days = int.from_bytes(fixed[168:176], "little") / 2**32 - 367
        return datetime(1, 1, 1) + timedelta(milliseconds=round(days * 86_400_000))
    except (ValueError, OverflowError):
        return None
