"""``metrics/<analysis>`` whose rows are subjects, and whose cells are events and channels.

As for recordings, labels are only appended and a chunk holds one row. A row is small, so the
client writes it. Its `revision` is written last, and so marks it as finished.
"""

import hashlib
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.store.metrics import MetricsLayout, analysis_path
from gpu_eeg.store.metrics_edits import Table
from gpu_eeg.store.recordings import CHANNEL, StoredRecording
from gpu_eeg.store.root import begin_change
from gpu_eeg.store.tree import Metadata, ZarrTree
from gpu_eeg.store.variables import Variable

SUBJECT_CELL = ("subject", "event", "channel")
SUBJECT = Variable("subject", ("subject",), "string", "", "Without metadata, the recording's name.")
EVENT = Variable("event", ("event",), "string", "", "The event, as renamed.")
OTHER_EVENT = Variable("other_event", ("other_event",), "string", "", "The same as `event`.")
REVISION = Variable(
    "revision", ("subject",), "string", "", "Digest of the row's sources; empty until it is whole."
)
VARIABLES = (SUBJECT, EVENT, OTHER_EVENT, REVISION)
_AXES = (SUBJECT, EVENT, OTHER_EVENT, CHANNEL)
_CHUNK = {"subject": 1, "event": 64, "other_event": 64, "channel": 256}

Subjects = Mapping[str, Sequence[StoredRecording]]


def has_subject_rows(attributes: Metadata) -> bool:
    return attributes.get("rows") == SUBJECT.name


def group_by_subject(recordings: Sequence[StoredRecording]) -> dict[str, list[StoredRecording]]:
    """Return the recordings that are pooled for each subject.

    An excluded recording is left out. If all of a subject's are, its row stays and is marked.
    """
    subjects: dict[str, list[StoredRecording]] = {}
    for recording in recordings:
        subject = recording.metadata.get("subject") or recording.name
        subjects.setdefault(subject, []).append(recording)
    return {s: [r for r in own if r.exclusion is None] or own for s, own in subjects.items()}


def _revision(recordings: Sequence[StoredRecording]) -> str:
    sources = [[r.name, r.annotated_revision, r.metadata] for r in recordings]
    return hashlib.sha256(json.dumps(sources, sort_keys=True).encode()).hexdigest()[:16]


def create_subject_metrics(tree: ZarrTree, layout: MetricsLayout) -> None:
    """Replace an analysis's group with an empty one."""
    begin_change(tree)
    tree.remove(layout.path)
    for variable in layout.variables:
        chunks = [_CHUNK[dimension] for dimension in variable.dimensions]
        tree.publish(f"{layout.path}/{variable.name}", variable.metadata([0] * len(chunks), chunks))
    for variable in (*_AXES, REVISION):
        tree.write_whole(layout.path, variable, [])
    tree.publish_group(layout.path, layout.attributes | {"rows": SUBJECT.name})


class SubjectLedger:
    """One analysis's labels, and which of its subjects are finished."""

    def __init__(self, tree: ZarrTree, name: str) -> None:
        self._tree, self._path = tree, analysis_path(name)
        self.table = Table(tree, self._path, SUBJECT.name)
        self._labels = {
            axis.name: tree.values(f"{self._path}/{axis.name}").tolist() for axis in _AXES
        }
        revisions = tree.values(f"{self._path}/{REVISION.name}").tolist()
        self._revisions: dict[str, str] = dict(
            zip(self._labels["subject"], revisions, strict=False)
        )

    def is_finished(self, subject: str, recordings: Sequence[StoredRecording]) -> bool:
        return self._revisions.get(subject) == _revision(recordings)

    def rows_with_results(self) -> list[str]:
        return [subject for subject, revision in self._revisions.items() if revision]

    def align(
        self,
        subjects: Subjects,
        new: Sequence[str] = (),
        events: Sequence[str] = (),
        channels: Sequence[str] = (),
    ) -> None:
        """Make room for `new` subjects, and clear those whose recordings have changed."""
        for axis, labels in zip(_AXES, (new, events, events, channels), strict=True):
            self._labels[axis.name] = list(dict.fromkeys([*self._labels[axis.name], *labels]))
            self.table.write(axis, self._labels[axis.name])
        rows = self._labels["subject"]
        stale = [
            name
            for name in rows
            if self._revisions.get(name) and not self.is_finished(name, subjects.get(name, ()))
        ]
        sizes = {name: len(labels) for name, labels in self._labels.items()}
        self._revisions |= dict.fromkeys(stale, "")
        self.save()
        # All unfinished rows are emptied, since an earlier run may have stopped at this point.
        self.table.resize(
            sizes, [k for k, name in enumerate(rows) if not self._revisions.get(name)]
        )
        shared = [_shared_metadata(subjects.get(name, ())) for name in rows]
        excluded = [name in subjects and subjects[name][0].exclusion is not None for name in rows]
        self.table.label(shared, excluded, [REVISION.name])

    def write(
        self,
        layout: MetricsLayout,
        subject: str,
        recordings: Sequence[StoredRecording],
        labels: Mapping[str, Sequence[str]],
        results: Mapping[str, NDArray[Any]],
    ) -> None:
        """Write a subject's whole row. `labels` name the entries along each axis of `results`."""
        for variable in layout.variables:
            axes = variable.dimensions[1:]
            row = np.full([len(self._labels[a]) for a in axes], variable.fill_value, variable.dtype)
            places = [[self._labels[a].index(label) for label in labels[a]] for a in axes]
            row[np.ix_(*places)] = results[variable.name]
            self._tree.array(f"{self._path}/{variable.name}")[self.position(subject)] = row
        self._revisions[subject] = _revision(recordings)

    def position(self, subject: str) -> int:
        return self._labels["subject"].index(subject)

    def forget(self, subjects: Sequence[str]) -> None:
        """Clear rows, so that they are computed again."""
        subjects = [name for name in subjects if name in self._labels["subject"]]
        self._revisions |= dict.fromkeys(subjects, "")
        self.save()
        self.table.resize({}, [self.position(name) for name in subjects])

    def save(self) -> None:
        revisions = [self._revisions.get(name, "") for name in self._labels["subject"]]
        self.table.write(REVISION, revisions)


def _shared_metadata(recordings: Sequence[StoredRecording]) -> dict[str, str]:
    """What all of a subject's recordings agree on, such as a group or an age."""
    first = recordings[0].metadata if recordings else {}
    return {
        key: value
        for key, value in first.items()
        if key != SUBJECT.name and all(r.metadata.get(key) == value for r in recordings)
    }
