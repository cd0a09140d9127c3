"""Read a recording in short pieces of whole seconds, as the detectors and ICA take it."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.analyses.common.montage import AS_RECORDED
from gpu_eeg.epochs.blocks import Block, channel_blocks
from gpu_eeg.epochs.reading import read_stretch
from gpu_eeg.store.recordings import StoredRecording, segment_bounds
from gpu_eeg.store.tree import ZarrTree

# With its margins a piece lasts 36 s, a length that is quick to transform.
SECONDS, MARGIN = 32, 2
_READ_SAMPLES = 2**22


class Piece(NamedTuple):
    """Some seconds of a segment. The margins around them take up a filter's edge effects."""

    segment: int
    offset: int
    """Where it begins in its segment, with the margin."""
    seconds: int
    """Its length, with the margins. A last second that is not whole is filled by mirroring."""
    core: slice
    """Its seconds without the margins."""


def cut_pieces(recording: StoredRecording) -> list[Piece]:
    pieces = []
    for index, segment in enumerate(recording.segments):
        end = math.ceil(segment.duration - 1e-6)
        for start in range(0, end, SECONDS):
            first, stop = max(0, start - MARGIN), min(end, start + SECONDS)
            core = slice(start - first, stop - first)
            pieces.append(Piece(index, first, min(end, stop + MARGIN) - first, core))
    return pieces


def sample_pieces(recording: StoredRecording, seconds: int) -> list[Piece]:
    """Return pieces at even intervals that last about so long in all, or else every piece."""
    pieces = cut_pieces(recording)
    count = min(len(pieces), math.ceil(seconds * len(pieces) / recording.duration))
    return [pieces[(2 * k + 1) * len(pieces) // (2 * count)] for k in range(count)]


def core_times(recording: StoredRecording, piece: Piece) -> NDArray[np.float64]:
    """Return when each second of the core starts, and then when the last one ends."""
    segment = recording.segments[piece.segment]
    edges = piece.offset + np.arange(piece.core.start, piece.core.stop + 1)
    return segment.start + np.minimum(edges, segment.duration)


def read_pieces(
    tree: ZarrTree,
    recording: StoredRecording,
    pieces: Sequence[Piece],
    blocks: Sequence[Block],
) -> Iterator[list[NDArray[np.float64]]]:
    """Yield for each piece the (channel, time) samples of each block. Neighbours share a read."""
    bounds = {b.sfreq: segment_bounds(recording.segments, b.sfreq).tolist() for b in blocks}

    def place(block: Block, piece: Piece) -> Block:
        first, end = bounds[block.sfreq][piece.segment : piece.segment + 2]
        start = min(first + round(piece.offset * block.sfreq), end - 1)
        length = min(max(1, round(piece.seconds * block.sfreq)), end - start)
        return replace(block, starts=np.array([start]), length=length)

    groups = {b.group: set().union(*(o.rows for o in blocks if o.group == b.group)) for b in blocks}
    per_second = sum(len(groups[s.group]) * s.sfreq for s in recording.signals if s.group in groups)
    for near in _neighbours(recording, pieces, _READ_SAMPLES / per_second):
        placed = [[place(block, piece) for block in blocks] for piece in near]
        stretches = {
            group: read_stretch(tree, [b for row in placed for b in row if b.group == group])
            for group in groups
        }
        for piece, row in zip(near, placed, strict=True):
            yield [_fill(stretches[b.group].measured(b)[:, 0], piece, b.sfreq) for b in row]


def _neighbours(
    recording: StoredRecording, pieces: Sequence[Piece], seconds: float
) -> list[list[Piece]]:
    starts = np.cumsum([0, *(segment.duration for segment in recording.segments)])
    groups: dict[int, list[Piece]] = {}
    for piece in pieces:
        groups.setdefault(int((starts[piece.segment] + piece.offset) / seconds), []).append(piece)
    return list(groups.values())


def _fill(samples: NDArray[np.float64], piece: Piece, sfreq: float) -> NDArray[np.float64]:
    lacking = round(piece.seconds * sfreq) - samples.shape[1]
    return np.pad(samples, ((0, 0), (0, lacking)), "symmetric") if lacking > 0 else samples


def recorded_block(recording: StoredRecording, channels: Collection[str]) -> Block:
    """Return channels as they were recorded. If they differ in rate, only those of the first."""
    return channel_blocks(recording, channels, AS_RECORDED)[0]
