"""The tasks of an analysis by subject: read a few channels' trials, and measure each channel."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.analyses.common.request import Request
from gpu_eeg.analyses.trial_design import TrialDesign
from gpu_eeg.epochs.blocks import channel_blocks
from gpu_eeg.epochs.montages import ChannelInfo
from gpu_eeg.epochs.reading import read_epochs
from gpu_eeg.measures.series import Series
from gpu_eeg.store.recordings import StoredRecording, segment_bounds
from gpu_eeg.store.tree import ZarrTree

TASK_SAMPLES = 2**21
# Trials that start within this many samples of each other share one reading of their chunks.
_READ_SAMPLES = 2**17


class Trials(NamedTuple):
    """One channel's trials: those that are `valid`, of all in the design."""

    series: Series
    valid: NDArray[np.bool_]
    sfreq: float


def group_channels(infos: Sequence[ChannelInfo], samples: int) -> Iterator[list[ChannelInfo]]:
    """Split a subject's channels among tasks, given a channel's `samples` in all its trials."""
    size = min(max(1, TASK_SAMPLES // samples), 16)
    for sfreq in dict.fromkeys(info.sfreq for info in infos):
        alike = [info for info in infos if info.sfreq == sfreq]
        yield from (alike[first : first + size] for first in range(0, len(alike), size))


def usual_channels(infos: Sequence[ChannelInfo]) -> list[ChannelInfo]:
    """Each channel once, at the rate that most of a subject's recordings have it."""
    by_name: dict[str, Counter[ChannelInfo]] = {}
    for info in infos:
        by_name.setdefault(info.name, Counter())[info] += 1
    return [counts.most_common(1)[0][0] for counts in by_name.values()]


def read_trials(
    tree: ZarrTree,
    recordings: Sequence[StoredRecording],
    infos: Sequence[ChannelInfo],
    design: TrialDesign,
    request: Request,
    backend: str,
) -> list[Trials]:
    """A trial is invalid where it is flagged, or its recording lacks the channel at this rate."""
    epoching = request.parameters
    rate = epoching.rate(infos[0].sfreq)
    values = np.empty((len(infos), len(design.trials), request.epoch_samples(rate)))
    valid = np.zeros(values.shape[:2], bool)
    positions = {info.name: row for row, info in enumerate(infos)}
    for recording in recordings:
        for whole in channel_blocks(recording, positions, epoching.montage):
            if epoching.rate(whole.sfreq) != rate:
                continue
            rows = np.array([positions[name] for name in whole.channels])
            length = request.epoch_samples(whole.sfreq)
            for indices, starts in _readings(recording, design, whole.sfreq, length):
                block = replace(whole, starts=starts, length=length)
                found = read_epochs(tree, block, epoching, backend)
                kept = np.nonzero(found.measured)
                cells = rows[kept[0]], indices[kept[1]]
                values[cells] = found.series.values
                valid[cells] = True
    return [
        Trials(Series(trials[kept], backend), kept, rate)
        for trials, kept in zip(values, valid, strict=True)
    ]


def _readings(
    recording: StoredRecording, design: TrialDesign, sfreq: float, length: int
) -> Iterator[tuple[NDArray[np.int64], NDArray[np.int64]]]:
    """A recording's trials in groups that lie close: their places in the design, and starts."""
    bounds = segment_bounds(recording.segments, sfreq).tolist()
    groups: dict[int, list[tuple[int, int]]] = {}
    for index, (name, segment, seconds) in enumerate(design.trials):
        if name == recording.name:
            start = min(bounds[segment] + round(seconds * sfreq), bounds[segment + 1] - length)
            groups.setdefault(start // _READ_SAMPLES, []).append((index, start))
    for group in groups.values():
        indices, starts = np.array(group).T
        yield indices, starts


def measure_trials(
    tree: ZarrTree,
    recordings: Sequence[StoredRecording],
    infos: Sequence[ChannelInfo],
    design: TrialDesign,
    request: Request,
    backend: str,
) -> tuple[str, list[dict[str, Any]]]:
    """Read some channels' trials and measure them, in one task, so that no samples move.

    The back end is returned too, since the worker may have chosen it.
    """
    from distributed.metrics import context_meter

    assert request.analysis.by_subject
    with context_meter.meter("read"):
        channels = read_trials(tree, recordings, infos, design, request, backend)
    measure = request.analysis.by_subject.measure
    with context_meter.meter(request.name):
        return backend, [measure(*trials, design, request.parameters) for trials in channels]


def finish_subject(
    request: Request, design: TrialDesign, *parts: tuple[str, list[dict[str, Any]]]
) -> tuple[set[str], dict[str, NDArray[Any]]]:
    """Join the channels. Return the back ends that measured them, and the subject's variables."""
    assert request.analysis.by_subject
    channels = [channel for _, part in parts for channel in part]
    measured = {name: np.stack([one[name] for one in channels], axis=1) for name in channels[0]}
    results = request.analysis.by_subject.finish(measured, design, request.parameters)
    backends = {backend for backend, _ in parts}
    return backends, {
        variable.name: results[variable.name] for variable in request.layout.variables
    }
