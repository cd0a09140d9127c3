"""From what a file says of channels that share one clock, to a recording."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.channels import channel_names, declared_kinds, listed, naming_notes, unit_notes
from gpu_eeg.readers.limits import MOST_CHANNELS, MOST_SEGMENTS, check_count
from gpu_eeg.readers.recording import (
    POSSIBLE_RATES,
    Calibration,
    Channel,
    Event,
    Recording,
    Segment,
)
from gpu_eeg.readers.triggers import trigger_events
from gpu_eeg.readers.units import corrected_units, microvolts_per

Read = Callable[[Sequence[int], int, int], NDArray[np.float64]]
Mark = tuple[float, float, str]
"""An event's onset and duration in samples, and its text."""
Stretch = tuple[int, int]
"""A segment's first sample and the one after its last, on a clock that runs on through gaps."""

_TRIGGER_BLOCK = 2**18


@dataclass(frozen=True)
class Contents:
    """A file in its own terms. Times are in samples, so they keep in step with ``--sfreq``."""

    format: str
    labels: Sequence[str]
    units: Sequence[str]
    types: Sequence[str]
    """In MNE's words; blank where the file gives none."""
    sfreq: float | None
    stretches: Sequence[Stretch]
    read: Read
    """Gives a new array of the stretches' samples, which `gains` and `offsets` put in `units`."""
    gains: Sequence[float] | None = None
    offsets: Sequence[float] | None = None
    digital_ranges: Sequence[tuple[int, int] | None] | None = None
    """Where `read` gives the file's integers."""
    relative_rates: Sequence[Fraction] | None = None
    """Each channel's rate over `sfreq`, where they differ. `read` counts in its own samples."""
    marks: Sequence[Mark] = ()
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


def whole_if_near(rate: float) -> float:
    """A rate worked out from a rounded interval must match other files'.

    >>> whole_if_near(1e6 / 3333.333333), whole_if_near(499.9)
    (300.0, 499.9)
    """
    whole = round(rate, 0)
    return whole if abs(rate - whole) < 1e-7 * rate else rate


def break_notes(stretches: Sequence[Stretch], cause: str) -> list[str]:
    """Tell of breaks whose length the file's clock leaves out."""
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
    rate, notes = _rate(name, contents.sfreq, sfreq)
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
    notes += _channel_notes(channels, contents.units, units, unit)
    segments = tuple(Segment(a / rate, (b - a) / rate) for a, b in contents.stretches)
    events = [Event(at / rate, length / rate, text) for at, length, text in contents.marks]
    marked = {(round(at), text) for at, _, text in contents.marks}
    for i, channel in enumerate(channels):
        if channel.kind == "stim":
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


def _rate(name: str, stated: float | None, given: float | None) -> tuple[float, list[str]]:
    if given is not None:
        replaced = f"the file's {stated:g} Hz" if stated else "the file's missing rate"
        return float(given), [] if given == stated else [f"--sfreq {given:g} replaces {replaced}."]
    if stated is None or math.isnan(stated):
        raise RecordingError(f"{name} does not give its sampling rate. Give it with --sfreq.")
    if not POSSIBLE_RATES[0] <= stated <= POSSIBLE_RATES[1]:
        raise RecordingError(
            f"{name} gives an impossible sampling rate, {stated:g} Hz. Give the true rate with "
            "--sfreq."
        )
    return float(stated), []


def _trigger_codes(read: Read, index: int, channel: Channel) -> Iterator[NDArray[np.float64]]:
    for start in range(0, channel.sample_count, _TRIGGER_BLOCK):
        values = read([index], start, min(start + _TRIGGER_BLOCK, channel.sample_count))[0]
        values[np.isinf(values)] = np.nan
        codes = np.rint(values)
        codes[np.abs(values - codes) > 1e-3] = np.nan
        yield codes % 2**16 if channel.label.casefold() == "status" else codes


def _channel_notes(
    channels: Sequence[Channel], stated: Sequence[str], units: Sequence[str], unit: str | None
) -> Iterator[str]:
    if bad := [channel.name for channel in channels if channel.kind == "bad"]:
        yield (
            f"Channels that the file marks as bad are stored, and analysed only if --channels "
            f"names them: {listed(bad)}."
        )
    if changed := [
        channel.name
        for channel, before, after in zip(channels, stated, units, strict=True)
        if microvolts_per(before) not in (None, microvolts_per(after))
    ]:
        yield f"--unit {unit} replaces the unit that the file gives for {listed(changed)}."
    yield from unit_notes(channels)
