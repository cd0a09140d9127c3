"""Find a study's missing and damaged chunks."""

import itertools
import math
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from gpu_eeg.analyses.catalogue import stored_request
from gpu_eeg.epochs.timing import count_epochs
from gpu_eeg.store import metrics
from gpu_eeg.store import subjects as subject_rows
from gpu_eeg.store.artefacts import marks
from gpu_eeg.store.artefacts.flags import FLAG_REVISION, FLAGS, read_flag_revisions
from gpu_eeg.store.changes.superseded import SUPERSEDED, all_results, analysis_of
from gpu_eeg.store.metrics import Ledger, is_analysis
from gpu_eeg.store.recordings import StoredRecording, group_path, is_recording, list_recordings
from gpu_eeg.store.root import copied_metadata
from gpu_eeg.store.subjects import SubjectLedger, group_by_subject, has_subject_rows
from gpu_eeg.store.tree import Metadata, ZarrTree

# For each dimension, the entries that must be stored. The others are wanted whole.
Extent = Mapping[str, list[int]]


class Damage(NamedTuple):
    key: str
    fault: str
    group: str
    """The recording's or analysis's group that it belongs to."""
    row: str | None = None
    """In an analysis, the one recording or subject that it belongs to."""

    @property
    def array(self) -> str:
        """The path of its array within the group."""
        return re.sub(r"/?(c/[\d/]+|zarr\.json)$", "", self.key.removeprefix(f"{self.group}/"))


def find_damage(tree: ZarrTree, only: Collection[str] | None = None) -> Iterator[Damage]:
    """Test the checksum of every chunk that the study says is there; or that `only` these do."""
    tops = ("recordings", "metrics", SUPERSEDED)
    if broken := [damage for top in tops for damage in _unreadable_groups(tree, top)]:
        yield from broken
        return
    recordings, groups = list_recordings(tree), all_results(tree)
    for lost in _lost_groups(tree, recordings, groups):
        yield Damage(f"{lost}/zarr.json", "missing", lost)
    for recording in recordings:
        top = group_path(recording.name)
        if only is not None and top not in only:
            continue
        required = ["events/onset", "events/duration", "events/description"] + [
            f"{signals.group}/{name}".lstrip("/")
            for signals in recording.signals
            for name in ("signal", "time", "channel", "label", "kind", "unit")
        ]
        optional = [f"hypnogram/{name}" for name in tree.children(f"{top}/hypnogram")]
        for name in (*required, *optional):
            yield from (Damage(*found, top) for found in _check(tree, f"{top}/{name}", {}))
        yield from _check_cleaning(tree, top)
    for path, attributes in groups.items():
        if only is None or path in only:
            yield from _check_analysis(tree, path, attributes, recordings)


def _lost_groups(
    tree: ZarrTree, recordings: list[StoredRecording], groups: dict[str, Metadata]
) -> list[str]:
    """Find the groups that the root's copy of the metadata, or a row of results, still knows."""
    expected = set()
    for path, node in copied_metadata(tree).items():
        is_result = is_analysis(analysis_of(path), node.get("attributes") or {})
        # An analysis whose whole folder is gone was deleted on purpose, and a run makes it again.
        if tree.children(path) if is_result else is_recording(node):
            expected.add(path)
    for path, attributes in groups.items():
        if path.startswith("metrics/") and not has_subject_rows(attributes):
            # Damage to the ledger itself is found with the rest of its group.
            with suppress(OSError):
                expected.update(map(group_path, Ledger(tree, path).rows_with_results()))
    present = {*groups, *(group_path(recording.name) for recording in recordings)}
    return sorted(path for path in expected - present if tree.read(path) is None)


def _check_cleaning(tree: ZarrTree, recording: str) -> Iterator[Damage]:
    """Damage to a channel matrix or to marks costs only that group, which a run makes again."""
    for name in tree.children(recording):
        group, variables = f"{recording}/{name}", marks.GROUPS.get(name.partition("_")[0], ())
        state = _metadata(tree, group) if variables else "missing"
        if state == "damaged":
            yield Damage(f"{group}/zarr.json", state, group)
        for variable in variables if isinstance(state, dict) else ():
            yield from (Damage(*f, group) for f in _check(tree, f"{group}/{variable.name}", {}))


def _unreadable_groups(tree: ZarrTree, top: str) -> Iterator[Damage]:
    for name in tree.children(top):
        if _metadata(tree, f"{top}/{name}") == "damaged":
            yield Damage(f"{top}/{name}/zarr.json", "damaged", f"{top}/{name}")


def _metadata(tree: ZarrTree, path: str) -> Metadata | str:
    try:
        return tree.read(path) or "missing"
    except OSError:
        return "damaged"


def _check_analysis(
    tree: ZarrTree, top: str, attributes: Metadata, recordings: list[StoredRecording]
) -> Iterator[Damage]:
    results, shared = {}, []
    axes = subject_rows.VARIABLES if has_subject_rows(attributes) else metrics.VARIABLES
    expected = {*attributes.get("variables", ()), "channel", *(variable.name for variable in axes)}
    # A run may have been writing or removing these when it broke off. Others are the user's.
    optional = {*attributes["coordinates"].split(), *(v.name for v in (*FLAGS, FLAG_REVISION))}
    published = {name for name in optional if _metadata(tree, f"{top}/{name}") != "missing"}
    for child in sorted(expected | published):
        metadata = _metadata(tree, f"{top}/{child}")
        if (
            isinstance(metadata, dict)
            and _chunk_shape(metadata)[0] == 1
            and metadata["dimension_names"][0] in ("recording", "subject")
        ):
            results[f"{top}/{child}"] = metadata
        else:
            shared += [Damage(*found, top) for found in _check(tree, f"{top}/{child}", {})]
    yield from shared
    if shared:
        return
    if not has_subject_rows(attributes):
        yield from _check_unfinished_rows(tree, top, results)
    revisions, flags = read_flag_revisions(tree, top), {f"{top}/{v.name}" for v in FLAGS}
    flagged = {row for row, revision in enumerate(revisions) if revision}
    for row, extent in _finished_rows(tree, top, attributes, recordings):
        for path, metadata in results.items():
            if path in flags and extent["recording"][0] not in flagged:
                continue
            yield from (Damage(*f, top, row) for f in _check(tree, path, extent, metadata))


def _check_unfinished_rows(tree: ZarrTree, top: str, arrays: Collection[str]) -> Iterator[Damage]:
    """These need have no chunks, but a power cut can leave some half written."""
    ledger = Ledger(tree, top)
    for name in sorted(set(ledger.rows) - set(ledger.rows_with_results())):
        for key in (key for path in arrays for key in tree.sizes(f"{path}/c/{ledger.rows[name]}")):
            if key.rpartition("/")[2].isdigit() and tree.chunk_fault(key) == "damaged":
                yield Damage(key, "damaged", top, name)


def _finished_rows(
    tree: ZarrTree, top: str, attributes: Metadata, recordings: list[StoredRecording]
) -> Iterator[tuple[str, Extent]]:
    if has_subject_rows(attributes):
        subjects = SubjectLedger(tree, top)
        for subject, members in group_by_subject(recordings).items():
            if subjects.is_finished(subject, members):
                # Labels may have been added since, so only the first chunk is sure to be there.
                first = {dimension: [0] for dimension in ("event", "other_event", "channel")}
                yield subject, first | {"subject": [subjects.position(subject)]}
        return
    ledger = Ledger(tree, top)
    epoching = stored_request(analysis_of(top), attributes).parameters
    for recording in recordings:
        if channels := ledger.finished_channels(recording):
            extent = {
                "recording": [ledger.rows[recording.name]],
                "channel": [ledger.columns[channel] for channel in channels],
                "epoch": list(range(count_epochs(recording, epoching))),
            }
            yield recording.name, extent | {metrics.OTHER_CHANNEL.name: extent["channel"]}


def _chunk_shape(metadata: Metadata) -> list[int]:
    return metadata["chunk_grid"]["configuration"]["chunk_shape"]


def _check(
    tree: ZarrTree, path: str, extent: Extent, known: Metadata | None = None
) -> Iterator[tuple[str, str]]:
    metadata = known or _metadata(tree, path)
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
        if fault := tree.chunk_fault(key):
            yield key, fault
