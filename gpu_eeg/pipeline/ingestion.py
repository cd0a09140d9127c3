"""Files to stored recordings."""

import os
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpu_eeg.analyses.catalogue import reserved_names
from gpu_eeg.errors import BackendError, UsageError
from gpu_eeg.pipeline.cluster import Cluster
from gpu_eeg.pipeline.console import Console, counted, some
from gpu_eeg.pipeline.joining import Member, join
from gpu_eeg.pipeline.objects import Held, split_inputs
from gpu_eeg.pipeline.sources import Match, digest, match_sources
from gpu_eeg.pipeline.window import KILLED, Window, outcome
from gpu_eeg.readers.bids import Trees
from gpu_eeg.readers.bids_sidecars import with_sidecars
from gpu_eeg.readers.discovery import find_recordings
from gpu_eeg.readers.formats import check_overrides, open_recording
from gpu_eeg.readers.hypnograms import Annotations, read_companions
from gpu_eeg.readers.metadata_columns import clean_text
from gpu_eeg.readers.metadata_tables import MetadataTable, read_metadata
from gpu_eeg.readers.patterns import compile_pattern
from gpu_eeg.readers.recording import Recording
from gpu_eeg.store.metrics import list_analyses
from gpu_eeg.store.nodes import Nodes
from gpu_eeg.store.recordings import (
    Origins,
    StoredRecording,
    contents,
    group_path,
    list_recordings,
    relabel_recording,
    replace_annotations,
    write_recording,
)
from gpu_eeg.store.root import begin_change, record_failures
from gpu_eeg.store.rows import align_rows, clear_rows
from gpu_eeg.store.study import RECORDING_COLUMNS

if TYPE_CHECKING:
    from distributed import Future

PathLike = str | os.PathLike[str]
Entry = tuple[Match, Origins]


@dataclass(frozen=True)
class Cohort:
    """The checked inputs of a call."""

    paths: list[Path]
    objects: list[Held]
    options: dict[str, Any]
    """How to read them: the keywords of `open_recording` that were given."""
    origins: dict[Path, Origins]
    """What their names and trees say. An origin that says nothing keeps what is stored."""
    table: MetadataTable | None


@dataclass(frozen=True)
class Plan:
    """Each input's place in a study that holds `stored`, and its metadata."""

    cohort: Cohort
    stored: list[StoredRecording]
    entries: list[Entry]
    notes: list[str]


def find_cohort(
    inputs: Any,
    pattern: str | None,
    table: Any,
    unit: str | None,
    sfreq: float | None,
    console: Console,
) -> Cohort:
    """Check a call's inputs, reading no file's samples and writing nothing."""
    check_overrides(unit, sfreq)
    reserved = reserved_names() | set(RECORDING_COLUMNS)
    fields = None if pattern is None else compile_pattern(pattern, reserved)
    rows = None if table is None else read_metadata(table, reserved)
    options: dict[str, Any] = {"unit": unit, "sfreq": sfreq and float(sfreq)}
    options = {key: value for key, value in options.items() if value is not None}
    given, objects = split_inputs(inputs, options)
    if urls := [p for p in given if re.match(r"\w\w+:/", str(p)) and not p.exists()]:
        raise UsageError(
            f"{str(urls[0]).replace(':/', '://', 1)} is a URL, and inputs must be files. Copy or "
            "mount them; only the study can be on S3."
        )
    paths = find_recordings(given) if given or not objects else []
    if isinstance(table, str | os.PathLike):
        paths = _without(paths, Path(table).expanduser())

    trees = Trees(reserved)
    origins: dict[Path, Origins] = {}
    for path in (*paths, *(held.path for held in objects)):
        named = (fields.match(path) if fields else None) or {}
        said = {"bids": trees.metadata(path), "pattern": named}
        origins[path] = {
            origin: {name: clean_text(value) for name, value in values.items()}
            for origin, values in said.items()
            if values
        }
    if fields and (misfits := [p.name for p, said in origins.items() if "pattern" not in said]):
        if len(misfits) == len(origins):
            raise UsageError(
                f"--pattern {pattern!r} fits none of the files: {some(misfits)}. It must cover "
                "the whole name; * stands for any text."
            )
        console.warn(f"--pattern does not fit {some(misfits)}, and gives no metadata there.")
    for note in dict.fromkeys([*trees.notes, *(rows.notes if rows else ())]):
        console.warn(note)
    return Cohort(paths, objects, options, origins, rows)


def _without(paths: Iterable[Path], table: Path) -> list[Path]:
    """A table of numbers in the recordings' folder can pass for one of them."""
    return [path for path in paths if path.name != table.name or path.resolve() != table.resolve()]


def plan_ingest(cohort: Cohort, stored: list[StoredRecording]) -> Plan:
    """Match the inputs with a study, and the table with the inputs. Nothing is written."""
    entries = [
        (match, (match.stored.origins if match.stored else {}) | cohort.origins[match.path])
        for match in match_sources(cohort.paths, cohort.objects, cohort.options, stored)
    ]
    notes: list[str] = []
    if cohort.table:
        members = [Member(m.name, m.path, _subject(origins)) for m, origins in entries]
        rows, notes = join(cohort.table, members)
        for match, origins in entries:
            if match.name in rows:
                kept = {k: v for k, v in origins.get("table", {}).items() if k == "subject"}
                origins["table"] = kept | rows[match.name]
    return Plan(cohort, stored, entries, [*notes, *_doubles(entries, stored)])


def _doubles(entries: Sequence[Entry], stored: Sequence[StoredRecording]) -> list[str]:
    """A file that has both moved and changed cannot be told from another of the same name."""
    matched = {match.name for match, _ in entries}
    new = {match.path.name: match.name for match, _ in entries if not (match.stored or match.held)}
    pairs = [
        f"{new[file.name]} beside {recording.name}"
        for recording in stored
        if recording.name not in matched
        and (file := Path(recording.source.path)).name in new
        and not os.path.exists(file)
    ]
    if not pairs:
        return []
    return [
        f"Stored as new, though an earlier file had the same name and is gone: {some(pairs)}. "
        "Their contents differ, and both count in the results. If one replaces the other, run "
        "with a new --out."
    ]


def _subject(origins: Origins) -> str:
    subjects = (origins.get(origin, {}).get("subject") for origin in ("table", "pattern", "bids"))
    return next(filter(None, subjects), "")


def ingest_cohort(nodes: Nodes, plan: Plan, cluster: Cluster, console: Console) -> dict[str, str]:
    """Store the inputs that are new or changed. Return why each failed one did, by path."""
    # The plan was made before the study was locked, and another run may have ended since.
    if (recordings := list_recordings(nodes)) != plan.stored:
        plan = plan_ingest(plan.cohort, recordings)
    for note in plan.notes:
        console.warn(note)
    pending: list[Entry] = []
    relabelled = False
    for match, origins in plan.entries:
        stored = match.stored
        if not (stored and match.source.sha256):
            pending.append((match, origins))
            continue
        companions = match.companions
        if contents(stored.companions) != contents(companions):
            pending.append((match, origins))
            companions = stored.companions
        before = stored.source, stored.origins, stored.companions
        if before != (match.source, origins, companions):
            begin_change(nodes)
            relabel_recording(nodes, match.name, match.source, origins, companions)
            relabelled = True
    unstored = [match for match, _ in pending if not match.source.sha256]
    if annotated := [match.name for match, _ in pending if match.source.sha256]:
        console.say(f"Updated, as a hypnogram or table of events has changed: {some(annotated)}.")
    if changed := [match.name for match in unstored if match.stored]:
        console.say(
            f"Read again, as the file, a sidecar, --unit or --sfreq has changed: {some(changed)}."
        )

    failures: dict[str, str] = {}
    try:
        if pending:
            _store_all(nodes, recordings, pending, cluster, console, failures)
    finally:
        # Also with nothing stored, since an earlier run may have broken off at this point.
        if list_analyses(nodes):
            align_rows(nodes, list_recordings(nodes) if pending or relabelled else recordings)
    record_failures(nodes, "ingest", {match.source.path for match, _ in plan.entries}, failures)
    written = sum(match.source.path not in failures for match in unstored)
    console.say(
        f"Recordings: {written:,} stored, "
        f"{len(plan.entries) - written - len(failures):,} already there"
        + (f", {counted(len(failures), 'file')} failed." if failures else ".")
    )
    return failures


def _store_all(
    nodes: Nodes,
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
        if why == KILLED and nodes.read(group_path(match.name)) is None:
            nodes.remove(group_path(match.name))
        for note in said or ():
            notes.setdefault(note, []).append(match.name)
        advance(1)

    if files := [match.source.path for match, _ in pending if not match.held]:
        cluster.share(files)
    if list_analyses(nodes):
        # A file that has become unreadable must not cost its results, so it is tried first.
        _for_each([entry for entry in pending if entry[0].stored], "open", _try, opened, cluster)
        pending = [entry for entry in pending if entry[0].source.path not in failures]
        replaced = [match.name for match, _ in pending if not match.source.sha256]
        clear_rows(nodes, recordings, replaced, [match.name for match, _ in pending])
    begin_change(nodes)
    with console.bar("Ingest", len(pending)) as advance:
        _for_each(pending, "ingest", partial(_store, nodes), stored, cluster)
    console.warn_about({note: sorted(names) for note, names in notes.items()})


def _for_each(
    entries: Sequence[Entry],
    stage: str,
    task: Callable[[Match, Origins], object],
    finish: Callable[[Match, str | None, Any], None],
    cluster: Cluster,
) -> None:
    """Run `task` on each: on a worker for a file, and here for an object in memory."""
    suspects: list[Entry] = []

    def ended(entry: Entry, is_alone: bool, future: "Future") -> None:
        why, result = outcome(future)
        if why == KILLED and not is_alone:
            suspects.append(entry)
        else:
            finish(entry[0], why, result)

    def submit(entry: Entry, is_alone: bool) -> None:
        future = window.submit(stage, entry[0].name, partial(task, *entry))
        window.watch(future, partial(ended, entry, is_alone))

    for match, origins in entries:
        if match.held:
            finish(match, None, task(match, origins))
    if files := [entry for entry in entries if not entry[0].held]:
        with Window(cluster.client, cluster.watch) as window:
            for entry in files:
                window.make_room()
                submit(entry, is_alone=False)
            window.drain()
            for entry in suspects:
                submit(entry, is_alone=True)
                window.drain()


def _open(match: Match) -> tuple[Recording, Annotations]:
    if match.held:
        recording = match.held.recording
    else:
        recording = open_recording(match.path, **match.source.options)
        recording = with_sidecars(recording, match.sidecars, match.source.options.get("unit"))
    return recording, read_companions(match.path, recording, match.beside)


def _try(match: Match, origins: Origins) -> None:
    _open(match)


def _store(nodes: Nodes, match: Match, origins: Origins) -> tuple[str, ...]:
    # A worker that joined late has not been checked, and would write to a disk of its own.
    if nodes.read("recordings") is None:
        raise BackendError(
            f"A worker does not see the study {nodes.location}. Use a shared file system with the "
            "same path on each worker."
        )
    name, source, companions = match.name, match.source, match.companions
    # Opened first, so that a file which has become unreadable does not cost its stored copy.
    recording, annotations = _open(match)
    if source.sha256:
        replace_annotations(nodes, name, recording, annotations, companions)
        return annotations.notes
    source = match.held.source if match.held else replace(source, sha256=digest(source.path))
    try:
        stored = write_recording(nodes, name, recording, source, origins, annotations, companions)
    except Exception:
        nodes.remove(group_path(name))
        raise
    return stored.notes
