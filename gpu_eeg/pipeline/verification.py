"""Find a study's missing and damaged chunks; and clear what they belong to, for a run to redo."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from gpu_eeg.analyses.parameters import Cutting
from gpu_eeg.pipeline.epochs import count_epochs
from gpu_eeg.store import metrics
from gpu_eeg.store import subjects as subject_rows
from gpu_eeg.store.metrics import Ledger
from gpu_eeg.store.nodes import Metadata, Nodes
from gpu_eeg.store.recordings import StoredRecording, group_path, list_recordings
from gpu_eeg.store.root import begin_change
from gpu_eeg.store.rows import align_rows
from gpu_eeg.store.subjects import SubjectLedger, group_by_subject, has_subject_rows

# For each dimension, the entries that must be stored. The others are wanted whole.
Extent = Mapping[str, list[int]]


class Damage(NamedTuple):
    key: str
    fault: str
    group: str
    """The recording's or analysis's group that it belongs to."""
    row: str | None = None
    """In an analysis, the one recording or subject that it belongs to."""


def find_damage(nodes: Nodes) -> Iterator[Damage]:
    """Read every chunk that the study says is there, and test its checksum."""
    broken = [d for top in ("recordings", "metrics") for d in _unreadable_groups(nodes, top)]
    if broken:
        yield from broken
        return
    recordings = list_recordings(nodes)
    for recording in recordings:
        top = group_path(recording.name)
        required = ["events/onset", "events/duration", "events/description"] + [
            f"{signals.group}/{name}".lstrip("/")
            for signals in recording.signals
            for name in ("signal", "time", "channel", "label", "kind", "unit")
        ]
        optional = [f"hypnogram/{name}" for name in nodes.children(f"{top}/hypnogram")]
        for name in (*required, *optional):
            yield from (Damage(*found, top) for found in _check(nodes, f"{top}/{name}", {}))
    for name in nodes.children("metrics"):
        if attributes := nodes.attributes(f"metrics/{name}"):
            yield from _check_analysis(nodes, name, attributes, recordings)


def _unreadable_groups(nodes: Nodes, top: str) -> Iterator[Damage]:
    for name in nodes.children(top):
        if _metadata(nodes, f"{top}/{name}") == "damaged":
            yield Damage(f"{top}/{name}/zarr.json", "damaged", f"{top}/{name}")


def _metadata(nodes: Nodes, path: str) -> Metadata | str:
    try:
        return nodes.read(path) or "missing"
    except OSError:
        return "damaged"


def _check_analysis(
    nodes: Nodes, name: str, attributes: Metadata, recordings: list[StoredRecording]
) -> Iterator[Damage]:
    top, results, shared = f"metrics/{name}", {}, []
    axes = subject_rows.VARIABLES if has_subject_rows(attributes) else metrics.VARIABLES
    expected = {*attributes.get("variables", ()), "channel", *(variable.name for variable in axes)}
    # Anything else is what a run was writing or removing when it broke off.
    published = {c for c in nodes.children(top) if _metadata(nodes, f"{top}/{c}") != "missing"}
    for child in sorted(expected | published):
        metadata = _metadata(nodes, f"{top}/{child}")
        if (
            isinstance(metadata, dict)
            and _chunk_shape(metadata)[0] == 1
            and metadata["dimension_names"][0] in ("recording", "subject")
        ):
            results[f"{top}/{child}"] = metadata
        else:
            shared += [Damage(*found, top) for found in _check(nodes, f"{top}/{child}", {})]
    yield from shared
    if not shared and not has_subject_rows(attributes):
        unpublished = set(nodes.children("recordings")) - {r.name for r in recordings}
        for lost in unpublished.intersection(Ledger(nodes, name).rows_with_results()):
            yield Damage(f"{group_path(lost)}/zarr.json", "missing", group_path(lost))
    if not shared:
        for row, extent in _finished_rows(nodes, name, attributes, recordings):
            for path, metadata in results.items():
                yield from (Damage(*f, top, row) for f in _check(nodes, path, extent, metadata))


def _finished_rows(
    nodes: Nodes, name: str, attributes: Metadata, recordings: list[StoredRecording]
) -> Iterator[tuple[str, Extent]]:
    if has_subject_rows(attributes):
        subjects = SubjectLedger(nodes, name)
        for subject, members in group_by_subject(recordings).items():
            if subjects.is_finished(subject, members):
                # Labels may have been added since, so only the first chunk is sure to be there.
                first = {dimension: [0] for dimension in ("event", "other_event", "channel")}
                yield subject, first | {"subject": [subjects.position(subject)]}
        return
    ledger = Ledger(nodes, name)
    cutting = Cutting(**{key: attributes["parameters"][key] for key in Cutting.model_fields})
    for recording in recordings:
        if channels := ledger.finished_channels(recording):
            yield (
                recording.name,
                {
                    "recording": [ledger.rows[recording.name]],
                    "channel": [ledger.columns[channel] for channel in channels],
                    "epoch": list(range(count_epochs(recording, cutting))),
                },
            )


def _chunk_shape(metadata: Metadata) -> list[int]:
    return metadata["chunk_grid"]["configuration"]["chunk_shape"]


def _check(
    nodes: Nodes, path: str, extent: Extent, known: Metadata | None = None
) -> Iterator[tuple[str, str]]:
    metadata = known or _metadata(nodes, path)
    if isinstance(metadata, str):
        yield f"{path}/zarr.json", metadata
        return
    axes = zip(metadata["dimension_names"], metadata["shape"], _chunk_shape(metadata), strict=True)
    grid = [
        np.unique(np.array(extent[name]) // chunk).tolist()
        if name in extent
        else range(math.ceil(size / chunk))
        for name, size, chunk in axes
    ]
    for index in itertools.product(*grid):
        key = "/".join([path, "c", *map(str, index)])
        if fault := nodes.chunk_fault(key):
            yield key, fault


def clear_damage(nodes: Nodes, damage: list[Damage]) -> None:
    """Remove the least that takes the damage with it."""
    begin_change(nodes)
    whole = {one.group for one in damage if one.row is None}
    for group in whole:
        nodes.remove(group)
    for group in {one.group for one in damage} - whole:
        rows = sorted({one.row for one in damage if one.group == group and one.row})
        is_by_subject = has_subject_rows(nodes.attributes(group) or {})
        (SubjectLedger if is_by_subject else Ledger)(nodes, group.split("/")[1]).forget(rows)
    if any(group.startswith("recordings/") for group in whole):
        # Their rows would otherwise say that these recordings should be there.
        align_rows(nodes, list_recordings(nodes))
