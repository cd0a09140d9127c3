"""A recording's events and its expert's hypnogram, from its companions or from itself."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date, datetime, time
from pathlib import Path

from gpu_eeg.errors import RecordingError, UsageError
from gpu_eeg.readers.companions import Companions
from gpu_eeg.readers.edf_header import has_signature, holds_only_annotations, read_header
from gpu_eeg.readers.edf_patient import without_patient
from gpu_eeg.readers.edf_timeline import read_annotations
from gpu_eeg.readers.formats import open_recording
from gpu_eeg.readers.recording import Event, Recording
from gpu_eeg.readers.stage_labels import Scoring, holds_named_stages
from gpu_eeg.readers.stage_tables import Night, clock_offset, read_bids_events, read_stage_table
from gpu_eeg.readers.table_columns import MACHINE_WORDS
from gpu_eeg.readers.text_tables import words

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
    """Read the files beside the recording at `path`. One that is unreadable costs only a note."""
    last = recording.segments[-1]
    night = Night(recording.start_time, last.start + last.duration)
    events, scoring = recording.events, None
    notes: list[str] = []

    for candidate in companions.hypnograms:
        with _noting(notes, "hypnogram", candidate):
            if MACHINE_WORDS & (set(words(candidate.stem)) - set(words(path.stem))):
                raise RecordingError("By its name it is a machine's. Rename it if it is not.")
            scoring, said = read_hypnogram(candidate, night)
            notes += said
            break
    if scoring and len(companions.hypnograms) > 1:
        others = ", ".join(p.name for p in companions.hypnograms if p.name != scoring.source)
        notes.append(f"Several hypnograms match: {scoring.source} is taken, and not {others}.")

    if companions.events:
        with _noting(notes, "table of events", companions.events):
            _check_file(companions.events)
            listed, column, said = read_bids_events(companions.events, night)
            events = tuple(sorted(listed, key=lambda event: event.onset)) or events
            if not column and holds_named_stages(listed):
                column = Scoring(companions.events.name, events, mixed=True)
            if scoring and column:
                said = [
                    f"Several hypnograms match: {scoring.source} is taken, not {column.source}."
                ]
            scoring = scoring or column
            notes += said

    if scoring is None and holds_named_stages(recording.events):
        scoring = Scoring(events=recording.events, mixed=True)
    for candidate in companions.possible if scoring is None else ():
        with _noting([], "file", candidate):
            found, said = read_hypnogram(candidate, night)
            if holds_named_stages(found.events):
                scoring = found
                notes += [f"{candidate.name} is taken for the expert's hypnogram.", *said]
                break
    return Annotations(events, scoring, tuple(notes))


@contextmanager
def _noting(notes: list[str], kind: str, path: Path) -> Iterator[None]:
    try:
        yield
    except (RecordingError, UsageError) as error:
        notes.append(f"The {kind} {path.name} is not used. {error}")
    except OSError as error:
        notes.append(f"The {kind} {path.name} is not used. It cannot be read: {error.strerror}.")


def _check_file(path: Path) -> None:
    if not path.is_file():
        raise RecordingError("It is not a file, or is a link to one that is not there.")


def _is_edf(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(256)
    # A text whose first stage is 0 can start as EDF does, but soon ends its line.
    has_lines = b"\n" in start or b"\r" in start
    return path.suffix.lower() in (".edf", ".bdf") or (has_signature(start) and not has_lines)


def read_hypnogram(path: Path, night: Night) -> tuple[Scoring, list[str]]:
    """Read a hypnogram in EDF or text, in seconds from the first sample of its recording."""
    _check_file(path)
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
    offset, said = _offset(start, night)
    moved = tuple(replace(event, onset=event.onset + offset) for event in events)
    notes = [*(f"{path.name}: {note}" for note in notes), *said]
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
