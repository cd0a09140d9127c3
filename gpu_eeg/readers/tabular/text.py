"""Open a text table of samples as a recording, including headsets' exports."""

import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

import numpy as np

from gpu_eeg.errors import RecordingError
from gpu_eeg.phrases import abbreviate
from gpu_eeg.readers.channels import channel_kinds
from gpu_eeg.readers.headsets.layouts import ANY_TABLE, recognise
from gpu_eeg.readers.headsets.openbci_card import card_channels, open_card
from gpu_eeg.readers.limits import check_count
from gpu_eeg.readers.recording import Event, Recording
from gpu_eeg.readers.tabular.assemble import Signal, assemble_table, check_size
from gpu_eeg.readers.tabular.text_columns import Column, read_columns, stated_rate
from gpu_eeg.readers.tabular.text_layout import (
    HEAD_LINES,
    TextLayout,
    TooWideError,
    read_layout,
    transposed_lines,
)
from gpu_eeg.readers.tabular.text_samples import parse_samples
from gpu_eeg.readers.tabular.text_trials import (
    Run,
    changes,
    join_clock,
    label_runs,
    split_timeline,
    text_changes,
    trial_events,
)
from gpu_eeg.readers.tabular.time_stamps import (
    MOST_GAPS,
    Floats,
    Timeline,
    even_timeline,
    stamped_timeline,
    to_seconds,
)
from gpu_eeg.readers.text.small_tables import BLANKS, number, words

_EVENT_LISTS = ("event codes", "event times", "event durations")
_NOT_SIGNALS = ("time", "clock", "counter", "text", "empty", "trial name", *_EVENT_LISTS)
_EPOCHED = re.compile(r"trial|epoch|sweep", re.IGNORECASE)
_MARKER_HEADING = re.compile(
    r"mark|trig|event|stim|label|annot|class|condition|comment|elements|мет"
)
_CHANNEL_HEADING = re.compile(r"(ch|chan|channel|electrode|sensor)( name| label| id)?|variable")


def open_text(path: Path, *, unit: str | None, sfreq: float | None) -> Recording:
    """Parse a table with a row for each sample. A large one is kept in a temporary file."""
    if card_channels(path):
        return open_card(path, unit=unit, sfreq=sfreq)
    try:
        return _open_table(path, read_layout(path), unit, sfreq)
    except TooWideError:
        if (lines := transposed_lines(path)) is None:
            raise
    with tempfile.TemporaryDirectory() as folder:
        transposed = Path(folder, path.name)
        transposed.write_text("\n".join(lines), encoding="utf-8")
        layout = read_layout(transposed)
        note = "The rows are few and long, so each is taken as a channel."
        return _open_table(transposed, replace(layout, notes=(note, *layout.notes)), unit, sfreq)


def _open_table(path: Path, layout: TextLayout, unit: str | None, sfreq: float | None) -> Recording:
    headset, layout = recognise(layout)
    columns = read_columns(layout, headset)

    def having(*roles: str) -> list[Column]:
        return [column for column in columns if column.role in roles]

    channels = [column for column in columns if column.role not in _NOT_SIGNALS]
    if not channels:
        raise RecordingError(
            f"{path.name} has no column of samples, only times, counters or text. Give a file "
            "with a column for each channel and a row for each sample."
        )
    _refuse_stacked_channels(path.name, layout, columns)
    times, counters = (having("time") or having("clock"))[:1], having("counter")[:1]
    markers = [c for c in having("text") if not c.label or _MARKER_HEADING.search(c.label.lower())]
    stated = stated_rate(layout)
    if not times:
        even_timeline(path.name, 1, stated, sfreq)  # without a rate, fail before the long parse
    wanted = [*channels, *counters, *times]
    essential = having("eeg") or channels
    if layout.delimiter == BLANKS and headset is ANY_TABLE:
        essential = wanted  # a lost cell would move the others to the left
    samples = parse_samples(
        path,
        layout,
        numbers=[c.position for c in wanted if c.role != "clock"],
        clocks=[c.position for c in wanted if c.role == "clock"],
        markers=[c.position for c in (*markers, *having("trial name", *_EVENT_LISTS))],
        needed=max(c.position for c in essential) + 1,
        is_stamped=bool(times or counters),
        # Mind Monitor gives each blink or marker a row of its own.
        has_event_rows=any(c.label.casefold() == "elements" for c in markers),
    )
    table = samples.table
    check_size(path.name, len(table), len(channels))
    notes = [*layout.notes, *samples.notes, *_column_notes(layout, columns, markers)]

    def values(column: Column) -> Floats:
        return np.array(table[:, wanted.index(column)])

    stamps = _stamps(times[0], values(times[0])) if times else None
    cuts = {c: changes(values(c)) for c in having("trial")}
    cuts |= {c: text_changes(samples.runs[c.position]) for c in having("trial name")}
    cuts = {c: rows for c, rows in cuts.items() if rows and not _numbers_pages(c, rows, stamps)}
    firsts = sorted({row for rows in cuts.values() for row in rows})
    check_count(path.name, len(firsts), MOST_GAPS, "trials")
    counter = values(counters[0]) if counters else None
    time_unit = "s" if not times or times[0].role == "clock" else times[0].unit
    timeline = _timeline(path.name, len(table), stamps, time_unit, counter, firsts, stated, sfreq)
    if timeline.sfreq < headset.lowest_rate[0]:
        raise RecordingError(
            f"{path.name} has {timeline.sfreq:.3g} rows a second, so most samples were not saved. "
            f"{headset.lowest_rate[1]}"
        )
    if firsts:
        timeline = split_timeline(timeline, firsts, " or ".join(repr(c.label) for c in cuts))

    kinds = {c: "misc" if c.role == "trial" else c.role for c in channels}
    runs = [run for column in markers for run in samples.runs[column.position]]
    is_epoched = any(_EPOCHED.match(column.label) for column in cuts)
    if is_epoched:
        for column in having("stim"):
            # As a trigger channel, a column of classes would lose its 0 and its repeats.
            if labels := label_runs(values(column), firsts):
                runs, kinds[column] = runs + labels, "misc"
    # A text that never changes describes the recording, and at most labels all its trials.
    changing = [run for run in runs if run[1] - run[0] < len(table)]
    if is_epoched:
        events = trial_events(changing or runs, firsts, timeline, stamps)
    else:
        events = [timeline.event(*run) for run in changing]
    events += [timeline.event(*instant) for instant in samples.instants]
    if stamps is not None and (lists := having(*_EVENT_LISTS)):
        cells = {column.role: samples.runs[column.position] for column in lists}
        events += _listed_events(cells, stamps, stated or timeline.sfreq, timeline)
    signals = [
        Signal(c.label, c.unit, kinds[c], table, i, timeline.sfreq) for i, c in enumerate(channels)
    ]
    format = f"{headset.format} epochs" if is_epoched else headset.format
    return assemble_table(format, signals, timeline, unit=unit, notes=notes, events=events)


def _numbers_pages(column: Column, firsts: Sequence[int], stamps: Floats | None) -> bool:
    """Where time runs on evenly, an "epoch" is a page of a continuous recording, and no break."""
    return stamps is not None and "epoch" in column.label.lower() and join_clock(stamps, firsts)[1]


def _timeline(
    name: str,
    count: int,
    stamps: Floats | None,
    unit: str,
    counter: Floats | None,
    firsts: Sequence[int],
    stated: float | None,
    sfreq: float | None,
) -> Timeline:
    """Find the rate and the gaps. Stamps and counters may start again at the rows `firsts`."""
    steps = np.ones(count - 1) if counter is None else _counter_steps(counter)
    steps[np.array(firsts, int) - 1] = 1
    skips = (np.flatnonzero(steps > 1) + 1).tolist()
    if stamps is not None and not (skips and stamps[0] == stamps[-1]):
        joined = join_clock(stamps, firsts)[0] if firsts else stamps
        seconds, notes = to_seconds(name, joined, unit, stated or sfreq)
        timeline = stamped_timeline(name, seconds, stated, sfreq, skips)
        return replace(timeline, notes=(*notes, *timeline.notes))
    timeline = even_timeline(name, count, stated, sfreq)
    if not skips:
        return timeline
    seconds = np.append(0, np.cumsum(steps)) / (stated or timeline.sfreq)
    return stamped_timeline(name, seconds, stated, sfreq, skips)


def _listed_events(
    columns: Mapping[str, Sequence[Run]], stamps: Floats, rate: float, timeline: Timeline
) -> Iterator[Event]:
    """OpenViBE lists a block's events in one row, with colons between them and their own times."""
    codes, times, durations = (
        {row: text.split(":") for a, b, text in columns.get(role, ()) for row in range(a, b)}
        for role in _EVENT_LISTS
    )
    scale = rate / timeline.sfreq
    for row, listed in codes.items():
        for code, time, duration in zip_longest(
            listed, times.get(row, ()), durations.get(row, ()), fillvalue=""
        ):
            moment = number(time)
            delay = 0.0 if moment is None else float(np.nan_to_num(moment - stamps[row]))
            if code and abs(delay) < 1e30:
                onset = round(timeline.onset(row) + delay * scale, 9)
                yield Event(onset, max(number(duration) or 0.0, 0.0) * scale, code)


def _refuse_stacked_channels(name: str, layout: TextLayout, columns: Sequence[Column]) -> None:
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
                "transpose the table, so that each channel is a column and each sample a row."
            )


def _column_notes(
    layout: TextLayout, columns: Sequence[Column], markers: Sequence[Column]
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
        notes.append(f"Columns of text are left out: {abbreviate(unused)}.")
    if not any(layout.headings) and len(columns) > 1:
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


def _stamps(column: Column, stamps: Floats) -> Floats:
    stamps[~(np.abs(stamps) < 1e30)] = np.nan
    if column.role == "clock":
        known = np.flatnonzero(np.isfinite(stamps))
        steps = np.diff(stamps[known], prepend=stamps[known[:1]])
        stamps[known] += 86400 * np.cumsum((steps < -43200) & (steps > -86400))  # midnight
    return stamps
