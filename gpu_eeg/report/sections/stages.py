"""An analysis's measures by sleep stage."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpu_eeg.analyses.common.parameters import STAGES
from gpu_eeg.figures.cohort import draw_distributions
from gpu_eeg.report.html import Page, median_and_quartiles
from gpu_eeg.results.groups import Groups
from gpu_eeg.results.stages import epoch_means, find_staging, stage_means
from gpu_eeg.results.summary import Measure, Summary


def add_stages(
    page: Page, metrics: Any, summary: Summary, measures: Sequence[Measure], sleep: Any
) -> None:
    """Add nothing unless the epochs have stages. `sleep` is that analysis's metrics, or None."""
    measures = [measure for measure in measures if "epoch" in metrics[measure.name].dims]
    if not measures or (staging := find_staging(metrics, sleep)) is None:
        return
    tables = epoch_means(metrics, [measure.name for measure in measures])
    cohort, is_scored = summary.groups, staging.codes >= 0
    if len(summary.recordings) == 1:
        members, unit = staging.codes[is_scored].astype(np.intp), "epoch"
        owners = np.arange(len(members))
        tables = [table[is_scored] for table in tables]
        caption = "Each dot is one epoch's mean over channels."
    else:
        members, unit = np.tile(np.arange(len(STAGES)), len(is_scored)), cohort.unit
        owners = cohort.subjects.repeat(len(STAGES))
        tables = [stage_means(table, staging.codes).ravel() for table in tables]
        caption = f"Each dot is one {unit}'s mean over channels, then the stage's epochs, then "
        caption += f"recordings. {is_scored.any(axis=1).sum():,} recordings have stages."
        if len(cohort.labels) > 1:
            caption += f" All values of {cohort.column} are pooled; choose one with --where."
    by_stage = replace(
        summary, groups=Groups("Sleep stage", list(STAGES), members, owners, unit, 0)
    )
    measures = [replace(m, cells=t[:, None]) for m, t in zip(measures, tables, strict=True)]
    caption += " The marks show the median and quartiles. Flagged epochs are left out. "
    if staging.source == "expert":
        caption += "The stages are the expert's."
    else:
        caption += f"The stages are the {staging.source} stager's. It reads the same EEG, so some "
        caption += "difference between its stages is bound to appear."
    page.heading("By sleep stage")
    page.figure(draw_distributions(by_stage, measures), caption)
    dots = [[values for _, values in by_stage.by_subject(measure)] for measure in measures]
    rows = [
        [stage, max(len(own[k]) for own in dots), *(median_and_quartiles(own[k]) for own in dots)]
        for k, stage in enumerate(STAGES)
    ]
    page.table(["Stage", f"{unit.title()}s", *(measure.label for measure in measures)], rows)
