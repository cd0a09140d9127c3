"""Fit a hypnogram or a table of events to the length and the pauses of its recording."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.hypnograms.labels import USUAL_SECONDS, Scoring, named_stage, spell_duration
from gpu_eeg.readers.recording import Event, Recording

_OTHER_EPOCH_SECONDS = (20, 1, 2, 4, 5, 10, 15, 60)
# With fewer stages, a hypnogram of the wrong night would too often fit some epoch length.
_FEWEST_TO_INFER = 100
_SHORTEST_USUAL_RUN = 10  # seconds
_ALWAYS_NEAR = 300  # seconds
_NEAR_SHARE = 0.25
# Other programs read these files without their pauses, and count time in stored samples.
_PAUSES_USUALLY_DROPPED = ("BrainVision", "ANT Neuro")


def inferred_epoch_seconds(labels: Sequence[str], night_seconds: float) -> float | None:
    """The epoch length at which a list of stages fills the night, if that is not 30 s.

    >>> inferred_epoch_seconds(["W"] * 300 + ["N1"] * 300, 600)
    1
    """
    count = len(labels)
    if abs(count * USUAL_SECONDS - night_seconds) < 2 * USUAL_SECONDS:
        return None
    runs = [len(list(run)) for _, run in groupby(labels)]
    for seconds in _OTHER_EPOCH_SECONDS if count >= _FEWEST_TO_INFER else (20,):
        # A last epoch may be incomplete, and so be left out or scored.
        fits = abs(count * seconds - night_seconds) < (USUAL_SECONDS if seconds == 1 else seconds)
        if fits and np.median(runs) * seconds >= _SHORTEST_USUAL_RUN:
            return seconds
    return None


def _lengths(recording: Recording) -> tuple[float, float]:
    """The seconds of samples, and the seconds from the first to the last with the gaps."""
    last = recording.segments[-1]
    return sum(segment.duration for segment in recording.segments), last.start + last.duration


def _end(events: Sequence[Event]) -> float:
    return max((event.onset + event.duration for event in events), default=0.0)


def is_near_length(scoring: Scoring, recording: Recording) -> bool:
    """Whether a hypnogram is about as long as its recording, with the gaps or without them."""
    # Sleep-EDF pads its hypnograms with "?" to a whole day.
    unscored = {text for text in {e.description for e in scoring.events} if named_stage(text) == -2}
    ends = _end(scoring.events), _end([e for e in scoring.events if e.description not in unscored])
    return any(
        abs(end - length) <= max(_ALWAYS_NEAR, _NEAR_SHARE * length)
        for end in ends
        for length in _lengths(recording)
    )


def length_notes(scoring: Scoring, recording: Recording) -> list[str]:
    """Warn of a hypnogram whose length is far from its recording's.

    Raises
    ------
    RecordingError
        If it gives no times either, since nothing then shows which epochs it describes.
    """
    if is_near_length(scoring, recording):
        return []
    end, length = spell_duration(_end(scoring.events)), spell_duration(_lengths(recording)[1])
    if not scoring.timed:
        raise RecordingError(
            f"Its {len(scoring.events):,} stages would last {end} at 30 s each, but the recording "
            f"lasts {length}. If it does belong to this recording and starts with it, end the "
            "file's name in the length of its epochs, as in _30s or _20s."
        )
    return [
        f"The hypnogram {scoring.source} ends at {end}, but the recording lasts {length}. It is "
        "aligned by its times; check that it belongs to this recording."
    ]


def across_pauses(
    name: str, events: Sequence[Event], recording: Recording
) -> tuple[tuple[Event, ...], list[str]]:
    """Move events whose times leave out the recording's pauses. A note says if they were moved."""
    stored, whole = _lengths(recording)
    is_paused = recording.format in _PAUSES_USUALLY_DROPPED and whole - stored > 1e-6
    if not (is_paused and events and _end(events) - stored < whole - _end(events)):
        return tuple(events), []
    durations = np.array([segment.duration for segment in recording.segments])
    joins = np.cumsum(durations) - durations
    pauses = np.array([segment.start for segment in recording.segments]) - joins

    def pause_before(time: float) -> float:
        return float(pauses[np.searchsorted(joins[1:], time, "right")])

    moved = []
    for event in events:
        before = pause_before(event.onset + 1e-6)
        within = max(pause_before(event.onset + event.duration - 1e-6) - before, 0)
        moved.append(replace(event, onset=event.onset + before, duration=event.duration + within))
    note = f"The times in {name} are taken to leave out the recording's pauses, as MNE's do."
    return tuple(moved), [note]
