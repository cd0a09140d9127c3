"""The CPU back end: Numba kernels that satisfy `gpu_eeg.kernels.interface.Kernels`.

Code outside this package imports from here, never from a module within. Python lets one thread at
a time import a module, so threads then never import Numba at once, which can deadlock.
"""

from numba.core import event

from gpu_eeg.kernels.cpu.compile_notice import CompileNotice
from gpu_eeg.kernels.cpu.graphs.coarsening import coarsen_samples
from gpu_eeg.kernels.cpu.graphs.cycles_plan import plan_cycle_count
from gpu_eeg.kernels.cpu.graphs.paths_count import plan_path_count
from gpu_eeg.kernels.cpu.graphs.word_hashing import words
from gpu_eeg.kernels.cpu.linear.divergence import mean_log_distances
from gpu_eeg.kernels.cpu.linear.fluctuation import fluctuations
from gpu_eeg.kernels.cpu.linear.gap_quantile import ranked_gaps
from gpu_eeg.kernels.cpu.linear.lempel_ziv import count_phrases
from gpu_eeg.kernels.cpu.linear.ordinal_patterns import pattern_entropies
from gpu_eeg.kernels.cpu.linear.sums import (
    count_turns,
    difference_variances,
    embedding_triangles,
    has_amplitudes,
    mean_steps,
    window_means,
)
from gpu_eeg.kernels.cpu.linear.theiler_band import band_counts
from gpu_eeg.kernels.cpu.nearest_neighbours import nearest_neighbours
from gpu_eeg.kernels.cpu.recurrence.dispatch import (
    line_histograms,
    load,
    neighbour_counts,
    pair_counts,
    recurrence_matrix,
)
from gpu_eeg.kernels.cpu.recurrence.joint_counts import joint_counts
from gpu_eeg.kernels.cpu.rescaled_range import rescaled_ranges
from gpu_eeg.kernels.cpu.walsh import walsh_points

event.register("numba:compile", CompileNotice())

__all__ = [
    "band_counts",
    "coarsen_samples",
    "count_phrases",
    "count_turns",
    "difference_variances",
    "embedding_triangles",
    "event",
    "fluctuations",
    "has_amplitudes",
    "joint_counts",
    "line_histograms",
    "load",
    "mean_log_distances",
    "mean_steps",
    "nearest_neighbours",
    "neighbour_counts",
    "pair_counts",
    "pattern_entropies",
    "plan_cycle_count",
    "plan_path_count",
    "ranked_gaps",
    "recurrence_matrix",
    "rescaled_ranges",
    "walsh_points",
    "window_means",
    "words",
]
