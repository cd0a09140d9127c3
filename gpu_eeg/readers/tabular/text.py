"""Text tables of samples as recordings: OpenBCI's, muse-lsl's, and anyone's."""

import re
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.channels import channel_kinds, listed
from gpu_eeg.readers.plain_signals import Signal, check_size, plain_recording
from gpu_eeg.readers.recording import Event, Recording
from gpu_eeg.readers.text_columns import Column, read_columns, source_format, stated_rate
from gpu_eeg.readers.text_layout import (
    BLANKS,
    HEAD_LINES,
    Layout,
    TooWideError,
    is_number,
    line_blocks,
    read_layout,
    transposed_lines,
)
from gpu_eeg.readers.text_samples import parse_samples
from gpu_eeg.readers.text_tables import words
from gpu_eeg.readers.time_stamps import (
    Floats,
    Timeline,
    even_timeline,
    in_seconds,
    seconds_per,
    stamped_timeline,
)

_NOT_SIGNALS = ("time", "clock", "counter", "text", "empty")
_SIDE_NAME = re.compile(
    r"^(readme|licen[cs]e|changes|records|sha ?\d+ ?sums?|md 5 ?sums?|checksums?)\b|"
    r"\b(hypno\w*|participants|events|channels|electrodes|scans|sessions)$|\bhypno"
)
_SIDE_HEADING = re.compile(r"\b(onset|(?<!event )duration|age|sex|gender|subject|participant)\b")
_MARKER_HEADING = re.compile(
    r"mark|trig|event|stim|label|annot|class|condition|comment|elements|мет"
)
_CHANNEL_HEADING = re.compile(r"(ch|chan|channel|electrode|sensor)( name| label| id)?|variable")
_FEWEST_ROWS = 100


def holds_signals(path: Path) -> bool:
    """Whether a file's first lines look like samples, and not like a table about a study.

    A file of many numbers that cannot be read counts too, so that its fault is reported.
    """
    if _SIDE_NAME.search(" ".join(words(path.stem))):
        return False
    try:
        layout = read_layout(path)
    except RecordingError:
        return _is_mostly_numbers(path)
    except OSError:
        return False
    columns = read_columns(layout)
    eeg = [column for column in columns if column.role == "eeg"]
    if source_format(layout) != "text":
        return True
    # A recording may repeat its subject on every row; a table about a study does not.
    varying = [c for c in columns if len({row[c.position] for row in layout.rows}) > 1]
    if not eeg or any(_SIDE_HEADING.search(" ".join(words(c.label))) for c in varying):
        return False
    if "eeg" in channel_kinds([c.label for c in eeg], [c.unit for c in eeg]):
        is_named = columns[0].role == "text" and all(row[0] for row in layout.rows)
        return len(layout.rows) >= _FEWEST_ROWS or not is_named
    if any("stage" in words(column.label) for column in columns):
        return False
    if len(layout.rows) < _FEWEST_ROWS // 2 or (columns[0].role == "text" and len(columns) > 1):
        return False
    # Stages and event codes take few values, and onsets only rise.
    for column in eeg:
        cells = [row[column.position] for row in layout.rows if is_number(row[column.position])]
        if len(set(cells)) > 12 and cells != sorted(cells, key=lambda cell: (len(cell), cell)):
            return True
    return len(eeg) > 3 or len({row[eeg[0].position] for row in layout.rows}) == 1 < len(eeg)


def _is_mostly_numbers(path: Path) -> bool:
    try:
        head = " ".join(next(line_blocks(path, 2**16)))
    except RecordingError:
        return False
    if not head:  # the first line is longer than the block
        with path.open("rb") as file:
            head = file.read(2**16).decode("ascii", "ignore").replace("\0", "")
    cells = re.findall(r'[^\s,;|"]+', head)
    return len(set(cells)) > _FEWEST_ROWS and sum(map(is_number, cells)) > 0.7 * len(cells)


def open_text(path: Path, *, unit: str | None, sfreq: float | None) -> Recording:
    """Parse a table with one row a sample. A large one is kept in a temporary file."""
    try:
        return _open_table(path, read_layout(path), unit, sfreq)
    except TooWideError:
        if (lines := transposed_lines(path)) is None:
            raise
    with tempfile.TemporaryDirectory() as folder:
        turned = Path(folder, path.name)
        turned.write_text("\n".join(lines), encoding="utf-8")
        layout = read_layout(turned)
        note = "The rows are few and long, so each is taken as a channel."
        return _open_table(turned, replace(layout, notes=(note, *layout.notes)), unit, sfreq)


def _open_table(path: Path, layout: Layout, unit: str | None, sfreq: float | None) -> Recording:
    columns = read_columns(layout)
    channels = [column for column in columns if column.role not in _NOT_SIGNALS]
    if not channels:
        raise RecordingError(
            f"{path.name} has no column of samples, only times, counters or text. Give a file "
            "with one column a channel and one row a sample."
        )
    _refuse_stacked_channels(path.name, layout, columns)
    times = [c for c in columns if c.role == "time"] or [c for c in columns if c.role == "clock"]
    times, counters = times[:1], [column for column in columns if column.role == "counter"][:1]
    texts = [column for column in columns if column.role == "text"]
    markers = [c for c in texts if not c.label or _MARKER_HEADING.search(c.label.casefold())]
    stated = stated_rate(layout)
    if not times:
        even_timeline(path.name, 1, stated, sfreq)  # without a rate, fail before the long parse
    wanted = [*channels, *counters, *times]
    essential = [c for c in channels if c.role == "eeg"] or channels
    if layout.delimiter == BLANKS and source_format(layout) == "text":
        essential = wanted  # a lost cell would move the others to the left
    samples = parse_samples(
        path,
        layout,
        numbers=[c.position for c in wanted if c.role != "clock"],
        clocks=[c.position for c in wanted if c.role == "clock"],
        markers=[c.position for c in markers],
        needed=max(c.position for c in essential) + 1,
        is_stamped=bool(times or counters),
        # Mind Monitor gives each blink or marker a row of its own.
        has_event_rows=any(c.label.casefold() == "elements" for c in markers),
    )
    table = samples.table
    check_size(path.name, len(table), len(channels))
    notes = [*layout.notes, *samples.notes, *_column_notes(layout, columns, markers)]
    steps = _counter_steps(np.array(table[:, len(channels)])) if counters else np.ones(0)
    skips = (np.flatnonzero(steps > 1) + 1).tolist()
    if times and not (skips and table[0, -1] == table[-1, -1]):
        stamps = _seconds(path.name, times[0], np.array(table[:, -1]), stated or sfreq, notes)
        timeline = stamped_timeline(path.name, stamps, stated, sfreq, skips)
    else:
        timeline = even_timeline(path.name, len(table), stated, sfreq)
        if skips:
            stamps = np.append(0, np.cumsum(steps)) / (stated or timeline.sfreq)
            timeline = stamped_timeline(path.name, stamps, stated, sfreq, skips)
    signals = [
        Signal(c.label, c.unit, c.role, table, i, timeline.sfreq) for i, c in enumerate(channels)
    ]
    events = [_event(timeline, *mark) for mark in samples.marks]
    return plain_recording(
        source_format(layout), signals, timeline, unit=unit, notes=notes, events=events
    )


def _refuse_stacked_channels(name: str, layout: Layout, columns: Sequence[Column]) -> None:
    """Read as one series, a table of (time, channel, value) would interleave its channels."""
    for column in columns:
        if not _CHANNEL_HEADING.fullmatch(" ".join(words(column.label))) and column.role != "text":
            continue
        cells = sorted({row[column.position] for row in layout.rows})
        if column.role != "text":
            is_stacked = len(columns) > 1 and all(c.isdigit() and len(c) < 4 for c in cells)
        elif _CHANNEL_HEADING.fullmatch(" ".join(words(column.label))):
            is_stacked = len(cells) > 1 or len(layout.rows) > HEAD_LINES // 2
        else:
            is_electrode = [kind == "eeg" for kind in channel_kinds(cells, [""] * len(cells))]
            is_stacked = len(cells) > 1 and all(is_electrode)
        if is_stacked:
            raise RecordingError(
                f"Column {column.position + 1} of {name} names a channel on each row. Pivot or "
                "transpose the table: one column a channel, one row a sample."
            )


def _event(timeline: Timeline, first: int, stop: int, text: str) -> Event:
    onset = timeline.onset(min(first, timeline.bounds[-1] - 1))
    return Event(onset, (stop - first) / timeline.sfreq, text)


def _column_notes(
    layout: Layout, columns: Sequence[Column], markers: Sequence[Column]
) -> list[str]:
    notes = []
    for column in columns:
        if column.role in ("time", "counter") and not column.label:
            what = "the time" if column.role == "time" else "a count of the samples"
            notes.append(f"Column {column.position + 1} rises steadily, and is taken as {what}.")
        elif column.role == "stim" and len(column.label) < 2:
            notes.append(
                f"Column {column.position + 1} holds a few codes, and is taken as markers."
            )
    if unused := [repr(c.label) for c in columns if c.role == "text" and c not in markers]:
        notes.append(f"Columns of text are left out: {listed(unused)}.")
    if not any(layout.headings) and source_format(layout) == "text" and len(columns) > 1:
        notes.append("No line names the columns. Add one if some of the signals are not EEG.")
    return notes


def _counter_steps(counter: Floats) -> Floats:
    """How many samples each row is after the last: 1, unless a regular counter skips."""
    steps = np.diff(np.nan_to_num(counter).clip(-1e15, 1e15))
    usual = np.median(steps) if steps.size else 0
    if usual < 1 or np.mean(steps == usual) < 0.9 or not np.isfinite(counter).all():
        return np.ones(steps.size)
    steps[steps < 0] += np.ptp(counter) + usual
    return np.maximum(np.rint(steps / usual), 1)


def _seconds(
    name: str, column: Column, stamps: Floats, rate: float | None, notes: list[str]
) -> Floats:
    stamps[~(np.abs(stamps) < 1e30)] = np.nan
    if column.role == "clock":
        known = np.flatnonzero(np.isfinite(stamps))
        steps = np.diff(stamps[known], prepend=stamps[known[:1]])
        stamps[known] += 86400 * np.cumsum((steps < -43200) & (steps > -86400))  # midnight
        return stamps
    if scale := seconds_per(column.unit):
        return stamps * scale
    stamps, remarks = in_seconds(name, stamps, rate)
    notes += remarks
    return stamps
