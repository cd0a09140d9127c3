"""How a report opens: the cohort, what failed, and the quality of its data."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from gpu_eeg.pipeline.console import counted, some
from gpu_eeg.report import style
from gpu_eeg.report.groups import Groups, natural
from gpu_eeg.report.page import Page, number
from gpu_eeg.report.quality import draw_flags
from gpu_eeg.report.summary import FLAGS, Summary
from gpu_eeg.store.recordings import StoredRecording

_MOST_COLUMNS = 8
_MOST_NAMES = 64


def _duration(seconds: float) -> str:
    unit, length = ("s", 1) if seconds < 600 else ("min", 60) if seconds < 7200 else ("h", 3600)
    return f"{number(seconds / length)} {unit}"


def _span(texts: Iterable[str]) -> str:
    return " to ".join(dict.fromkeys(texts))


def add_cohort(page: Page, recordings: Sequence[StoredRecording], groups: Groups) -> None:
    is_one = len(recordings) == 1
    durations = [recording.duration for recording in recordings]
    subjects = {recording.metadata.get("subject") for recording in recordings} - {None, ""}
    length = _span(map(_duration, (min(durations), max(durations))))
    page.say(
        f"{recordings[0].name} lasts {length}."
        if is_one
        else f"{counted(len(recordings), 'recording')}"
        + f" of {counted(len(subjects), 'subject')}" * bool(subjects)
        + f", {length} each and {_duration(sum(durations))} in all."
    )
    signals = [signals for recording in recordings for signals in recording.signals]
    rates = [f"{rate:g}" for rate in sorted({one.sfreq for one in signals})]
    facts = [["Sampling rate (Hz)", some(rates, 12)]]
    by_kind: dict[str, dict[str, None]] = {}
    for one in signals:
        for name, kind in zip(one.channels, one.kinds, strict=True):
            by_kind.setdefault(kind, {})[name] = None
    for kind, names in by_kind.items():
        facts.append([f"Channels: {kind} ({len(names)})", some(list(names), _MOST_NAMES)])
    columns = list(dict.fromkeys(key for recording in recordings for key in recording.metadata))
    for column in columns:
        counts = Counter(r.metadata[column] for r in recordings if r.metadata.get(column))
        values = [v + f" ({counts[v]:,})" * (not is_one) for v in sorted(counts, key=natural)]
        facts.append([column, some(values, 8)])
    page.table(["", "Values" + " (recordings)" * bool(columns and not is_one)], facts)
    if is_one:
        return

    if groups.column:
        page.say(
            f"Figures are grouped by {groups.column}; gpu-eeg report --by takes another column."
        )
        rows = [
            [label, len(set(groups.subjects[chosen])), int(chosen.sum())]
            for k, label in enumerate(groups.labels)
            for chosen in [groups.members == k]
        ]
        if subjects:
            page.table([groups.column, "Subjects", "Recordings"], rows, "The groups")
        else:
            page.table([groups.column, "Recordings"], [row[::2] for row in rows], "The groups")
    if groups.pooled:
        page.warn(f"There are too many groups to draw, so the {groups.pooled:,} smallest are one.")
    if nameless := sum(not recording.metadata.get("subject") for recording in recordings):
        page.aside(
            f"No subject is named for {counted(nameless, 'recording')}, so each stands for one. "
            "Name subjects with --pattern or --metadata."
        )
    columns = columns[:_MOST_COLUMNS]
    table = [
        [
            r.name,
            *(style.shorten(r.metadata.get(column, ""), 40) for column in columns),
            r.duration,
            r.signals[0].sfreq,
            len(r.channels),
        ]
        for r in recordings
    ]
    head = ["Recording", *columns, "Duration (s)", "Rate (Hz)", "Channels"]
    page.table(head, table, "Each recording", fold=True)


def add_failures(
    page: Page, failures: Mapping[str, Mapping[str, str]], lacking: Mapping[str, list[str]]
) -> None:
    """`lacking` names, for each analysis, the rows that have no results."""
    rows = [[stage, *one] for stage, failed in failures.items() for one in sorted(failed.items())]
    if rows:
        page.warn(f"{counted(len(rows), 'failure')}. What failed is not in the results below.")
        page.table(["Stage", "File or recording", "Why"], rows, "Each failure")
    else:
        page.say("Nothing failed.")
    for analysis, names in lacking.items():
        if names:
            page.warn(
                f"{analysis} has no results for {some(names, 10)}: failed, shorter than an epoch, "
                "without the chosen channels, or not analysed yet."
            )


def add_quality(
    page: Page, recordings: Sequence[StoredRecording], summaries: Mapping[str, Summary]
) -> None:
    if summaries:
        _add_flags(page, summaries)
    notes: dict[str, list[str]] = {}
    for recording in recordings:
        for note in recording.notes:
            notes.setdefault(note, []).append(recording.name)
    if notes:
        page.heading("Warnings from reading the files")
        rows = [[some(names), note] for note, names in notes.items()]
        page.table(["Recordings", "Warning"], rows, counted(len(rows), "warning"))
    elif not summaries:
        page.say("Reading the files gave no warning. No stored analysis has flags by epoch.")


def _add_flags(page: Page, summaries: Mapping[str, Summary]) -> None:
    names = [str(flag.name).lower() for flag in FLAGS]
    totals = {name: summary.flagged.sum(axis=(0, 1)) for name, summary in summaries.items()}
    page.say(
        "Epochs are counted by channel. Those that are flat, clipped, padded, missing samples or "
        "implausible are left out of the measures' figures. Where one measure is undefined, the "
        "epoch's others are kept. Blinks and muscle are not flagged."
    )
    page.table(
        ["Analysis", "Epochs", "Kept", *(name.title() for name in names)],
        [
            [name, int(summary.present.sum()), int(summary.kept.sum()), *totals[name].tolist()]
            for name, summary in summaries.items()
        ],
    )
    if any(total[names.index("implausible")] for total in totals.values()):
        page.warn(
            "Some amplitudes are implausible for EEG, so their unit may be wrong: run again with "
            "--unit. Their measures are stored, but are not shown here."
        )
    name = max(totals, key=lambda name: totals[name].sum())
    summary = summaries[name]
    if totals[name].any() and len(summary.channels) > 1:
        with page.attempt("The figure of flagged epochs"):
            caption = f"Flags by channel, in the epochs of {name}, which has the most."
            page.figure(draw_flags(summary), caption)
    present, kept = summary.present.sum(axis=1), summary.kept.sum(axis=1)
    lost = 100 * (present - kept) / np.maximum(present, 1)
    rows = []
    for k in np.argsort(-lost, kind="stable")[: np.count_nonzero(lost)]:
        spoilt = np.flatnonzero(summary.kept[k] < summary.present[k])
        where = some([summary.channels[channel] for channel in spoilt])
        rows.append([summary.recordings[k], float(lost[k]), where])
    if rows:
        folded = f"Recordings that lose epochs of {name}: {len(rows):,}"
        page.table(["Recording", "Left out (%)", "Channels"], rows, folded, fold=True)
