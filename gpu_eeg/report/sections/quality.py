"""The report's section on data quality: how much is left out, where, why, and what to do."""

from collections.abc import Mapping, Sequence

import numpy as np

from gpu_eeg.figures.quality import draw_flags, draw_lost_shares
from gpu_eeg.measures.artefacts.detectors import Reason
from gpu_eeg.phrases import abbreviate, pluralise
from gpu_eeg.report.html import Page
from gpu_eeg.results.averages import Floats
from gpu_eeg.results.cohort_facts import recordings_by_note
from gpu_eeg.results.summary import FLAGS, Summary
from gpu_eeg.store.recordings import StoredRecording

_MOST_ROWS = 60
# Percentages of epochs: a loss that is worth acting on, and a gap between groups that may bias.
_LARGE_LOSS, _LARGE_GAP, _MANY_BLINKS = 50, 15, 10
_REASONS = [str(reason.name).lower().replace("_", " ") for reason in Reason]


def add_quality(
    page: Page, recordings: Sequence[StoredRecording], summaries: Mapping[str, Summary]
) -> None:
    if summaries:
        _add_totals(page, summaries)
        losses = {name: (float(_lost(s)), s.flagged.sum()) for name, s in summaries.items()}
        name = max(losses, key=losses.__getitem__)
        _add_losses(page, name, summaries[name])
    if notes := recordings_by_note(recordings):
        page.heading("Warnings from reading the files")
        rows = [[abbreviate(names), note] for note, names in notes.items()]
        page.table(["Recordings", "Warning"], rows, pluralise(len(rows), "warning"))
    elif not summaries:
        page.say("Reading the files gave no warning. No stored analysis flags single epochs.")


def _lost(summary: Summary, axis: int | None = None) -> Floats:
    """The percentage of epochs that is left out, summed over `axis`."""
    present = summary.present.sum(axis)
    return 100 * (present - summary.kept.sum(axis)) / np.maximum(present, 1)


def _percent(share: float) -> str:
    return f"{share:.0f}%" if share >= 10 else f"{share:.2g}%"


def _add_totals(page: Page, summaries: Mapping[str, Summary]) -> None:
    names = [str(flag.name).lower() for flag in FLAGS]
    totals = {name: summary.flagged.sum(axis=(0, 1)) for name, summary in summaries.items()}
    page.say(
        "Each channel's epochs are counted separately. Epochs that are flat, clipped, padded, "
        "missing samples or implausible, or that overlap an artefact, are left out of the tests "
        "and figures. If one measure is undefined in an epoch, its other measures are kept."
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


def _add_losses(page: Page, name: str, summary: Summary) -> None:
    lost = _lost(summary, 1)
    worst = np.argsort(-lost, kind="stable")[: np.count_nonzero(lost)].tolist()
    if worst:
        page.heading(f"Flagged epochs in {name}")
        _add_advice(page, summary, worst)
    if summary.flagged.any() and len(summary.channels) > 1:
        with page.attempt("The figure of flagged epochs"):
            caption = f"Flagged epochs by channel in {name}, the analysis that loses most."
            page.figure(draw_flags(summary), caption)
    if not worst or len(summary.recordings) == 1:
        return
    with page.attempt("The map of epochs that are left out"):
        caption = "The share of epochs that is left out, by recording and channel, worst first. "
        caption += f"{len(worst):,} of {len(lost):,} recordings lose any"
        caption += f", and the worst {_MOST_ROWS} are shown." if len(worst) > _MOST_ROWS else "."
        caption += " A dark row is a poor recording, and a dark column a poor electrode."
        if not summary.present[worst[:_MOST_ROWS]].all():
            caption += " Grey is a channel that the recording lacks."
        page.figure(draw_lost_shares(summary, worst[:_MOST_ROWS]), caption)
    rows = []
    for k in worst:
        missing = summary.present[k] - summary.kept[k]
        channels = np.argsort(-missing, kind="stable")[: np.count_nonzero(missing)]
        where = abbreviate([summary.channels[channel] for channel in channels])
        rows.append([summary.recordings[k], float(lost[k]), _main_cause(summary, k), where])
    folded = f"Recordings with epochs left out of {name}: {len(rows):,}"
    head = ["Recording", "Left out (%)", "Main cause", "Channels, worst first"]
    page.table(head, rows, folded, fold=True)


def _main_cause(summary: Summary, row: int) -> str:
    names = [str(flag.name).lower() for flag in FLAGS]
    counts = dict(zip(names, summary.flagged[row].sum(axis=0), strict=True))
    del counts["undefined"]
    cause = max(counts, key=counts.__getitem__)
    has_reason = cause == "artefact" and summary.reasons[row].any()
    return _REASONS[summary.reasons[row].argmax()] if has_reason else cause


def _add_advice(page: Page, summary: Summary, worst: Sequence[int]) -> None:
    shares = 100 * summary.reasons.sum(axis=0) / summary.present.sum()
    reasons = [f"{name} {_percent(n)}" for name, n in zip(_REASONS, shares, strict=True) if n]
    text = f"Flags rule out {_percent(float(_lost(summary)))} of the epochs."
    text += f" The artefacts are: {', '.join(reasons)}." if reasons else ""
    groups, by_group = summary.groups, {}
    for k, label in enumerate(groups.labels):
        if present := summary.present[groups.members == k].sum():
            by_group[label] = 100 - 100 * summary.kept[groups.members == k].sum() / present
    if len(by_group) > 1:
        listed = [f"{label} ({_percent(share)})" for label, share in by_group.items()]
        text += f" By {groups.column}, the shares are: {abbreviate(listed, 8)}."
    page.say(text)
    if np.ptp(list(by_group.values())) > _LARGE_GAP:
        page.warn(
            "The groups lose very different shares of their epochs, so a difference between them "
            "may come from what was left out, or from artefacts that were missed."
        )
    if shares[_REASONS.index("blink")] > _MANY_BLINKS:
        page.warn("Blinks cost many epochs. gpu-eeg analyze --remove-blinks may keep them.")
    if poor := [summary.channels[k] for k in np.flatnonzero(_lost(summary, 0) > _LARGE_LOSS)]:
        page.warn(
            f"These channels lose over half of their epochs: {abbreviate(poor, 12)}. Shorter "
            "epochs lose less to each artefact, and --channels leaves channels out."
        )
    lost = _lost(summary, 1)
    poor = [summary.recordings[k] for k in worst if lost[k] > _LARGE_LOSS]
    if poor and len(summary.recordings) > 1:
        page.warn(
            f"These recordings lose over half of their epochs: {abbreviate(poor, 12)}. See one's "
            "traces with gpu-eeg report --recording, and leave it out with gpu-eeg exclude."
        )
