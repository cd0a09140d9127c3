"""Figures. Each function returns a Matplotlib Figure, which pyplot knows nothing of.

Save one with its `savefig`, or leave it as the last line of a notebook cell.
"""

from gpu_eeg.figures.cohort import channel_profiles, condition_maps, distributions, time_courses
from gpu_eeg.figures.correlation import correlation_curves
from gpu_eeg.figures.curves import band_powers, multiscale_curves
from gpu_eeg.figures.quality import flagged_epochs
from gpu_eeg.figures.recurrence import recurrence_plot
from gpu_eeg.figures.sleep import hypnograms, sleep_measures
from gpu_eeg.figures.synchrony import synchrony_maps
from gpu_eeg.figures.tangle import tangle
from gpu_eeg.figures.traces import coarsened_traces
from gpu_eeg.figures.trials import importance_maps, scalp_maps
from gpu_eeg.figures.walsh import walsh_panel
from gpu_eeg.figures.word_graph_sweep import sweep

__all__ = [
    "band_powers",
    "channel_profiles",
    "coarsened_traces",
    "condition_maps",
    "correlation_curves",
    "distributions",
    "flagged_epochs",
    "hypnograms",
    "importance_maps",
    "multiscale_curves",
    "recurrence_plot",
    "scalp_maps",
    "sleep_measures",
    "sweep",
    "synchrony_maps",
    "tangle",
    "time_courses",
    "walsh_panel",
]


def __dir__() -> list[str]:
    return __all__
