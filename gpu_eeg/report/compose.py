"""Put a report's sections in order: findings, cohort, failures, quality, each analysis, methods."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

import matplotlib.style
import numpy as np

from gpu_eeg.analyses.catalogue import ANALYSES, stored_request
from gpu_eeg.analyses.common.montage import AS_RECORDED
from gpu_eeg.analyses.common.request import Request
from gpu_eeg.figures.scalp import single_threaded
from gpu_eeg.phrases import abbreviate, join_words, pluralise
from gpu_eeg.report.html import Page
from gpu_eeg.report.report_file import study_name
from gpu_eeg.report.sections import (
    epoch_measures,
    features,
    findings,
    methods,
    overview,
    quality,
    signals,
    sleep,
    sweep,
    trials,
)
from gpu_eeg.results.cohort_facts import describe_unflagged, metadata_keys
from gpu_eeg.results.groups import choose_column, make_groups
from gpu_eeg.results.selection import Selection
from gpu_eeg.results.summary import labels
from gpu_eeg.store.artefacts.flags import read_thresholds
from gpu_eeg.store.metrics import list_analyses
from gpu_eeg.store.recordings import StoredRecording
from gpu_eeg.store.root import read_failures
from gpu_eeg.store.study import open_dataset
from gpu_eeg.store.subjects import EVENT, group_by_subject, has_subject_rows
from gpu_eeg.store.tree import Metadata, ZarrTree
from gpu_eeg.version import __version__


def compose(
    tree: ZarrTree,
    recordings: Sequence[StoredRecording],
    recording: str | None,
    by: str | None,
    selection: Selection,
) -> tuple[Page, str]:
    """Return the page, and the line under its title."""
    page = Page(": ".join(filter(None, [study_name(tree), recording])))
    # The user's Matplotlib style must not reach the page. A letter that the font lacks needs no
    # warning: figures show a box, but the tables still show the letter.
    with matplotlib.style.context("default"), single_threaded(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        _fill(page, tree, recordings, recording, by, selection)
    now = f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC"
    return page, f"Nonlinear EEG analysis. Written by gpu_eeg {__version__} on {now}."


@dataclass
class _Results:
    """What has been read of the stored analyses. Each field is keyed by the analysis's name."""

    metrics: dict[str, Any] = field(default_factory=dict)
    """None where there are no results."""
    inputs: dict[str, epoch_measures.SectionInput] = field(default_factory=dict)
    lacking: dict[str, list[str]] = field(default_factory=dict)
    rates: dict[str, list[float]] = field(default_factory=dict)
    channels: dict[str, list[str]] = field(default_factory=dict)


def _fill(
    page: Page,
    tree: ZarrTree,
    everything: Sequence[StoredRecording],
    recording: str | None,
    by: str | None,
    selection: Selection,
) -> None:
    stored = list_analyses(tree)
    variants = (name for base in ANALYSES for name in stored if name.partition("-")[0] == base)
    stored = {name: stored[name] for name in (*variants, *stored)}
    recordings = [r for r in selection.recordings(everything) if recording in (None, r.name)]
    excluded = [r for r in recordings if r.exclusion is not None]
    if recording is None:
        recordings = [r for r in recordings if r.exclusion is None]
    keys = metadata_keys(recordings)
    columns = {key: [r.metadata.get(key, "") for r in recordings] for key in keys}
    by = choose_column(columns, by) if recording is None and recordings else None

    opens_with_findings = bool(stored) and len(recordings) > 1
    title = "Cohort" if recording is None else "Recording"
    page.section(*(("findings", "Findings") if opens_with_findings else ("cohort", title)))
    if selection.terms:
        page.warn(
            f"This report is limited to {join_words(selection.terms)}. It covers "
            f"{len(recordings):,} of the study's {pluralise(len(everything), 'recording')}."
        )
    results = _read_results(page, tree, stored, recordings, by, selection)
    found = None
    if opens_with_findings:
        with page.attempt("The findings"):
            found = findings.add_findings(page, tree, recordings, by, selection)
        page.section("cohort", title)
    if recordings:
        groups = make_groups([r.name for r in recordings], columns, by)
        overview.add_cohort(page, recordings, groups, results.channels)
    else:
        page.say("Every recording is excluded." if excluded else "The study holds no recordings.")
    overview.add_exclusions(page, excluded)
    if not stored:
        page.warn("The study has no metrics yet. Compute them with gpu-eeg analyze.")

    page.section("failures", "Failures")
    overview.add_failures(page, _failures(tree, recordings, recording), results.lacking)
    page.section("quality", "Data quality")
    _add_quality(page, tree, recordings, results)
    for name in results.metrics:
        request = stored_request(name, stored[name])
        page.section(name, request.title)
        _warn_of_selection(page, request, everything, selection)
        _add_analysis(page, request, results, found)
    if stored:
        page.section("methods", "Methods")
        with page.attempt("The methods"):
            closing = [f"Results were limited to {join_words(selection.terms)}."]
            closing = closing if selection.terms else []
            closing += [findings.describe_tests(found)] if found else []
            described = {name: stored[name] for name in results.metrics}
            methods.add_methods(
                page, described, results.rates, read_thresholds(tree), results.channels, closing
            )


def _read_results(
    page: Page,
    tree: ZarrTree,
    stored: Mapping[str, Metadata],
    recordings: Sequence[StoredRecording],
    by: str | None,
    selection: Selection,
) -> _Results:
    results = _Results()
    for name, attributes in stored.items():
        with page.attempt(f"The summary of {name}"):
            request = stored_request(name, attributes)
            metrics, results.lacking[name] = _open_finished_rows(tree, name, attributes, recordings)
            if metrics is not None:
                metrics = selection.cells(metrics, _can_cut_epochs(request))
                metrics = metrics if metrics.sizes["channel"] else None
            if metrics is not None:
                results.channels[name] = channels = labels(metrics, "channel")
                if has_subject_rows(attributes):
                    own = [s for r in recordings for s in r.signals if {*s.channels} & {*channels}]
                    sfreqs = np.array([request.parameters.rate(s.sfreq) for s in own])
                else:
                    sfreqs = metrics.sfreq.values
                    results.inputs[name] = epoch_measures.read_section_input(
                        name, tree, metrics, by, _EXTRA_VARIABLES.get(request.analysis.name, ())
                    )
                results.rates[name] = np.unique(sfreqs[np.isfinite(sfreqs)]).tolist()
            results.metrics[name] = metrics
    return results


def _can_cut_epochs(request: Request) -> bool:
    return not (request.analysis.by_subject or request.analysis.uses_flagged_epochs)


def _warn_of_selection(
    page: Page, request: Request, everything: Sequence[StoredRecording], selection: Selection
) -> None:
    """Say what of `--where` an analysis of whole nights or whole subjects cannot follow."""
    keys = [] if _can_cut_epochs(request) else selection.epoch_keys
    if request.analysis.by_subject:
        keys = [key for key in keys if key != EVENT.name]
        whole, kept = map(group_by_subject, (everything, selection.recordings(everything)))
        if any(len(own) < len(whole[subject]) for subject, own in kept.items()):
            page.warn(
                "This analysis pools each subject's recordings, so its results include recordings "
                "that --where leaves out."
            )
    if keys:
        page.warn(
            f"This analysis covers whole recordings, and is not limited by {join_words(keys)}."
        )


def _add_quality(
    page: Page, tree: ZarrTree, recordings: Sequence[StoredRecording], results: _Results
) -> None:
    requests = {
        name: stored_request(name, one.metrics.attrs) for name, one in results.inputs.items()
    }
    for name, one in results.inputs.items():
        if not requests[name].analysis.uses_flagged_epochs:
            for warning in describe_unflagged(name, _unflagged(one.metrics)):
                page.warn(warning)
    quality.add_quality(
        page, recordings, {name: one.summary for name, one in results.inputs.items()}
    )
    if len(recordings) == 1:
        with page.attempt("The traces and the spectrum"):
            widest = max(requests, key=lambda name: len(results.channels[name]), default="")
            montage = requests[widest].parameters.montage if widest else AS_RECORDED
            signals.add_signals(
                page, tree, recordings[0], results.channels.get(widest, ()), montage
            )


def _add_analysis(
    page: Page, request: Request, results: _Results, found: findings.Findings | None
) -> None:
    name, metrics = request.name, results.metrics[request.name]
    if len(rates := results.rates.get(name, ())) > 1:
        page.warn(
            f"Measured at {abbreviate([f'{rate:g}' for rate in rates])} Hz. The measures "
            "depend on the rate, which alone may cause a difference. Use --resample."
        )
    with page.attempt(f"The section on {name}"):
        if metrics is None:
            cause = "See Failures." if results.lacking[name] else "No channel of it is selected."
            page.say(f"There are no results. {cause}")
        elif name in results.inputs:
            sleep_metrics = results.metrics.get("sleep")
            section = replace(results.inputs[name], findings=found, sleep=sleep_metrics)
            _SECTIONS.get(request.analysis.name, epoch_measures.add_measures)(page, section)
        else:
            trials.add_trials(page, metrics, request.values["alpha"])
            if found:
                channels = results.channels[name]
                on_scalp = epoch_measures.suits_scalp_maps(channels)
                findings.add_differences(page, found, name, (), channels, on_scalp)


def _open_finished_rows(
    tree: ZarrTree, name: str, attributes: Metadata, recordings: Sequence[StoredRecording]
) -> tuple[Any, list[str]]:
    """Return the rows that have results (None if none has), and the names of the other rows."""
    # Without Dask, a read costs only the chunks that it selects.
    metrics = open_dataset(tree.location, f"metrics/{name}", chunks=None)
    if has_subject_rows(attributes):
        row, wanted = "subject", list(group_by_subject(recordings))
        is_done = metrics.revision.values != ""
    else:
        row, wanted = "recording", [recording.name for recording in recordings]
        is_done = metrics.finished.values.any(axis=1)
    done = {label: k for k, label in enumerate(labels(metrics, row)) if is_done[k]}
    rows = sorted(done[label] for label in wanted if label in done)
    lacking = [label for label in wanted if label not in done]
    if not rows:
        return None, lacking
    if len(rows) < len(is_done):
        metrics = metrics.isel({row: rows})
    if row == "recording" and not (is_measured := metrics.finished.values.any(axis=0)).all():
        metrics = metrics.isel(channel=is_measured)
    if row == "recording" and len(rows) == 1:
        metrics = metrics.isel(epoch=slice(int(np.isfinite(metrics.epoch_start.values).sum())))
    return metrics, lacking


def _unflagged(metrics: Any) -> list[str]:
    names = labels(metrics, "recording")
    revisions = (
        labels(metrics, "flag_revision") if "flag_revision" in metrics else [""] * len(names)
    )
    return [name for name, revision in zip(names, revisions, strict=True) if not revision]


def _failures(
    tree: ZarrTree, recordings: Sequence[StoredRecording], recording: str | None
) -> dict[str, dict[str, str]]:
    failures = read_failures(tree)
    if recording is None:
        return failures
    own = {recording, recordings[0].source.path, *group_by_subject(recordings)}
    return {stage: {k: failed[k] for k in own & {*failed}} for stage, failed in failures.items()}


# Only an analysis that has figures of its own is named here, with the variables that they need.
_EXTRA_VARIABLES = {
    "complexity": ("correlation_plateau",),
    "word_graph": ("cycle_seconds", "cycle_count_exact"),
}
_SECTIONS = {
    "complexity": epoch_measures.add_complexity,
    "entropy": features.add_entropy,
    "spectrum": features.add_spectrum,
    "synchrony": features.add_synchrony,
    "rqa": epoch_measures.add_rqa,
    "word_graph": epoch_measures.add_word_graph,
    "sweep": sweep.add_sweep,
    "walsh": epoch_measures.add_walsh,
    "sleep": sleep.add_sleep,
}
