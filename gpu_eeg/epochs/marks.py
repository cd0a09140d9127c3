"""Make a recording's artefact marks, and find the epochs that they overlap."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpu_eeg.analyses.common.artefacts import Thresholds, is_bad_mark
from gpu_eeg.analyses.common.montage import Montage
from gpu_eeg.epochs.channels import stored_channels
from gpu_eeg.epochs.montages import derive
from gpu_eeg.epochs.scanning import Scan
from gpu_eeg.measures.artefacts import detectors
from gpu_eeg.measures.artefacts.detectors import Reason
from gpu_eeg.store.artefacts.marks import Marks
from gpu_eeg.store.recordings import StoredRecording

EVERY_CHANNEL = ""
# A mark that only touches an epoch does not overlap it.
_SLACK = 1e-6


def make_marks(
    recording: StoredRecording,
    montage: Montage,
    thresholds: Thresholds,
    scan: Scan | None,
    bad: Collection[str],
) -> Marks:
    """Join the user's marks, those of the recorded channels that are `bad`, and the detectors'."""
    tables = [_table([], [], [], Reason.ANNOTATED)]
    if thresholds.annotated:
        own = [event for event in recording.events if is_bad_mark(event)]
        onsets, durations = [e.onset for e in own], [e.duration for e in own]
        tables.append(_table([EVERY_CHANNEL] * len(own), onsets, durations, Reason.ANNOTATED))
        bad = {*bad, *(info.name for info in stored_channels(recording) if info.kind == "bad")}
    derivation = derive(stored_channels(recording), montage)
    names = [
        info.name
        for info in derivation.channels
        if any(name in bad for name in derivation.electrodes.get(info.name, [info.name]))
    ]
    first, last = recording.segments[0], recording.segments[-1]
    whole = last.start + last.duration - first.start
    tables.append(
        _table(names, [first.start] * len(names), [whole] * len(names), Reason.BAD_CHANNEL)
    )
    tables += _detect(scan, thresholds) if scan else ()
    return Marks(*map(np.concatenate, zip(*tables, strict=True)))


def _table(channels: ArrayLike, onsets: ArrayLike, durations: ArrayLike, reason: Reason) -> Marks:
    starts, lengths = np.asarray(onsets, np.float64), np.asarray(durations, np.float64)
    return Marks(np.asarray(channels, str), starts, lengths, np.full(len(starts), reason, np.uint8))


def _detect(scan: Scan, thresholds: Thresholds) -> Iterator[Marks]:
    extreme = np.zeros(scan.scores.amplitude.shape, bool)
    if thresholds.amplitude:
        extreme |= detectors.is_extreme(scan.scores, thresholds.amplitude)
    if thresholds.jump:
        extreme |= detectors.is_jump(scan.scores, thresholds.jump)
    yield _runs(scan, extreme, Reason.AMPLITUDE)
    if thresholds.muscle:
        yield _runs(scan, detectors.is_muscle(scan.scores, thresholds.muscle), Reason.MUSCLE)
    if thresholds.blink:
        seconds, times, widths, heights, amplitude = scan.forehead
        blinks = np.flatnonzero(detectors.is_blink(heights, seconds, amplitude, thresholds.blink))
        rows, reached = np.nonzero(
            detectors.is_reached(scan.scores, heights[blinks], scan.shares[:, blinks])
        )
        peaks, halves = times[blinks[reached]], widths[blinks[reached]]
        yield _table(np.array(scan.channels)[rows], peaks - halves, 2 * halves, Reason.BLINK)


def _runs(scan: Scan, is_marked: NDArray[np.bool_], reason: Reason) -> Marks:
    """Join each channel's consecutive seconds into one mark."""
    rows, changes = np.nonzero(np.diff(is_marked, prepend=False, append=False))
    onsets, ends = scan.edges[0, changes[::2]], scan.edges[1, changes[1::2] - 1]
    return _table(np.array(scan.channels)[rows[::2]], onsets, ends - onsets, reason)


def overlapping(
    marks: Marks, channels: Sequence[str], times: NDArray[np.float64], seconds: float
) -> NDArray[np.uint8]:
    """Return (channel, epoch): the reasons of the marks that overlap epochs starting at `times`."""
    # A mark with no duration belongs to the epochs that hold its moment.
    ends = marks.onsets + np.maximum(marks.durations, 2 * _SLACK)
    firsts = np.searchsorted(times, marks.onsets - seconds + _SLACK)
    stops = np.searchsorted(times, ends - _SLACK)
    names, places = np.unique(marks.channels.tolist(), return_inverse=True)
    found = np.zeros((len(names), len(times)), np.uint8)
    for reason in np.unique(marks.reasons):
        own, changes = marks.reasons == reason, np.zeros((len(names), len(times) + 1), np.int32)
        np.add.at(changes, (places[own], firsts[own]), 1)
        np.add.at(changes, (places[own], stops[own]), -1)
        found[changes.cumsum(axis=1)[:, :-1] > 0] |= reason
    rows, nothing = dict(zip(names.tolist(), found, strict=True)), np.zeros(len(times), np.uint8)
    return np.array([rows.get(name, nothing) for name in channels]) | rows.get(
        EVERY_CHANNEL, nothing
    )
