"""Apply BIDS sidecars to a recording: channel types, bad channels, units and rate."""

import hashlib
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.phrases import abbreviate
from gpu_eeg.readers.channels import channel_names
from gpu_eeg.readers.recording import Channel, Recording
from gpu_eeg.readers.units import is_other_quantity, microvolts_per

_KINDS = {
    **dict.fromkeys(("EEG", "ECOG", "SEEG", "DBS"), "eeg"),
    **dict.fromkeys(("EOG", "HEOG", "VEOG"), "eog"),
    **dict.fromkeys(("ECG", "EKG"), "ecg"),
    **dict.fromkeys(("TRIG", "STIM"), "stim"),
    "EMG": "emg",
    "RESP": "resp",
    "REF": "reference",
}
_UNSTATED = ("", "N/A")
# Sidecars round a rate, as 499.907 to 500.
_RATE_TOLERANCE = 1e-3


class ListedChannel(NamedTuple):
    """A row of channels.tsv."""

    name: str
    type: str
    unit: str
    is_bad: bool


@dataclass(frozen=True)
class Sidecars:
    """All that is used of a recording's sidecars."""

    sfreq: float | None = None
    channels: tuple[ListedChannel, ...] = ()
    notes: tuple[str, ...] = ()
    seconds: float | None = None

    @property
    def digest(self) -> str:
        """A hash of the contents, but not of paths or wording; empty if there are no sidecars."""
        if self == Sidecars():
            return ""
        text = json.dumps([self.sfreq, self.channels, len(self.notes), self.seconds])
        return hashlib.sha256(text.encode()).hexdigest()[:16]


def with_sidecars(recording: Recording, sidecars: Sidecars, unit: str | None) -> Recording:
    """Apply the sidecars. Their units are used only where neither the user nor the file has one."""
    if sidecars == Sidecars():
        return recording
    by_label = {row.name: row for row in sidecars.channels}
    is_ambiguous = len(by_label) < len(sidecars.channels)
    names = channel_names([row.name for row in sidecars.channels])
    by_name = dict(zip(names, sidecars.channels, strict=True))
    rows = [
        (None if is_ambiguous else by_label.get(channel.label.strip())) or by_name.get(channel.name)
        for channel in recording.channels
    ]
    described = [_describe(c, row, unit) for c, row in zip(recording.channels, rows, strict=True)]
    channels = tuple(channel for channel, _ in described)
    factors = np.array([factor for _, factor in described])

    def read(indices: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        return recording.read(indices, start, stop) * factors[list(indices), None]

    notes = list(recording.notes)
    given = [
        c.name for c, old in zip(channels, recording.channels, strict=True) if c.unit != old.unit
    ]
    if given and all(channel.unit == "uV" for channel in channels if channel.kind == "eeg"):
        notes = [note for note in notes if note.startswith("--unit") or "--unit" not in note]
    if given and not unit:
        notes.append(
            f"The file gives no unit for {abbreviate(given)}, so that of channels.tsv is used."
        )
    if unknown := [row.name for row in sidecars.channels if row not in rows]:
        notes.append(f"channels.tsv lists channels that the file lacks: {abbreviate(unknown)}.")
    notes += [*sidecars.notes, *_notes(recording.channels, channels, sidecars.sfreq)]
    notes += _duration_notes(recording, sidecars.seconds)
    return replace(recording, channels=channels, notes=tuple(notes), read=read)


def _describe(
    channel: Channel, row: ListedChannel | None, unit: str | None
) -> tuple[Channel, float]:
    """The channel as its row has it, and what its samples are multiplied by."""
    if row is None:
        return channel, 1.0
    kind = channel.kind if row.type in _UNSTATED else _KINDS.get(row.type, "misc")
    has_unit = channel.unit == "uV" or is_other_quantity(channel.unit) or kind == "stim"
    factor = None if has_unit else microvolts_per(unit if unit and kind == "eeg" else row.unit)
    if kind == "eeg" and (row.is_bad or channel.kind == "bad"):
        kind = "bad"
    if factor is None:
        return replace(channel, kind=kind), 1.0
    scale, known = float(factor), channel.calibration
    calibration = known and replace(known, gain=known.gain * scale, offset=known.offset * scale)
    return replace(channel, kind=kind, unit="uV", calibration=calibration), scale


def _duration_notes(recording: Recording, stated: float | None) -> Iterator[str]:
    held, last = sum(segment.duration for segment in recording.segments), recording.segments[-1]
    # Sidecars round a duration, and may or may not count the gaps.
    if stated and not any(
        math.isclose(stated, seconds, rel_tol=0.05, abs_tol=0.5)
        for seconds in (held, last.start + last.duration)
    ):
        yield (
            f"The sidecar's RecordingDuration is {stated:g} s, but {held:g} s are read. Check that "
            "the file is whole, and that its header describes it."
        )


def _notes(
    before: Sequence[Channel], after: Sequence[Channel], sfreq: float | None
) -> Iterator[str]:
    changes = [(old, new) for old, new in zip(before, after, strict=True) if old.kind != new.kind]
    if bad := [new.name for _, new in changes if new.kind == "bad"]:
        yield (
            f"channels.tsv marks {abbreviate(bad)} as bad: stored, but analysed only if --channels "
            "names them."
        )
    if doubtful := [
        new.name
        for old, new in changes
        if new.kind == "eeg" and old.kind not in ("misc", "reference")
    ]:
        yield (
            f"channels.tsv types {abbreviate(doubtful)} as EEG, though the file suggests "
            "otherwise. They are analysed as EEG; correct the table if that is wrong."
        )
    rates = [c.sfreq for c in after if c.kind == "eeg"] or [c.sfreq for c in after]
    if sfreq and not any(math.isclose(sfreq, rate, rel_tol=_RATE_TOLERANCE) for rate in rates):
        yield (
            f"The sidecar's SamplingFrequency is {sfreq:g} Hz, but the recording is read at "
            f"{rates[0]:g} Hz. If the sidecar is right, give --sfreq {sfreq:g}."
        )
