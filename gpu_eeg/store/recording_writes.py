"""Write a recording into the layout that `recordings` describes, and change what is written."""

from collections.abc import Sequence
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from gpu_eeg.readers.amplitude_check import amplitude_notes
from gpu_eeg.readers.hypnograms.reader import Annotations
from gpu_eeg.readers.recording import Calibration, Event, Recording, Segment
from gpu_eeg.store.chunks import best_compressor
from gpu_eeg.store.recordings import (
    CHANNEL,
    EVENTS,
    KIND,
    LABEL,
    SIGNAL,
    TIME,
    UNIT,
    Origins,
    Signals,
    Source,
    StoredRecording,
    describe,
    group_path,
    merge_origins,
    segment_bounds,
)
from gpu_eeg.store.root import begin_change
from gpu_eeg.store.tree import Metadata, ZarrTree
from gpu_eeg.store.variables import Compressor, Variable

# The compressors are tried on this many channels, and this many samples of each.
_TRIAL_CHANNELS, _TRIAL_SAMPLES = 4, 2**15


def write_recording(
    tree: ZarrTree,
    name: str,
    recording: Recording,
    source: Source,
    origins: Origins,
    annotations: Annotations,
    companions: Sequence[Source],
) -> StoredRecording:
    """Stream `recording` into the study. It can be opened only once it is whole."""
    tree.remove(group_path(name))
    rates = _split_by_rate(recording)
    for signals, indices in rates:
        _write_signals(tree, group_path(name, signals.group), recording, signals, indices)
    annotated = _write_annotations(tree, name, recording, annotations, companions)
    for signals, _ in rates[1:]:
        tree.publish_group(group_path(name, signals.group), _signal_attributes(signals))
    attributes = _signal_attributes(rates[0][0]) | {
        "format": recording.format,
        "start_time": recording.start_time.isoformat() if recording.start_time else "",
        "source": asdict(source),
        "signals": [asdict(signals) for signals, _ in rates],
        "segments": [asdict(segment) for segment in recording.segments],
        **_metadata_attributes(origins),
        **annotated,
    }
    tree.publish_group(group_path(name), attributes)
    return describe(tree, name, attributes)


def replace_annotations(
    tree: ZarrTree,
    name: str,
    recording: Recording,
    annotations: Annotations,
    companions: Sequence[Source],
) -> None:
    """Store a recording's events and hypnogram anew, and leave its samples alone."""
    attributes = tree.attributes(group_path(name)) or {}
    # No file matches this companion, so the next run repeats a replacement that broke off.
    unfinished = {"companions": [asdict(Source("", -1, 0, {}))]}
    tree.publish_group(group_path(name), attributes | unfinished)
    for group in ("events", "hypnogram"):
        tree.remove(group_path(name, group))
    annotated = _write_annotations(tree, name, recording, annotations, companions)
    tree.publish_group(group_path(name), attributes | annotated)


def _write_annotations(
    tree: ZarrTree,
    name: str,
    recording: Recording,
    annotations: Annotations,
    companions: Sequence[Source],
) -> Metadata:
    """Return the attributes of the recording that go with them."""
    _write_events(tree, group_path(name, "events"), annotations.events, {})
    if scoring := annotations.scoring:
        attributes = {"source": scoring.source, "timed": scoring.timed, "mixed": scoring.mixed}
        _write_events(tree, group_path(name, "hypnogram"), scoring.events, attributes)
    return {
        "notes": [*recording.notes, *amplitude_notes(recording), *annotations.notes],
        "companions": [asdict(source) for source in companions],
    }


def _write_events(
    tree: ZarrTree, group: str, events: Sequence[Event], attributes: Metadata
) -> None:
    for variable in EVENTS:
        tree.write_whole(group, variable, _column(variable, events))
    tree.publish_group(group, attributes)


def relabel_recording(
    tree: ZarrTree,
    name: str,
    source: Source,
    origins: Origins,
    companions: Sequence[Source],
) -> None:
    """Record new places or new metadata for a recording whose content is the same."""
    attributes = tree.attributes(group_path(name)) or {}
    changes: Metadata = {
        "source": asdict(source),
        **_metadata_attributes(origins),
        "companions": [asdict(companion) for companion in companions],
    }
    old = describe(tree, name, attributes)
    new = replace(old, companions=tuple(companions), earlier_revision={})
    if new.annotated_revision != old.annotated_revision:
        changes["earlier_revision"] = {new.annotated_revision: old.annotated_revision}
    tree.publish_group(group_path(name), attributes | changes)


def _signal_attributes(signals: Signals) -> Metadata:
    return {"sfreq": signals.sfreq, "coordinates": "label kind unit"}


def _split_by_rate(recording: Recording) -> list[tuple[Signals, list[int]]]:
    """Group the channels by rate. The main rate comes first: the one with most EEG."""
    channels = recording.channels
    by_rate: dict[float, list[int]] = {}
    for index, channel in enumerate(channels):
        by_rate.setdefault(channel.sfreq, []).append(index)

    def rank(sfreq: float) -> tuple[int, float]:
        return sum(channels[index].kind == "eeg" for index in by_rate[sfreq]), sfreq

    split: list[tuple[Signals, list[int]]] = []
    for sfreq in sorted(by_rate, key=rank, reverse=True):
        members = [channels[index] for index in by_rate[sfreq]]
        signals = Signals(
            group=f"rate_{sfreq:.10g}Hz" if split else "",
            sfreq=float(sfreq),
            sample_count=members[0].sample_count,
            channels=[_storable(channel.name) for channel in members],
            kinds=[channel.kind for channel in members],
        )
        split.append((signals, by_rate[sfreq]))
    return split


def _choose_compressor(recording: Recording, indices: list[int], count: int) -> Compressor:
    """Try a stretch from the middle, since recordings often begin or end with flat signal."""
    width = min(count, _TRIAL_SAMPLES)
    start, step = (count - width) // 2, -(-len(indices) // _TRIAL_CHANNELS)
    return best_compressor(recording.read(indices[::step], start, start + width))


def _write_signals(
    tree: ZarrTree, group: str, recording: Recording, signals: Signals, indices: list[int]
) -> None:
    channels = [recording.channels[index] for index in indices]
    count, height = signals.sample_count, signals.chunk_channels
    width = signals.chunk_samples
    calibration = {
        part.name: [getattr(channel.calibration, part.name, None) for channel in channels]
        for part in fields(Calibration)
    }
    compressor = _choose_compressor(recording, indices, count)
    signal_metadata = SIGNAL.metadata(
        (len(channels), count), (height, width), compressor, sfreq=signals.sfreq, **calibration
    )
    if all(channel.unit != SIGNAL.unit for channel in channels):
        del signal_metadata["attributes"]["units"]
    for start in range(0, count, width):
        for row in range(0, len(indices), height):
            block = recording.read(indices[row : row + height], start, min(start + width, count))
            tree.write(f"{group}/signal", (row, start), block, signal_metadata)
    tree.publish(f"{group}/signal", signal_metadata)
    _write_time(tree, group, recording.segments, signals)
    tree.write_whole(group, CHANNEL, signals.channels)
    for variable in (LABEL, KIND, UNIT):
        tree.write_whole(group, variable, _column(variable, channels))


def _write_time(tree: ZarrTree, group: str, segments: Sequence[Segment], signals: Signals) -> None:
    count, width = signals.sample_count, signals.chunk_samples
    metadata = TIME.metadata((count,), (width,))
    bounds = segment_bounds(segments, signals.sfreq)[:-1]
    starts = np.array([segment.start for segment in segments])
    for start in range(0, count, width):
        samples = np.arange(start, min(start + width, count))
        segment = np.searchsorted(bounds, samples, side="right") - 1
        times = starts[segment] + (samples - bounds[segment]) / signals.sfreq
        tree.write(f"{group}/time", (start,), times, metadata)
    tree.publish(f"{group}/time", metadata)


def rebuild_coordinate(tree: ZarrTree, recording: StoredRecording, array: str) -> bool:
    """Write one of a recording's arrays again. Return False if its attributes do not give it."""
    subgroup, _, name = array.rpartition("/")
    signals = next((one for one in recording.signals if one.group == subgroup), None)
    if signals is None or name not in (TIME.name, CHANNEL.name, KIND.name):
        return False
    group = group_path(recording.name, subgroup)
    begin_change(tree)
    if name == TIME.name:
        _write_time(tree, group, recording.segments, signals)
    elif name == CHANNEL.name:
        tree.write_whole(group, CHANNEL, signals.channels)
    else:
        tree.write_whole(group, KIND, signals.kinds)
    return True


def _metadata_attributes(origins: Origins) -> Metadata:
    return {"metadata": merge_origins(origins), "metadata_origins": origins}


def _storable(text: str) -> str:
    """A name that was not UTF-8 holds surrogates, which Zarr's strings cannot."""
    return text.encode(errors="backslashreplace").decode()


def _column(variable: Variable, rows: Sequence[Any]) -> list[Any]:
    values = [getattr(row, variable.name) for row in rows]
    return list(map(_storable, values)) if variable.dtype == "string" else values
