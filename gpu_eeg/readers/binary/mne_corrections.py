"""Correct what MNE returns for amplifiers' own formats: their scale, events and breaks."""

from dataclasses import replace
from datetime import datetime, timedelta
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

from gpu_eeg.errors import RecordingError, UsageError
from gpu_eeg.readers.binary.assemble import Contents, Mark, break_notes, split_at
from gpu_eeg.readers.binary.pauses import with_pauses
from gpu_eeg.readers.binary.side_files import find_beside
from gpu_eeg.readers.text.encoding import read_text

# For these formats MNE returns microvolts as volts, which shows as an absurd step between integers.
_UNSCALED = ("eXimia", "EGI")
_COARSEST_STEP_IN_VOLTS = 1.5e-6
_RECONNECTIONS = ("BAD_disconnection", "Amplifier reconnected")
_ANT_DAY_ZERO = datetime(1899, 12, 30)


def corrected(path: Path, format: str, raw: Any, contents: Contents) -> Contents:
    """Apply the corrections that the format needs."""
    contents = _in_microvolts(format, raw, contents)
    if format in ("EGI", "EGI MFF"):
        # Each kind of event is a channel too, and MNE has already made annotations of those.
        contents = replace(contents, marks_include_triggers=True)
    if format == "EGI":
        return _with_egi_events(contents)
    return _with_ant_segments(path, contents) if format == "ANT Neuro" else contents


def _in_microvolts(format: str, raw: Any, contents: Contents) -> Contents:
    """Undo MNE's scaling to volts, so that ``--unit`` corrects the file's own microvolts.

    The type EEG is dropped too, since MNE's readers give it to every unknown channel.
    """
    is_scaled = [
        unit == "V" and not (format in _UNSCALED and channel["cal"] > _COARSEST_STEP_IN_VOLTS)
        for unit, channel in zip(contents.units, raw.info["chs"], strict=True)
    ]
    return replace(
        contents,
        units=["uV" if unit == "V" else unit for unit in contents.units],
        gains=[1e6 if scaled else 1.0 for scaled in is_scaled],
        types=["" if kind == "eeg" else kind for kind in contents.types],
    )


def _with_egi_events(contents: Contents) -> Contents:
    """Join the annotations of an event that lasts several samples, and cut at each "epoc"."""
    marks: list[Mark] = []
    for onset, _, text in sorted(contents.marks, key=lambda mark: (mark[2], mark[0])):
        if marks and marks[-1][2] == text and marks[-1][0] + marks[-1][1] == onset:
            marks[-1] = (marks[-1][0], marks[-1][1] + 1, text)
        else:
            marks.append((onset, 1, text))
    breaks = [round(onset) for onset, _, text in marks if text == "epoc"]
    stretches = split_at(breaks, contents.stretches[-1][1])
    notes = [*contents.notes, *break_notes(stretches, "'epoc' events")]
    return replace(contents, marks=marks, stretches=stretches, notes=notes)


def _with_ant_segments(path: Path, contents: Contents) -> Contents:
    length = contents.stretches[-1][1]
    file = find_beside(path, f"{path.stem}.seg")
    if file is None:
        # The recorder notes the impedances just before it stops, and again as it restarts.
        checks = sorted(round(onset) for onset, _, text in contents.marks if text == "impedance")
        breaks = [after for before, after in pairwise(checks) if after - before < 20]
        breaks += [round(at + n) for at, n, text in contents.marks if text in _RECONNECTIONS]
        stretches = split_at(breaks, length)
        notes = break_notes(stretches, f"from its events; {path.stem}.seg is missing")
        return replace(contents, stretches=stretches, notes=[*contents.notes, *notes])
    dates = _ant_segment_dates(file, length)
    stretches = split_at(dates, length)
    if contents.start_time:
        dates[0] = contents.start_time
    return with_pauses(replace(contents, stretches=stretches), dates, f"listed in {file.name}")


def _ant_segment_dates(file: Path, length: int) -> dict[int, datetime]:
    """Each segment but the first has a line: its date in days, further seconds, and its samples."""
    damaged = RecordingError(
        f"{file.name} is damaged, or lists the segments of another recording. Copy it again, or "
        "move it away to read the recording without it."
    )
    try:
        heading, *lines = read_text(file).strip().split("\n")
        rows = [line.replace(",", ".").split() for line in lines if line.strip()]
        counts = [int(count) for _, _, count in rows]
        dates = [
            _ANT_DAY_ZERO + timedelta(seconds=round(float(days) * 86_400) + float(seconds))
            for days, seconds, _ in rows
        ]
        is_complete = int(heading.partition("=")[2]) == len(rows) + 1
    except (ValueError, OverflowError, UsageError) as error:
        raise damaged from error
    if not is_complete or sum(counts) > length or min(counts, default=0) < 0:
        raise damaged
    return dict(zip(accumulate(counts, initial=length - sum(counts)), dates, strict=False))
