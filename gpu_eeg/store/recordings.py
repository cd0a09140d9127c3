"""``recordings/<name>``: a recording's samples, channels, events and hypnogram."""

import hashlib
import json
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.readers.hypnograms import Annotations
from gpu_eeg.readers.plausibility import amplitude_notes
from gpu_eeg.readers.recording import Calibration, Event, Recording, Segment
from gpu_eeg.readers.stage_labels import Scoring
from gpu_eeg.store.nodes import Metadata, Nodes
from gpu_eeg.store.variables import Variable

CHUNK_SAMPLES = 2**20
CHUNK_CHANNELS = 16

Origins = dict[str, dict[str, str]]
"""Metadata under ``bids``, ``pattern`` and ``table``. Each outranks those before it."""

SIGNAL = Variable(
    "signal",
    ("channel", "time"),
    "float64",
    "uV",
    "The samples. A channel that is not a voltage keeps the unit in the coordinate `unit`.",
)
TIME = Variable("time", ("time",), "float64", "s", "Since the first sample; it jumps at a gap.")
CHANNEL = Variable(
    "channel", ("channel",), "string", "", "Name, in 10-20 spelling where it has one."
)
LABEL = Variable("label", ("channel",), "string", "", "The channel's label in its file.")
KIND = Variable("kind", ("channel",), "string", "", "`eeg`, `eog`, `ecg`, `stim` and so on.")
UNIT = Variable("unit", ("channel",), "string", "", "Unit of the samples; empty where unknown.")
EVENTS = (
    Variable("onset", ("event",), "float64", "s", "When the event starts, on the axis `time`."),
    Variable("duration", ("event",), "float64", "s", "How long it lasts."),
    Variable("description", ("event",), "string", "", "The annotation's text or trigger's code."),
)
VARIABLES = (SIGNAL, TIME, CHANNEL, LABEL, KIND, UNIT, *EVENTS)


@dataclass(frozen=True)
class Source:
    """The file that a recording came from, and the options that it was read with."""

    path: str
    size: int
    modified_ns: int
    options: dict[str, Any]
    sha256: str = ""
    members: str = ""
    """Of a source of several files: a digest of their names, sizes and times."""
    sidecars: str = ""
    """A digest of what its BIDS sidecars say about its channels and rate."""

    @property
    def content(self) -> list[Any]:
        """All that decides what is stored of the channels."""
        return [self.sha256, self.options, *filter(None, [self.sidecars])]


@dataclass(frozen=True)
class Signals:
    """A recording's channels of one rate. `group` is empty for the main rate."""

    group: str
    sfreq: float
    sample_count: int
    channels: list[str]
    kinds: list[str]

    @property
    def chunk_channels(self) -> int:
        """Channels in a chunk: an even split, so that no chunk is mostly padding."""
        count = len(self.channels)
        return -(-count // -(-count // CHUNK_CHANNELS))


@dataclass(frozen=True)
class StoredRecording:
    """What a recording's group says of it."""

    name: str
    source: Source
    signals: tuple[Signals, ...]
    segments: tuple[Segment, ...]
    metadata: dict[str, Any]
    notes: tuple[str, ...]
    companions: tuple[Source, ...] = ()
    """The hypnograms and tables of events that lay beside the file when it was last looked at."""
    origins: Origins = field(default_factory=dict)
    """The metadata by where it came from, so that a call replaces only what it gives anew."""

    @property
    def revision(self) -> str:
        """Changes whenever the stored samples may have."""
        text = json.dumps(self.source.content, sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    @property
    def annotated_revision(self) -> str:
        """Changes whenever the stored samples, events or hypnogram may have."""
        if not self.companions:
            return self.revision
        text = json.dumps([self.revision, contents(self.companions)])
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    @property
    def duration(self) -> float:
        return sum(segment.duration for segment in self.segments)

    @property
    def channels(self) -> list[str]:
        return [name for signals in self.signals for name in signals.channels]


def contents(companions: Sequence[Source]) -> list[tuple[str, str]]:
    """What stays the same when companions are only moved or touched."""
    return [(os.path.basename(source.path), source.sha256) for source in companions]


def group_path(name: str, subgroup: str = "") -> str:
    return f"recordings/{name}/{subgroup}".rstrip("/")


def list_recordings(nodes: Nodes) -> list[StoredRecording]:
    """The recordings that are wholly written, by name."""
    names = nodes.children("recordings")
    groups = nodes.read_many(group_path(name) for name in names)
    return [
        _describe(name, group["attributes"])
        for name, group in zip(names, groups, strict=True)
        if group is not None
    ]


def read_recording(nodes: Nodes, name: str) -> StoredRecording:
    return _describe(name, nodes.attributes(group_path(name)) or {})


def _describe(name: str, attributes: Metadata) -> StoredRecording:
    return StoredRecording(
        name,
        Source(**attributes["source"]),
        tuple(Signals(**signals) for signals in attributes["signals"]),
        tuple(Segment(**segment) for segment in attributes["segments"]),
        attributes["metadata"],
        tuple(attributes["notes"]),
        tuple(Source(**source) for source in attributes.get("companions", ())),
        attributes.get("metadata_origins", {"pattern": attributes["metadata"]}),
    )


def _metadata_attributes(origins: Origins) -> Metadata:
    merged: dict[str, str] = {}
    for origin in ("bids", "pattern", "table"):
        given = origins.get(origin, {})
        merged |= {name: value for name, value in given.items() if value or name not in merged}
    return {"metadata": merged, "metadata_origins": origins}


def _storable(text: str) -> str:
    """A name that was not UTF-8 holds surrogates, which Zarr's strings cannot."""
    return text.encode(errors="backslashreplace").decode()


def _column(variable: Variable, rows: Sequence[Any]) -> list[Any]:
    values = [getattr(row, variable.name) for row in rows]
    return list(map(_storable, values)) if variable.dtype == "string" else values


def segment_bounds(segments: Sequence[Segment], sfreq: float) -> NDArray[np.int64]:
    """The first sample of each segment, and then the end of the last."""
    seconds = np.cumsum([0.0, *(segment.duration for segment in segments)])
    return np.rint(seconds * sfreq).astype(np.int64)


def write_recording(
    nodes: Nodes,
    name: str,
    recording: Recording,
    source: Source,
    origins: Origins,
    annotations: Annotations,
    companions: Sequence[Source],
) -> StoredRecording:
    """Stream `recording` into the study. It can be opened only once it is whole."""
    nodes.remove(group_path(name))
    rates = _split_by_rate(recording)
    for signals, indices in rates:
        _write_signals(nodes, group_path(name, signals.group), recording, signals, indices)
    annotated = _write_annotations(nodes, name, recording, annotations, companions)
    for signals, _ in rates[1:]:
        nodes.publish_group(group_path(name, signals.group), _signal_attributes(signals))
    attributes = _signal_attributes(rates[0][0]) | {
        "format": recording.format,
        "start_time": recording.start_time.isoformat() if recording.start_time else "",
        "source": asdict(source),
        "signals": [asdict(signals) for signals, _ in rates],
        "segments": [asdict(segment) for segment in recording.segments],
        **_metadata_attributes(origins),
        **annotated,
    }
    nodes.publish_group(group_path(name), attributes)
    return _describe(name, attributes)


def replace_annotations(
    nodes: Nodes,
    name: str,
    recording: Recording,
    annotations: Annotations,
    companions: Sequence[Source],
) -> None:
    """Store a recording's events and hypnogram anew, and leave its samples alone."""
    attributes = nodes.attributes(group_path(name)) or {}
    # No file matches this companion, so the next run repeats a replacement that broke off.
    unfinished = {"companions": [asdict(Source("", -1, 0, {}))]}
    nodes.publish_group(group_path(name), attributes | unfinished)
    for group in ("events", "hypnogram"):
        nodes.remove(group_path(name, group))
    annotated = _write_annotations(nodes, name, recording, annotations, companions)
    nodes.publish_group(group_path(name), attributes | annotated)


def _write_annotations(
    nodes: Nodes,
    name: str,
    recording: Recording,
    annotations: Annotations,
    companions: Sequence[Source],
) -> Metadata:
    """Return the attributes of the recording that go with them."""
    _write_events(nodes, group_path(name, "events"), annotations.events, {})
    if scoring := annotations.scoring:
        attributes = {"source": scoring.source, "timed": scoring.timed, "mixed": scoring.mixed}
        _write_events(nodes, group_path(name, "hypnogram"), scoring.events, attributes)
    return {
        "notes": [*recording.notes, *amplitude_notes(recording), *annotations.notes],
        "companions": [asdict(source) for source in companions],
    }


def _write_events(nodes: Nodes, group: str, events: Sequence[Event], attributes: Metadata) -> None:
    for variable in EVENTS:
        nodes.write_whole(group, variable, _column(variable, events))
    nodes.publish_group(group, attributes)


def read_events(nodes: Nodes, name: str, group: str = "events") -> tuple[Event, ...]:
    """A recording's events: those of its BIDS table, or else its own."""
    path = group_path(name, group)
    return tuple(map(Event, *(nodes.values(f"{path}/{v.name}").tolist() for v in EVENTS)))


def read_scoring(nodes: Nodes, name: str) -> Scoring:
    """A recording's hypnogram as it was written; or else its events, which may hold one."""
    attributes = nodes.attributes(group_path(name, "hypnogram"))
    if attributes is None:
        return Scoring(events=read_events(nodes, name), mixed=True)
    return Scoring(events=read_events(nodes, name, "hypnogram"), **attributes)


def relabel_recording(
    nodes: Nodes,
    name: str,
    source: Source,
    origins: Origins,
    companions: Sequence[Source],
) -> None:
    """Record new places or new metadata for a recording whose content is the same."""
    attributes = nodes.attributes(group_path(name)) or {}
    changes = {
        "source": asdict(source),
        **_metadata_attributes(origins),
        "companions": [asdict(companion) for companion in companions],
    }
    nodes.publish_group(group_path(name), attributes | changes)


def read_samples(
    nodes: Nodes, name: str, subgroup: str, channels: Sequence[int], start: int, stop: int
) -> NDArray[np.float64]:
    """Read (channel, time) samples of one rate."""
    first = min(channels)
    selection = slice(first, max(channels) + 1), slice(start, stop)
    block = nodes.region(f"{group_path(name, subgroup)}/signal", selection)
    rows = np.subtract(channels, first)
    return block if np.array_equal(rows, range(len(block))) else block[rows]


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


def _write_signals(
    nodes: Nodes, group: str, recording: Recording, signals: Signals, indices: list[int]
) -> None:
    channels = [recording.channels[index] for index in indices]
    count, height = signals.sample_count, signals.chunk_channels
    width = max(1, min(count, CHUNK_SAMPLES // height))
    calibration = {
        part.name: [getattr(channel.calibration, part.name, None) for channel in channels]
        for part in fields(Calibration)
    }
    signal_metadata = SIGNAL.metadata(
        (len(channels), count), (height, width), sfreq=signals.sfreq, **calibration
    )
    if all(channel.unit != SIGNAL.unit for channel in channels):
        del signal_metadata["attributes"]["units"]
    time_metadata = TIME.metadata((count,), (width,))
    bounds = segment_bounds(recording.segments, signals.sfreq)[:-1]
    starts = np.array([segment.start for segment in recording.segments])
    for start in range(0, count, width):
        stop = min(start + width, count)
        for row in range(0, len(indices), height):
            block = recording.read(indices[row : row + height], start, stop)
            nodes.write(f"{group}/signal", (row, start), block, signal_metadata)
        samples = np.arange(start, stop)
        segment = np.searchsorted(bounds, samples, side="right") - 1
        times = starts[segment] + (samples - bounds[segment]) / signals.sfreq
        nodes.write(f"{group}/time", (start,), times, time_metadata)
    nodes.publish(f"{group}/signal", signal_metadata)
    nodes.publish(f"{group}/time", time_metadata)
    nodes.write_whole(group, CHANNEL, signals.channels)
    for variable in (LABEL, KIND, UNIT):
        nodes.write_whole(group, variable, _column(variable, channels))
