"""Mend a damaged study. Nothing is removed that a run cannot make again."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from gpu_eeg.errors import RecordingError
from gpu_eeg.pipeline.ingest.mne_inputs import is_in_memory
from gpu_eeg.pipeline.ingest.run import note_rereading, store_recording
from gpu_eeg.pipeline.ingest.sources import Holdings, match_sources
from gpu_eeg.pipeline.repair_labels import rebuild_shared_arrays
from gpu_eeg.pipeline.verification import Damage, find_damage
from gpu_eeg.store.artefacts.flags import FLAGS
from gpu_eeg.store.changes.superseded import SUPERSEDED, analysis_of, set_aside
from gpu_eeg.store.metrics import Ledger
from gpu_eeg.store.recording_writes import rebuild_coordinate
from gpu_eeg.store.recordings import (
    StoredRecording,
    group_path,
    list_recordings,
    read_recording,
)
from gpu_eeg.store.root import begin_change, copied_metadata
from gpu_eeg.store.rows import align_group, align_rows
from gpu_eeg.store.subjects import SubjectLedger, group_by_subject, has_subject_rows
from gpu_eeg.store.tree import Metadata, ZarrTree

# Mended metadata lets the labels be checked, and mended labels the rows.
_ROUNDS = 6


@dataclass
class Repairs:
    found: list[Damage] = field(default_factory=list)
    done: list[str] = field(default_factory=list)
    """A sentence for each thing that was changed."""
    left: list[Damage] = field(default_factory=list)


def repair(tree: ZarrTree) -> Repairs:
    """The caller holds the lock."""
    repairs, copy = Repairs(left=list(find_damage(tree))), copied_metadata(tree)
    for _ in range(_ROUNDS):
        damage = repairs.left
        repairs.found = list(dict.fromkeys([*repairs.found, *damage]))
        of_metadata = list(_mend_metadata(tree, damage, copy))
        done = of_metadata or [*_mend_recordings(tree, damage)] or [*_mend_results(tree, damage)]
        if not done:
            break
        repairs.done += done
        only = None if of_metadata else {one.group for one in damage}
        repairs.left = list(find_damage(tree, only))
    if repairs.found:
        align_rows(tree, list_recordings(tree))
    return repairs


def _by_group(damage: Sequence[Damage], *parents: str) -> dict[str, list[Damage]]:
    groups: dict[str, list[Damage]] = {}
    for one in damage:
        if one.group.partition("/")[0] in parents:
            groups.setdefault(one.group, []).append(one)
    return groups


def _mend_metadata(
    tree: ZarrTree, damage: Sequence[Damage], copy: dict[str, Metadata]
) -> Iterator[str]:
    for one in damage:
        path = one.key.removesuffix("/zarr.json")
        if path in copy:
            begin_change(tree)
            # Zarr's own consolidation gives each group an empty copy, which would hide its arrays.
            tree.publish(
                path, {k: v for k, v in copy[path].items() if k != "consolidated_metadata"}
            )
            yield f"Restored {one.key} from the root's copy."
        elif path == one.group and one.fault == "damaged" and path.startswith("recordings/"):
            begin_change(tree)
            tree.remove_chunks(one.key)
            yield f"Removed the unreadable {one.key}, and kept the arrays beside it."
        elif path == one.group and one.fault == "damaged":
            yield _give_up(tree, path, {})


def _give_up(tree: ZarrTree, group: str, attributes: Metadata) -> str:
    """Set a group aside for good. With these attributes no run takes it for an analysis."""
    path = group if group.startswith(SUPERSEDED) else set_aside(tree, analysis_of(group))
    begin_change(tree)
    tree.publish_group(path, {"damaged": attributes})
    return f"{group} cannot be mended. It is kept as {path}, and a run computes it anew."


def _mend_recordings(tree: ZarrTree, damage: Sequence[Damage]) -> Iterator[str]:
    for group, faults in _by_group(damage, "recordings").items():
        _, name, *within = group.split("/")
        if within:
            begin_change(tree)
            tree.remove(group)
            yield f"Removed {group}, which a run makes again when it needs it."
        elif tree.read(group):
            recording = read_recording(tree, name)
            arrays = sorted({one.array for one in faults})
            rebuilt = [array for array in arrays if rebuild_coordinate(tree, recording, array)]
            yield from (f"Rebuilt {group}/{array}." for array in rebuilt)
            if rebuilt != arrays and _read_again(tree, recording):
                yield f"Read {name} again from {recording.source.path}, and kept its results."


def _read_again(tree: ZarrTree, recording: StoredRecording) -> bool:
    """Store a recording anew, if its file is there and is still the same."""
    if is_in_memory(recording.source.path):
        return False
    [match] = match_sources([Path(recording.source.path)], [], {}, Holdings([recording])).matches
    if not match.source.sha256:
        return False
    match = replace(match, source=replace(match.source, sha256=""))
    note_rereading(tree, [(match, recording.origins)])
    try:
        store_recording(tree, match, recording.origins)
    except RecordingError:
        return False
    return True


def _mend_results(tree: ZarrTree, damage: Sequence[Damage]) -> Iterator[str]:
    groups = _by_group(damage, "metrics", SUPERSEDED)
    recordings = list_recordings(tree) if groups else []
    # These could not be computed again, so what is left of their results stays.
    harmed = [r for r in recordings if any(one.group == group_path(r.name) for one in damage)]
    for group, faults in groups.items():
        attributes = tree.attributes(group) or {}
        begin_change(tree)
        if shared := {one.array for one in faults if one.row is None}:
            if rebuild_shared_arrays(tree, group, shared, recordings):
                align_group(tree, group, attributes, recordings)
                yield from (f"Rebuilt {group}/{array}." for array in sorted(shared))
            else:
                yield _give_up(tree, group, attributes)
        else:
            yield from _clear_rows(tree, group, attributes, faults, harmed)


def _clear_rows(
    tree: ZarrTree,
    group: str,
    attributes: Metadata,
    faults: Sequence[Damage],
    harmed: Sequence[StoredRecording],
) -> Iterator[str]:
    is_by_subject, flags = has_subject_rows(attributes), {variable.name for variable in FLAGS}
    spared = {*group_by_subject(harmed)} if is_by_subject else {r.name for r in harmed}
    faults = [one for one in faults if one.row not in spared]
    rows = sorted({one.row for one in faults if one.row and one.array not in flags})
    if rows:
        (SubjectLedger if is_by_subject else Ledger)(tree, group).forget(rows)
    yield from (f"Cleared the results of {row} in {group}." for row in rows)
    for one in faults:
        if one.row and one.row not in rows:
            Ledger(tree, group).expire_flags([one.row])
            tree.remove_chunks(one.key)
            yield f"Cleared {one.array} of {one.row} in {group}, and kept the measures."
