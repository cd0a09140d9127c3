"""Average the variables that have a dimension of their own, a few recordings at a time."""

from typing import Any

import numpy as np

from gpu_eeg.measures.preprocessing.quality_flags import Quality, is_valid
from gpu_eeg.results.averages import Floats, mean
from gpu_eeg.results.summary import Summary, labels
from gpu_eeg.store.variables import CELL

_BLOCK_VALUES = 2**22


def _rows(metrics: Any, summary: Summary) -> list[int]:
    places = {name: row for row, name in enumerate(labels(metrics, "recording"))}
    return [places[name] for name in summary.recordings]


def mean_curves(metrics: Any, summary: Summary, name: str, axis: str) -> Floats:
    """Return (recording, `axis`): the mean over the valid epochs, then over the channels."""
    variable, rows = metrics[name].variable, _rows(metrics, summary)
    height = max(1, _BLOCK_VALUES * metrics.sizes["recording"] // max(variable.size, 1))
    curves = np.empty((len(rows), metrics.sizes[axis]))
    for first in range(0, len(rows), height):
        some = rows[first : first + height]
        values = variable.isel(recording=some).compute().set_dims((*CELL, axis)).values
        if "quality" in metrics:
            quality = metrics.quality.variable.isel(recording=some).compute().set_dims(CELL).values
            valid = is_valid(np.nan_to_num(quality, nan=Quality.ABSENT).astype(np.uint8))
            values = np.where(valid[..., None], values, np.nan)
        curves[first : first + height] = mean(mean(values, 2), 1)
    return curves


def mean_matrices(metrics: Any, summary: Summary, name: str) -> Floats:
    """Return (group, channel, channel): the mean over each subject's recordings, then subjects."""
    others = labels(metrics, "other_channel")
    present = [k for k, channel in enumerate(summary.channels) if channel in others]
    columns = [others.index(summary.channels[k]) for k in present]
    groups, rows = summary.groups, np.array(_rows(metrics, summary))
    shape = len(groups.labels), len(summary.channels), len(summary.channels)
    sums, counts = np.zeros(shape), np.zeros(shape)
    for group, subject in np.unique(np.stack([groups.members, groups.subjects], 1), axis=0):
        own = rows[(groups.members == group) & (groups.subjects == subject)]
        block = metrics[name].variable.isel(recording=own).compute()
        matrix = mean(block.transpose(*CELL[:2], ..., "other_channel").values, 0)
        matrix = matrix.reshape(shape[1], -1)[:, columns]
        sums[group][:, present] += np.nan_to_num(matrix)
        counts[group][:, present] += np.isfinite(matrix)
    return sums / np.where(counts > 0, counts, np.nan)
