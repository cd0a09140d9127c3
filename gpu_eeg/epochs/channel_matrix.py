"""Fit the one matrix that takes a recording's channels to those of a montage."""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.analyses.common.artefacts import Thresholds, is_bad_mark
from gpu_eeg.analyses.common.montage import Montage
from gpu_eeg.epochs.channels import stored_channels
from gpu_eeg.epochs.montages import FEWEST_FOR_AVERAGE, FEWEST_FOR_ICA, check_count, derive
from gpu_eeg.epochs.pieces import core_times, read_pieces, recorded_block, sample_pieces
from gpu_eeg.epochs.scanning import (
    blink_sites,
    detect_bad_channels,
    join_foreheads,
    look_at_forehead,
)
from gpu_eeg.errors import RecordingError
from gpu_eeg.measures.artefacts import detectors
from gpu_eeg.measures.artefacts.bands import BLINK, RATE, STEADY, Spectrum, by_second
from gpu_eeg.measures.artefacts.ica import blink_filter
from gpu_eeg.measures.artefacts.scores import live_seconds
from gpu_eeg.phrases import abbreviate
from gpu_eeg.store.artefacts.marks import ChannelMatrix
from gpu_eeg.store.recordings import StoredRecording
from gpu_eeg.store.tree import Metadata, ZarrTree

# The matrix shapes every measure, so the thresholds that a user sets must not reach it.
_FIXED = Thresholds()
_ICA_SECONDS, _FEWEST_ICA_SECONDS = 900, 10


def fit_matrix(
    tree: ZarrTree, recording: StoredRecording, montage: Montage
) -> tuple[ChannelMatrix, Metadata]:
    """Remove blinks first, and then subtract. Also return what the fit found."""
    infos = stored_channels(recording)
    derivation = derive(infos, montage)
    first, *_ = next(iter(derivation.electrodes.values()))
    (signals,) = (signals for signals in recording.signals if first in signals.channels)
    rows = {name: row for row, name in enumerate(signals.channels)}
    assert _FIXED.bad_channel
    bad = [info.name for info in infos if info.kind == "bad"]
    if derivation.shared:
        bad += itertools.chain(*detect_bad_channels(tree, recording, _FIXED.bad_channel))
    facts: Metadata = {"recorded": signals.channels, "bad_channels": bad}

    cleaned = np.eye(len(rows))
    if montage.remove_blinks:
        good = [info.name for info in infos if info.kind == "eeg" and info.name not in bad]
        check_count(good, FEWEST_FOR_ICA, "Removing blinks")
        places = np.ix_(*[[rows[name] for name in good]] * 2)
        cleaned[places], found = _fit_blinks(tree, recording, good, bad)
        facts |= found
    reference = np.zeros(len(rows))
    if derivation.reference:
        facts["reference"] = used = [name for name in derivation.reference if name not in bad]
        if montage.reference == "average":
            check_count(used, FEWEST_FOR_AVERAGE, "An average reference")
        elif not used:
            raise RecordingError(
                f"The reference {abbreviate(derivation.reference)} is a bad channel in this "
                "recording. Name another, or use --reference average."
            )
        reference = cleaned[[rows[name] for name in used]].mean(axis=0)

    def weights(name: str) -> NDArray[np.float64]:
        if name not in derivation.electrodes:
            return cleaned[rows[name]]
        own, *other = (cleaned[rows[end]] for end in derivation.electrodes[name])
        return own - (other[0] if other else reference)

    channels = [info.name for info in derivation.channels if info.sfreq == signals.sfreq]
    return ChannelMatrix(np.array([weights(name) for name in channels]), channels), facts


def _fit_blinks(
    tree: ZarrTree, recording: StoredRecording, good: Sequence[str], bad: Sequence[str]
) -> tuple[NDArray[np.float64], Metadata]:
    """Fit on a sample of the recording, without the seconds that the user marked as bad."""
    eog = [info.name for info in stored_channels(recording) if info.kind == "eog"]
    sites = blink_sites(recording, bad)
    if not (eog or sites):
        raise RecordingError(
            "Removing blinks needs an EOG channel or a frontal one, such as Fp1, and the recording "
            f"has {abbreviate(good, 12)}. Analyse it without --remove-blinks."
        )
    eyes = recorded_block(recording, eog) if eog else sites[0]
    pieces = sample_pieces(recording, _ICA_SECONDS)
    read = read_pieces(tree, recording, pieces, [recorded_block(recording, good), eyes, *sites])
    eeg, traces, usable, foreheads, places = [], [], [], [], []
    for piece, (own, ocular, *at_sites) in zip(pieces, read, strict=True):
        eeg.append(by_second(Spectrum.of(own, piece.seconds).signal(STEADY))[:, piece.core])
        traces.append(by_second(Spectrum.of(ocular, piece.seconds).signal(BLINK))[:, piece.core])
        is_live = live_seconds(own, piece.seconds)[:, piece.core].all(axis=0)
        usable.append(is_live & ~_is_annotated(recording, core_times(recording, piece)))
        forehead, _, found = look_at_forehead(recording, piece, sites, at_sites)
        foreheads.append(forehead)
        places.append(found % RATE)
    kept = np.concatenate(usable)
    if kept.sum() < _FEWEST_ICA_SECONDS:
        raise RecordingError(
            f"Removing blinks needs at least {_FEWEST_ICA_SECONDS} s that are not marked as bad, "
            f"flat or missing, and the recording has {kept.sum()}. Analyse it without "
            "--remove-blinks."
        )
    blinks = None
    if not eog:
        assert _FIXED.blink
        seconds, _, _, heights, amplitude = join_foreheads(foreheads)
        counted = detectors.is_blink(heights, seconds, amplitude, _FIXED.blink) & kept[seconds]
        blinks = ((np.cumsum(kept) - 1)[seconds] * RATE + np.concatenate(places))[counted]
    signals = (np.hstack(parts)[:, kept].reshape(len(parts[0]), -1) for parts in (eeg, traces))
    matrix, count = blink_filter(next(signals), next(signals), blinks)
    return matrix, {"eye_channels": list(eyes.channels), "removed_components": count}


def _is_annotated(recording: StoredRecording, edges: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Whether each second overlaps a mark of the user's. Marked blinks are what the fit needs."""
    marked = np.zeros(len(edges) - 1, bool)
    for event in filter(is_bad_mark, recording.events):
        if "blink" not in event.description.casefold():
            marked |= (edges[1:] > event.onset) & (edges[:-1] <= event.onset + event.duration)
    return marked
