"""The report's section on sleep: agreement with the experts, statistics, and hypnograms."""

from typing import Any

import numpy as np

from gpu_eeg.report.groups import Floats, quantile
from gpu_eeg.report.page import Page
from gpu_eeg.report.results import Results, add_values
from gpu_eeg.report.sleep import hypnograms, sleep_measures
from gpu_eeg.report.summary import labels, summarise, title_of

_STATISTICS = (
    *("total_sleep_time", "sleep_efficiency", "sleep_onset_latency", "wake_after_sleep_onset"),
    *("rem_latency", "time_in_n3", "time_in_rem", "time_in_artefact"),
)
_ROWS_AT_ONCE = 128


def add_sleep(page: Page, results: Results) -> None:
    metrics, summary = results.metrics, results.summary
    is_staged = summary.present > 0
    if not is_staged.any():
        page.warn("No recording is staged. See Data quality.")
        return
    methods = labels(metrics, "method")
    main = "trained" if "trained" in methods else "combined"
    # One channel stands for a night, so that no epoch is counted twice.
    rows, columns = np.flatnonzero(is_staged.any(axis=1)), is_staged.argmax(axis=1)
    accuracy, kappa = (_of_nights(metrics[name], columns) for name in ("accuracy", "kappa"))
    scored = np.flatnonzero(np.isfinite(accuracy[:, methods.index(main)]))
    page.aside(
        "Automatic staging is a research tool, and not a medical device. A hypnogram needs the "
        "whole night, so this section shows flagged epochs too, as they were staged."
    )
    if scored.size:
        _add_agreement(page, results, columns, accuracy, kappa, main)
    else:
        page.say("No expert's hypnogram was found, so the stagers are not checked here.")

    page.heading("Sleep statistics")
    if len(summary.recordings) > 1:
        page.say(f"By the stager {main}, from every epoch that it staged.")
        staged = metrics[list(_STATISTICS)].isel(method=methods.index(main))
        statistics = summarise(staged, _STATISTICS, summary.groups.column)
        add_values(page, statistics, statistics.measures, over="recordings")
    else:
        night = metrics.isel(recording=0, channel=columns[0])
        table = [
            [f"{title_of(name)} ({night[name].attrs['units']})"]
            + [float(night[f"expert_{name}"])] * len(scored)
            + night[name].values.tolist()
            for name in _STATISTICS
        ]
        page.table(["Statistic", *["expert"] * len(scored), *methods], table)

    row, why = rows[0], "the first that was staged"
    if scored.size:
        ranked = scored[np.argsort(accuracy[scored, methods.index(main)])]
        row, why = ranked[(len(ranked) - 1) // 2], f"the median in the agreement of {main}"
    night = metrics.isel(recording=row, channel=columns[row])
    which = f" Of {len(rows):,} recordings, this is {why}." * (len(rows) > 1)
    page.heading("Hypnograms")
    with page.attempt("The hypnograms"):
        page.figure(hypnograms(night), f"Each stager's hypnogram.{which}")
    with page.attempt("The measures of a night"):
        page.figure(sleep_measures(night), "The same recording's measures, under its hypnogram.")


def _of_nights(variable: Any, columns: Any) -> Floats:
    """Each recording's values at its own one of `columns`."""
    parts = []
    for first in range(0, len(columns), _ROWS_AT_ONCE):
        block = variable[first : first + _ROWS_AT_ONCE].values
        parts.append(block[np.arange(len(block)), columns[first : first + len(block)]])
    return np.concatenate(parts)


def _add_agreement(
    page: Page, results: Results, columns: Any, accuracy: Floats, kappa: Floats, main: str
) -> None:
    metrics, groups = results.metrics, results.summary.groups
    methods, stages = labels(metrics, "method"), labels(metrics, "sleep_stage")
    page.heading("Agreement with the expert")
    table = []
    for label, (_, shares), (_, kappas) in zip(
        groups.labels, groups.by_subject(100 * accuracy), groups.by_subject(kappa), strict=True
    ):
        for k, method in enumerate(methods):
            medians = [float(quantile(values[:, k], 0)) for values in (shares, kappas)]
            count = int(np.isfinite(shares[:, k]).sum())
            table.append([*[label] * bool(groups.column), method, count, *medians])
    head = ["Stager", f"{groups.unit.title()}s", "Median agreement (%)", "Median kappa"]
    page.table([*filter(None, [groups.column]), *head], table, "Agreement by group and stager")
    if main == "trained":
        page.aside("If these nights trained the stager, its agreement here flatters it.")
    confusion = _of_nights(metrics.confusion.isel(method=methods.index(main)), columns)
    counts = np.nansum(confusion, axis=0).tolist()
    page.say(f"Epochs by the expert's stage (rows) and that of {main} (columns):")
    page.table(["Expert", *stages], [[s, *row] for s, row in zip(stages, counts, strict=True)])
