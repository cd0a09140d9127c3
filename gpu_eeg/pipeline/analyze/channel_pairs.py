"""The parts of a run that belong to an analysis of every pair of channels.

Such an analysis declares two variables: a mean for each channel and epoch, and then a matrix with
the dimension `other_channel`. Its step takes (epoch, channel, time), and returns each epoch's
matrix. The task that stores the results averages those both ways, leaving out what is flagged. So
the artefact marks are made before it runs, and its rows are computed again when the marks change.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.analyses.common.request import Request
from gpu_eeg.epochs.marks import overlapping
from gpu_eeg.epochs.reading import Epochs
from gpu_eeg.measures.preprocessing.quality_flags import is_valid
from gpu_eeg.measures.series import Floats, Series
from gpu_eeg.store.artefacts.marks import read_marks

if TYPE_CHECKING:
    from gpu_eeg.pipeline.analyze.measuring import Part
    from gpu_eeg.pipeline.analyze.storing import Section


class PairSums(NamedTuple):
    """(channel, other channel): the sum and number of a recording's values so far."""

    sums: Floats
    counts: NDArray[np.int64]

    @property
    def means(self) -> Floats:
        return self.sums / np.where(self.counts > 0, self.counts, np.nan)


def measure_pairs(request: Request, epochs: Epochs, sfreq: float) -> dict[str, Any]:
    """Run the first step on (epoch, channel, time), and return a row for each measured cell."""
    measured = epochs.measured
    used = measured[:, measured.any(axis=0)]
    # A cell that cannot be measured stays flat, which gives NaN in its own pairs alone.
    values = np.zeros((*used.T.shape, epochs.series.values.shape[-1]))
    values.swapaxes(0, 1)[used] = epochs.series.values
    step = request.analysis.steps[0]
    found = step.function(Series(values, epochs.series.backend), sfreq, request.parameters)
    return {name: matrices.swapaxes(0, 1)[used] for name, matrices in found.items()}


def average_pairs(
    section: "Section",
    parts: Sequence["Part"],
    earlier: PairSums | None,
) -> tuple[list["Part"], PairSums]:
    """Return the parts with each cell's mean over other channels, and the sums with theirs added.

    An unflagged cell's mean is over the unflagged channels, and a flagged one's over all. Epochs
    are added in order of time, so that no rounding depends on how they were cut into spans.
    """
    request, row, columns, place = section
    epoching, shape = request.parameters, (len(columns), len(columns))
    marks = read_marks(row.tree, row.recording, epoching.montage.suffix)
    unmarked = overlapping(marks, columns, row.times, epoching.epoch_seconds) == 0
    # Dask may hand the earlier sums to a second try of this task, so they stay as they are.
    sums = earlier.sums.copy() if earlier else np.zeros(shape)
    counts = earlier.counts.copy() if earlier else np.zeros(shape, np.int64)
    positions = {name: position for position, name in enumerate(columns)}
    mean, averaged = request.layout.variables[0], []
    for part in sorted(parts, key=lambda part: part.block.first_epoch):
        if not part.content:
            averaged.append(part)
            continue
        channels = [positions[name] for name in part.block.channels]
        own, others = np.ix_(channels, channels), ~np.eye(len(channels), dtype=bool)
        matrices = np.full((*part.measured.shape, len(channels)), np.nan)
        matrices[part.measured] = part.content[str(request.layout.pairs)]
        means = np.empty(part.measured.shape)
        for index, epoch in enumerate(part.block.epochs):
            valid = is_valid(part.quality[:, index]) & unmarked[channels, epoch - place.first_epoch]
            known, matrix = np.isfinite(matrices[:, index]), np.nan_to_num(matrices[:, index])
            both = known & valid & valid[:, None]
            sums[own] += matrix * both
            counts[own] += both
            counted = others & np.where(valid[:, None], both, known)
            with np.errstate(invalid="ignore"):
                means[:, index] = (matrix * counted).sum(axis=1) / counted.sum(axis=1)
        averaged.append(replace(part, content={mean.name: means[part.measured]}))
    return averaged, PairSums(sums, counts)
