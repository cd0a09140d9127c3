"""The tasks of an analysis by subject: read a few channels' trials, and measure each channel."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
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
    sfreq, cutting = leads[0].sfreq, request.parameters
    length = request.epoch_samples(sfreq)
    values = np.full((len(leads), len(design.trials), length), np.nan)
    for recording in recordings:
        signals = next((signals for signals in recording.signals if signals.sfreq == sfreq), None)
        rows = [row for row, lead in enumerate(leads) if signals and lead.name in signals.channels]
        if not (signals and rows):
            continue
        bounds = segment_bounds(recording.segments, sfreq).tolist()
        readings: dict[int, dict[int, int]] = {}
        for index, (name, segment, seconds) in enumerate(design.trials):
            if name == recording.name:
                start = min(bounds[segment] + round(seconds * sfreq), bounds[segment + 1] - length)
                readings.setdefault(start // _READ_SAMPLES, {})[index] = start
        channels = [signals.channels.index(leads[row].name) for row in rows]
        for starts in readings.values():
            first, stop = min(starts.values()), max(starts.values()) + length
            block = read_samples(nodes, recording.name, signals.group, channels, first, stop)
            for index, start in starts.items():
                values[rows, index] = block[:, start - first : start - first + length]
    sound = [is_measurable(assess(trials, sfreq), cutting) for trials in values]
    return [
        Trials(prepare_series(trials[kept], sfreq, cutting, backend), kept, sfreq)
        for trials, kept in zip(values, sound, strict=True)
    ]


def measure_trials(
    request: Request, design: Design, backend: str, channels: list[Trials]
) -> list[dict[str, Any]]:
    assert request.analysis.by_subject
    if backend == "gpu":
        require_sound_gpu()
    measure = request.analysis.by_subject.measure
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
