"""Open Lab Streaming Layer's XDF files as recordings, through pyxdf."""

import io
import logging
import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from gpu_eeg.errors import RecordingError
from gpu_eeg.phrases import abbreviate
from gpu_eeg.readers.recording import Event, Recording
from gpu_eeg.readers.tabular.assemble import (
    MOST_CHANNELS,
    Signal,
    assemble_table,
    check_size,
    guess_kinds,
)
from gpu_eeg.readers.tabular.time_stamps import Floats, Timeline, stamped_timeline

_STREAM_HEADER, _SAMPLES = 2, 3
_VALUE_BYTES = {b"int8": 1, b"int16": 2, b"int32": 4, b"int64": 8, b"float32": 4, b"double64": 8}
_KINDS = {kind: kind for kind in ("eog", "ecg", "emg", "stim", "misc")} | {
    "ekg": "ecg",
    "trigger": "stim",
    "trg": "stim",
    "marker": "stim",
    "markers": "stim",
    "aux": "misc",
    "acc": "misc",
    "accelerometer": "misc",
}


@dataclass(frozen=True)
class _Stream:
    name: str
    type: str
    rate: float
    channels: list[Any]
    values: Any
    stamps: Floats

    @property
    def is_sampled(self) -> bool:
        return self.rate > 0 and isinstance(self.values, np.ndarray)


def open_xdf(path: Path, *, unit: str | None, sfreq: float | None) -> Recording:
    """Read the EEG streams, each at its own rate, and the marker streams as events."""
    notes: list[str] = []
    streams = [stream for stream in _load(path, notes) if stream.stamps.size]
    sampled = [stream for stream in streams if stream.is_sampled]
    eeg = [s for s in streams if s.type in ("eeg", "exg") and isinstance(s.values, np.ndarray)]
    if not eeg and len(sampled) == 1:
        eeg = sampled
    if not eeg:
        found = abbreviate([f"{s.name} ({s.type})" for s in streams]) or "none with samples"
        raise RecordingError(
            f"{path.name} has no stream of the type EEG. Its streams are: {found}. Record or "
            "export the EEG with that type."
        )
    if sfreq and len({stream.rate for stream in eeg}) > 1:
        raise RecordingError(
            f"{path.name} has EEG streams at several rates, so --sfreq cannot apply. Leave it out."
        )
    timelines = [stamped_timeline(path.name, s.stamps, s.rate or None, sfreq) for s in eeg]
    timeline, rows = timelines[0], [np.arange(eeg[0].stamps.size)]
    if len(eeg) > 1:
        timeline, rows = _shared_timeline(path.name, eeg, timelines)
    signals = []
    for stream, times, kept in zip(eeg, timelines, rows, strict=True):
        table = stream.values[kept] if len(eeg) > 1 else stream.values
        check_size(path.name, *table.shape)
        signals += _signals(stream, table, times.sfreq)
    others = [stream for stream in streams if all(stream is not chosen for chosen in eeg)]
    markers = [s for s in others if not s.is_sampled or s.type in ("markers", "marker")]
    if unused := [s.name for s in others if all(s is not marker for marker in markers)]:
        notes.append(
            f"Streams that are neither EEG nor markers are left out: {abbreviate(unused)}."
        )
    events = _events(markers, eeg[0].stamps[rows[0]], timeline)
    return assemble_table("XDF", signals, timeline, unit=unit, notes=notes, events=events)


def _is_not_about_segments(record: logging.LogRecord) -> bool:
    return "clock-segments differ" not in record.getMessage()


def _load(path: Path, notes: list[str]) -> list[_Stream]:
    import pyxdf

    raw = path.read_bytes()
    whole = _complete_length(path.name, raw)
    if whole < len(raw):
        notes.append(f"The file is cut short: its last {len(raw) - whole:,} bytes are left out.")
    # Without its dejittering, pyxdf warns of "segments that differ" in intact files.
    logging.getLogger("pyxdf.pyxdf").addFilter(_is_not_about_segments)
    try:
        # pyxdf's own dejittering smooths over any dropout shorter than a second.
        with np.errstate(all="ignore"):
            loaded, _ = pyxdf.load_xdf(io.BytesIO(raw[:whole]), dejitter_timestamps=False)
        return [
            _Stream(
                name=_text(s["info"], "name"),
                type=_text(s["info"], "type").casefold(),
                rate=float(_text(s["info"], "nominal_srate")),
                channels=_child(_child(s["info"], "desc"), "channels").get("channel", []),
                values=s["time_series"],
                stamps=np.asarray(s["time_stamps"], np.float64),
            )
            for s in loaded
        ]
    except Exception as error:  # pyxdf has no error type of its own
        raise RecordingError(f"{path.name} is damaged ({error}). Copy it again.") from error


def _complete_length(name: str, raw: bytes) -> int:
    """Where the last whole chunk ends. pyxdf trusts each count, and reads on past a chunk's end."""
    if not raw.startswith(b"XDF:"):
        raise RecordingError(f"{name} is not an XDF file. If it is compressed, unpack it first.")

    def read_length(at: int) -> tuple[int, int]:
        """An integer that follows a byte with its size, and the position after it."""
        if raw[at] not in (1, 4, 8):
            raise ValueError
        return int.from_bytes(raw[at + 1 : at + 1 + raw[at]], "little"), at + 1 + raw[at]

    shapes: dict[int, tuple[int, int]] = {}
    position = 4
    try:
        while position < len(raw):
            length, start = read_length(position)
            end = start + length
            if end > len(raw):
                break
            if length < 2:
                raise ValueError
            tag = int.from_bytes(raw[start : start + 2], "little")
            if tag == _STREAM_HEADER:
                shapes[struct.unpack_from("<I", raw, start + 2)[0]] = _shape(raw[start + 6 : end])
            elif tag == _SAMPLES:
                width, size = shapes[struct.unpack_from("<I", raw, start + 2)[0]]
                count, at = read_length(start + 6)
                for _ in range(min(count, length)):
                    at += 9 if raw[at] else 1
                    at += width * size
                    for _ in range(0 if size else width):
                        at = sum(read_length(at))
                    if at > end:
                        raise ValueError
                if at != end:
                    raise ValueError
            position = end
    except (ValueError, KeyError, IndexError, struct.error) as error:
        raise RecordingError(
            f"{name} is damaged: the chunk at byte {position:,} does not hold what it claims. "
            "Copy it again."
        ) from error
    return position


def _shape(header: bytes) -> tuple[int, int]:
    """A stream's channel count, and the bytes of one value: 0 for text."""
    fields = dict(re.findall(rb"<(channel_count|channel_format)>\s*(\w+)", header)[::-1])
    width, kind = int(fields[b"channel_count"]), fields[b"channel_format"]
    if width > 16 * MOST_CHANNELS or b"<!ENTITY" in header:
        raise ValueError
    return width, 0 if kind == b"string" else _VALUE_BYTES[kind]


def _child(node: Any, tag: str) -> Any:
    child = (node.get(tag) or [None])[0]
    return child if isinstance(child, dict) else {}


def _text(node: Any, tag: str) -> str:
    text = (node.get(tag) or [""])[0] if isinstance(node, dict) else ""
    return text.strip() if isinstance(text, str) else ""


def _signals(stream: _Stream, table: Any, sfreq: float) -> list[Signal]:
    width = table.shape[1]
    described = stream.channels if len(stream.channels) == width else [{}] * width
    labels = [_text(channel, "label") or _text(channel, "name") for channel in described]
    units = [_text(channel, "unit") for channel in described]
    kinds = [
        _KINDS.get(_text(channel, "type").casefold(), kind)
        for channel, kind in zip(described, guess_kinds(labels, units), strict=True)
    ]
    return [Signal(labels[i], units[i], kinds[i], table, i, sfreq) for i in range(width)]


def _shared_timeline(
    name: str, streams: Sequence[_Stream], timelines: Sequence[Timeline]
) -> tuple[Timeline, list[Any]]:
    """A recording has one set of segments: the stretches in which every EEG stream ran."""
    spans: list[tuple[float, float, list[tuple[int, int]]]] = [(-np.inf, np.inf, [])]
    for stream, times in zip(streams, timelines, strict=True):
        own = [(stream.stamps[a], stream.stamps[b - 1], (a, b)) for a, b in pairwise(times.bounds)]
        spans = [
            (max(start, first), min(stop, last), [*parts, part])
            for start, stop, parts in spans
            for first, last, part in own
            if max(start, first) < min(stop, last)
        ]
    rates = [times.sfreq for times in timelines]
    rows: list[list[Any]] = [[] for _ in streams]
    starts: list[float] = []
    bounds, taken, origin = [0], [0] * len(streams), 0.0
    for start, _, parts in spans:
        firsts = [
            a + int(np.argmax(stream.stamps[a:b] >= start - 0.5 / rate))
            for stream, rate, (a, b) in zip(streams, rates, parts, strict=True)
        ]
        room = [b - first for first, (_, b) in zip(firsts, parts, strict=True)]
        count = int(min(n * rates[0] / rate for n, rate in zip(room, rates, strict=True)))
        while count > 0:
            total = (bounds[-1] + count) / rates[0]
            counts = [round(total * rate) - n for rate, n in zip(rates, taken, strict=True)]
            if all(n <= most for n, most in zip(counts, room, strict=True)):
                break
            count -= 1
        if count < 1:
            continue
        for i, (first, n) in enumerate(zip(firsts, counts, strict=True)):
            rows[i].append(np.arange(first, first + n))
            taken[i] += n
        if starts:
            previous_end = starts[-1] + (bounds[-1] - bounds[-2]) / rates[0]
            starts.append(max(float(start - origin), previous_end))
        else:
            starts, origin = [0.0], start
        bounds.append(bounds[-1] + count)
    names = abbreviate([stream.name for stream in streams])
    if not starts:
        raise RecordingError(
            f"The EEG streams of {name} ({names}) never ran at the same time. Save each in a file "
            "of its own."
        )
    lost = sum(stream.stamps.size for stream in streams) - sum(taken)
    note = (
        f"The EEG streams {names} are read in that order, where all of them ran; {lost:,} samples "
        "outside those stretches are left out."
    )
    notes = tuple(dict.fromkeys([note, *(n for times in timelines for n in times.notes)]))
    kept = [np.concatenate(parts) for parts in rows]
    return Timeline(rates[0], tuple(bounds), tuple(starts), notes), kept


def _events(markers: Sequence[_Stream], stamps: Floats, timeline: Timeline) -> list[Event]:
    """Markers are placed among the EEG's samples, since its clock drifts from the nominal rate."""
    on_clock, in_recording = [], []
    for segment, (first, stop) in zip(timeline.segments, pairwise(timeline.bounds), strict=True):
        last = stop - first - 1
        rows = np.arange(last + 1) - last / 2
        own = np.nan_to_num(stamps[first:stop]).clip(-1e30, 1e30)
        reach = (rows @ (own - own[0])) / (rows @ rows) * last / 2 if last else 0.0
        on_clock += [own.mean() - reach, own.mean() + reach]
        in_recording += [segment.start, segment.start + last / timeline.sfreq]
    clock, events = np.maximum.accumulate(on_clock), []
    for stream in markers:
        onsets = np.interp(stream.stamps, clock, in_recording)
        onsets += stream.stamps - np.clip(stream.stamps, clock[0], clock[-1])
        previous = ""
        for onset, row in zip(onsets, stream.values, strict=True):
            cells = (v if isinstance(v, str) else f"{v:.15g}" for v in row)
            text = " ".join(" ".join(cells).split())
            is_held = stream.is_sampled and text in ("0", previous)
            if text and not is_held and np.isfinite(onset):
                events.append(Event(round(float(onset), 9), 0.0, text))
            previous = text
    return events
