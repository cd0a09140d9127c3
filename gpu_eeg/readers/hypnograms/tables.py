"""Read hypnograms and events from text files: a stage on each line, or tables with times."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.hypnograms.fitting import inferred_epoch_seconds
from gpu_eeg.readers.hypnograms.headings import Columns, find_columns, find_header
from gpu_eeg.readers.hypnograms.labels import USUAL_SECONDS, Scoring, named_stage
from gpu_eeg.readers.hypnograms.rows import CLOCK, split_after_stages, without_titles
from gpu_eeg.readers.limits import MOST_EVENTS, check_count
from gpu_eeg.readers.recording import Event
from gpu_eeg.readers.text.encoding import read_text
from gpu_eeg.readers.text.small_tables import Row, number, read_rows, words

DAY = 86400
_STATED_SECONDS = re.compile(r"[._ -]([1-9]\d?) ?s(?:ec)?$", re.IGNORECASE)
_GROUPED = re.compile(r"[1-9]\d?[.,]\d\d0")
_UNITS = {"ms": 1e-3, "msec": 1e-3, "milliseconds": 1e-3, "min": 60, "minutes": 60, "hours": 3600}
_UNIT_CELL = re.compile(
    rf"[(\[]?(-*|s|secs?|seconds|hh:mm:ss|{'|'.join(_UNITS)})[)\]]?", re.IGNORECASE
)
_REMEDY = "Name its columns onset, duration (both in seconds) and stage."
_MISSING = ("", "n/a", "na", "nan", "#n/a", "-")


@dataclass(frozen=True)
class Night:
    """The start of a hypnogram's recording, and its length in seconds, gaps included."""

    start_time: datetime | None
    seconds: float


def read_stage_table(path: Path, night: Night) -> tuple[Scoring, list[str]]:
    """Read a text hypnogram, with notes on what was chosen. Raise RecordingError if unclear."""
    table = _Table(path, night)
    return table.scoring(), table.notes


def read_bids_events(path: Path, night: Night) -> tuple[list[Event], Scoring | None, list[str]]:
    """Read an ``_events.tsv``: its events, and the hypnogram in its stage column if it has one."""
    # Counted first, since to split so many rows takes minutes and gigabytes.
    check_count(path.name, read_text(path).strip().count("\n"), MOST_EVENTS, "rows")
    table = _Table(path, night)
    columns = table.columns
    if columns is None or columns.onset is None:
        raise RecordingError(f"{path.name} has no column named onset, which BIDS requires.")
    if untimed := [row for row in table.rows if row.cell(columns.onset).lower() in _MISSING]:
        table.notes.append(f"Events with no onset are left out of {path.name}: {len(untimed):,}.")
        table.rows = [row for row in table.rows if row.cell(columns.onset).lower() not in _MISSING]
    if not table.rows:
        return [], None, table.notes
    onsets, durations = table.times(columns)
    sources = [*columns.descriptions, *columns.stages[:1]]
    events = []
    for row, onset, duration in zip(table.rows, onsets.tolist(), durations.tolist(), strict=True):
        cells = [row.cell(column) for column in sources]
        text = next((cell for cell in cells if cell.lower() not in _MISSING), "n/a")
        events.append(Event(onset, duration, text))
    if columns.machines and not columns.stages:
        table.notes.append(table.machines_note(columns))
    try:
        return events, table.scoring() if columns.stages else None, table.notes
    except RecordingError as error:
        return events, None, [*table.notes, f"The stages in {path.name} are not used. {error}"]


class _Table:
    def __init__(self, path: Path, night: Night) -> None:
        self._name, self._night = path.name, night
        stated = _STATED_SECONDS.search(path.stem)
        self._seconds, self._is_stated = float(stated[1]) if stated else USUAL_SECONDS, bool(stated)
        self.notes: list[str] = []
        rows = split_after_stages(read_rows(path))
        # Visbrain puts settings above its stages, and gives each stage the time at which it ends.
        settings = [row for row in rows[:10] if row.cell(0).startswith("*")]
        self._is_visbrain = any(row.cell(0).lower().startswith("*duration") for row in settings)
        if self._is_visbrain:
            rows = [replace(row, is_comment=True) if row in settings else row for row in rows]
        header = find_header(rows)
        self._headings = header.cells if header else ()
        self.columns = find_columns(header.cells) if header else None
        rows = [row for row in rows[header.line if header else 0 :] if not row.is_comment]
        if header and len(header.cells) > 1:
            # Files that were joined repeat their header.
            self.rows = [row for row in rows if row.cells and row.cells != header.cells]
            if self.rows and all(map(_UNIT_CELL.fullmatch, self.rows[0].cells)):
                self._take_units()
        else:
            self.rows = without_titles(rows)
        self._lines = rows

    def _take_units(self) -> None:
        """A row under the header gives units, if the header has a column that can have one."""
        assert self.columns is not None
        columns = self.columns
        if (columns.onset, columns.end, columns.duration, columns.epoch) != (None,) * 4:
            units = self.rows.pop(0)
            self._headings = tuple(
                heading if _UNITS.keys() & words(heading) else f"{heading} {units.cell(i)}".strip()
                for i, heading in enumerate(self._headings)
            )

    def scoring(self) -> Scoring:
        if not self.rows:
            raise RecordingError(f"{self._name} holds no stages.")
        width = max(len(row.cells) for row in self.rows)
        if len(self._headings) <= 1:
            if len(self.rows) == 1 and width > 3:
                return self._in_order(self.rows[0].cells)
            if width == 1:
                return self._in_order(self._one_per_line(0))
            self._headings = ()
            self.columns = self._guess_columns(width)
        assert self.columns is not None
        columns = self._with_end_times(self.columns)
        column = self._stage_column(columns)
        if not any(row.cell(column) for row in self.rows):
            raise RecordingError(f"The column of stages in {self._name} is empty.")
        if (columns.onset, columns.end, columns.epoch, columns.duration) == (None,) * 4:
            return self._in_order(self._one_per_line(column))
        if self._headings:
            self._check_widths(column)
        for timing in (columns.onset, columns.end, columns.duration, columns.epoch):
            if timing is not None:
                self._check_thousands(timing)
        if (columns.onset, columns.end, columns.duration) == (None, None, None):
            self._infer_epoch_length([row.cell(column) for row in self.rows])
        onsets, durations = self.times(columns)
        labels = [row.cell(column) for row in self.rows]
        steps = np.diff(np.unique(onsets))
        if columns.stages and steps.size > 3:
            is_sparse = steps.min() >= 600 and any(a == b for a, b in pairwise(labels))
            if is_sparse or np.median(steps) < 0.9:
                raise RecordingError(f"The times in {self._name} are not seconds. {_REMEDY}")
        events = tuple(map(Event, onsets.tolist(), durations.tolist(), labels))
        return Scoring(self._name, events, mixed=not columns.stages)

    def _with_end_times(self, columns: Columns) -> Columns:
        """A lone column of times that rises to the recording's very end holds ends."""
        timed = [c for c in (columns.onset, columns.duration, columns.end) if c is not None]
        if len(timed) != 1 or columns.end is not None or not self._holds_ends(timed[0]):
            return columns
        heading = words(self._headings[timed[0]]) if self._headings else []
        if {"onset", "start", "begin"} & set(heading):
            return columns
        self.notes.append(
            f"The last time in {self._name} is the recording's end, so each time is taken as the "
            "end of its stage."
        )
        return replace(columns, onset=None, duration=None, end=timed[0])

    def _holds_ends(self, column: int) -> bool:
        times = np.array([number(row.cell(column)) for row in self.rows], float)
        steps = np.diff(times, prepend=0)
        if times.size < 2 or not (steps > 0).all():
            return False
        # The last onset lies a whole epoch before the end, or starts an incomplete one.
        shortest = min(steps.min(), self._seconds)
        is_on_grid = times[0] % shortest == 0 and (times.size < 3 or steps[1:].min() >= 1)
        return bool(is_on_grid and abs(times[-1] - self._night.seconds) < shortest)

    def _infer_epoch_length(self, labels: Sequence[str]) -> None:
        if self._is_stated or not (seconds := inferred_epoch_seconds(labels, self._night.seconds)):
            return
        self._seconds, self._is_stated = seconds, True
        self.notes.append(
            f"Each of the {len(labels):,} stages in {self._name} is taken to last {seconds:g} s, "
            "as they then have the recording's length. If it is 30, end the file's name in _30s."
        )

    def _without_heading(self, labels: Sequence[str]) -> Sequence[str]:
        """A word that only the first line has may be an unknown stage, or a heading."""
        first = labels[0]
        if named_stage(first) is not None or number(first) is not None or first in labels[1:]:
            return labels
        surplus = len(labels) - self._night.seconds / self._seconds
        if len(first) == 1 or len(labels) == 1 or -1 < surplus <= 0:
            return labels
        if surplus != 1 and not inferred_epoch_seconds(labels[1:], self._night.seconds):
            raise RecordingError(
                f"{self._name} starts with {first[:30]!r}, which is not a stage. Delete the line "
                "if it is a heading, or write ? for an epoch that is unscored."
            )
        self.notes.append(f"The first line of {self._name}, {first[:30]!r}, is taken as a heading.")
        return labels[1:]

    def _check_widths(self, column: int) -> None:
        for row in self.rows:
            if len(row.cells) > len(self._headings) and number(row.cell(column)) is not None:
                raise RecordingError(
                    f"Line {row.line:,} of {self._name} has more cells than the header. Save it "
                    "with decimal points, and a heading for each column."
                )

    def _check_thousands(self, column: int) -> None:
        """Refuse 1,020 or 1.020 among whole numbers, where it probably means 1020."""
        fractional = [row for row in self.rows if re.search(r"\d[.,]\d", row.cell(column))]
        grouped = [row for row in fractional if _GROUPED.fullmatch(row.cell(column))]
        if grouped and len(grouped) == len(fractional) < len(self.rows) - 1:
            raise RecordingError(
                f"Line {grouped[0].line:,} of {self._name} has {grouped[0].cell(column)}, which "
                "may have a thousands separator or decimals. Save it without thousands separators."
            )

    def machines_note(self, columns: Columns) -> str:
        names = ", ".join(self._headings[column] for column in columns.machines)
        return (
            f"The only stages in {self._name} are a machine's ({names}), and are not taken for an "
            "expert's. To compare with them, name the column stage."
        )

    def _stage_column(self, columns: Columns) -> int:
        if not columns.stages:
            if columns.machines:
                raise RecordingError(self.machines_note(columns))
            if not columns.descriptions:
                raise RecordingError(f"{self._name} has no column of stages. {_REMEDY}")
            return columns.descriptions[0]
        taken, *others = [*columns.stages, *columns.machines]
        if others:
            self.notes.append(
                f"The expert's stages are taken from the column {self._headings[taken]}, and not "
                f"from {', '.join(self._headings[column] for column in others)}."
            )
        return taken

    def _in_order(self, labels: Sequence[str]) -> Scoring:
        labels = labels if self._headings else self._without_heading(labels)
        self._infer_epoch_length(labels)
        events = (Event(i * self._seconds, self._seconds, text) for i, text in enumerate(labels))
        return Scoring(self._name, tuple(events), timed=self._is_stated)

    def _one_per_line(self, column: int) -> list[str]:
        """An empty line is either nothing or an unscored epoch: only the count can tell which."""
        first, last = self.rows[0].line, self.rows[-1].line
        lines = [row for row in self._lines if first <= row.line <= last]
        empty = [row.line for row in lines if not row.cells]
        is_double_spaced = len(empty) > 1 and empty == list(range(first + 1, last, 2))
        if not empty or is_double_spaced:
            return [row.cell(column) for row in self.rows]
        epochs = self._night.seconds / self._seconds
        fitting = [rows for rows in (self.rows, lines) if abs(len(rows) - epochs) < 0.999]
        which = f"line {empty[0]:,}" + (f" and {len(empty) - 1:,} more" if empty[1:] else "")
        if len(fitting) != 1:
            raise RecordingError(
                f"{self._name} has empty lines among its stages ({which}), which would shift the "
                "night if misread. Delete them, or write ? for an epoch that is unscored."
            )
        verdict = "are taken for unscored epochs" if fitting[0] is lines else "are skipped"
        self.notes.append(
            f"Empty lines in {self._name} ({which}) {verdict}, as it then has the recording's "
            "length."
        )
        return [row.cell(column) for row in fitting[0]]

    def _guess_columns(self, width: int) -> Columns:
        """With no header: times and then the stage, or the stage and one time."""
        firsts = [row.cell(0) for row in self.rows]
        if not any(firsts) and width == 2:
            return Columns(stages=(1,))
        if width == 2 and self._is_visbrain:
            return Columns(end=1, stages=(0,))
        if width == 2 and number(firsts[0]) is None and not CLOCK.fullmatch(firsts[0]):
            return self._guess_time_after_stage()
        values = [number(cell) for cell in firsts]
        known = np.array([value for value in values if value is not None])
        is_clock = bool(CLOCK.fullmatch(firsts[0]))
        if width > 3 or not (is_clock or (values[0] is not None and (np.diff(known) > 0).all())):
            raise RecordingError(f"The columns of {self._name} are not clear. {_REMEDY}")
        counts = not is_clock and known.size > 1 and np.median(np.diff(known)) == 1
        if width == 2:
            is_seconds = not counts or abs(len(known) - self._night.seconds) <= USUAL_SECONDS
            return Columns(onset=0, stages=(1,)) if is_seconds else Columns(epoch=0, stages=(1,))
        seconds = [row.cell(1) for row in self.rows]
        if number(seconds[0]) is None and not CLOCK.fullmatch(seconds[0]):
            if number(self.rows[0].cell(2)) is None or counts:
                raise RecordingError(f"The columns of {self._name} are not clear. {_REMEDY}")
            return Columns(onset=0, duration=2, stages=(1,))
        if counts and len(set(seconds)) == len(seconds):
            return Columns(onset=1, stages=(2,))
        if counts and number(seconds[0]) != 1:
            return Columns(epoch=0, stages=(2,))
        abutting = sum(a == b for a, b in zip(seconds, firsts[1:], strict=False))
        if abutting > 1 and 2 * abutting >= len(seconds):
            return Columns(onset=0, end=1, stages=(2,))
        return Columns(onset=0, duration=1, stages=(2,))

    def _guess_time_after_stage(self) -> Columns:
        """Only the recording's length tells a stage's onset, end and duration apart."""
        times = np.array([number(row.cell(1)) for row in self.rows], float)
        if self._holds_ends(1) or (times[0] == 0 and (np.diff(times) > 1).all()):
            return Columns(onset=1, stages=(0,))  # `_with_end_times` tells which, with a note
        if abs(times.clip(-1e12, 1e12).sum() - self._night.seconds) < self._seconds:
            return Columns(duration=1, stages=(0,))
        raise RecordingError(f"The columns of {self._name} are not clear. {_REMEDY}")

    def times(self, columns: Columns) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Onsets and durations in seconds."""
        durations = np.zeros(len(self.rows))
        if columns.duration is not None:
            durations = self._numbers(columns.duration, missing=0.0)
            if (durations < 0).any():
                raise self._bad_cell(self.rows[durations.argmin()], columns.duration)
        if columns.onset is not None:
            onsets = self._instants(columns.onset)
            if columns.duration is None and columns.end is not None:
                durations = np.maximum(self._instants(columns.end) - onsets, 0)
            return onsets, durations
        if columns.end is not None and columns.epoch is None:
            ends = self._instants(columns.end)
            if columns.duration is None:
                durations = np.diff(ends, prepend=0 if ends[0] > 0 else ends[0] - self._seconds)
                if (durations < 0).any():
                    raise self._bad_cell(self.rows[durations.argmin()], columns.end)
                # A list of every epoch may start after the recording does.
                if durations.size > 4 and np.ptp(durations[1:]) == 0:
                    durations[0] = durations[1]
            return ends - durations, durations
        if columns.epoch is None:
            return np.cumsum(durations) - durations, durations
        epochs = self._numbers(columns.epoch)
        if epochs.min() > 1:
            self.notes.append(
                f"The epochs of {self._name} start at {epochs.min():g}, and are taken to be "
                "counted from 1."
            )
        lengths = set(durations.tolist()) - {0.0}
        seconds = lengths.pop() if len(lengths) == 1 else self._seconds
        return (epochs - (epochs.min() > 0)) * seconds, np.where(durations, durations, seconds)

    def _numbers(self, column: int, missing: float | None = None) -> NDArray[np.float64]:
        heading = words(self._headings[column]) if self._headings else []
        unit = math.prod(_UNITS.get(word, 1) for word in heading)
        values = []
        for row in self.rows:
            value = missing if row.cell(column).lower() in _MISSING else number(row.cell(column))
            if value is None or abs(value) > 1e12:
                raise self._bad_cell(row, column)
            values.append(value * unit)
        return np.array(values, np.float64)

    def _instants(self, column: int) -> NDArray[np.float64]:
        clocks = [CLOCK.fullmatch(row.cell(column)) for row in self.rows]
        if not clocks[0]:
            return self._numbers(column)
        values = []
        for row, clock in zip(self.rows, clocks, strict=True):
            if not clock:
                raise self._bad_cell(row, column)
            hour = int(clock[2]) % 12 + 12 * (clock[5][0] in "Pp") if clock[5] else int(clock[2])
            values.append(hour * 3600 + int(clock[3]) * 60 + float(clock[4].replace(",", ".")))
        seconds = np.unwrap(values, period=DAY)
        # MNE writes seconds from the start as times in 1970.
        date = clocks[0][1] or ""
        if date.startswith("1970") or (not date and seconds[0] <= self._seconds):
            return seconds
        start = self._night.start_time
        if start is None:
            raise RecordingError(
                f"{self._name} gives times of day, and the recording has no start time. {_REMEDY}"
            )
        self.notes.append("The hypnogram's times are read as times of day.")
        return seconds - seconds[0] + clock_offset(seconds[0], start, self._night.seconds)

    def _bad_cell(self, row: Row, column: int) -> RecordingError:
        return RecordingError(
            f"Line {row.line:,} of {self._name} has {row.cell(column)[:30]!r} where a time or an "
            "epoch's number belongs. Correct or delete the line."
        )


def clock_offset(second_of_day: float, start: datetime, length: float) -> float:
    """Seconds from `start` to a time of day, on the day that puts it nearest to the recording."""
    midnight = start.replace(hour=0, minute=0, second=0, microsecond=0)
    lead = max(DAY - length, 7200) / 2
    return float((second_of_day - (start - midnight).total_seconds() + lead) % DAY - lead)
