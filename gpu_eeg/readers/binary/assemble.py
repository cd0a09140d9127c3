"""Build a recording from what a binary file says about its channels and events."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import RecordingError
from gpu_eeg.phrases import abbreviate
from gpu_eeg.readers.channels import channel_names, declared_kinds, naming_notes, unit_notes
from gpu_eeg.readers.limits import MOST_CHANNELS, MOST_SEGMENTS, check_count, choose_rate
from gpu_eeg.readers.recording import Calibration, Channel, Event, Recording, Segment
from gpu_eeg.readers.triggers import trigger_events
from gpu_eeg.readers.units import corrected_units, microvolts_per, unit_override_notes

Read = Callable[[Sequence[int], int, int], NDArray[np.float64]]
Mark = tuple[float, float, str]
"""An event's onset and duration in samples, and its text."""
Stretch = tuple[int, int]
"""A segment's first sample and the one after its last, on a clock that runs on through gaps."""

_TRIGGER_BLOCK = 2**18


@dataclass(frozen=True)
class Contents:
    """What a file states. Times are in samples, so that they stay right under ``--sfreq``."""

    format: str
    labels: Sequence[str]
    units: Sequence[str]
    types: Sequence[str]
    """MNE's channel types; blank where the file gives none."""
    sfreq: float | None
    stretches: Sequence[Stretch]
    read: Read
    """Returns a new array of samples, which `gains` and `offsets` convert to `units`."""
    gains: Sequence[float] | None = None
    offsets: Sequence[float] | None = None
    digital_ranges: Sequence[tuple[int, int] | None] | None = None
    """The range of each channel for which `read` returns the file's integers."""
    relative_rates: Sequence[Fraction] | None = None
    """Each channel's rate over `sfreq`, where they differ. `read` counts in its own samples."""
    marks: Sequence[Mark] = ()
    marks_include_triggers: bool = False
    """Whether `marks` already holds the events of the trigger channels."""
    bad: Collection[int] = ()
    start_time: datetime | None = None
    notes: Sequence[str] = ()


def split_at(breaks: Iterable[int], sample_count: int) -> list[Stretch]:
    """Cut the samples before each break.

    >>> split_at([0, 4, 4, 99], 10)
    [(0, 4), (4, 10)]
    """
    inside = sorted({first for first in breaks if 0 < first < sample_count})
    return list(pairwise([0, *inside, sample_count]))


def round_if_close(rate: float) -> float:
    """Round a rate that was computed from a rounded interval, so that it matches other files'.

    >>> round_if_close(1e6 / 3333.333333), round_if_close(499.9)
    (300.0, 499.9)
    """
    whole = round(rate, 0)
    return whole if abs(rate - whole) < 1e-7 * rate else rate


def break_notes(stretches: Sequence[Stretch], cause: str) -> list[str]:
    """Warn of breaks whose length the file does not record."""
    if len(stretches) < 2:
        return []
    return [
        f"The recording is in {len(stretches):,} segments ({cause}), which follow each other on "
        "the time axis. No analysis spans two."
    ]


def assemble(name: str, contents: Contents, *, unit: str | None, sfreq: float | None) -> Recording:
    """Apply the rules that all formats share: names, kinds, units, rate and triggers."""
    check_count(name, len(contents.labels), MOST_CHANNELS, "channels")
    check_count(name, len(contents.stretches), MOST_SEGMENTS, "segments")
    sample_count = sum(stop - first for first, stop in contents.stretches)
    if not (sample_count and contents.labels):
        raise RecordingError(f"{name} holds no samples. Copy or export the recording again.")
    rate, notes = choose_rate(name, contents.sfreq, sfreq)
    names = channel_names(contents.labels)
    kinds = declared_kinds(contents.labels, contents.units, contents.types)
    units = corrected_units(contents.units, kinds, unit)
    gains = np.ones(len(names)) if contents.gains is None else np.array(contents.gains, float)
    offsets = np.array(contents.offsets or [0] * len(names), float)
    relative_rates = contents.relative_rates or [Fraction(1)] * len(names)

    channels = []
    for i, kind in enumerate(kinds):
        factor = None if kind == "stim" else microvolts_per(units[i])
        gain, offset = (float(numbers[i]) * float(factor or 1) for numbers in (gains, offsets))
        if not math.isfinite(gain + offset):
            raise RecordingError(
                f"{name} gives {names[i]} an impossible scale. Copy or export the recording again."
            )
        gains[i], offsets[i] = gain, offset
        ends = contents.digital_ranges[i] if contents.digital_ranges else None
        channels.append(
            Channel(
                name=names[i],
                label=contents.labels[i],
                kind="bad" if i in contents.bad else kind,
                unit="uV" if factor else units[i],
                sfreq=float(Fraction(rate) * relative_rates[i]),
                sample_count=int(sample_count * relative_rates[i]),
                calibration=Calibration(gain, offset, *ends) if ends and gain else None,
            )
        )
    read_stated = contents.read

    def read(chosen: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        count = min((channels[i].sample_count for i in chosen), default=sample_count)
        if not 0 <= start <= stop <= count:
            raise IndexError(f"Samples {start} to {stop} are not among the {count}.")
        if start == stop or not len(chosen):
            return np.empty((len(chosen), stop - start))
        block = read_stated(chosen, start, stop)
        with np.errstate(invalid="ignore", over="ignore"):
            block *= gains[list(chosen), None]
            if contents.offsets:
                block += offsets[list(chosen), None]
        return block

    notes = [*contents.notes, *notes, *naming_notes(contents.labels, names)]
    if bad := [channel.name for channel in channels if channel.kind == "bad"]:
        notes.append(
            "Channels that the file marks as bad are stored, and analysed only if --channels "
            f"names them: {abbreviate(bad)}."
        )
    notes += [*unit_override_notes(names, contents.units, units, unit), *unit_notes(channels)]
    segments = tuple(Segment(a / rate, (b - a) / rate) for a, b in contents.stretches)
    events = [Event(at / rate, length / rate, text) for at, length, text in contents.marks]
    marked = {(round(at), text) for at, _, text in contents.marks}
    for i, channel in enumerate(channels):
        if channel.kind == "stim" and not contents.marks_include_triggers:
            codes = _trigger_codes(read, i, channel)
            triggers, trigger_notes = trigger_events(channel, codes, segments, channels)
            events += [e for e in triggers if (round(e.onset * rate), e.description) not in marked]
            notes += trigger_notes
    return Recording(
        format=contents.format,
        channels=tuple(channels),
        segments=segments,
        events=tuple(sorted(events, key=lambda event: event.onset)),
        start_time=contents.start_time,
        notes=tuple(dict.fromkeys(notes)),
        read=read,
    )


def _trigger_codes(read: Read, index: int, channel: Channel) -> Iterator[NDArray[np.float64]]:
    for start in range(0, channel.sample_count, _TRIGGER_BLOCK):
        values = read([index], start, min(start + _TRIGGER_BLOCK, channel.sample_count))[0]
        values[np.isinf(values)] = np.nan
        codes = np.rint(values)
        codes[np.abs(values - codes) > 1e-3] = np.nan
        yield codes % 2**16 if channel.label.casefold() == "status" else codes
