"""Cut a stored recording into blocks of epochs, each the input of one task."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.analyses.parameters import Cutting
from gpu_eeg.measures.filtering import fft_filter, resample
from gpu_eeg.measures.quality import Quality, assess, is_implausible, typical_amplitude
from gpu_eeg.measures.series import Series
from gpu_eeg.store.nodes import Nodes
from gpu_eeg.store.recordings import StoredRecording, group_path, read_samples, segment_bounds

# Enough that a task outweighs its scheduling, and little enough that one recording is spread.
# It is a chunk's size, since a smaller block would decompress all of the chunk too.
BLOCK_SAMPLES = 2**20
# A duration is a sum of floats, and may fall a hair short of a whole number of epochs.
_SLACK = 1e-9
_RESULT_BYTES = 2000


@dataclass(frozen=True)
class Block:
    """Some epochs of some channels of one rate."""

    recording: str
    group: str
    sfreq: float
    indices: tuple[int, ...]
    """Of the channels, in their stored array."""
    channels: tuple[str, ...]
    first_epoch: int
    starts: NDArray[np.int64]
    """Each epoch's first sample."""
    pool: str | None
    """The name of the one result, where the channels are measured together."""

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.pool,) if self.pool else self.channels


@dataclass(frozen=True)
class Cells:
    """A block's flags, and what has been made so far of the epochs that can be measured."""

    block: Block
    quality: NDArray[np.uint8]
    """(column, epoch)."""
    measured: NDArray[np.bool_]
    """(column, epoch): the cells that `content` has a row for, in this order."""
    content: object
    known: dict[str, object] = field(default_factory=dict)
    """Stored results that the first step may reuse."""

    def __sizeof__(self) -> int:
        """Dask weighs by this whether to move a task or its input."""
        if isinstance(self.content, Series):
            return self.content.values.nbytes
        return _RESULT_BYTES * self.measured.size


def _epochs_by_segment(recording: StoredRecording, cutting: Cutting) -> list[int]:
    whole = [math.floor(s.duration / cutting.epoch_seconds + _SLACK) for s in recording.segments]
    ends = np.minimum(np.cumsum(whole), cutting.max_epochs or sum(whole))
    return np.diff(ends, prepend=0).tolist()


def count_epochs(recording: StoredRecording, cutting: Cutting) -> int:
    """Epochs start anew at each segment, so none spans a gap. A remainder is left out."""
    return sum(_epochs_by_segment(recording, cutting))


def epoch_times(recording: StoredRecording, cutting: Cutting) -> NDArray[np.float64]:
    """When each epoch starts."""
    counts = zip(recording.segments, _epochs_by_segment(recording, cutting), strict=True)
    return np.concatenate([s.start + cutting.epoch_seconds * np.arange(n) for s, n in counts])


def _first_samples(recording: StoredRecording, cutting: Cutting, sfreq: float) -> NDArray[np.int64]:
    bounds = itertools.pairwise(segment_bounds(recording.segments, sfreq))
    samples = cutting.epoch_seconds * sfreq
    starts = [
        # Each start is rounded on its own, so that epochs keep time over a whole night.
        np.minimum(first + np.rint(np.arange(count) * samples), end - round(samples))
        for (first, end), count in zip(bounds, _epochs_by_segment(recording, cutting), strict=True)
    ]
    return np.concatenate(starts).astype(np.int64)


def cut_blocks(
    recording: StoredRecording,
    channels: Sequence[str],
    cutting: Cutting,
    pool: str | None = None,
    weight: int = 1,
) -> Iterator[Block]:
    """Cover every epoch of `channels` once, in blocks that are `weight` times smaller than usual.

    A block reads from one row of chunks, unless it is a `pool`, which needs all its channels.
    """
    wanted = set(channels)
    for signals in recording.signals:
        chosen = np.flatnonzero([name in wanted for name in signals.channels])
        if not chosen.size:
            continue
        starts = _first_samples(recording, cutting, signals.sfreq)
        most = max(1, BLOCK_SAMPLES // weight // round(cutting.epoch_seconds * signals.sfreq))
        chunk_rows = chosen // signals.chunk_channels
        rows = [chosen[chunk_rows == number] for number in np.unique(chunk_rows)]
        groups = [part for row in rows for part in np.array_split(row, math.ceil(len(row) / most))]
        for indices in [chosen] if pool else groups:
            pieces = math.ceil(len(starts) / max(1, most // len(indices)))
            for epochs in np.array_split(np.arange(len(starts)), pieces):
                yield Block(
                    recording.name,
                    signals.group,
                    signals.sfreq,
                    tuple(indices.tolist()),
                    tuple(signals.channels[index] for index in indices),
                    int(epochs[0]),
                    starts[epochs],
                    pool,
                )


def read_block(nodes: Nodes, block: Block, cutting: Cutting, backend: str) -> Cells:
    """Read, flag and filter. Each epoch is filtered alone, so no result depends on its block."""
    length = round(cutting.epoch_seconds * block.sfreq)
    first, stop = int(block.starts[0]), int(block.starts[-1]) + length
    samples = read_samples(nodes, block.recording, block.group, block.indices, first, stop)
    windows = np.lib.stride_tricks.sliding_window_view(samples, length, axis=-1)
    epochs = windows[:, block.starts - first]
    quality = assess(epochs.reshape(-1, length), block.sfreq).reshape(epochs.shape[:2])
    units = nodes.values(f"{group_path(block.recording, block.group)}/unit")[list(block.indices)]
    amplitudes = typical_amplitude(epochs.reshape(-1, length), block.sfreq).reshape(quality.shape)
    quality[is_implausible(amplitudes) & (units == "uV")[:, None]] |= Quality.IMPLAUSIBLE.value
    if block.pool:
        quality = np.bitwise_or.reduce(quality, keepdims=True)
        epochs = epochs.swapaxes(0, 1)[None]
    measured = is_measurable(quality, cutting)
    series = prepare_series(epochs[measured], block.sfreq, cutting, backend)
    return Cells(block, quality, measured, series)


def is_measurable(quality: NDArray[np.uint8], cutting: Cutting) -> NDArray[np.bool_]:
    # Most measures do not depend on the scale, so a doubtful one only makes a cell suspect.
    tolerated = Quality.IMPLAUSIBLE
    if cutting.measure_flagged:
        tolerated |= Quality.CLIPPED | Quality.PADDED
    return quality | tolerated.value == tolerated.value


def prepare_series(
    epochs: NDArray[np.float64], sfreq: float, cutting: Cutting, backend: str
) -> Series:
    if cutting.resample:
        epochs = resample(epochs, round(cutting.epoch_seconds * cutting.resample))
    if cutting.filter and len(epochs):
        epochs = fft_filter(epochs, cutting.rate(sfreq), **dict(cutting.filter))
    return Series(epochs, backend)
