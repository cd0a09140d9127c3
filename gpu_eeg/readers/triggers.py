"""Extract events from a channel that holds trigger codes, and check the times of events."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.readers.recording import Channel, Event, Segment

MOST_CHANGES = 500_000
_SLACK_SECONDS = 5
_PORTS = ("sti101", "sti 014", "sti014", "status", "trigger", "marker")


def trigger_events(
    channel: Channel,
    blocks: Iterable[NDArray[np.float64]],
    segments: Sequence[Segment],
    montage: Sequence[Channel] = (),
) -> tuple[list[Event], list[str]]:
    """Make an event of each change to a code other than 0, lasting while that code is held.

    ``blocks`` are the channel's codes in order, NaN where a sample is no code. A code that is
    already there at the first sample is the port's resting level, unless it then drops to 0.
    Unless the channel is the main trigger of its ``montage``, its name comes before each code:
    the 5 volts of one line of a port must not pass for the port's code 5.
    Returns the events, and a note if the channel turns out not to hold codes.
    """
    no_codes_note = f"{channel.name} does not hold trigger codes, so no events are taken from it."
    firsts, levels = [], []
    position, changes, previous = 0, 0, np.nan
    for block in blocks:
        changed = np.flatnonzero(np.diff(block, prepend=previous) != 0)
        changes += changed.size
        if changes > MOST_CHANGES or np.isnan(block).any():
            return [], [no_codes_note]
        firsts.append(changed + position)
        levels.append(block[changed])
        position, previous = position + block.size, block[-1]
    first, code = np.concatenate(firsts), np.concatenate(levels)
    length = np.diff(first, append=position)

    # A "marker" may also be a push button on an analogue input, which never rests at 0.
    is_port = re.search("status|trig|sti", channel.label, re.IGNORECASE)
    if not is_port and changes > 1 and np.median(length) <= 2 and not (code == 0).any():
        return [], [no_codes_note]

    is_event = code != 0
    is_event[0] &= code.size > 1 and code[1] == 0
    first, length, code = first[is_event], length[is_event], code[is_event]
    ends = np.cumsum([round(segment.duration * channel.sfreq) for segment in segments])
    segment_index = np.searchsorted(ends, first, side="right")
    onsets = np.array([segment.start for segment in segments])[segment_index]
    onsets += (first - np.append(0, ends)[segment_index]) / channel.sfreq
    durations = np.minimum(length, ends[segment_index] - first) / channel.sfreq
    prefix = "" if _main_trigger(montage) in (None, channel) else f"{channel.name}/"
    return [
        Event(float(onset), float(duration), f"{prefix}{int(value)}")
        for onset, duration, value in zip(onsets, durations, code, strict=True)
    ], []


def outside_notes(events: Sequence[Event], segments: Sequence[Segment], what: str) -> list[str]:
    """Warn of events that lie well before the first sample or after the last."""
    end = segments[-1].start + segments[-1].duration
    distances = [max(-event.onset - event.duration, event.onset - end) for event in events]
    far = [distance for distance in distances if distance > _SLACK_SECONDS]
    if not far:
        return []
    return [
        f"{len(far):,} of {len(events):,} {what} lie outside the recording, by up to "
        f"{max(far):,.0f} s, and mark no samples. Their times may be on another clock."
    ]


def _main_trigger(montage: Sequence[Channel]) -> Channel | None:
    triggers = [channel for channel in montage if channel.kind == "stim"]
    ports = (c for label in _PORTS for c in triggers if c.label.casefold() == label)
    return next(ports, triggers[0] if triggers else None)
