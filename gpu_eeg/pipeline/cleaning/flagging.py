"""Bring the flags of every stored analysis up to date, and compute no measure to do so."""

import hashlib
import json
import time
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

from gpu_eeg.analyses.catalogue import ANALYSES, stage_codes, stored_request
from gpu_eeg.analyses.common.artefacts import Thresholds
from gpu_eeg.analyses.common.montage import Montage
from gpu_eeg.analyses.common.request import Request
from gpu_eeg.console import Console
from gpu_eeg.epochs.channels import measurable_channels, select
from gpu_eeg.epochs.pieces import SECONDS, cut_pieces
from gpu_eeg.pipeline.cleaning.flag_summary import FlagSummary
from gpu_eeg.pipeline.cleaning.flag_tasks import Flagged, Flagging, RowToFlag
from gpu_eeg.pipeline.cleaning.matrices import fit_matrices
from gpu_eeg.pipeline.cleaning.submit import for_each_recording
from gpu_eeg.pipeline.scheduling.cluster import Cluster
from gpu_eeg.pipeline.scheduling.task_window import TaskWindow
from gpu_eeg.store.artefacts.flags import write_thresholds
from gpu_eeg.store.artefacts.marks import marks_path
from gpu_eeg.store.metrics import Ledger, list_analyses
from gpu_eeg.store.recordings import StoredRecording
from gpu_eeg.store.root import begin_change, record_failures
from gpu_eeg.store.subjects import has_subject_rows
from gpu_eeg.store.tree import ZarrTree

if TYPE_CHECKING:
    from distributed import Future

STAGE = "artefacts"
# Raise it when the same thresholds come to give other marks, so that studies are flagged anew.
_DEFINITION = 1
# A task takes some seconds to scan this many samples.
SCAN_SAMPLES = 2**26
_SAVE_SECONDS = 5


def flag_study(
    tree: ZarrTree,
    recordings: Sequence[StoredRecording],
    thresholds: Thresholds,
    cluster: Cluster,
    console: Console,
) -> dict[str, str]:
    """Flag the rows that are new, or whose annotations or thresholds changed. Return failures."""
    stored = list_analyses(tree)
    codes = stage_codes(stored)
    settings = digest_settings(thresholds)
    revisions = {r.name: f"{r.annotated_revision}-{settings}-{_digest(codes)}" for r in recordings}
    ledgers: dict[str, Ledger] = {}
    due: dict[str, list[RowToFlag]] = {}
    for name, attributes in stored.items():
        if name.partition("-")[0] in ANALYSES and not has_subject_rows(attributes):
            ledger, request = Ledger(tree, name), stored_request(name, attributes)
            stale = [r for r in recordings if ledger.flag_revision(r.name) != revisions[r.name]]
            if stale := [recording for recording in stale if ledger.finished_channels(recording)]:
                # A group that an earlier release wrote gains its arrays of flags here.
                ledger.align(recordings)
                ledger.expire_flags([recording.name for recording in stale])
                ledgers[name] = ledger
            for recording in stale:
                due.setdefault(recording.name, []).append(_row(request, ledger, recording))
    write_thresholds(tree, thresholds.model_dump(mode="json"))

    by_name = {recording.name: recording for recording in recordings}
    failures = _restore_matrices(tree, by_name, due, cluster, console)
    summary, saved_at = FlagSummary(recordings), time.monotonic()

    def submit(window: TaskWindow, name: str) -> "Future":
        revision = f"{by_name[name].annotated_revision}-{settings}"
        wanted = [(row.request.parameters.montage, row.channels) for row in due[name]]
        unmarked = _unmarked(tree, name, wanted, revision)
        work = Flagging(tree, by_name[name], thresholds, revision, unmarked, due[name], codes)
        return _submit(window, work)

    def finish(name: str, flagged: Flagged) -> None:
        nonlocal saved_at
        summary.add(name, due[name], flagged)
        for row in due[name]:
            ledgers[row.request.name].mark_flagged(name, revisions[name])
        if time.monotonic() > saved_at + _SAVE_SECONDS:
            save()
            saved_at = time.monotonic()

    def save() -> None:
        for ledger in ledgers.values():
            ledger.save()

    if due:
        begin_change(tree)
    try:
        names = [name for name in due if name not in failures]
        failures |= for_each_recording(names, submit, finish, "Artefacts", cluster, console)
    finally:
        save()
    record_failures(tree, STAGE, set(by_name), failures)
    summary.announce(console)
    return failures


def mark_recordings(
    tree: ZarrTree,
    recordings: Sequence[StoredRecording],
    montage: Montage,
    channels: Mapping[str, Sequence[str]],
    thresholds: Thresholds,
    cluster: Cluster,
    console: Console,
) -> dict[str, str]:
    """Mark `channels`, by recording, before an analysis that reads the marks. Return failures."""
    work = {}
    for recording in (r for r in recordings if r.name in channels):
        name, revision = (
            recording.name,
            f"{recording.annotated_revision}-{digest_settings(thresholds)}",
        )
        if unmarked := _unmarked(tree, name, [(montage, channels[name])], revision):
            work[name] = Flagging(tree, recording, thresholds, revision, unmarked, [], None)
    if work:
        begin_change(tree)
    return for_each_recording(
        list(work),
        lambda window, name: _submit(window, work[name]),
        lambda name, flagged: None,
        "Artefacts",
        cluster,
        console,
    )


def digest_settings(thresholds: Thresholds) -> str:
    return _digest([_DEFINITION, thresholds.model_dump(mode="json")])


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:8]


def _row(request: Request, ledger: Ledger, recording: StoredRecording) -> RowToFlag:
    columns = sorted(ledger.finished_channels(recording), key=ledger.columns.__getitem__)
    channels = columns
    if request.parameters.pool:
        infos = measurable_channels(recording, request.parameters.montage)
        channels = [info.name for info in select(infos, request.pooled_channels)]
    return RowToFlag(request, ledger.place(recording.name, columns), channels)


def _restore_matrices(
    tree: ZarrTree,
    recordings: Mapping[str, StoredRecording],
    due: Mapping[str, list[RowToFlag]],
    cluster: Cluster,
    console: Console,
) -> dict[str, str]:
    """Fit again any matrix that a repair has removed."""
    needed: dict[Montage, dict[str, StoredRecording]] = {}
    for name, rows in due.items():
        for row in rows:
            needed.setdefault(row.request.parameters.montage, {})[name] = recordings[name]
    failures: dict[str, str] = {}
    for montage, some in needed.items():
        failures |= fit_matrices(tree, list(some.values()), montage, cluster, console)
    return failures


def _unmarked(
    tree: ZarrTree, recording: str, needed: Sequence[tuple[Montage, Sequence[str]]], revision: str
) -> dict[Montage, list[str]]:
    """Find the montages whose marks are out of date or lack channels. Marked channels stay so."""
    wanted: dict[Montage, set[str]] = {}
    for montage, names in needed:
        wanted.setdefault(montage, set()).update(names)
    unmarked = {}
    for montage, channels in wanted.items():
        stored = tree.attributes(marks_path(recording, montage.suffix)) or {}
        known = set(stored.get("channels", ()))
        if stored.get("revision") != revision or not channels <= known:
            unmarked[montage] = sorted(channels | known)
    return unmarked


def _submit(window: TaskWindow, work: Flagging) -> "Future":
    recording, name = work.recording, work.recording.name
    channels = sum(map(len, work.unmarked.values()))
    per_second = channels * max(signals.sfreq for signals in recording.signals)
    if per_second * recording.duration <= SCAN_SAMPLES:
        return window.submit(STAGE, name, work.run_all)
    pieces, count = cut_pieces(recording), max(1, int(SCAN_SAMPLES / per_second / SECONDS))
    bad = window.submit(STAGE, name, work.find_bad_channels)
    scans = [
        window.submit(STAGE, name, partial(work.scan, pieces[first : first + count]), bad)
        for first in range(0, len(pieces), count)
    ]
    return window.submit(STAGE, name, work.finish, bad, *scans)
