"""Reduce a recording's samples to what a page can show, reading a part at a time."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpu_eeg.epochs.blocks import Block
from gpu_eeg.epochs.reading import read_stretch
from gpu_eeg.measures.preprocessing.filtering import LOW, fft_filter
from gpu_eeg.results.averages import Floats, mean
from gpu_eeg.store.recordings import StoredRecording, segment_bounds
from gpu_eeg.store.tree import ZarrTree

_VALUES_AT_ONCE = 2**22
_COLUMNS = 2000
_WINDOW_SECONDS = 2


class Traces(NamedTuple):
    """The least and greatest sample of each channel around each of `times`, without drift."""

    times: Floats
    low: Floats
    high: Floats


class Spectrum(NamedTuple):
    frequencies: Floats
    density: Floats
    """(channel, frequency). NaN for a channel that has no whole window of samples."""


def time_span(recording: StoredRecording) -> tuple[float, float]:
    return recording.segments[0].start, recording.segments[-1].start + recording.segments[
        -1
    ].duration


def read_overview(
    tree: ZarrTree, recording: StoredRecording, block: Block, start: float, stop: float
) -> tuple[Traces, Spectrum]:
    """Read the channels of `block` from `start` to `stop`, in seconds on the axis `time`."""
    from scipy.signal import spectrogram

    sfreq, count = block.sfreq, len(block.channels)
    columns = int(np.clip((stop - start) * sfreq, 1, _COLUMNS))
    width = (stop - start) / columns
    low, high = np.full((2, count, columns), np.nan)
    longest = max(segment.duration for segment in recording.segments)
    window = max(2, int(min(_WINDOW_SECONDS, longest) * sfreq))
    frequencies = np.arange(window // 2 + 1, dtype=np.float64) * (sfreq / window)
    total, windows = np.zeros((count, len(frequencies))), np.zeros((count, 1))
    for time, values in _parts(tree, recording, block, start, stop):
        if values.shape[1] >= window:
            known = np.where(np.isfinite(values), values, np.nan)
            density = spectrogram(known, sfreq, "hann", window, window // 2)[2]
            total += np.nansum(density, axis=-1)
            windows += np.isfinite(density[:, :1]).sum(axis=-1)
        times = time + (np.arange(values.shape[1]) + 0.5) / sfreq
        places = np.clip((times - start) // width, 0, columns - 1).astype(int)
        places, firsts = np.unique(places, return_index=True)
        values = _without_drift(values, sfreq)
        low[:, places] = np.fmin(low[:, places], np.fmin.reduceat(values, firsts, axis=1))
        high[:, places] = np.fmax(high[:, places], np.fmax.reduceat(values, firsts, axis=1))
    traces = Traces(start + width * (np.arange(columns) + 0.5), low, high)
    return traces, Spectrum(frequencies, total / np.where(windows, windows, np.nan))


def _parts(
    tree: ZarrTree, recording: StoredRecording, block: Block, start: float, stop: float
) -> Iterator[tuple[float, Floats]]:
    """Yield stretches without a gap, each with the time of its first sample."""
    sfreq, starts = block.sfreq, np.array([segment.start for segment in recording.segments])
    bounds = segment_bounds(recording.segments, sfreq)

    def sample_at(time: float) -> int:
        k = max(0, int(np.searchsorted(starts, time, "right")) - 1)
        return int(np.clip(bounds[k] + round((time - starts[k]) * sfreq), *bounds[k : k + 2]))

    first, last = sample_at(start), sample_at(stop)
    reads = -(-(last - first) * len(block.rows) // _VALUES_AT_ONCE)
    for left, right in itertools.pairwise(np.linspace(first, last, reads + 1).astype(int).tolist()):
        part = replace(block, starts=np.array([left]), length=right - left)
        values = read_stretch(tree, [part]).measured(part)[:, 0]
        for a, b in itertools.pairwise(np.unique(np.clip(bounds, left, right))):
            k = np.searchsorted(bounds, a, "right") - 1
            yield starts[k] + (a - bounds[k]) / sfreq, values[:, a - left : b - left]


def _without_drift(values: Floats, sfreq: float) -> Floats:
    known = np.isfinite(values)
    centred = np.where(known, values, np.nan)
    centred = np.nan_to_num(centred - mean(centred, 1)[:, None])
    if values.shape[1] > 2 and sfreq > 4 * LOW:
        centred = fft_filter(centred, sfreq, LOW, None, None)
    return np.where(known, centred, np.nan)
