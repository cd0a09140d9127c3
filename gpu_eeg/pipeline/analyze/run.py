"""Stored recordings to stored metrics: find what is missing, and compute that."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from gpu_eeg.analyses.common.artefacts import Thresholds
from gpu_eeg.analyses.common.request import Request
from gpu_eeg.console import Console
from gpu_eeg.epochs.timing import count_epochs
from gpu_eeg.measures.preprocessing.quality_flags import Quality
from gpu_eeg.phrases import pluralise
from gpu_eeg.pipeline.analyze import selection
from gpu_eeg.pipeline.analyze.analysis_run import AnalysisRun
from gpu_eeg.pipeline.analyze.auto_parameters import (
    Tuning,
    settle,
    settle_duration,
)
from gpu_eeg.pipeline.analyze.by_subject import SubjectWork
from gpu_eeg.pipeline.analyze.reuse import find_reuse_source
from gpu_eeg.pipeline.analyze.submit import compute
from gpu_eeg.pipeline.analyze.superseding import switch_to
from gpu_eeg.pipeline.cleaning.dependants import forget_if_outdated
from gpu_eeg.pipeline.cleaning.flagging import mark_recordings
from gpu_eeg.pipeline.cleaning.matrices import fit_matrices
from gpu_eeg.pipeline.scheduling.cluster import Cluster
from gpu_eeg.readers.channels import canonical_name
from gpu_eeg.store.metrics import Ledger, create_metrics, note_automatic
from gpu_eeg.store.recordings import StoredRecording
from gpu_eeg.store.root import record_failures
from gpu_eeg.store.tree import ZarrTree


def analyze_study(
    tree: ZarrTree,
    recordings: Sequence[StoredRecording],
    requests: list[Request],
    channels: list[str] | None,
    thresholds: Thresholds,
    cluster: Cluster,
    console: Console,
) -> dict[str, dict[str, str]]:
    """Compute what is not stored. Return the failures, by analysis and then recording."""
    if not recordings:
        return {}
    requests = [_with_channels(request, channels) for request in requests]
    chosen = {
        montage: selection.choose_channels(recordings, channels, montage, console)
        for montage in dict.fromkeys(request.parameters.montage for request in requests)
    }
    for montage, choice in chosen.items():
        wanted = [recording for recording in recordings if choice.channels[recording.name]]
        for name, why in fit_matrices(tree, wanted, montage, cluster, console).items():
            choice.channels[name], choice.failures[name] = [], why
    failures: dict[str, dict[str, str]] = {}
    usable: dict[str, dict[str, list[str]]] = {}
    runs: list[AnalysisRun] = []
    tunings = []
    # Made first, since that checks them against the events before anything is computed.
    pooled = [
        SubjectWork(tree, request, recordings, chosen[request.parameters.montage], console)
        for request in requests
        if request.analysis.by_subject
    ]
    rates = {
        info.sfreq
        for subjects in pooled
        for infos in chosen[subjects.request.parameters.montage].channels.values()
        for info in infos
    }

    def plan(request: Request) -> AnalysisRun:
        names = usable[request.name]
        ledger = _open_ledger(tree, request, recordings, names, console)
        if request.layout.pairs:
            forget_if_outdated(tree, request, ledger, thresholds)
        missing = _missing(request, ledger, recordings, names)
        ledger.expire_flags(missing)
        done = len(names) - len(missing)
        runs.append(AnalysisRun(request, ledger, missing, done, failures[request.name]))
        return runs[-1]

    for request in (r for r in requests if not r.analysis.by_subject):
        request = settle_duration(tree, request, recordings, console)
        choice = chosen[request.parameters.montage]
        if not channels:
            choice = choice._replace(
                channels=selection.preferred(request, choice.channels, console)
            )
        infos, failures[request.name] = selection.find_usable(request, recordings, choice, console)
        usable[request.name] = {name: [info.name for info in own] for name, own in infos.items()}
        rates |= {info.sfreq for own in infos.values() for info in own}
        if usable[request.name]:
            stored = tree.attributes(f"metrics/{request.name}")
            request = settle(tree, request.continuing(stored))
            if request.undecided:
                tunings.append(Tuning(request, usable[request.name]))
            else:
                plan(request)
    selection.warn_of_rates(requests, sorted(rates), console)

    try:
        for run in (run for run in runs if run.request.layout.pairs):
            wanted_marks = run.request.parameters.montage, run.missing
            failed = mark_recordings(tree, recordings, *wanted_marks, thresholds, cluster, console)
            run.failures |= failed
            run.missing = {name: own for name, own in run.missing.items() if name not in failed}
        busy = [run for run in runs if run.missing]
        for run in busy:
            run.reuse_source = find_reuse_source(tree, run.request)
        if busy or tunings:
            by_name = {recording.name: recording for recording in recordings}
            compute(tree, by_name, busy, tunings, plan, cluster.placement(), console)
    finally:
        for run in runs:
            run.ledger.save()
    for name, failed in failures.items():
        record_failures(tree, name, {recording.name for recording in recordings}, failed)
    for run in sorted(runs, key=lambda run: list(usable).index(run.request.name)):
        _close(run, console)
    for subjects in pooled:
        subjects.run(cluster)
        failures[subjects.request.name] = subjects.failures
        record_failures(tree, subjects.request.name, subjects.tried, subjects.failures)
    return {name: failed for name, failed in failures.items() if failed}


def _with_channels(request: Request, channels: list[str] | None) -> Request:
    """Make the choice of channels part of an analysis whose every result depends on it."""
    together = request.parameters.pool or request.analysis.by_subject or request.layout.pairs
    if channels and together:
        return replace(request, pooled_channels=sorted(map(canonical_name, channels)))
    return request


def _open_ledger(
    tree: ZarrTree,
    request: Request,
    recordings: Sequence[StoredRecording],
    usable: dict[str, list[str]],
    console: Console,
) -> Ledger:
    layout, pool = request.layout, request.parameters.pool
    channels = [pool] if pool else list(dict.fromkeys(itertools.chain(*usable.values())))
    epochs = max(count_epochs(r, request.parameters) for r in recordings if r.name in usable)
    if not switch_to(tree, request, recordings, console):
        create_metrics(tree, layout, len(channels), epochs)
    note_automatic(tree, layout)
    ledger = Ledger(tree, layout.name)
    ledger.align(recordings, channels, epochs)
    return ledger


def _missing(
    request: Request,
    ledger: Ledger,
    recordings: Sequence[StoredRecording],
    usable: dict[str, list[str]],
) -> dict[str, tuple[str, ...]]:
    missing, pool, pairs = {}, request.parameters.pool, request.layout.pairs
    for recording in recordings:
        done = ledger.finished_channels(recording)
        if names := tuple(n for n in usable.get(recording.name, ()) if (pool or n) not in done):
            # A new channel makes new pairs with all the others.
            missing[recording.name] = tuple(usable[recording.name]) if pairs else names
    return missing


def _close(run: AnalysisRun, console: Console) -> None:
    analysis, parameters = run.request.analysis, run.request.parameters
    console.say(_summary(run))
    if run.reuse_source and run.reused:
        console.say(
            f"  Reused {' and '.join(run.reuse_source.variables)} of {run.reuse_source.analysis} "
            f"for {pluralise(run.reused, 'recording')}."
        )
    if run.stored:
        for line in analysis.summary_lines(run.counts, parameters):
            console.say(f"  {line}")
        for remark in analysis.warnings(run.counts, parameters):
            console.warn(remark)
    console.warn_about(run.notes)


def _summary(run: AnalysisRun) -> str:
    parts = []
    if run.stored:
        cells = pluralise(run.qualities.total(), "channel-epoch")
        flags = {
            str(flag.name).lower(): sum(n for value, n in run.qualities.items() if value & flag)
            for flag in Quality
        }
        flagged = ", ".join(f"{count:,} {name}" for name, count in flags.items() if count)
        detail = f"{cells}; flagged: {flagged}" if flagged else cells
        parts.append(f"{pluralise(run.stored, 'recording')} computed ({detail})")
    if run.up_to_date:
        parts.append(f"{run.up_to_date:,} up to date")
    if run.failures:
        parts.append(f"{len(run.failures):,} failed")
    return f"{run.request.name}: {', '.join(parts)}."
