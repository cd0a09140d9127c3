"""Erase recordings, with their rows of results and every mention of them."""

from collections.abc import Collection, Iterator, Sequence

from gpu_eeg.store.changes import journal
from gpu_eeg.store.changes.journal import Step
from gpu_eeg.store.changes.superseded import SUPERSEDED, all_results
from gpu_eeg.store.recordings import StoredRecording, foreign_groups, group_path, list_recordings
from gpu_eeg.store.root import TABLES_BY_RECORDING, begin_change, read_attribute, read_failures
from gpu_eeg.store.rows import align_rows
from gpu_eeg.store.subjects import SubjectLedger, group_by_subject, has_subject_rows
from gpu_eeg.store.tree import Metadata, ZarrTree


def known_names(tree: ZarrTree) -> set[str]:
    """The names of the recordings, and of those whose samples are lost but that left a trace."""
    names = set(tree.children("recordings")) - set(foreign_groups(tree, list_recordings(tree)))
    names.update(name for table in TABLES_BY_RECORDING for name in read_attribute(tree, table))
    for path, attributes in all_results(tree).items():
        if not has_subject_rows(attributes):
            names.update(tree.values(f"{path}/recording").tolist())
    return names


def erase_recordings(tree: ZarrTree, names: Collection[str], files: Collection[str]) -> list[str]:
    """Erase recordings, and the failures of `files` that never became one.

    Return the paths of any damaged groups that were set aside, and had to be erased whole.
    """
    recordings, groups = list_recordings(tree), all_results(tree)
    kept = [recording for recording in recordings if recording.name not in names]
    steps: list[Step] = []
    for path, attributes in groups.items():
        if has_subject_rows(attributes):
            # Only a row that is up to date without these recordings is sure to hold none of them.
            ledger, subjects = SubjectLedger(tree, path), group_by_subject(kept)
            labels = tree.values(f"{path}/subject").tolist()
            stale = {s for s in labels if not ledger.is_finished(s, subjects.get(s, ()))}
            steps += drop_rows(path, "subject", labels, stale)
        else:
            steps += drop_rows(path, "recording", tree.values(f"{path}/recording").tolist(), names)
    unreadable = sorted({f"{SUPERSEDED}/{name}" for name in tree.children(SUPERSEDED)} - {*groups})
    steps += [(journal.remove, path) for path in (*unreadable, *map(group_path, names))]

    mentions = {*names, *files, *_mentions_of([r for r in recordings if r.name in names])}
    mentions -= {recording.name for recording in kept}
    root = {
        table: {k: v for k, v in read_attribute(tree, table).items() if k not in names}
        for table in TABLES_BY_RECORDING
    }
    root["failures"] = _without(read_failures(tree), mentions)
    steps += [(journal.set_attributes, "", root), *forget_in_runs(tree, mentions)]
    begin_change(tree)
    tree.remove_leftovers([*groups, "runs"])
    journal.carry_out(tree, steps)
    align_rows(tree, kept)
    return unreadable


def drop_rows(group: str, dimension: str, labels: list[str], gone: Collection[str]) -> list[Step]:
    """Plan to fill the places of some rows with the last rows, so that few results move."""
    count = sum(label not in gone for label in labels)
    if count == len(labels):
        return []
    holes = [row for row in range(count) if labels[row] in gone]
    last = [row for row in range(count, len(labels)) if labels[row] not in gone]
    pairs, left = list(zip(last, holes, strict=True)), labels[:count]
    for source, target in pairs:
        left[target] = labels[source]
    return [
        (journal.copy_rows, group, dimension, pairs),
        (journal.keep_rows, group, dimension, count),
        (journal.set_labels, group, dimension, left),
    ]


def _mentions_of(recordings: Sequence[StoredRecording]) -> set[str]:
    """What else than their names these recordings' failures may be listed under."""
    return {*group_by_subject(recordings), *(recording.source.path for recording in recordings)}


def forget_in_runs(tree: ZarrTree, mentions: Collection[str]) -> Iterator[Step]:
    """Plan to take these failures, and any error that names one, out of the runs' records."""
    paths = [f"runs/{name}" for name in tree.children("runs")]
    for path, group in zip(paths, tree.read_many(paths), strict=True):
        record, changes = group["attributes"] if group else {}, Metadata()
        if (left := _without(record.get("failures", {}), mentions)) != record.get("failures", {}):
            changes["failures"] = left
        if any(mention in record.get("error", "") for mention in mentions):
            changes["error"] = "The message may have named a recording that is no longer here."
        if changes:
            yield journal.set_attributes, path, changes


def _without(failures: Metadata, mentions: Collection[str]) -> Metadata:
    left = {
        stage: {name: why for name, why in failed.items() if name not in mentions}
        for stage, failed in failures.items()
    }
    return {stage: failed for stage, failed in left.items() if failed}
