"""Rebuild the arrays that all rows of an analysis share: its labels, axes and ledger."""

from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.analyses.catalogue import stored_request
from gpu_eeg.epochs.timing import count_epochs
from gpu_eeg.measures.preprocessing.quality_flags import Quality
from gpu_eeg.store import metrics, subjects
from gpu_eeg.store.artefacts.flags import FLAGS
from gpu_eeg.store.changes.superseded import SUPERSEDED, analysis_of
from gpu_eeg.store.metrics import CHANNEL, EPOCH, EPOCH_START, FINISHED, RECORDING, REVISION
from gpu_eeg.store.recordings import StoredRecording
from gpu_eeg.store.tree import ZarrTree


def rebuild_shared_arrays(
    tree: ZarrTree, group: str, names: Collection[str], recordings: Sequence[StoredRecording]
) -> bool:
    """Return False if one of them cannot be known. Aligning the group then does the rest."""
    attributes = tree.attributes(group) or {}
    layout = stored_request(analysis_of(group), attributes).layout
    is_by_subject = subjects.has_subject_rows(attributes)
    if {variable.name for variable in (*layout.variables, EPOCH_START)}.intersection(names):
        return False
    shared = (CHANNEL, *subjects.VARIABLES) if is_by_subject else metrics.VARIABLES
    for name in {*names} - {variable.name for variable in (*shared, *layout.axes)}:
        tree.remove(f"{group}/{name}")
        if name in (flag.name for flag in FLAGS):
            tree.remove(f"{group}/flag_revision")
    for axis, values in layout.axes.items():
        if axis.name in names:
            tree.write_whole(group, axis, values)
    for variable in shared:
        if variable.name in names and variable.dimensions == (variable.name,) and variable != EPOCH:
            labels = tree.backed_up_labels(f"{group}/{variable.name}")
            if labels is None and variable == RECORDING and REVISION.name not in names:
                labels = _names_by_revision(tree, group, recordings)
            if labels is None:
                return False
            tree.write_whole(group, variable, labels)
    if not is_by_subject:
        return _rebuild_ledger(tree, group, names, recordings)
    if REVISION.name in names:
        tree.write_whole(group, subjects.REVISION, [])
    return True


def _names_by_revision(
    tree: ZarrTree, group: str, recordings: Sequence[StoredRecording]
) -> list[str] | None:
    """Release 0.1.0 kept no copy of the labels, but each row has its recording's digest."""
    attributes = tree.attributes(group) or {}
    digests = [metrics.row_revision(attributes, recording) for recording in recordings]
    counts, stored = Counter(digests), tree.values(f"{group}/{REVISION.name}").tolist()
    names = dict(zip(digests, (recording.name for recording in recordings), strict=True))
    return [names[digest] for digest in stored] if all(counts[d] == 1 for d in stored) else None


def _rebuild_ledger(
    tree: ZarrTree, group: str, names: Collection[str], recordings: Sequence[StoredRecording]
) -> bool:
    by_name = {recording.name: recording for recording in recordings}
    rows = [by_name.get(name) for name in tree.values(f"{group}/{RECORDING.name}").tolist()]
    if EPOCH.name in names:
        tree.write_whole(group, EPOCH, range(tree.published(f"{group}/quality")["shape"][2]))
    if FINISHED.name in names:
        tree.write_whole(group, FINISHED, _finished_by_quality(tree, group, rows))
    if REVISION.name in names:
        # A current group's row is cleared before its samples change. One that is set aside is not.
        if group.startswith(SUPERSEDED):
            return False
        attributes = tree.attributes(group) or {}
        revisions = [metrics.row_revision(attributes, r) if r else "unknown" for r in rows]
        tree.write_whole(group, REVISION, revisions)
    return True


def _finished_by_quality(
    tree: ZarrTree, group: str, rows: Sequence[StoredRecording | None]
) -> NDArray[np.bool_]:
    """`quality` is written last, so a channel is finished if none of its epochs is absent."""
    epoching = stored_request(analysis_of(group), tree.attributes(group) or {}).parameters
    quality = tree.array(f"{group}/quality")
    finished = np.zeros((len(rows), quality.shape[1]), bool)
    for row, recording in enumerate(rows[: quality.shape[0]]):
        with suppress(ValueError, RuntimeError):
            if epochs := recording and count_epochs(recording, epoching):
                finished[row] = (np.asarray(quality[row, :, :epochs]) != Quality.ABSENT).all(axis=1)
    return finished
