"""Keep the rows of every stored analysis in step with the recordings."""

from collections.abc import Collection, Sequence

from gpu_eeg.store.metrics import Ledger, list_analyses
from gpu_eeg.store.nodes import Nodes
from gpu_eeg.store.recordings import StoredRecording
from gpu_eeg.store.subjects import SubjectLedger, group_by_subject, has_subject_rows


def align_rows(nodes: Nodes, recordings: Sequence[StoredRecording]) -> None:
    """Add rows for new recordings, copy their metadata, and clear the rows that are stale."""
    for name, attributes in list_analyses(nodes).items():
        if has_subject_rows(attributes):
            SubjectLedger(nodes, name).align(group_by_subject(recordings))
        else:
            Ledger(nodes, name).align(recordings)


def clear_rows(
    nodes: Nodes,
    recordings: Sequence[StoredRecording],
    replaced: Collection[str],
    annotated: Collection[str] = (),
) -> None:
    """Clear what came of recordings that are about to be `replaced`, or `annotated` anew.

    This goes first, so that at no moment are old results found beside new samples.
    """
    both = {*replaced, *annotated}
    for name, attributes in list_analyses(nodes).items():
        if has_subject_rows(attributes):
            subjects = group_by_subject([r for r in recordings if r.name in both])
            SubjectLedger(nodes, name).forget(list(subjects))
        else:
            Ledger(nodes, name).forget(
                sorted(both if attributes.get("reads_annotations") else replaced)
            )
