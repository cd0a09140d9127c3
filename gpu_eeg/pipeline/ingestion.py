"""Files to stored recordings."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpu_eeg.analyses.catalogue import reserved_names
from gpu_eeg.errors import UsageError
from gpu_eeg.pipeline.cluster import Cluster
from gpu_eeg.pipeline.console import Console, counted, some
from gpu_eeg.pipeline.sources import Match, digest, match_sources
from gpu_eeg.pipeline.window import Window, failure
from gpu_eeg.readers.discovery import find_recordings
from gpu_eeg.readers.formats import check_overrides, open_recording
from gpu_eeg.readers.hypnograms import read_companions
from gpu_eeg.readers.patterns import compile_pattern
from gpu_eeg.store.metrics import Ledger, list_analyses
from gpu_eeg.store.nodes import Nodes
from gpu_eeg.store.recordings import (
    contents,
    group_path,
    list_recordings,
    relabel_recording,
    replace_annotations,
    write_recording,
)
from gpu_eeg.store.root import begin_change, record_failures
from gpu_eeg.store.subjects import SubjectLedger, group_by_subject, has_subject_rows

if TYPE_CHECKING:
    from distributed import Future

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Cohort:
    """The checked inputs of a call."""

    paths: list[Path]
    options: dict[str, Any]
    """How to read the files: the keywords of `open_recording` that were given."""
    metadata: dict[Path, dict[str, str]]
    """Of the files that the call says something about. The others keep what is stored."""


def find_cohort(
    inputs: PathLike | Iterable[PathLike],
    pattern: str | None,
    unit: str | None,
    sfreq: float | None,
    console: Console,
) -> Cohort:
    """Check a call's inputs, reading no samples and writing nothing."""
    check_overrides(unit, sfreq)
    fields = None if pattern is None else compile_pattern(pattern, reserved_names())
    given = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    paths = find_recordings([Path(path) for path in given])
    options = {"unit": unit, "sfreq": sfreq and float(sfreq)}
    options = {key: value for key, value in options.items() if value is not None}
    if fields is None:
        return Cohort(paths, options, {})
    metadata = {path: found for path in paths if (found := fields.match(path))}
    misfits = [path.name for path in paths if path not in metadata]
    if not metadata:
        raise UsageError(
            f"--pattern {pattern!r} fits none of the files: {some(misfits)}. It must cover the "
            "whole name; * stands for any text."
        )
    if misfits:
        console.warn(f"--pattern does not fit {some(misfits)}, and gives no metadata there.")
    return Cohort(paths, options, metadata)


def ingest_cohort(
    nodes: Nodes, cohort: Cohort, cluster: Cluster, console: Console
) -> dict[str, str]:
    """Store the files that are new or changed. Return why each failed one did, by path."""
    pending: list[tuple[Match, dict[str, str]]] = []
    relabelled = False
    for match in match_sources(cohort.paths, cohort.options, list_recordings(nodes)):
        stored = match.stored
        metadata = cohort.metadata.get(Path(match.source.path), stored.metadata if stored else {})
        if not (stored and match.source.sha256):
            pending.append((match, metadata))
            continue
        companions = match.companions
        if contents(stored.companions) != contents(companions):
            pending.append((match, metadata))
            companions = stored.companions
        before = stored.source, stored.metadata, stored.companions
        if before != (match.source, metadata, companions):
            begin_change(nodes)
            relabel_recording(nodes, match.name, match.source, metadata, companions)
            relabelled = True
    unstored = [match for match, _ in pending if not match.source.sha256]
    if annotated := [match.name for match, _ in pending if match.source.sha256]:
        console.say(f"Updated, as a hypnogram or table of events has changed: {some(annotated)}.")
    if changed := [match.name for match in unstored if match.stored]:
        console.say(f"Read again, as the file, --unit or --sfreq has changed: {some(changed)}.")

    failures: dict[str, str] = {}
    try:
        if pending:
            _store_all(nodes, pending, cluster, console, failures)
    finally:
        if (pending or relabelled) and (analyses := list_analyses(nodes)):
            recordings = list_recordings(nodes)
            for name, attributes in analyses.items():
                if has_subject_rows(attributes):
                    SubjectLedger(nodes, name).align(group_by_subject(recordings))
                else:
                    Ledger(nodes, name).align(recordings)
    record_failures(nodes, "ingest", set(map(str, cohort.paths)), failures)
    written = sum(match.source.path not in failures for match in unstored)
    console.say(
        f"Recordings: {written:,} stored, "
        f"{len(cohort.paths) - written - len(failures):,} already there"
        + (f", {counted(len(failures), 'file')} failed." if failures else ".")
    )
    return failures


def _store_all(
    nodes: Nodes,
    pending: list[tuple[Match, dict[str, str]]],
    cluster: Cluster,
    console: Console,
    failures: dict[str, str],
) -> None:
    notes: dict[str, list[str]] = {}

    def ended(match: Match, future: "Future") -> None:
        if why := failure(future):
            failures[match.source.path] = why
        else:
            for note in future.result():
                notes.setdefault(note, []).append(match.name)
        advance(1)

    client = cluster.client
    begin_change(nodes)
    with console.bar("Ingest", len(pending)) as advance, Window(client) as window:
        for match, metadata in pending:
            window.make_room()
            task = partial(_store, nodes, match, metadata)
            window.watch(window.submit("ingest", match.name, task), partial(ended, match))
    console.warn_about({note: sorted(names) for note, names in notes.items()})


def _store(nodes: Nodes, match: Match, metadata: Mapping[str, str]) -> tuple[str, ...]:
    name, source, companions = match.name, match.source, match.companions
    # Opened first, so that a file which has become unreadable does not cost its stored copy.
    recording = open_recording(Path(source.path), **source.options)
    annotations = read_companions(Path(source.path), recording, match.beside)
    if source.sha256:
        replace_annotations(nodes, name, recording, annotations, companions)
        return annotations.notes
    source = replace(source, sha256=digest(source.path))
    try:
        stored = write_recording(nodes, name, recording, source, metadata, annotations, companions)
    except Exception:
        nodes.remove(group_path(name))
        raise
    return stored.notes
