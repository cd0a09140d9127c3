"""Figures. Each function returns a Matplotlib Figure, which pyplot knows nothing of.

Save one with its `savefig`, or leave it as the last line of a notebook cell.
"""

from gpu_eeg.report.cohort import channel_profiles, condition_maps, distributions, time_courses
from gpu_eeg.report.correlation import correlation_curves
from gpu_eeg.report.quality import flagged_epochs
from gpu_eeg.report.recurrence import recurrence_plot
from gpu_eeg.report.sleep import hypnograms, sleep_measures
from gpu_eeg.report.sweep import sweep
from gpu_eeg.report.tangle import tangle
from gpu_eeg.report.traces import coarsened_traces
from gpu_eeg.report.trials import importance_maps, scalp_maps
from gpu_eeg.report.walsh import walsh_panel

__all__ = [
    "channel_profiles",
    "coarsened_traces",
    "condition_maps",
    "correlation_curves",
    "distributions",
    "flagged_epochs",
    "hypnograms",
    "importance_maps",
    "recurrence_plot",
    "scalp_maps",
    "sleep_measures",
    "sweep",
    "tangle",
    "time_courses",
    "walsh_panel",
]


def __dir__() -> list[str]:
    return __all__
