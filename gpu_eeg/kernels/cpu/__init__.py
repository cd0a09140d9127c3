"""The CPU back end: Numba kernels that satisfy `gpu_eeg.kernels.interface.Kernels`."""

from gpu_eeg.kernels.cpu.joint_recurrence import joint_counts
from gpu_eeg.kernels.cpu.recurrence import (
    line_histograms,
    load,
    neighbour_counts,
    pair_counts,
    recurrence_matrix,
)
from gpu_eeg.kernels.cpu.walsh import walsh_points
from gpu_eeg.kernels.cpu.word_hashing import words

__all__ = [
    "joint_counts",
    "line_histograms",
    "load",
    "neighbour_counts",
    "pair_counts",
    "recurrence_matrix",
    "walsh_points",
    "words",
]
