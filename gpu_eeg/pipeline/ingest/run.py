"""Store a cohort's files as the recordings of a study."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from gpu_eeg.console import Console
from gpu_eeg.errors import BackendError
from gpu_eeg.phrases import abbreviate, pluralise
from gpu_eeg.pipeline.ingest.digests import with_digests
from gpu_eeg.pipeline.ingest.plan import Entry, Plan, plan_ingest, read_holdings
from gpu_eeg.pipeline.ingest.sources import Match
from gpu_eeg.pipeline.scheduling.cluster import Cluster
from gpu_eeg.pipeline.scheduling.task_window import KILLED, TaskWindow
from gpu_eeg.readers.hypnograms.reader import Annotations, read_companions
from gpu_eeg.readers.metadata.bids_sidecars import with_sidecars
from gpu_eeg.readers.open_recording import open_recording
from gpu_eeg.readers.recording import Recording
from gpu_eeg.store.changes.renaming import rename_recordings
from gpu_eeg.store.metrics import list_analyses
from gpu_eeg.store.recording_writes import relabel_recording, replace_annotations, write_recording
from gpu_eeg.store.recordings import (
    Origins,
    StoredRecording,
    contents,
    group_path,
    list_recordings,
)
from gpu_eeg.store.root import (
    begin_change,
    read_attribute,
    read_failures,
    record_failures,
    write_attribute,
)
from gpu_eeg.store.rows import align_rows, clear_rows
from gpu_eeg.store.tree import ZarrTree


def ingest_cohort(
    tree: ZarrTree,
    recordings: list[StoredRecording],
    plan: Plan,
    cluster: Cluster,
    console: Console,
) -> tuple[list[StoredRecording], dict[str, str]]:
    """Store the inputs that are new or changed, in a study that now holds `recordings`.

    Return the recordings that it then holds, and the reason for each failure, by path.
    """
    if (held := read_holdings(tree, recordings)) != plan.held:
        plan = plan_ingest(plan.cohort, held)
    for note in plan.notes:
        console.warn(note)
    if table := plan.cohort.table_path:
        tables = read_attribute(tree, "tables")
        write_attribute(tree, "tables", tables | {str(table.resolve()): table.name})
    if renamings := plan.matching.renamings:
        rename_recordings(tree, renamings)
        pairs = [f"{one.recording.name} to {one.name}" for one in renamings]
        console.say(f"Renamed, with the samples and results: {abbreviate(pairs, 20)}.")
    relabelled = [_relabel(tree, *entry) for entry in plan.entries]
    if renamings or any(relabelled):
        recordings = list_recordings(tree)
    pending = [entry for entry in plan.entries if not _is_up_to_date(entry[0])]
    unstored = [match for match, _ in pending if not match.source.sha256]
    if annotated := [match.name for match, _ in pending if match.source.sha256]:
        console.say(
            f"Updated, as a hypnogram or table of events has changed: {abbreviate(annotated)}."
        )
    if changed := [match.name for match in unstored if match.stored]:
        console.say(
            "Read again, as the file, a sidecar, --unit or --sfreq has changed: "
            f"{abbreviate(changed)}."
        )
    _announce_kept_options(plan, console)

    failures: dict[str, str] = {}
    try:
        if pending:
            _store_all(tree, recordings, pending, cluster, console, failures)
    finally:
        if pending:
            recordings = list_recordings(tree)
        # This runs even if nothing was stored, since an earlier run may have stopped here.
        align_rows(tree, recordings)
    whole = {recording.name for recording in recordings}
    rereading = {k: v for k, v in read_attribute(tree, "rereading").items() if k not in whole}
    write_attribute(tree, "rereading", rereading)
    gone = [path for path in read_failures(tree).get("ingest", {}) if not os.path.lexists(path)]
    tried = {*gone, *plan.matching.copies, *(match.source.path for match, _ in plan.entries)}
    record_failures(tree, "ingest", tried, failures)
    written = sum(match.source.path not in failures for match in unstored)
    console.say(
        f"Recordings: {written:,} stored, "
        f"{len(plan.entries) - written - len(failures):,} already there"
        + (f", {pluralise(len(failures), 'file')} failed." if failures else ".")
    )
    if excluded := [r.name for r in recordings if r.exclusion is not None]:
        console.say(f"Excluded from tables and the report: {abbreviate(excluded)}.")
    return recordings, failures


def _is_up_to_date(match: Match) -> bool:
    """Whether the stored samples, events and hypnogram are those of the input."""
    if not (match.stored and match.source.sha256):
        return False
    old, new = contents(match.stored.companions), contents(match.companions)
    if match.stored.source.path == match.source.path:
        return old == new
    # The files beside a recording are renamed with it.
    return [digest for _, digest in old] == [digest for _, digest in new]


def _relabel(tree: ZarrTree, match: Match, origins: Origins) -> bool:
    """Record new places and metadata for samples that stay. Return whether there were any."""
    if not ((stored := match.stored) and match.source.sha256):
        return False
    companions = match.companions if _is_up_to_date(match) else stored.companions
    if (stored.source, stored.origins, stored.companions) == (match.source, origins, companions):
        return False
    begin_change(tree)
    relabel_recording(tree, match.name, match.source, origins, companions)
    return True


def _announce_kept_options(plan: Plan, console: Console) -> None:
    names: dict[str, list[str]] = {}
    for match, _ in plan.entries:
        for key in match.source.options.keys() - plan.cohort.options.keys():
            names.setdefault(f"--{key} {match.source.options[key]}", []).append(match.name)
    for option, some in names.items():
        console.say(f"{option} stays with {abbreviate(some)}, as it was given before.")


def _store_all(
    tree: ZarrTree,
    recordings: Sequence[StoredRecording],
    pending: Sequence[Entry],
    cluster: Cluster,
    console: Console,
    failures: dict[str, str],
) -> None:
    notes: dict[str, list[str]] = {}

    def opened(match: Match, why: str | None, _: object) -> None:
        if why:
            failures[match.source.path] = why

    def stored(match: Match, why: str | None, said: Sequence[str] | None) -> None:
        opened(match, why, None)
        if why == KILLED and tree.read(group_path(match.name)) is None:
            tree.remove(group_path(match.name))
        for note in said or ():
            notes.setdefault(note, []).append(match.name)
        advance(1)

    if files := [match.source.path for match, _ in pending if not match.in_memory]:
        cluster.share(files)
    if list_analyses(tree):
        # A file that has become unreadable must not cost its results, so it is tried first.
        known = [entry for entry in pending if entry[0].stored]
        _for_each(known, "open", _check_readable, opened, cluster)
        pending = [entry for entry in pending if entry[0].source.path not in failures]
        changed = [match for match, _ in pending if match.stored]
        replaced = [match.name for match in changed if not match.source.sha256]
        clear_rows(tree, recordings, replaced, [match.name for match in changed])
    note_rereading(tree, pending)
    with console.bar("Ingest", len(pending)) as advance:
        _for_each(pending, "ingest", partial(store_recording, tree), stored, cluster)
    console.warn_about({note: sorted(names) for note, names in notes.items()})


def note_rereading(tree: ZarrTree, entries: Sequence[Entry]) -> None:
    """A recording is deleted before it is read again, and its options and metadata must not be."""
    begin_change(tree)
    rereading = {
        match.name: {"path": match.source.path, "options": match.source.options, "origins": origins}
        for match, origins in entries
        if match.stored and not match.source.sha256
    }
    write_attribute(tree, "rereading", read_attribute(tree, "rereading") | rereading)


def _for_each(
    entries: Sequence[Entry],
    stage: str,
    task: Callable[[Match, Origins], object],
    finish: Callable[[Match, str | None, Any], None],
    cluster: Cluster,
) -> None:
    """Run `task` on each entry: on a worker for a file, and here for an object in memory."""
    for match, origins in entries:
        if match.in_memory:
            finish(match, None, task(match, origins))
    if files := [entry for entry in entries if not entry[0].in_memory]:
        with TaskWindow(cluster.client, cluster.watch) as window:
            window.run_each(
                files,
                lambda entry: window.submit(stage, entry[0].name, partial(task, *entry)),
                lambda entry, why, result: finish(entry[0], why, result),
            )


def _open(match: Match) -> tuple[Recording, Annotations]:
    if match.in_memory:
        recording = match.in_memory.recording
    else:
        recording = open_recording(match.path, **match.source.options)
        recording = with_sidecars(recording, match.sidecars, match.source.options.get("unit"))
    return recording, read_companions(match.path, recording, match.beside)


def _check_readable(match: Match, origins: Origins) -> None:
    _open(match)


def store_recording(tree: ZarrTree, match: Match, origins: Origins) -> tuple[str, ...]:
    """Read an input into the study, and return the notes on it."""
    # A worker that joined late has not been checked, and would write to a disk of its own.
    if tree.read("recordings") is None:
        raise BackendError(
            f"A worker does not see the study {tree.location}. Use a shared file system with the "
            "same path on each worker."
        )
    name, source, companions = match.name, match.source, match.companions
    # Opened first, so that a file which has become unreadable does not cost its stored copy.
    recording, annotations = _open(match)
    if source.sha256:
        replace_annotations(tree, name, recording, annotations, companions)
        return annotations.notes
    if match.in_memory:
        source = match.in_memory.source
    else:
        source = with_digests(source, [match.stored.source.sha256] if match.stored else [])
    try:
        stored = write_recording(tree, name, recording, source, origins, annotations, companions)
    except Exception:
        tree.remove(group_path(name))
        raise
    return stored.notes
