"""Stored recordings to stored metrics: find what is missing, and compute that."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

from gpu_eeg.analyses.analysis import Request
from gpu_eeg.analyses.parameters import flatten
from gpu_eeg.measures.quality import Quality
from gpu_eeg.pipeline.cluster import Cluster
from gpu_eeg.pipeline.console import Console, counted, some
from gpu_eeg.pipeline.epochs import count_epochs
from gpu_eeg.pipeline.graph import Work, compute
from gpu_eeg.pipeline.selection import Lead, obstacle, select, stored_leads
from gpu_eeg.pipeline.tuning import settle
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
    chosen = {recording.name: select(stored_leads(recording), channels) for recording in recordings}
    _warn_of_selection(recordings, chosen, channels, console)
    failures = {}
    works = []
    for request in requests:
        usable, failures[request.name] = _usable(request, recordings, chosen, console)
        if usable:
            if request.parameters.pool and channels:
                request = replace(request, pooled_channels=sorted(map(canonical_name, channels)))
            request = settle(nodes, request, recordings, usable, cluster, console)
            ledger = _open_ledger(nodes, request, recordings, usable, console)
            missing = _missing(request, ledger, recordings, usable)
            done = len(usable) - len(missing)
            works.append(
                Work(request, request.layout, ledger, missing, done, failures[request.name])
            )

    try:
        if busy := [work for work in works if work.missing]:
            compute(nodes, recordings, chosen, busy, cluster.placement(), console)
    finally:
        for work in works:
            work.ledger.save()
    for name, failed in failures.items():
        record_failures(nodes, name, set(chosen), failed)
    for work in works:
        console.say(_summary(work))
        for remark in work.request.analysis.review(work.tally, work.request.parameters):
            console.warn(remark)
    return {name: failed for name, failed in failures.items() if failed}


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
    rates = sorted({lead.sfreq for leads in chosen.values() for lead in leads})
    if len(rates) > 1:
        console.warn(
            f"The channels differ in rate ({some([f'{rate:g}' for rate in rates])} Hz), and these "
            "measures depend on it. Compare like with like; `sfreq` is stored with the metrics."
        )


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
        if stored is not None:
            old, new = (
                flatten(identity["parameters"]) | {"channels": identity["pooled_channels"]}
                for identity in (stored, layout.identity)
            )
            changes = [
                f"{k} {old.get(k)} -> {new.get(k)}" for k in old | new if old.get(k) != new.get(k)
            ]
            why = some(changes) or "this version defines it differently"
            console.say(f"{layout.name} is computed anew: {why}.")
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
