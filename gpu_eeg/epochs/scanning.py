"""Go through a recording's samples, and measure what the artefact detectors judge by."""

import itertools
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.analyses.common.montage import AS_RECORDED, Montage
from gpu_eeg.epochs.blocks import Block, channel_blocks
from gpu_eeg.epochs.channels import measurable_channels, stored_channels
from gpu_eeg.epochs.pieces import Piece, core_times, read_pieces, recorded_block, sample_pieces
from gpu_eeg.measures.artefacts import blinks
from gpu_eeg.measures.artefacts.bad_channels import find_bad_channels
from gpu_eeg.measures.artefacts.bands import BLINK, BROAD, RATE, Floats, Spectrum, by_second
from gpu_eeg.measures.artefacts.scores import Scores, join_scores, live_seconds, score
from gpu_eeg.readers.channels import EARS
from gpu_eeg.store.recordings import StoredRecording
from gpu_eeg.store.tree import ZarrTree

# The detectors assume EEG, which a channel of unknown kind may be.
_SCANNED_KINDS = ("eeg", "bad", "reference", "misc")
_LOWEST_RATE = 20
_BAD_CHANNEL_SECONDS = 240


class Forehead(NamedTuple):
    """The peaks that may be blinks, in the recorded signal. Each array has one entry a peak."""

    seconds: NDArray[np.intp]
    """The scanned second that it lies in, counted from 0."""
    times: NDArray[np.float64]
    widths: NDArray[np.float64]
    heights: Floats
    amplitude: Floats
    """Not of a peak, but of each second."""


class Scan(NamedTuple):
    """Consecutive pieces of a recording. Channels are in the order of `channels`."""

    channels: list[str]
    edges: NDArray[np.float64]
    """(2, second): when each starts and ends."""
    scores: Scores
    forehead: Forehead
    shares: Floats
    """(channel, peak): how much of each peak the measured channel holds."""


class BadChannels(NamedTuple):
    dead: list[str]
    """Mostly flat or missing. Their epochs have those quality flags, and need no mark."""
    noisy: list[str]


def scanned_blocks(
    recording: StoredRecording, channels: Collection[str], montage: Montage
) -> list[Block]:
    names = {
        info.name
        for info in measurable_channels(recording, montage)
        if info.name in channels and info.kind in _SCANNED_KINDS and info.sfreq >= _LOWEST_RATE
    }
    return channel_blocks(recording, names, montage)


def blink_sites(recording: StoredRecording, bad: Collection[str]) -> list[Block]:
    """Return the good channels at the forehead, and some behind it, as far as there are any."""
    good = [
        info.name
        for info in stored_channels(recording)
        if info.kind == "eeg" and info.name not in bad and info.sfreq >= _LOWEST_RATE
    ]
    forehead, behind = blinks.choose_sites(good)
    return [recorded_block(recording, names) for names in (forehead, behind) if forehead and names]


def scan(
    tree: ZarrTree,
    recording: StoredRecording,
    pieces: Sequence[Piece],
    blocks: Sequence[Block],
    sites: Sequence[Block],
) -> Scan:
    """Score the channels of `blocks`, and look for blinks at the `sites` of `blink_sites`."""
    channels, parts = [name for block in blocks for name in block.channels], []
    read = read_pieces(tree, recording, pieces, [*blocks, *sites])
    for piece, samples in zip(pieces, read, strict=True):
        scored = [score(values, piece.seconds) for values in samples[: len(blocks)]]
        scores = Scores(*np.concatenate([found for found, _ in scored], axis=1)[..., piece.core])
        forehead, trace, places = look_at_forehead(recording, piece, sites, samples[len(blocks) :])
        shares = blinks.shares(np.concatenate([broad for _, broad in scored]), trace, places)
        times = core_times(recording, piece)
        parts.append(Scan(channels, np.stack([times[:-1], times[1:]]), scores, forehead, shares))
    return join_scans(parts)


def look_at_forehead(
    recording: StoredRecording,
    piece: Piece,
    sites: Sequence[Block],
    samples: Sequence[NDArray[np.float64]],
) -> tuple[Forehead, Floats, NDArray[np.intp]]:
    """Find the peaks in a piece's core. Also return the forehead's signal, and their places."""
    if not sites:
        nothing, places = np.empty(0), np.empty(0, np.intp)
        silence = np.zeros(piece.seconds * RATE, np.float32)
        return Forehead(places, nothing, nothing, silence[:0], silence[piece.core]), silence, places
    means = [values.mean(axis=0, keepdims=True) for values in samples]
    trace, *others = (Spectrum.of(mean, piece.seconds).signal(BLINK)[0] for mean in means)
    behind = others[0] if others else None
    references = {name.partition("-")[2] for site in sites for name in site.channels}
    peaks = blinks.find_peaks(trace, behind, len(sites) == 2 and references <= {"", *EARS})
    seconds = peaks.places // RATE
    places, widths, heights = (
        v[(seconds >= piece.core.start) & (seconds < piece.core.stop)] for v in peaks
    )
    amplitude = np.ptp(by_second(trace), axis=-1)
    amplitude[~live_seconds(means[0], piece.seconds)[0]] = np.nan
    times = recording.segments[piece.segment].start + piece.offset + places / RATE
    found = Forehead(
        places // RATE - piece.core.start, times, widths, heights, amplitude[piece.core]
    )
    return found, trace, places


def join_foreheads(parts: Sequence[Forehead]) -> Forehead:
    firsts = np.cumsum([0, *(len(part.amplitude) for part in parts)])
    shifted = [
        p._replace(seconds=p.seconds + first) for p, first in zip(parts, firsts, strict=False)
    ]
    return Forehead(*map(np.concatenate, zip(*shifted, strict=True)))


def join_scans(parts: Sequence[Scan]) -> Scan:
    return Scan(
        parts[0].channels,
        np.concatenate([part.edges for part in parts], axis=1),
        join_scores([part.scores for part in parts]),
        join_foreheads([part.forehead for part in parts]),
        np.concatenate([part.shares for part in parts], axis=1),
    )


def detect_bad_channels(tree: ZarrTree, recording: StoredRecording, factor: float) -> BadChannels:
    """Judge all EEG channels as they were recorded, on a sample from the whole recording."""
    eeg = {info.name for info in stored_channels(recording) if info.kind == "eeg"}
    blocks, pieces = (
        scanned_blocks(recording, eeg, AS_RECORDED),
        sample_pieces(recording, _BAD_CHANNEL_SECONDS),
    )
    if not blocks:
        return BadChannels([], [])
    signals, live = [], []
    for piece, samples in zip(pieces, read_pieces(tree, recording, pieces, blocks), strict=True):
        broad = np.concatenate([Spectrum.of(one, piece.seconds).signal(BROAD) for one in samples])
        signals.append(broad[:, piece.core.start * RATE : piece.core.stop * RATE])
        live.append(
            np.concatenate([live_seconds(s, piece.seconds) for s in samples])[:, piece.core]
        )
    found = find_bad_channels(np.hstack(signals), np.hstack(live), factor)
    names = [name for block in blocks for name in block.channels]
    return BadChannels(*(list(itertools.compress(names, mask)) for mask in found))
