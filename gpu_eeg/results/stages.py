"""Find each epoch's sleep stage, and average measures by stage."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.analyses.common.parameters import STAGES
from gpu_eeg.results.averages import Floats, mean
from gpu_eeg.results.summary import labels, read_usable

_BLOCK_CELLS = 2**20
_NONE = -1


class Staging(NamedTuple):
    codes: NDArray[np.int8]
    """(recording, epoch): the place in `STAGES`, or -1."""
    source: str
    """Who staged: "expert", or a stager's name."""


def main_stager(sleep: Any) -> str:
    return "trained" if "trained" in labels(sleep, "method") else "combined"


def find_staging(metrics: Any, sleep: Any) -> Staging | None:
    """Take the experts' stages; or, if no recording has any, those of the sleep analysis.

    `sleep` is the metrics of that analysis, or None.
    """
    if "scored_stage" in metrics and "epoch" in metrics.scored_stage.dims:
        texts = metrics.scored_stage.values
        codes = np.full(texts.shape, _NONE, np.int8)
        for code, stage in enumerate(STAGES):
            codes[texts == stage] = code
        if (codes != _NONE).any():
            return Staging(codes, "expert")
    if sleep is None:
        return None
    # A study of the first release has the experts' stages only here.
    stages, source = sleep.expert_stage.values, "expert"
    if not (stages >= 0).any():
        source = main_stager(sleep)
        by_channel = sleep.stage.isel(method=labels(sleep, "method").index(source)).values
        stages = by_channel[np.arange(len(by_channel)), sleep.finished.values.argmax(axis=1)]
    codes = _at_epochs(metrics, sleep, np.where(stages == 5, 3, np.maximum(stages, _NONE)))
    return Staging(codes, source) if (codes != _NONE).any() else None


def _at_epochs(metrics: Any, sleep: Any, stages: NDArray[np.int8]) -> NDArray[np.int8]:
    """Give each epoch of `metrics` the stage that the sleep analysis has at its middle."""
    length, own_length = (m.attrs["parameters"]["epoch_seconds"] for m in (sleep, metrics))
    middles, starts = metrics.epoch_start.values + own_length / 2, sleep.epoch_start.values
    rows = {name: row for row, name in enumerate(labels(sleep, "recording"))}
    codes = np.full(middles.shape, _NONE, np.int8)
    for k, name in enumerate(labels(metrics, "recording")):
        if (row := rows.get(name)) is not None:
            places = np.searchsorted(starts[row], middles[k], "right") - 1
            is_within = (places >= 0) & (middles[k] < starts[row, places] + length)
            codes[k] = np.where(is_within, stages[row, places], _NONE)
    return codes


def epoch_means(metrics: Any, names: Sequence[str]) -> list[Floats]:
    """Return each variable as (recording, epoch): its mean over the unflagged channels."""
    count, cells = metrics.sizes["recording"], metrics.sizes["channel"] * metrics.sizes["epoch"]
    height = max(1, _BLOCK_CELLS // max(1, cells))
    blocks = [
        [mean(values, 1) for values in read_usable(metrics, names, slice(first, first + height))]
        for first in range(0, count, height)
    ]
    return [np.concatenate(parts) for parts in zip(*blocks, strict=True)]


def stage_means(values: Floats, codes: NDArray[np.int8]) -> Floats:
    """Average (recording, epoch) into (recording, stage)."""
    means = [mean(np.where(codes == code, values, np.nan), 1) for code in range(len(STAGES))]
    return np.stack(means, axis=1)
