"""The tasks of an analysis by subject: read a few channels' trials, and measure each channel."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gpu_eeg.analyses.analysis import Request
from gpu_eeg.analyses.trial_design import Design
from gpu_eeg.kernels.self_check import require_sound_gpu
from gpu_eeg.measures.quality import assess
from gpu_eeg.measures.series import Series
from gpu_eeg.pipeline.epochs import is_measurable, prepare_series
from gpu_eeg.pipeline.selection import Lead
from gpu_eeg.store.nodes import Nodes
from gpu_eeg.store.recordings import StoredRecording, read_samples, segment_bounds

TASK_SAMPLES = 2**21
# Trials that start within this many samples of each other share one reading of their chunks.
_READ_SAMPLES = 2**17


class Trials(NamedTuple):
    """One channel's trials: those that are `sound`, of all in the design."""

    series: Series
    sound: NDArray[np.bool_]
    sfreq: float


def group_channels(leads: Sequence[Lead], samples: int) -> Iterator[list[Lead]]:
    """Split a subject's channels among tasks, given a channel's `samples` in all its trials."""
    size = min(max(1, TASK_SAMPLES // samples), 16)
    for sfreq in dict.fromkeys(lead.sfreq for lead in leads):
        alike = [lead for lead in leads if lead.sfreq == sfreq]
        yield from (alike[first : first + size] for first in range(0, len(alike), size))


def usual_leads(leads: Sequence[Lead]) -> list[Lead]:
    """Each channel once, at the rate that most of a subject's recordings have it."""
    by_name: dict[str, Counter[Lead]] = {}
    for lead in leads:
        by_name.setdefault(lead.name, Counter())[lead] += 1
    return [counts.most_common(1)[0][0] for counts in by_name.values()]


def read_trials(
    nodes: Nodes,
    recordings: Sequence[StoredRecording],
    leads: Sequence[Lead],
    design: Design,
    request: Request,
    backend: str,
) -> list[Trials]:
    """A trial is unsound where it is flagged, or its recording lacks the channel at this rate."""
    cutting = request.parameters
    rate = cutting.rate(leads[0].sfreq)
    values = np.empty((len(leads), len(design.trials), request.epoch_samples(rate)))
    sound = np.zeros(values.shape[:2], bool)
    for recording in recordings:
        for signals in recording.signals:
            rows = np.flatnonzero([lead.name in signals.channels for lead in leads])
            if not rows.size or cutting.rate(signals.sfreq) != rate:
                continue
            channels = [signals.channels.index(leads[row].name) for row in rows.tolist()]
            length = request.epoch_samples(signals.sfreq)
            for indices, starts in _readings(recording, design, signals.sfreq, length):
                first, stop = starts.min(), starts.max() + length
                block = read_samples(nodes, recording.name, signals.group, channels, first, stop)
                cut = sliding_window_view(block, length, axis=-1)[:, starts - first]
                flags = assess(cut.reshape(-1, length), signals.sfreq).reshape(cut.shape[:2])
                kept = np.nonzero(is_measurable(flags, cutting))
                cells = rows[kept[0]], indices[kept[1]]
                values[cells] = prepare_series(cut[kept], signals.sfreq, cutting, backend).values
                sound[cells] = True
    return [
        Trials(Series(trials[kept], backend), kept, rate)
        for trials, kept in zip(values, sound, strict=True)
    ]


def _readings(
    recording: StoredRecording, design: Design, sfreq: float, length: int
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
    request: Request, design: Design, backend: str, channels: list[Trials]
) -> list[dict[str, Any]]:
    from distributed.metrics import context_meter

    assert request.analysis.by_subject
    if backend == "gpu":
        require_sound_gpu()
    measure = request.analysis.by_subject.measure
    with context_meter.meter(f"{backend}-kernels"):
        return [measure(*trials, design, request.parameters) for trials in channels]


def finish_subject(
    request: Request, design: Design, *parts: list[dict[str, Any]]
) -> dict[str, NDArray[Any]]:
    """Join the channels, and return the subject's variables."""
    assert request.analysis.by_subject
    channels = [channel for part in parts for channel in part]
    measured = {name: np.stack([one[name] for one in channels], axis=1) for name in channels[0]}
    results = request.analysis.by_subject.finish(measured, design, request.parameters)
    return {variable.name: results[variable.name] for variable in request.layout.variables}
