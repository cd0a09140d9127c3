"""When a recording's epochs start, and the event and sleep stage that each lies in."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.analyses.common.artefacts import is_bad_mark
from gpu_eeg.analyses.common.parameters import STAGES, EpochParameters
from gpu_eeg.phrases import abbreviate
from gpu_eeg.readers.hypnograms.labels import USUAL_SECONDS, Codes, expert_stages, named_stage
from gpu_eeg.readers.recording import Event
from gpu_eeg.store.recordings import StoredRecording, segment_bounds

# A duration is a sum of floats, and may fall a hair short of a whole number of epochs.
_SLACK = 1e-9
# Files round the times of their events, so ends that are this close count as one.
_CLOSE_SECONDS = 1e-3
# By the codes of `expert_stages`, from -2 on. Rechtschaffen and Kales's stage IV is part of N3.
_STAGE_NAMES = np.array(["", "movement", "W", "N1", "N2", "N3", "REM", "N3"])


class Window(NamedTuple):
    """A stretch of one segment that is cut into epochs. Times count from the segment's start."""

    segment: int
    offset: float
    duration: float


def lasting_events(recording: StoredRecording) -> list[Event]:
    """Return the events in order. In an epoched file, each trial's label covers its trial."""
    events, segments = sorted(recording.events, key=lambda e: e.onset), recording.segments
    if not recording.format.casefold().endswith("epochs"):
        return events
    if len(events) == len(segments):
        return [
            Event(s.start, s.duration, e.description) for s, e in zip(segments, events, strict=True)
        ]
    places = np.searchsorted([s.start for s in segments], [e.onset for e in events], "right") - 1
    trials = [segments[max(place, 0)] for place in places]
    return [
        event if event.duration else Event(trial.start, trial.duration, event.description)
        for event, trial in zip(events, trials, strict=True)
    ]


def scored_stages(
    recording: StoredRecording, times: NDArray[np.float64], seconds: float, codes: Codes
) -> NDArray[np.str_]:
    """Name the expert's stage of each epoch, or give "" where there is none."""
    stages, _ = expert_stages(recording.scoring, times, seconds, codes)
    return _STAGE_NAMES[stages + 2]


def _named_stretches(recording: StoredRecording, epoching: EpochParameters) -> list[Event]:
    """Return the events that `events` names. Those of one name that touch become one."""
    names, lasting = set(epoching.events or ()), lasting_events(recording)
    found = [event for event in lasting if event.description in names]
    if stages := names.intersection(STAGES).difference(event.description for event in found):
        end = recording.segments[-1].start + recording.segments[-1].duration
        # Hypnograms have steps of 30 s or 20 s.
        step = USUAL_SECONDS / 3
        times = np.arange(0, end, step)
        scored = scored_stages(recording, times, step, epoching.codes)
        found += [Event(t, step, s) for t, s in zip(times, scored, strict=True) if s in stages]
    joined: list[Event] = []
    for event in sorted(found, key=lambda event: (event.description, event.onset)):
        if event.duration < _CLOSE_SECONDS or event.duration * recording.signals[0].sfreq < 1.5:
            # A trigger has no length of its own, so one epoch starts at it.
            joined.append(Event(event.onset, epoching.epoch_seconds, event.description))
            continue
        last = joined[-1] if joined and joined[-1].description == event.description else None
        if last and event.onset <= last.onset + last.duration + _CLOSE_SECONDS:
            duration = max(last.duration, event.onset + event.duration - last.onset)
            joined[-1] = Event(last.onset, duration, last.description)
        else:
            joined.append(event)
    return sorted(joined, key=lambda event: event.onset)


def windows(recording: StoredRecording, epoching: EpochParameters) -> Iterator[Window]:
    """Yield the parts of the segments that lie in the time window, and in the named events."""
    first, last = epoching.start_seconds, epoching.stop_seconds or math.inf
    wanted = [(first, last)]
    if epoching.events:
        events = _named_stretches(recording, epoching)
        wanted = [(max(first, e.onset), min(last, e.onset + e.duration)) for e in events]
    starts = np.array([segment.start for segment in recording.segments])
    for start, stop in wanted:
        low, high = np.searchsorted(starts, [start, stop], "right")
        for index in range(max(low - 1, 0), high):
            segment = recording.segments[index]
            offset = max(0.0, start - segment.start)
            if (end := min(segment.duration, stop - segment.start)) > offset:
                yield Window(index, offset, end - offset)


def _counted(recording: StoredRecording, epoching: EpochParameters) -> Iterator[tuple[Window, int]]:
    """Epochs start anew in each window, so none spans a gap. A remainder is left out."""
    for window in windows(recording, epoching):
        fitting = (window.duration - epoching.overlap_seconds) / epoching.stride_seconds + _SLACK
        yield window, int(max(0, min(fitting, epoching.max_epochs or math.inf)))


class Timing(NamedTuple):
    """Where each epoch lies: in which window, and after how many others of that window."""

    segments: NDArray[np.int64]
    offsets: NDArray[np.float64]
    steps: NDArray[np.int64]
    times: NDArray[np.float64]
    """Its start on the axis `time`."""


def time_epochs(recording: StoredRecording, epoching: EpochParameters) -> Timing:
    counted = list(_counted(recording, epoching))
    counts = [count for _, count in counted]
    segments = np.repeat(np.array([w.segment for w, _ in counted], np.int64), counts)
    offsets = np.repeat([w.offset for w, _ in counted], counts) if counted else np.empty(0)
    steps = np.concatenate([np.empty(0, np.int64), *map(np.arange, counts)])
    starts = np.array([segment.start for segment in recording.segments])
    times = starts[segments] + offsets + epoching.stride_seconds * steps
    # Events may overlap, and no epoch counts twice.
    kept = np.unique(times, return_index=True)[1][: epoching.max_epochs]
    return Timing(segments[kept], offsets[kept], steps[kept], times[kept])


def count_epochs(recording: StoredRecording, epoching: EpochParameters) -> int:
    if epoching.events:
        return len(time_epochs(recording, epoching).times)
    count = sum(count for _, count in _counted(recording, epoching))
    return min(count, epoching.max_epochs or count)


def epoch_times(recording: StoredRecording, epoching: EpochParameters) -> NDArray[np.float64]:
    """Return the time at which each epoch starts."""
    return time_epochs(recording, epoching).times


def first_samples(
    recording: StoredRecording, epoching: EpochParameters, sfreq: float
) -> NDArray[np.int64]:
    segments, offsets, steps, _ = time_epochs(recording, epoching)
    bounds = segment_bounds(recording.segments, sfreq)
    # Each start is rounded on its own, so that epochs keep time over a whole night.
    starts = bounds[segments] + np.rint(offsets * sfreq + steps * (epoching.stride_seconds * sfreq))
    latest = bounds[segments + 1] - round(epoching.epoch_seconds * sfreq)
    return np.minimum(starts, latest).astype(np.int64)


def covering_events(recording: StoredRecording, epoching: EpochParameters) -> list[str]:
    """Name the event that covers each whole epoch: the shortest if several do, or else ""."""
    times = epoch_times(recording, epoching)
    events: Sequence[Event] = [
        event
        for event in lasting_events(recording)
        if not is_bad_mark(event) and not _is_stage(event)
    ]
    events = sorted(events, key=lambda event: -event.duration)
    if epoching.events:
        events = [*events, *_named_stretches(recording, epoching)]
    names = np.full(len(times), "", object)
    for event in events:
        latest = event.onset + event.duration - epoching.epoch_seconds
        first, stop = np.searchsorted(
            times, [event.onset - _CLOSE_SECONDS, latest + _CLOSE_SECONDS]
        )
        names[first:stop] = event.description
    return names.tolist()


def _is_stage(event: Event) -> bool:
    return "stage" in event.description.casefold() and named_stage(event.description) is not None


def explain_no_epochs(recording: StoredRecording, epoching: EpochParameters) -> tuple[str, str]:
    """Say why a recording has no epoch. Return the reason, and the key that would mend it."""
    seconds = f"{epoching.epoch_seconds:g} s"
    longest = max((window.duration for window in windows(recording, epoching)), default=0)
    if epoching.events and not _named_stretches(recording, epoching):
        own = sorted({event.description for event in recording.events})
        return (
            f"It has no event or scored stage called {abbreviate(epoching.events)}. Its events "
            f"are: {abbreviate(own, 12) or 'none'}."
        ), "events"
    if not longest:
        end = recording.segments[-1].start + recording.segments[-1].duration
        return f"It lasts {end:g} s, and the time window holds nothing to measure.", "start_seconds"
    if recording.format.casefold().endswith("epochs") and len(recording.segments) > 1:
        what = f"It is an epoched file, and its epochs of {longest:g} s are shorter than"
    elif epoching.events:
        what = (
            f"Its longest stretch of {abbreviate(epoching.events)} ({longest:g} s) is shorter than"
        )
    elif epoching.start_seconds or epoching.stop_seconds:
        what = f"What it has in the time window ({longest:g} s) is shorter than"
    elif len(recording.segments) > 1:
        what = f"Its longest stretch without a gap ({longest:g} s) is shorter than"
    else:
        what = f"It lasts {longest:g} s, which is shorter than"
    return f"{what} one epoch of {seconds}.", "epoch_seconds"
