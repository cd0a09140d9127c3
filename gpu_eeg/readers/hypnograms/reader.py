"""Read a recording's events and its expert's hypnogram, from its own file or those beside it."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date, datetime, time
from itertools import pairwise
from pathlib import Path

from gpu_eeg.errors import RecordingError, UsageError
from gpu_eeg.readers.edf.header import has_signature, holds_only_annotations, read_header
from gpu_eeg.readers.edf.redaction import without_patient
from gpu_eeg.readers.edf.timeline import read_annotations
from gpu_eeg.readers.hypnograms.fitting import across_pauses, length_notes
from gpu_eeg.readers.hypnograms.headings import MACHINE_WORDS
from gpu_eeg.readers.hypnograms.labels import Scoring, holds_named_stages
from gpu_eeg.readers.hypnograms.locate import Companions
from gpu_eeg.readers.hypnograms.tables import (
    Night,
    clock_offset,
    read_bids_events,
    read_stage_table,
)
from gpu_eeg.readers.hypnograms.xml_files import read_xml_stages
from gpu_eeg.readers.metadata.bids import check_is_file
from gpu_eeg.readers.open_recording import open_recording
from gpu_eeg.readers.recording import Event, Recording
from gpu_eeg.readers.text.small_tables import words
from gpu_eeg.readers.triggers import outside_notes

# What EDF+ prescribes for a date that is withheld.
_NO_DATE = date(1985, 1, 1)


@dataclass(frozen=True)
class Annotations:
    """What is known to have happened in a recording."""

    events: tuple[Event, ...]
    scoring: Scoring | None = None
    """None where the events are the only place to look for stages."""
    notes: tuple[str, ...] = ()


def read_companions(path: Path, recording: Recording, companions: Companions) -> Annotations:
    """Read the files beside the recording at `path`. An unreadable one gives only a note."""
    last = recording.segments[-1]
    night = Night(recording.start_time, last.start + last.duration)
    events, scoring = recording.events, None
    notes: list[str] = []

    for candidate in companions.hypnograms:
        with _errors_as_notes(notes, "hypnogram", candidate):
            if MACHINE_WORDS & (set(words(candidate.stem)) - set(words(path.stem))):
                raise RecordingError("Its name says that a machine scored it. If not, rename it.")
            scoring, new_notes = _fitted(*read_hypnogram(candidate, night), recording)
            notes += new_notes
            break
    if scoring and len(companions.hypnograms) > 1:
        others = ", ".join(p.name for p in companions.hypnograms if p.name != scoring.source)
        notes.append(f"Several hypnograms match: {scoring.source} is taken, and not {others}.")

    if companions.events:
        with _errors_as_notes(notes, "table of events", companions.events):
            check_is_file(companions.events)
            listed, column, new_notes = read_bids_events(companions.events, night)
            moved, pause_notes = across_pauses(companions.events.name, listed, recording)
            events = tuple(sorted(moved, key=lambda event: event.onset)) or events
            what = f"events in {companions.events.name}"
            notes += [*pause_notes, *outside_notes(moved, recording.segments, what)]
            if column:
                column, new_notes = _fitted(column, new_notes, recording)
            if not column and holds_named_stages(listed):
                column = Scoring(companions.events.name, events, mixed=True)
            if scoring and column:
                new_notes = [
                    f"Several hypnograms match: {scoring.source} is taken, not {column.source}."
                ]
            scoring = scoring or column
            notes += new_notes

    if scoring is None and holds_named_stages(recording.events):
        scoring = Scoring(events=recording.events, mixed=True)
    scoring = scoring or _take_possible(companions.possible, night, recording, notes)
    return Annotations(events, scoring, tuple(dict.fromkeys(notes)))


def _fitted(scoring: Scoring, notes: list[str], recording: Recording) -> tuple[Scoring, list[str]]:
    """Check a hypnogram's length, and put it on the recording's clock."""
    notes = [*notes, *length_notes(scoring, recording)]
    events, moved = across_pauses(scoring.source, scoring.events, recording)
    return replace(scoring, events=events, timed=scoring.timed or bool(moved)), [*notes, *moved]


def _take_possible(
    candidates: Sequence[Path], night: Night, recording: Recording, notes: list[str]
) -> Scoring | None:
    """Take the first file whose content is a hypnogram, although its name does not say so."""
    if not candidates:
        return None
    from gpu_eeg.readers.tabular.text_detection import holds_list_of_values, holds_signals

    readable = []
    for candidate in candidates:
        # A fault is worth a note only if the file looks like a list of stages.
        is_list = candidate.suffix.lower() != ".edf" and holds_list_of_values(candidate)
        is_likely = is_list and not holds_signals(candidate)
        with _errors_as_notes(notes if is_likely else [], "file", candidate):
            found, new_notes = read_hypnogram(candidate, night)
            is_coded = _holds_stage_codes(found)
            if is_coded or holds_named_stages(found.events):
                readable.append((candidate, found, new_notes, is_coded))
            elif is_likely and not found.timed:
                raise RecordingError(f"If it holds stages, rename it {candidate.stem}_stages.txt.")
    for candidate, found, new_notes, is_coded in sorted(readable, key=lambda entry: entry[3]):
        with _errors_as_notes(notes, "hypnogram", candidate):
            scoring, new_notes = _fitted(found, new_notes, recording)
            others = ", ".join(entry[0].name for entry in readable if entry[0] != candidate)
            note = f"{candidate.name} is taken for the expert's hypnogram"
            note += f", and not {others}." if others else "."
            if is_coded:
                note += " Its stages are numbers, which need a scheme: --set sleep.codes=NAME."
            notes += [note, *new_notes]
            return scoring
    return None


def _holds_stage_codes(scoring: Scoring) -> bool:
    """Whether this is a list of single digits at even steps, which seldom change."""
    labels = [event.description for event in scoring.events]
    changes = sum(a != b for a, b in pairwise(labels))
    is_digits = all(re.fullmatch(r"-?\d(\.0+)?", label) for label in set(labels))
    is_even = len({round(b.onset - a.onset, 3) for a, b in pairwise(scoring.events)}) == 1
    return is_even and is_digits and len(labels) >= 10 and 2 * changes < len(labels)


@contextmanager
def _errors_as_notes(notes: list[str], kind: str, path: Path) -> Iterator[None]:
    try:
        yield
    except (RecordingError, UsageError) as error:
        notes.append(f"The {kind} {path.name} is not used. {error}")
    except OSError as error:
        notes.append(f"The {kind} {path.name} is not used. It cannot be read: {error.strerror}.")


def _is_edf(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(256)
    # A text whose first stage is 0 can start as EDF does, but soon ends its line.
    has_lines = b"\n" in start or b"\r" in start
    return path.suffix.lower() in (".edf", ".bdf") or (has_signature(start) and not has_lines)


def read_hypnogram(path: Path, night: Night) -> tuple[Scoring, list[str]]:
    """Read a hypnogram in EDF, XML or text, in seconds from the first sample of its recording."""
    check_is_file(path)
    if path.suffix.lower() == ".xml":
        return read_xml_stages(path), []
    if not _is_edf(path):
        return read_stage_table(path, night)
    if is_annotations := holds_only_annotations(path):
        header = read_header(path, needs_signals=False)
        events, notes = read_annotations(header)
        events, _ = without_patient(path, events)
        start, notes = header.start_time, [*header.notes, *notes]
    else:
        # Before EDF+, a hypnogram was a signal with a sample for each epoch.
        signal = open_recording(path)
        channel, start, notes = signal.channels[0], signal.start_time, []
        values = signal.read([0], 0, channel.sample_count)[0].round(2) + 0.0
        step = 1 / channel.sfreq
        events = [Event(i * step, step, f"{value:g}") for i, value in enumerate(values)]
    if not events:
        raise RecordingError(f"{path.name} holds no annotations.")
    offset, new_notes = _offset(start, night)
    moved = tuple(replace(event, onset=event.onset + offset) for event in events)
    notes = [*(f"{path.name}: {note}" for note in notes), *new_notes]
    return Scoring(path.name, moved, mixed=is_annotations), notes


def _offset(start: datetime | None, night: Night) -> tuple[float, list[str]]:
    """Seconds from the recording's first sample to the start of the hypnogram's file."""
    origin = night.start_time
    if start and origin and (start.date() == _NO_DATE) == (origin.date() == _NO_DATE):
        if start.date() != _NO_DATE:
            return (start - origin).total_seconds(), []
        if start == origin:
            return 0.0, []
    if not (start and origin) or datetime.combine(_NO_DATE, time()) in (start, origin):
        return 0.0, [
            "The hypnogram or the recording has no start time, so they are taken to start together."
        ]
    second = start.hour * 3600 + start.minute * 60 + start.second
    return clock_offset(second, origin, night.seconds), [
        "The hypnogram or the recording has no date, so they are aligned by the time of day."
    ]
