"""A stored recording as an MNE Raw."""

import math
import warnings
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from gpu_eeg.errors import UsageError
from gpu_eeg.phrases import abbreviate
from gpu_eeg.readers.channels import channel_kinds
from gpu_eeg.readers.recording import Event, Segment
from gpu_eeg.store.recordings import StoredRecording, group_path, read_events, segment_bounds
from gpu_eeg.store.tree import ZarrTree

# MNE takes a channel of these types to be in volts.
_VOLTAGE_TYPES = {
    **dict.fromkeys(("eeg", "reference"), "eeg"),
    **{kind: kind for kind in ("eog", "ecg", "emg")},
}
# What MNE itself puts where it joins recordings: epochs stop at BAD, and filters at EDGE.
_BOUNDARIES = ("BAD boundary", "EDGE boundary")


def to_raw(tree: ZarrTree, recording: StoredRecording, sfreq: float | None) -> Any:
    """Load the channels at one rate; by default the main one."""
    groups = recording.signals
    fitting = [s for s in groups if sfreq is None or math.isclose(s.sfreq, sfreq, rel_tol=1e-5)]
    if not fitting:
        rates = ", ".join(f"{signals.sfreq:g}" for signals in groups)
        raise UsageError(
            f"{recording.name} has no channels at {sfreq:g} Hz. sfreq chooses among its rates "
            f"({rates} Hz); to resample, use the Raw's own `resample`."
        )
    signals = fitting[0]
    group = group_path(recording.name, signals.group)
    samples = tree.values(f"{group}/signal")
    units = tree.values(f"{group}/unit").tolist()
    is_voltage = [unit == "uV" for unit in units]
    # The kind `bad` hides what a channel measures, so its label must tell.
    by_label = channel_kinds(signals.channels, units)
    kinds = [
        kind if kind != "bad" else "eeg" if told == "misc" else told
        for kind, told in zip(signals.kinds, by_label, strict=True)
    ]
    described = list(zip(signals.channels, kinds, is_voltage, strict=True))
    types = [
        kind if kind in ("stim", "resp") else _VOLTAGE_TYPES.get(kind, "misc") if volts else "misc"
        for _, kind, volts in described
    ]
    if unknown := [name for name, kind, volts in described if kind in _VOLTAGE_TYPES and not volts]:
        warnings.warn(
            f"The unit of {abbreviate(unknown)} is not known to be a voltage, so they have the "
            "type misc and the file's own numbers. Ingest with --unit to get volts.",
            stacklevel=3,
        )
    info = mne.create_info(signals.channels, signals.sfreq, types, verbose="error")
    for row, channel, volts in zip(samples, info["chs"], is_voltage, strict=True):
        channel["unit"] = FIFF.FIFF_UNIT_V if volts else FIFF.FIFF_UNIT_NONE
        if volts:
            row /= 1e6
    info["bads"] = [name for i, name in enumerate(signals.channels) if signals.kinds[i] == "bad"]
    raw = mne.io.RawArray(samples, info, verbose="error")
    if text := (tree.attributes(group_path(recording.name)) or {}).get("start_time"):
        start = datetime.fromisoformat(text)
        raw.set_meas_date(start.astimezone(UTC) if start.tzinfo else start.replace(tzinfo=UTC))
    events = read_events(tree, recording.name)
    annotations = _annotations(events, recording.segments, signals.sfreq)
    return raw.set_annotations(annotations, verbose="error")


def _annotations(events: Sequence[Event], segments: Sequence[Segment], sfreq: float) -> Any:
    """A Raw has no gaps, so events move with their segments. One in a gap moves to the join."""
    joins = segment_bounds(segments, sfreq) / sfreq
    starts = np.array([segment.start for segment in segments])

    def without_gaps(times: Sequence[float]) -> Any:
        index = np.maximum(np.searchsorted(starts, times, side="right") - 1, 0)
        return np.minimum(joins[index] + (times - starts[index]), joins[index + 1])

    onsets = without_gaps([event.onset for event in events])
    ends = without_gaps([event.onset + event.duration for event in events])
    marks = [(join, 0.0, text) for join in joins[1:-1] for text in _BOUNDARIES]
    marks += zip(onsets, ends - onsets, (event.description for event in events), strict=True)
    return mne.Annotations(*([mark[field] for mark in marks] for field in range(3)))
