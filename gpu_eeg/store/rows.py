"""Keep the rows of every stored analysis in step with the recordings."""

from collections.abc import Collection, Mapping, Sequence

from gpu_eeg.store.metrics import Ledger, list_analyses
from gpu_eeg.store.recordings import StoredRecording, list_recordings
from gpu_eeg.store.root import write_attribute
from gpu_eeg.store.subjects import SubjectLedger, group_by_subject, has_subject_rows
from gpu_eeg.store.tree import Metadata, ZarrTree


def align_rows(tree: ZarrTree, recordings: Sequence[StoredRecording]) -> None:
    """Add rows for new recordings, copy their metadata, and clear the rows that are stale."""
    for name, attributes in list_analyses(tree).items():
        align_group(tree, name, attributes, recordings)


def align_group(
    tree: ZarrTree, name: str, attributes: Metadata, recordings: Sequence[StoredRecording]
) -> None:
    if has_subject_rows(attributes):
        SubjectLedger(tree, name).align(group_by_subject(recordings))
    else:
        Ledger(tree, name).align(recordings)


def has_results(tree: ZarrTree, name: str, attributes: Metadata) -> bool:
    ledger = SubjectLedger if has_subject_rows(attributes) else Ledger
    return bool(ledger(tree, name).rows_with_results())


def write_exclusions(tree: ZarrTree, reasons: Mapping[str, str]) -> None:
    """Make these the study's excluded recordings, and mark their rows."""
    write_attribute(tree, "excluded", dict(reasons))
    align_rows(tree, list_recordings(tree))


def clear_rows(
    tree: ZarrTree,
    recordings: Sequence[StoredRecording],
    replaced: Collection[str],
    annotated: Collection[str],
) -> None:
    """Clear the results of recordings that are about to be `replaced`, or `annotated` anew.

    Call this before the change, so that old results never stand beside new samples.
    """
    both = {*replaced, *annotated}
    for name, attributes in list_analyses(tree).items():
        if has_subject_rows(attributes):
            pooled = group_by_subject(recordings).items()
            subjects = [s for s, members in pooled if any(r.name in both for r in members)]
            SubjectLedger(tree, name).forget(subjects)
        else:
            Ledger(tree, name).forget(
                sorted(both if attributes.get("reads_annotations") else replaced)
            )
