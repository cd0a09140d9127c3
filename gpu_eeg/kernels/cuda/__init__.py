"""The CUDA back end: kernels launched through CuPy that satisfy `interface.Kernels`."""

from gpu_eeg.kernels.cuda.batch import load
from gpu_eeg.kernels.cuda.joint_recurrence import joint_counts
from gpu_eeg.kernels.cuda.nearest_neighbours import nearest_neighbours
from gpu_eeg.kernels.cuda.recurrence import (
    line_histograms,
    neighbour_counts,
    pair_counts,
    recurrence_matrix,
)
from gpu_eeg.kernels.cuda.walsh import walsh_points
from gpu_eeg.kernels.cuda.word_hashing import words

__all__ = [
    "joint_counts",
    "line_histograms",
    "load",
    "nearest_neighbours",
    "neighbour_counts",
    "pair_counts",
    "recurrence_matrix",
    "walsh_points",
    "words",
]
