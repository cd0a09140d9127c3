"""Stored recordings to stored metrics: find what is missing, and compute that."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

from gpu_eeg.analyses.analysis import Request
from gpu_eeg.measures.quality import Quality
from gpu_eeg.pipeline.cluster import Cluster
from gpu_eeg.pipeline.console import Console, counted, some
from gpu_eeg.pipeline.epochs import count_epochs
from gpu_eeg.pipeline.graph import Work, compute
from gpu_eeg.pipeline.loans import find_lender
from gpu_eeg.pipeline.selection import Lead, obstacle, select, stored_leads
from gpu_eeg.pipeline.subjects import SubjectWork
from gpu_eeg.pipeline.tuning import Tuning, announce_change, settle, settle_duration
from gpu_eeg.readers.channels import canonical_name
from gpu_eeg.store.metrics import Ledger, create_metrics, note_automatic
from gpu_eeg.store.nodes import Nodes
from gpu_eeg.store.recordings import StoredRecording, list_recordings
from gpu_eeg.store.root import record_failures


def analyze_study(
    nodes: Nodes,
    requests: list[Request],
    channels: list[str] | None,
    cluster: Cluster,
    console: Console,
) -> dict[str, dict[str, str]]:
    """Compute what is not stored. Return the failures, by analysis and then recording."""
    recordings = list_recordings(nodes)
    if not recordings:
        return {}
    chosen = {recording.name: select(stored_leads(recording), channels) for recording in recordings}
    _warn_of_selection(recordings, chosen, channels, console)
    _warn_of_rates(requests, recordings, chosen, console)
    failures: dict[str, dict[str, str]] = {}
    usable: dict[str, dict[str, list[str]]] = {}
    works: list[Work] = []
    tunings = []
    requests = [_with_channels(request, channels) for request in requests]
    # Made first, since that checks them against the events before anything is computed.
    pooled = [
        SubjectWork(nodes, r, recordings, chosen, console)
        for r in requests
        if r.analysis.by_subject
    ]

    def plan(request: Request) -> Work:
        names = usable[request.name]
        ledger = _open_ledger(nodes, request, recordings, names, console)
        missing = _missing(request, ledger, recordings, names)
        done = len(names) - len(missing)
        works.append(Work(request, request.layout, ledger, missing, done, failures[request.name]))
        return works[-1]

    for request in (r for r in requests if not r.analysis.by_subject):
        request = settle_duration(nodes, request, recordings, console)
        leads = chosen if channels else _preferred(request, chosen, console)
        usable[request.name], failures[request.name] = _usable(request, recordings, leads, console)
        if usable[request.name]:
            request = settle(nodes, request)
            if request.undecided:
                tunings.append(Tuning(request, usable[request.name]))
            else:
                plan(request)

    try:
        # An analysis that reuses another's results waits for them.
        for borrows, waiting in ((False, tunings), (True, [])):
            busy = [w for w in works if w.missing and bool(w.request.analysis.borrowing) == borrows]
            for work in busy:
                work.lender = find_lender(nodes, work.request)
            if busy or waiting:
                placement = cluster.placement()
                compute(nodes, recordings, chosen, busy, waiting, plan, placement, console)
            for work in works:
                work.ledger.save()
    finally:
        for work in works:
            work.ledger.save()
    for name, failed in failures.items():
        record_failures(nodes, name, set(chosen), failed)
    for work in sorted(works, key=lambda work: list(usable).index(work.request.name)):
        _close(work, console)
    for subjects in pooled:
        subjects.run(cluster)
        failures[subjects.request.name] = subjects.failures
        record_failures(nodes, subjects.request.name, subjects.tried, subjects.failures)
    return {name: failed for name, failed in failures.items() if failed}


def _with_channels(request: Request, channels: list[str] | None) -> Request:
    """Make the choice of channels part of an analysis whose every result depends on it."""
    if channels and (request.parameters.pool or request.analysis.by_subject):
        return replace(request, pooled_channels=sorted(map(canonical_name, channels)))
    return request


def _warn_of_selection(
    recordings: Sequence[StoredRecording],
    chosen: dict[str, list[Lead]],
    channels: list[str] | None,
    console: Console,
) -> None:
    notes: dict[str, list[str]] = {}
    for recording in recordings:
        leads = stored_leads(recording)
        if lacking := [name for name in channels or () if not select(leads, [name])]:
            notes.setdefault(f"no channel {some(lacking)}.", []).append(recording.name)
        elif not chosen[recording.name]:
            notes.setdefault(_no_eeg(recording), []).append(recording.name)
    console.warn_about(notes)


def _warn_of_rates(
    requests: Sequence[Request],
    recordings: Sequence[StoredRecording],
    chosen: dict[str, list[Lead]],
    console: Console,
) -> None:
    def is_measured(recording: StoredRecording) -> bool:
        return any(
            "epoch_seconds" in request.undecided or count_epochs(recording, request.parameters)
            for request in requests
        )

    rates = sorted({lead.sfreq for r in filter(is_measured, recordings) for lead in chosen[r.name]})
    listed = some([f"{rate:g}" for rate in rates])
    target = min(request.parameters.resample or 0 for request in requests) or None
    if target is None and len(rates) > 1:
        console.warn(
            f"The channels differ in rate ({listed} Hz), and these measures depend on the rate. "
            f"To compare them, resample all to the lowest: --resample {rates[0]:g}."
        )
    elif target and len(rates) > 1 and target > rates[0]:
        console.warn(
            f"Resampling to {target:g} Hz adds nothing to channels at {rates[0]:g} Hz, so they "
            f"stay smoother than the others. --resample {rates[0]:g} treats all alike."
        )


def _preferred(
    request: Request, chosen: dict[str, list[Lead]], console: Console
) -> dict[str, list[Lead]]:
    """Narrow the EEG to the channels that an analysis takes by default, and say which."""
    prefer = request.analysis.prefer
    if prefer is None:
        return chosen
    names = {
        recording: prefer([lead.name for lead in leads]) for recording, leads in chosen.items()
    }
    taken = Counter(itertools.chain(*names.values()))
    if taken:
        listed = some([f"{name} ({counted(n, 'recording')})" for name, n in taken.most_common()])
        console.say(f"{request.name} takes the channel {listed}; --channels chooses another.")
    return {r: [lead for lead in leads if lead.name in names[r]] for r, leads in chosen.items()}


def _no_eeg(recording: StoredRecording) -> str:
    return (
        f"no channel looks like EEG, so none is analysed. It has {some(recording.channels, 12)}; "
        "choose with --channels."
    )


def _usable(
    request: Request,
    recordings: Sequence[StoredRecording],
    chosen: dict[str, list[Lead]],
    console: Console,
) -> tuple[dict[str, list[str]], dict[str, str]]:
    """The channels that can be analysed, by recording; and why recordings fail."""
    seconds = request.parameters.epoch_seconds
    obstacle_at = cache(partial(obstacle, request))
    usable, failures, short = {}, {}, {}
    for recording in recordings:
        leads = chosen[recording.name]
        if leads and not count_epochs(recording, request.parameters):
            longest = max(segment.duration for segment in recording.segments)
            short[recording.name] = f"{recording.name} ({longest:g} s)"
            continue
        if request.parameters.pool and len({lead.sfreq for lead in leads}) > 1:
            failures[recording.name] = (
                "Its channels differ in rate, so they cannot share words. Choose those of one "
                "rate with --channels."
            )
            continue
        if why := next(filter(None, (obstacle_at(lead.sfreq) for lead in leads)), None):
            failures[recording.name] = why
        if names := [lead.name for lead in leads if not obstacle_at(lead.sfreq)]:
            usable[recording.name] = names
    remedy = f"Use --set {request.name}.epoch_seconds= with fewer seconds."
    if usable and short:
        console.warn(
            f"Shorter than one {request.name} epoch of {seconds:g} s, and so left out: "
            f"{some(list(short.values()))}. {remedy}"
        )
    if not usable:
        # With no result at all, a warning would let a script go on as if there were one.
        for recording in recordings:
            too_short = f"It is shorter than one epoch of {seconds:g} s. {remedy}"
            no_eeg = f"In it, {_no_eeg(recording)}"
            failures.setdefault(recording.name, too_short if recording.name in short else no_eeg)
    return usable, failures


def _open_ledger(
    nodes: Nodes,
    request: Request,
    recordings: Sequence[StoredRecording],
    usable: dict[str, list[str]],
    console: Console,
) -> Ledger:
    layout, pool = request.layout, request.parameters.pool
    channels = [pool] if pool else list(dict.fromkeys(itertools.chain(*usable.values())))
    epochs = max(count_epochs(r, request.parameters) for r in recordings if r.name in usable)
    stored = nodes.attributes(layout.path)
    if not layout.describes(stored):
        announce_change(layout, stored, console)
        create_metrics(nodes, layout, len(channels), epochs)
    note_automatic(nodes, layout)
    ledger = Ledger(nodes, layout.name)
    ledger.align(recordings, channels, epochs)
    return ledger


def _missing(
    request: Request,
    ledger: Ledger,
    recordings: Sequence[StoredRecording],
    usable: dict[str, list[str]],
) -> dict[str, tuple[str, ...]]:
    missing, pool = {}, request.parameters.pool
    for recording in recordings:
        done = ledger.finished_channels(recording)
        if names := tuple(n for n in usable.get(recording.name, ()) if (pool or n) not in done):
            missing[recording.name] = names
    return missing


def _close(work: Work, console: Console) -> None:
    analysis, parameters = work.request.analysis, work.request.parameters
    console.say(_summary(work))
    if work.lender and work.borrowed:
        console.say(
            f"  Reused {' and '.join(work.lender.variables)} of {work.lender.analysis} for "
            f"{counted(len(work.borrowed), 'recording')}."
        )
    if work.stored:
        for line in analysis.findings(work.tally, parameters):
            console.say(f"  {line}")
        for remark in analysis.review(work.tally, parameters):
            console.warn(remark)
    console.warn_about(work.notes)


def _summary(work: Work) -> str:
    parts = []
    if work.stored:
        cells = counted(work.qualities.total(), "channel-epoch")
        flags = {
            str(flag.name).lower(): sum(n for value, n in work.qualities.items() if value & flag)
            for flag in Quality
        }
        flagged = ", ".join(f"{count:,} {name}" for name, count in flags.items() if count)
        detail = f"{cells}; flagged: {flagged}" if flagged else cells
        parts.append(f"{counted(work.stored, 'recording')} computed ({detail})")
    if work.up_to_date:
        parts.append(f"{work.up_to_date:,} up to date")
    if work.failures:
        parts.append(f"{len(work.failures):,} failed")
    return f"{work.layout.name}: {', '.join(parts)}."
