"""``recordings/<name>``: a recording's samples, channels, events and hypnogram."""

import hashlib
import json
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.readers.amplitude_check import amplitude_notes
from gpu_eeg.readers.hypnograms.labels import Scoring
from gpu_eeg.readers.hypnograms.reader import Annotations
from gpu_eeg.readers.recording import Calibration, Event, Recording, Segment
from gpu_eeg.store.chunks import best_compressor
from gpu_eeg.store.root import begin_change, read_attribute
from gpu_eeg.store.tree import Metadata, ZarrTree
from gpu_eeg.store.variables import Compressor, Variable

CHUNK_SAMPLES = 2**20
CHUNK_CHANNELS = 16
# The compressors are tried on this many channels, and this many samples of each.
_TRIAL_CHANNELS, _TRIAL_SAMPLES = 4, 2**15

USUAL_FACTORS = ("condition", "task", "group", "session", "run")
"""The metadata that tells a cohort's conditions apart, if the user does not say which does."""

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
    samples: str = ""
    """Of a header and its side files: the size and digest of the one that holds the samples."""

    @property
    def digests(self) -> list[str]:
        """Two sources that share one of these are the same recording."""
        return [digest for digest in (self.sha256, self.samples) if digest]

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

    @property
    def chunk_samples(self) -> int:
        return max(1, min(self.sample_count, CHUNK_SAMPLES // self.chunk_channels))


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
    format: str = ""
    tree: ZarrTree | None = field(default=None, compare=False, repr=False)
    """Its study, from which `events` and `scoring` are read when they are first needed."""
    exclusion: str | None = None
    """If it is left out of tables and the report, the reason. That may be empty."""
    earlier_revision: dict[str, str] = field(default_factory=dict)
    """Maps its `annotated_revision` to the one that it had before its companions were renamed."""

    @cached_property
    def events(self) -> tuple[Event, ...]:
        return read_events(self.tree, self.name) if self.tree else ()

    @cached_property
    def scoring(self) -> Scoring:
        return read_scoring(self.tree, self.name) if self.tree else Scoring()

    @cached_property
    def revision(self) -> str:
        """Changes whenever the stored samples may have."""
        text = json.dumps(self.source.content, sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    @cached_property
    def annotated_revision(self) -> str:
        """Changes whenever the stored samples, events or hypnogram may have."""
        if not self.companions:
            return self.revision
        text = json.dumps([self.revision, contents(self.companions)])
        digest = hashlib.sha256(text.encode()).hexdigest()[:16]
        return self.earlier_revision.get(digest, digest)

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


def list_recordings(tree: ZarrTree) -> list[StoredRecording]:
    """The recordings that are wholly written, by name."""
    names = tree.children("recordings")
    groups = tree.read_many(group_path(name) for name in names)
    reasons = read_attribute(tree, "excluded")
    return [
        _describe(tree, name, group["attributes"], reasons.get(name))
        for name, group in zip(names, groups, strict=True)
        if is_recording(group)
    ]


def is_recording(group: Metadata | None) -> TypeGuard[Metadata]:
    """Whether a node is one of the study's recordings, and not a group of the user's own."""
    return group is not None and {"source", "signals"} <= {*(group.get("attributes") or ())}


def foreign_groups(tree: ZarrTree, recordings: Sequence[StoredRecording]) -> list[str]:
    """Name the user's own groups among the `recordings`."""
    others = set(tree.children("recordings")) - {recording.name for recording in recordings}
    return sorted(name for name in others if tree.read(group_path(name)))


def read_recording(tree: ZarrTree, name: str) -> StoredRecording:
    return _describe(tree, name, tree.attributes(group_path(name)) or {})


def _describe(
    tree: ZarrTree, name: str, attributes: Metadata, exclusion: str | None = None
) -> StoredRecording:
    return StoredRecording(
        name,
        Source(**attributes["source"]),
        tuple(Signals(**signals) for signals in attributes["signals"]),
        tuple(Segment(**segment) for segment in attributes["segments"]),
        attributes["metadata"],
        tuple(attributes["notes"]),
        tuple(Source(**source) for source in attributes.get("companions", ())),
        attributes.get("metadata_origins", {"pattern": attributes["metadata"]}),
        attributes["format"],
        tree,
        exclusion,
        attributes.get("earlier_revision", {}),
    )


def merge_origins(origins: Origins) -> dict[str, str]:
    merged: dict[str, str] = {}
    for origin in ("bids", "pattern", "table"):
        given = origins.get(origin, {})
        merged |= {name: value for name, value in given.items() if value or name not in merged}
    return merged


def _metadata_attributes(origins: Origins) -> Metadata:
    return {"metadata": merge_origins(origins), "metadata_origins": origins}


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
    return _describe(tree, name, attributes)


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


def read_events(tree: ZarrTree, name: str, group: str = "events") -> tuple[Event, ...]:
    """A recording's events: those of its BIDS table, or else its own."""
    path = group_path(name, group)
    return tuple(map(Event, *(tree.values(f"{path}/{v.name}").tolist() for v in EVENTS)))


def read_scoring(tree: ZarrTree, name: str) -> Scoring:
    """A recording's hypnogram as it was written; or else its events, which may hold one."""
    attributes = tree.attributes(group_path(name, "hypnogram"))
    if attributes is None:
        return Scoring(events=read_events(tree, name), mixed=True)
    return Scoring(events=read_events(tree, name, "hypnogram"), **attributes)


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
    old = _describe(tree, name, attributes)
    new = replace(old, companions=tuple(companions), earlier_revision={})
    if new.annotated_revision != old.annotated_revision:
        changes["earlier_revision"] = {new.annotated_revision: old.annotated_revision}
    tree.publish_group(group_path(name), attributes | changes)


def read_samples(
    tree: ZarrTree, name: str, subgroup: str, channels: Sequence[int], start: int, stop: int
) -> NDArray[np.float64]:
    """Read (channel, time) samples of one rate. `channels` are rows, in rising order."""
    return tree.rows(f"{group_path(name, subgroup)}/signal", channels, slice(start, stop))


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
