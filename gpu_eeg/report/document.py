"""Put a report's sections in order: cohort, failures, quality, each analysis, methods."""

import json
import warnings
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import matplotlib.style
import numpy as np
import xarray as xr

from gpu_eeg.analyses.parameters import flatten
from gpu_eeg.analyses.sweep import choose_settings
from gpu_eeg.pipeline.console import some
from gpu_eeg.report import events, nights, overview, results
from gpu_eeg.report.files import study_name
from gpu_eeg.report.groups import choose_column, make_groups
from gpu_eeg.report.methods import describe_methods
from gpu_eeg.report.page import Page
from gpu_eeg.report.scalp import single_threaded
from gpu_eeg.report.summary import is_kept, labels
from gpu_eeg.report.sweep import sweep
from gpu_eeg.store.metrics import list_analyses
from gpu_eeg.store.nodes import Metadata, Nodes
from gpu_eeg.store.recordings import StoredRecording
from gpu_eeg.store.root import read_failures
from gpu_eeg.store.storage import url_options
from gpu_eeg.store.subjects import group_by_subject, has_subject_rows
from gpu_eeg.version import __version__

_TITLES = {
    "complexity": "Complexity",
    "rqa": "Recurrence",
    "word_graph": "Word graphs",
    "sweep": "Sweep of word graphs",
    "trials": "Trials",
    "walsh": "Walsh maps",
    "sleep": "Sleep",
}
_SWEEP_CELLS = 2**20
_SWEEP_VARIABLES = ("node_count", "euler_number", "cycle_count", "path_count")


def compose(
    nodes: Nodes, recordings: Sequence[StoredRecording], recording: str | None, by: str | None
) -> tuple[Page, str]:
    """Return the page, and the line under its title."""
    page = Page(": ".join(filter(None, [study_name(nodes), recording])))
    shown = [r for r in recordings if recording in (None, r.name)]
    # The user's Matplotlib style must not reach the page. A letter that the font lacks is a box
    # in a figure, and still itself in the tables.
    with matplotlib.style.context("default"), single_threaded(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        _fill(page, nodes, shown, recording, by)
    now = f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC"
    return page, f"Nonlinear EEG analysis. Written by gpu_eeg {__version__} on {now}."


def _fill(
    page: Page,
    nodes: Nodes,
    recordings: Sequence[StoredRecording],
    recording: str | None,
    by: str | None,
) -> None:
    stored = list_analyses(nodes)
    stored = {name: stored[name] for name in (*_TITLES, *stored) if name in stored}
    page.section("cohort", "Cohort" if recording is None else "Recording")
    keys = dict.fromkeys(key for r in recordings for key in r.metadata)
    columns = {key: [r.metadata.get(key, "") for r in recordings] for key in keys}
    by = choose_column(columns, by) if recording is None else None
    if recordings:
        groups = make_groups([r.name for r in recordings], columns, by)
        overview.add_cohort(page, recordings, groups)
    else:
        page.say("The study holds no recordings.")
    if not stored:
        page.warn("The study has no metrics yet. Compute them with gpu-eeg analyze.")

    opened: dict[str, Any] = {}
    found: dict[str, results.Results] = {}
    lacking: dict[str, list[str]] = {}
    rates: dict[str, list[float]] = {}
    for name, attributes in stored.items():
        with page.attempt(f"The summary of {name}"):
            metrics, lacking[name] = _open(nodes, name, attributes, recordings)
            if metrics is not None and not has_subject_rows(attributes):
                sfreqs = metrics.sfreq.values
                rates[name] = np.unique(sfreqs[np.isfinite(sfreqs)]).tolist()
                found[name] = results.read_results(name, nodes, metrics, by)
            opened[name] = metrics

    page.section("failures", "Failures")
    overview.add_failures(page, _failures(nodes, recordings, recording), lacking)
    page.section("quality", "Data quality")
    overview.add_quality(page, recordings, {name: one.summary for name, one in found.items()})
    for name, metrics in opened.items():
        page.section(name, _TITLES.get(name, name))
        if len(rates.get(name, ())) > 1:
            page.warn(
                f"Measured at {some([f'{rate:g}' for rate in rates[name]])} Hz. The measures "
                "depend on the rate, so a difference may be the recorder's: see --resample."
            )
        with page.attempt(f"The section on {name}"):
            if metrics is None:
                page.say("There are no results. See Failures.")
            elif name in found:
                _SECTIONS.get(name, results.add_measures)(page, found[name])
            else:
                events.add_trials(page, metrics)
    if stored:
        page.section("methods", "Methods")
        with page.attempt("The methods"):
            _add_methods(page, stored, rates)


def _open(
    nodes: Nodes, name: str, attributes: Metadata, recordings: Sequence[StoredRecording]
) -> tuple[Any, list[str]]:
    """Return the rows of `recordings` that have results, or None; and the names of the rest."""
    # Without Dask, a read costs only the chunks that it selects.
    metrics = xr.open_zarr(
        nodes.location,
        f"metrics/{name}",
        chunks=None,
        consolidated=False,
        storage_options=url_options(nodes.location),
    )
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
    if row == "recording" and len(rows) == 1:
        epochs = int(np.isfinite(metrics.epoch_start.values).sum())
        metrics = metrics.isel(channel=metrics.finished.values[0], epoch=slice(epochs))
    return metrics, lacking


def _failures(
    nodes: Nodes, recordings: Sequence[StoredRecording], recording: str | None
) -> dict[str, dict[str, str]]:
    failures = read_failures(nodes)
    if recording is None:
        return failures
    own = {recording, recordings[0].source.path, *group_by_subject(recordings)}
    return {stage: {k: failed[k] for k in own & {*failed}} for stage, failed in failures.items()}


def _add_sweep(page: Page, found: results.Results) -> None:
    names = [n for v in _SWEEP_VARIABLES for n in (v, f"{v}_exact") if n in found.metrics]
    total, cells = found.metrics.sizes["recording"], found.metrics.euler_number.size
    sample = found.metrics.isel(recording=slice(None, None, -(-cells // _SWEEP_CELLS)))
    sample = sample[[*names, "quality"]].compute()
    kept = xr.apply_ufunc(is_kept, sample.quality)
    sample = sample.assign({n: sample[n].where(kept) for n in names if n in _SWEEP_VARIABLES})
    if not (choices := choose_settings(sample)):
        page.warn("Every epoch is flagged, so there is nothing to draw. See Data quality.")
        return
    rows = [[form, *setting.values()] for form, setting in choices.items()]
    page.table(["Quality functional", "Decimals L", "Word length N", "Step K"], rows)
    caption = "The measures against the parameters. A line is the median channel, and its band "
    caption += "the channels' range."
    if (count := sample.sizes["recording"]) < total:
        caption += f" Table and figure are of {count:,} evenly spaced recordings, of {total:,}."
    page.figure(sweep(sample, choices), caption)


def _add_methods(
    page: Page, stored: Mapping[str, Metadata], rates: Mapping[str, Sequence[float]]
) -> None:
    paragraphs, works = describe_methods(stored, rates)
    for paragraph in paragraphs:
        page.say(paragraph)
    page.heading("References")
    page.references(works)
    rows = [
        [f"{name}.{key}", json.dumps(value, ensure_ascii=False)]
        for name, attributes in stored.items()
        for key, value in flatten(attributes["parameters"]).items()
        if value is not None
    ]
    page.table(["Parameter", "Value"], rows, "Every stored parameter", fold=True)


_SECTIONS = {
    "complexity": results.add_complexity,
    "rqa": results.add_rqa,
    "word_graph": results.add_word_graph,
    "sweep": _add_sweep,
    "walsh": results.add_walsh,
    "sleep": nights.add_sleep,
}
