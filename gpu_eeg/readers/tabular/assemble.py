"""Build a recording from a table or an array of numbers, which has little metadata."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import RecordingError
from gpu_eeg.phrases import abbreviate
from gpu_eeg.readers.channels import channel_kinds, channel_names, naming_notes
from gpu_eeg.readers.recording import Channel, Event, Recording
from gpu_eeg.readers.tabular.time_stamps import Timeline
from gpu_eeg.readers.text.small_tables import words
from gpu_eeg.readers.triggers import outside_notes, trigger_events
from gpu_eeg.readers.units import (
    corrected_units,
    is_other_quantity,
    microvolts_per,
    unit_override_notes,
)

MOST_CHANNELS = 4096
_BLOCK = 2**18
_NUMBERED = re.compile(r"(exg|(exg )?(ch|chan|channel)|col|column|electrode|v|канал)? ?\d*|raw .*")
_MARKER = re.compile(r"\b(labels?|class|stimulus|condition|annotations?|elements|метка|маркер)\b")
_NOT_EEG = re.compile(
    r"\b(acc[xyz]?|accel\w*|gyro\w*|mag|magnetometer|aux|analog|digital|other|not used|battery|"
    r"counter|index|interpolated|sampling rate|"
    r"quality|cq|hsi|impedance|temp|temperature|ppg|gsr|eda|pulse|pleth|hr|"
    r"s[ap] ?o 2|epoch|trial|subject|id|validation|delta|theta|alpha|beta|gamma|age|sex|stage)\b"
)


@dataclass(frozen=True)
class Signal:
    """A column of numbers, with what the file says of it."""

    label: str
    unit: str
    kind: str
    table: Any
    """(time, column): anything that NumPy's indexing reads, in memory or not."""
    column: int
    sfreq: float


@dataclass(frozen=True)
class _SampleReader:
    signals: tuple[Signal, ...]
    factors: tuple[float, ...]

    def __call__(self, channels: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        samples = np.empty((len(channels), stop - start))
        tables: dict[int, list[int]] = {}
        for row, channel in enumerate(channels):
            tables.setdefault(id(self.signals[channel].table), []).append(row)
        with np.errstate(over="ignore", invalid="ignore"):
            for rows in tables.values():
                signals = [self.signals[channels[row]] for row in rows]
                columns = [signal.column for signal in signals]
                samples[rows] = np.asarray(signals[0].table[start:stop, columns]).T
            samples *= np.array([self.factors[channel] for channel in channels])[:, None]
        return samples


def guess_kinds(labels: Sequence[str], units: Sequence[str]) -> list[str]:
    """Guess what each column measures. If none names an electrode, the unknown ones are the EEG.

    >>> guess_kinds(["ch1", "Accel X", "note"], [""] * 3), guess_kinds(["Cz", "ch2"], [""] * 2)
    (['eeg', 'misc', 'misc'], ['eeg', 'misc'])
    """
    kinds, unknown = channel_kinds(labels, units), {}
    has_axes = {"x", "y", "z"} <= {label.casefold() for label in labels}
    for i, label in enumerate(labels):
        text = " ".join(words(label))
        if kinds[i] == "misc" and _MARKER.search(text):
            kinds[i] = "stim"
        elif kinds[i] in ("eeg", "misc") and (_NOT_EEG.search(text) or is_other_quantity(units[i])):
            kinds[i] = "misc"
        elif kinds[i] == "misc" and not (has_axes and text in ("x", "y", "z")):
            unknown[i] = text
    if "eeg" not in kinds:
        for i in [i for i, text in unknown.items() if _NUMBERED.fullmatch(text)] or unknown:
            kinds[i] = "eeg"
    return kinds


def check_size(name: str, samples: int, channels: int) -> None:
    """Refuse an empty table, or one too wide to be a recording."""
    if not samples or not channels:
        raise RecordingError(f"{name} holds no samples. Export the recording again.")
    if channels > MOST_CHANNELS:
        raise RecordingError(
            f"{name} has {channels:,} channels, and the limit is {MOST_CHANNELS:,}. If channels "
            "and time are swapped, transpose it."
        )


def assemble_table(
    format: str,
    signals: Sequence[Signal],
    timeline: Timeline,
    *,
    unit: str | None,
    notes: Sequence[str] = (),
    events: Sequence[Event] = (),
    start_time: datetime | None = None,
) -> Recording:
    """Name the channels, bring voltages to microvolts, and take events from the markers."""
    labels, kinds = [s.label for s in signals], [s.kind for s in signals]
    names = channel_names(labels)
    units = corrected_units([s.unit for s in signals], kinds, unit)
    factors = [
        None if k == "stim" else microvolts_per(u) for k, u in zip(kinds, units, strict=True)
    ]
    channels = tuple(
        Channel(name, s.label, s.kind, "uV" if factor else true_unit, s.sfreq, s.table.shape[0])
        for s, name, true_unit, factor in zip(signals, names, units, factors, strict=True)
    )
    read = _SampleReader(tuple(signals), tuple(float(factor or 1) for factor in factors))
    notes, events = [*notes, *timeline.notes, *naming_notes(labels, names)], list(events)
    if without_unit := [c.name for c in channels if c.kind == "eeg" and c.unit != "uV"]:
        notes.append(
            f"No known unit is given for {abbreviate(without_unit)}, so the numbers are kept "
            "as they are; give the unit with --unit."
        )
    notes += unit_override_notes(names, [s.unit for s in signals], units, unit)

    def codes(index: int) -> Iterator[NDArray[np.float64]]:
        count = channels[index].sample_count
        for start in range(0, count, _BLOCK):
            values = read([index], start, min(start + _BLOCK, count))[0]
            values[np.isnan(values)] = 0  # an empty cell is no marker
            yield np.where((values == np.rint(values)) & (np.abs(values) < 2**53), values, np.nan)

    segments, sources = timeline.segments, {}
    for index, channel in enumerate(channels):
        if channel.kind == "stim":
            found, remarks = trigger_events(channel, codes(index), segments)
            notes += remarks
            if found:
                sources[channel.name] = found
    for name, found in sources.items():
        prefix = f"{name}/" if len(sources) > 1 else ""
        events += [Event(e.onset, e.duration, prefix + e.description) for e in found]
    notes += outside_notes(events, segments, "markers")
    events.sort(key=lambda event: event.onset)
    return Recording(format, channels, segments, tuple(events), start_time, tuple(notes), read)
