"""Read an EDF+ file's annotations, and find its gaps from the start times of its records.

In each record an annotation signal holds lists ``+onset [0x15 duration] 0x14 text 0x14 ... 0x00``.
The first list of the first such signal has an empty text, and its onset is the record's start.
"""

import re
from array import array
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import RecordingError
from gpu_eeg.phrases import abbreviate, pluralise
from gpu_eeg.readers.edf.header import Header
from gpu_eeg.readers.edf.samples import record_bytes
from gpu_eeg.readers.recording import Event, Segment
from gpu_eeg.readers.text.encoding import decode_texts

_SECONDS = rb"(?:\d{1,12}(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d\d?)?"
_TIMING = re.compile(rb" *([+-]?%b) *(?:\x15 *(\+?%b|-1(?:\.0*)?)? *)?\x14" % (_SECONDS, _SECONDS))
_LIST = re.compile(rb"[^\0]+")
# Start times written to the millisecond differ from the truth by less than this.
_ROUNDING_SECONDS = 0.00099


@dataclass(frozen=True)
class Timeline:
    """A file's times, in seconds from its first sample."""

    origin: float
    """Seconds from the header's start time to the first sample."""
    segments: tuple[Segment, ...]
    events: tuple[Event, ...]
    notes: tuple[str, ...]


def read_timeline(header: Header, record_seconds: Fraction) -> Timeline:
    """Read the annotations. ``record_seconds`` differs from the header's under ``--sfreq``."""
    starts, annotations, damaged = _scan(header)
    origin = float(starts[0]) if np.isfinite(starts[0]) else 0.0
    time_scale = _time_scale(header, starts, record_seconds)
    segments, notes = _segments(header, (starts - origin) * time_scale, record_seconds)
    events, losses = _events(annotations, damaged, origin, time_scale)
    return Timeline(origin, segments, tuple(events), (*notes, *losses))


def read_annotations(header: Header) -> tuple[list[Event], list[str]]:
    """The events of a file without signals, in seconds from its header's start time, and notes."""
    _, annotations, damaged = _scan(header)
    return _events(annotations, damaged, 0.0, 1.0)


def _events(
    annotations: list[tuple[float, float, bytes]], damaged: int, origin: float, time_scale: float
) -> tuple[list[Event], list[str]]:
    texts = decode_texts([text for _, _, text in annotations])
    events = [
        Event(round((onset - origin) * time_scale, 9), duration * time_scale, text)
        for (onset, duration, _), text in zip(annotations, texts, strict=True)
        if text
    ]
    return events, [f"Damaged annotations are left out: {damaged:,} in all."] if damaged else []


def _scan(header: Header) -> tuple[NDArray[np.float64], list[tuple[float, float, bytes]], int]:
    """Each record's start (NaN where it has none), the annotations, and how many were damaged."""
    signals = [s for s in header.signals if s.is_annotations and s.samples_per_record]
    starts = array("d", [np.nan]) * (header.record_count if signals else 1)
    annotations = []
    damaged = 0
    for signal in signals:
        for record, raw in enumerate(record_bytes(header, signal)):
            lists = _LIST.findall(raw.rstrip(b"\0 "))
            first = _TIMING.match(lists[0]) if lists and signal is signals[0] else None
            if first and lists[0][first.end() : first.end() + 1] in (b"\x14", b""):
                starts[record] = _seconds(first[1])
                rest = lists[0][first.end() + 1 :]
                if not rest:
                    del lists[0]
                elif rest[:1] in b"+-" and _TIMING.match(rest) and rest.count(b"\x14") > 1:
                    lists[0] = rest  # some writers leave out the NUL after the record's start
            for entry in lists:
                if not (timing := _TIMING.match(entry)):
                    damaged += 1
                    continue
                *texts, unfinished = entry[timing.end() :].split(b"\x14")
                damaged += bool(unfinished.strip())
                onset, duration = _seconds(timing[1]), max(_seconds(timing[2] or b"0"), 0.0)
                annotations += [(onset, duration, text) for text in texts if text]
    return np.array(starts), annotations, damaged


def _seconds(text: bytes) -> float:
    return float(text.replace(b",", b"."))


def _time_scale(header: Header, starts: NDArray[np.float64], record_seconds: Fraction) -> float:
    """What to multiply the file's times by, so that under ``--sfreq`` events keep their samples."""
    if header.record_seconds == record_seconds:
        return 1.0
    steps = np.diff(starts)
    steps = steps[steps > 0]
    if steps.size:  # the record starts show which clock the annotations were written by
        if np.isclose(steps, float(record_seconds), rtol=1e-4).mean() > 0.5:
            return 1.0
        if header.record_seconds is None:
            return float(record_seconds) / float(np.quantile(steps, 0.5, method="lower"))
    return float(record_seconds / (header.record_seconds or record_seconds))


def _segments(
    header: Header, starts: NDArray[np.float64], record_seconds: Fraction
) -> tuple[tuple[Segment, ...], list[str]]:
    unbroken = (Segment(0.0, float(header.record_count * record_seconds)),)
    if header.record_count == 1:
        return unbroken, []
    if np.isnan(starts).any():
        if header.discontinuous:
            raise _unknown_gaps_error(header, "does not say when each data record starts")
        return unbroken, []

    seconds = float(record_seconds)
    fastest = max(s.samples_per_record for s in header.signals if not s.is_annotations)
    steps = np.diff(starts)
    is_break = np.abs(steps - seconds) > max(seconds / fastest / 2, _ROUNDING_SECONDS)
    if not is_break.any():
        return unbroken, []
    if not header.discontinuous and (is_break.mean() > 0.5 or (steps[is_break] < seconds).any()):
        return unbroken, [
            "The start times of the data records disagree with their duration. The file is read "
            "as continuous, as its header says; check the sampling rate and the events' times."
        ]
    if (steps[is_break] < seconds / 2).any():
        raise _unknown_gaps_error(header, "its data records overlap or run backwards in time")

    edges = [0, *(np.flatnonzero(is_break) + 1).tolist(), header.record_count]
    segments = tuple(
        Segment(round(float(starts[first]), 9), float((last - first) * record_seconds))
        for first, last in pairwise(edges)
    )
    return segments, [_gap_note(segments, header.discontinuous)]


def _gap_note(segments: tuple[Segment, ...], declared: bool) -> str:
    gaps = [f"{a.start + a.duration:.10g} s to {b.start:.10g} s" for a, b in pairwise(segments)]
    despite = "" if declared else ", though its header calls it continuous"
    return f"The recording has {pluralise(len(gaps), 'gap')}{despite}: {abbreviate(gaps)}."


def _unknown_gaps_error(header: Header, cause: str) -> RecordingError:
    return RecordingError(
        f"{header.path.name} is marked as having gaps (EDF+D), but {cause}, so the gaps cannot "
        "be placed. Export it again, as one continuous file for each stretch."
    )
