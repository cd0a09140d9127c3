"""Give recordings new names. Their samples and results stay."""

import uuid
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import NamedTuple

from gpu_eeg.store.changes import journal
from gpu_eeg.store.changes.journal import Step
from gpu_eeg.store.changes.removal import drop_rows, forget_in_runs
from gpu_eeg.store.changes.superseded import all_results
from gpu_eeg.store.recordings import StoredRecording, group_path
from gpu_eeg.store.root import TABLES_BY_RECORDING, begin_change, read_attribute, read_failures
from gpu_eeg.store.subjects import has_subject_rows
from gpu_eeg.store.tree import Metadata, ZarrTree


class Renaming(NamedTuple):
    recording: StoredRecording
    name: str
    path: str
    """Where its file is now."""
    exclusion: str | None = None
    """A reason to exclude it from now on."""


def rename_recordings(tree: ZarrTree, renamings: Sequence[Renaming]) -> None:
    """A new name may be one that another of these recordings gives up."""
    names = {one.recording.name: one.name for one in renamings}
    steps = _moves({old: new for old, new in names.items() if old != new})
    for one in renamings:
        source = asdict(replace(one.recording.source, path=one.path))
        steps.append((journal.set_attributes, group_path(one.name), {"source": source}))
    # A recording that was lost can leave a row under a name that is wanted now.
    taken_over = set(names.values()) - set(names)
    for path, attributes in all_results(tree).items():
        if not has_subject_rows(attributes):
            labels = tree.values(f"{path}/recording").tolist()
            if dropping := drop_rows(path, "recording", labels, taken_over):
                *dropping, (*_, labels) = dropping
            relabelling = journal.set_labels, path, "recording", [names.get(n, n) for n in labels]
            steps += [*dropping, relabelling]

    def renamed(table: Metadata) -> Metadata:
        return {names.get(k, k): value for k, value in table.items() if k not in taken_over}

    root = {table: renamed(read_attribute(tree, table)) for table in TABLES_BY_RECORDING}
    root["failures"] = {stage: renamed(failed) for stage, failed in read_failures(tree).items()}
    root["excluded"] |= {one.name: one.exclusion for one in renamings if one.exclusion}
    # Otherwise a later `remove` would not know these mentions for the recording's.
    mentions = {*names, *(one.recording.source.path for one in renamings)}
    begin_change(tree)
    journal.carry_out(
        tree, [*steps, (journal.set_attributes, "", root), *forget_in_runs(tree, mentions)]
    )


def _moves(names: Mapping[str, str]) -> list[Step]:
    """A group whose name is wanted first makes way. Some disks ignore case."""
    wanted = {name.casefold() for name in names.values()}
    aside = {old: f"moving_{uuid.uuid4().hex}" for old in names if old.casefold() in wanted}
    pairs = [*aside.items(), *((aside.get(old, old), new) for old, new in names.items())]
    return [(journal.move, group_path(old), group_path(new)) for old, new in pairs]
