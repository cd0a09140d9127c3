"""``recordings/<name>``: a recording's samples, channels, events and hypnogram."""

import hashlib
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.readers.hypnograms.labels import Scoring
from gpu_eeg.readers.recording import Event, Segment
from gpu_eeg.store.root import read_attribute
from gpu_eeg.store.tree import Metadata, ZarrTree
from gpu_eeg.store.variables import Variable

CHUNK_SAMPLES = 2**20
CHUNK_CHANNELS = 16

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
        describe(tree, name, group["attributes"], reasons.get(name))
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
    return describe(tree, name, tree.attributes(group_path(name)) or {})


def describe(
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


def segment_bounds(segments: Sequence[Segment], sfreq: float) -> NDArray[np.int64]:
    """The first sample of each segment, and then the end of the last."""
    seconds = np.cumsum([0.0, *(segment.duration for segment in segments)])
    return np.rint(seconds * sfreq).astype(np.int64)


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


def read_samples(
    tree: ZarrTree, name: str, subgroup: str, channels: Sequence[int], start: int, stop: int
) -> NDArray[np.float64]:
    """Read (channel, time) samples of one rate. `channels` are rows, in rising order."""
    return tree.rows(f"{group_path(name, subgroup)}/signal", channels, slice(start, stop))
