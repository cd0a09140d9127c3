"""The report's section on sleep: agreement with the experts, statistics, and hypnograms."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpu_eeg.figures.sleep import hypnograms, sleep_measures
from gpu_eeg.measures.sleep.features import EMBEDDING, HURST_WINDOW, RATE
from gpu_eeg.measures.sleep.slow_waves import THRESHOLD_KINDS, count_thresholds
from gpu_eeg.report.html import Page
from gpu_eeg.report.sections.epoch_measures import SectionInput, add_values
from gpu_eeg.report.sections.stages import add_stages
from gpu_eeg.results.groups import Floats, quantile
from gpu_eeg.results.stages import main_stager
from gpu_eeg.results.summary import labels, summarise, title_of

_STATISTICS = (
    *("total_sleep_time", "sleep_efficiency", "sleep_onset_latency", "wake_after_sleep_onset"),
    *("rem_latency_from_sleep_onset", "time_in_n3", "time_in_rem", "time_in_artefact"),
)
_MEASURES = ("hurst_exponent", "correlation_dimension", "approximate_entropy")
_ROWS_AT_ONCE = 128


def add_sleep(page: Page, section: SectionInput) -> None:
    metrics, summary = section.metrics, section.summary
    is_staged = summary.present > 0
    if not is_staged.any():
        page.warn("No recording is staged. See Data quality.")
        return
    methods = labels(metrics, "method")
    main = main_stager(metrics)
    # One channel stands for a night, so that no epoch is counted twice.
    rows, columns = np.flatnonzero(is_staged.any(axis=1)), is_staged.argmax(axis=1)
    accuracy, kappa = (_at_channels(metrics[name], columns) for name in ("accuracy", "kappa"))
    scored = np.flatnonzero(np.isfinite(accuracy[:, methods.index(main)]))
    page.aside(
        "Automatic staging is a research tool, and not a medical device. A hypnogram needs the "
        "whole night, so this section shows flagged epochs too, as they were staged."
    )
    if scored.size:
        _add_agreement(page, section, columns, accuracy, kappa, main)
    else:
        page.say("No expert's hypnogram was found, so the stagers are not checked here.")

    if "slow_wave_threshold" in metrics:
        _add_threshold(page, _at_channels(metrics.slow_wave_threshold, columns)[rows])

    page.heading("Sleep statistics")
    page.aside(
        "Sleep onset is the first epoch of sleep, and its latency counts from the first epoch that "
        "was staged. REM latency counts from sleep onset, as clinicians count it."
    )
    if len(summary.recordings) > 1:
        page.say(f"These come from the {main} stager, and use every epoch that it staged.")
        staged = metrics[list(_STATISTICS)].isel(method=methods.index(main))
        statistics = summarise(staged, _STATISTICS, summary.groups.column)
        add_values(page, statistics, statistics.measures, over="recordings")
    else:
        night = metrics.isel(recording=0, channel=columns[0])
        experts = ["expert"] if scored.size else []
        table = [
            [f"{title_of(name)} ({night[name].attrs['units']})"]
            + ([float(night[f"expert_{name}"])] if experts else [])
            + night[name].values.tolist()
            for name in _STATISTICS
        ]
        page.table(["Statistic", *experts, *methods], table)

    row, why = rows[0], "the first that was staged"
    if scored.size:
        ranked = scored[np.argsort(accuracy[scored, methods.index(main)])]
        row, why = (
            ranked[(len(ranked) - 1) // 2],
            f"the one with the {main} stager's median agreement",
        )
    night = metrics.isel(recording=row, channel=columns[row])
    which = f" Of {len(rows):,} recordings, this is {why}." if len(rows) > 1 else ""
    page.heading("Hypnograms")
    with page.attempt("The hypnograms"):
        page.figure(hypnograms(night), f"Each stager's hypnogram.{which}")
    page.heading("The stagers' measures")
    page.say(
        "The stagers use other estimators of the Hurst exponent and the correlation dimension than "
        "the complexity analysis does, so the values differ and must not be compared. Here the "
        f"Hurst exponent is from R/S = (N/2)^H in single windows of {HURST_WINDOW} samples at "
        f"{RATE:g} Hz, while complexity by default fits a slope over many window sizes. The "
        f"dimension is from a fixed range of radii at embedding dimension {EMBEDDING}."
    )
    with page.attempt("The measures of a night"):
        page.figure(sleep_measures(night), "The same recording's measures, under its hypnogram.")
    with page.attempt("The stagers' measures by sleep stage"):
        own = summarise(metrics, _MEASURES, summary.groups.column)
        measures = [replace(m, title=f"{m.title}, for staging") for m in own.measures]
        add_stages(page, metrics, own, measures, metrics)


def _add_threshold(page: Page, thresholds: Floats) -> None:
    page.heading("Slow waves")
    page.say("The combined stager looks for N3 where slow waves fill a fifth of an epoch.")
    counts = count_thresholds(thresholds)
    rows = [[THRESHOLD_KINDS[kind], count] for kind, count in counts.items() if count]
    page.table(["The height that it asked of them", "Recordings"], rows)


def _at_channels(variable: Any, columns: Any) -> Floats:
    """Take each recording's values at one channel, which `columns` gives."""
    parts = []
    for first in range(0, len(columns), _ROWS_AT_ONCE):
        block = variable[first : first + _ROWS_AT_ONCE].values
        parts.append(block[np.arange(len(block)), columns[first : first + len(block)]])
    return np.concatenate(parts)


def _add_agreement(
    page: Page, section: SectionInput, columns: Any, accuracy: Floats, kappa: Floats, main: str
) -> None:
    metrics, groups = section.metrics, section.summary.groups
    methods, stages = labels(metrics, "method"), labels(metrics, "sleep_stage")
    page.heading("Agreement with the expert")
    table = []
    for label, (_, shares), (_, kappas) in zip(
        groups.labels, groups.by_subject(100 * accuracy), groups.by_subject(kappa), strict=True
    ):
        for k, method in enumerate(methods):
            medians = [float(quantile(values[:, k], 0)) for values in (shares, kappas)]
            count = int(np.isfinite(shares[:, k]).sum())
            table.append([*([label] if groups.column else []), method, count, *medians])
    head = ["Stager", f"{groups.unit.title()}s", "Median agreement (%)", "Median kappa"]
    page.table([*filter(None, [groups.column]), *head], table, "Agreement by group and stager")
    if main == "trained":
        page.aside("If the stager was trained on these nights, this agreement is too high.")
    confusion = _at_channels(metrics.confusion.isel(method=methods.index(main)), columns)
    counts = np.nansum(confusion, axis=0).tolist()
    page.say(f"The table counts epochs by the expert's stage (rows) and {main}'s stage (columns).")
    page.table(["Expert", *stages], [[s, *row] for s, row in zip(stages, counts, strict=True)])
