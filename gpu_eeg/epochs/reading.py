"""From stored samples to the series that are measured: read, cut, mix, flag and filter.

Every analysis, the trials and the report's examples get their epochs here.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gpu_eeg.analyses.common.montage import Montage
from gpu_eeg.analyses.common.parameters import EpochParameters
from gpu_eeg.epochs.blocks import Block, channel_blocks
from gpu_eeg.measures.preprocessing.filtering import fft_filter, resample
from gpu_eeg.measures.preprocessing.quality_flags import (
    Quality,
    assess,
    is_implausible,
    typical_amplitude,
)
from gpu_eeg.measures.series import Series
from gpu_eeg.store.artefacts.marks import ChannelMatrix, read_matrix
from gpu_eeg.store.recordings import group_path, read_recording, read_samples
from gpu_eeg.store.tree import ZarrTree

# This many samples of each channel stay in the processor's cache while they are mixed.
_MIXED_AT_ONCE = 1024


class Stretch(NamedTuple):
    """Consecutive samples of some channels that have one sampling rate, as they were recorded."""

    samples: NDArray[np.float64]
    """(channel, time)."""
    rows: list[int]
    """The channels' rows in their stored array, in rising order."""
    first_sample: int
    is_in_microvolts: NDArray[np.bool_]
    matrices: Mapping[Montage, ChannelMatrix]

    def recorded(self, rows: Sequence[int], starts: Sequence[int], length: int) -> NDArray[Any]:
        """Cut (channel, piece, time) out of some stored rows."""
        windows = sliding_window_view(self.samples, length, axis=-1)
        return windows[
            np.ix_(np.searchsorted(self.rows, rows), np.subtract(starts, self.first_sample))
        ]

    def measured(self, block: Block) -> NDArray[np.float64]:
        """Cut a block's (channel, epoch, time), in its montage."""
        if block.montage.is_as_recorded:
            return self.recorded(
                [own for (own,) in block.electrodes], block.starts.tolist(), block.length
            )
        from scipy import sparse

        matrix = self.matrices[block.montage]
        wanted = [matrix.channels.index(name) for name in block.channels]
        # A sparse product adds its terms in one order whatever the shapes, which BLAS does not.
        # It also keeps a missing sample out of the channels that give it no weight.
        weights = sparse.csr_array(matrix.weights[np.ix_(wanted, self.rows)])
        epochs = np.empty((len(wanted), len(block.starts), block.length))
        for epoch, start in enumerate((block.starts - self.first_sample).tolist()):
            for first in range(0, block.length, _MIXED_AT_ONCE):
                stop = min(first + _MIXED_AT_ONCE, block.length)
                epochs[:, epoch, first:stop] = (
                    weights @ self.samples[:, start + first : start + stop]
                )
        return epochs


class Epochs(NamedTuple):
    """A block's flags, and those of its epochs that can be measured."""

    quality: NDArray[np.uint8]
    """(column, epoch)."""
    measured: NDArray[np.bool_]
    """(column, epoch): the cells that `series` has a row for, in this order."""
    series: Series


def read_stretch(tree: ZarrTree, blocks: Sequence[Block]) -> Stretch:
    """Read at once all that `blocks` cover. They belong to one recording, and have one rate."""
    recording, group = blocks[0].recording, blocks[0].group
    rows = sorted(set().union(*(block.rows for block in blocks)))
    first = min(int(block.starts.min()) for block in blocks)
    stop = max(int(block.starts.max()) + block.length for block in blocks)
    samples = read_samples(tree, recording, group, rows, first, stop)
    units = tree.values(f"{group_path(recording, group)}/unit")[rows]
    montages = {block.montage for block in blocks if not block.montage.is_as_recorded}
    matrices = {montage: read_matrix(tree, recording, montage.suffix) for montage in montages}
    return Stretch(samples, rows, first, units == "uV", matrices)


def read_units(tree: ZarrTree, name: str, channels: Sequence[str], montage: Montage) -> list[str]:
    """Return the unit of each channel of a montage. It is empty if the file gave none."""
    units = {}
    for block in channel_blocks(read_recording(tree, name), channels, montage):
        stored = tree.values(f"{group_path(name, block.group)}/unit")
        for channel, (own, *_) in zip(block.channels, block.electrodes, strict=True):
            units[channel] = str(stored[own])
    return [units[channel] for channel in channels]


def cut_epochs(stretch: Stretch, block: Block, epoching: EpochParameters, backend: str) -> Epochs:
    """Each epoch is flagged and filtered alone, so no result depends on its block."""
    epochs = stretch.measured(block)
    own = [electrodes[0] for electrodes in block.electrodes]
    quality = _flag(
        epochs, block.sfreq, stretch.is_in_microvolts[np.searchsorted(stretch.rows, own)]
    )
    if not block.montage.is_as_recorded:
        quality |= _flags_as_recorded(stretch, block)
    if block.pool:
        quality = np.bitwise_or.reduce(quality, keepdims=True)
        epochs = epochs.swapaxes(0, 1)[None]
    measured = _is_measurable(quality, epoching)
    values = _preprocess(epochs[measured], block.sfreq, epoching)
    return Epochs(quality, measured, Series(values, backend))


def read_epochs(tree: ZarrTree, block: Block, epoching: EpochParameters, backend: str) -> Epochs:
    """Read and cut a block that shares its samples with no other."""
    return cut_epochs(read_stretch(tree, [block]), block, epoching, backend)


def _flag(
    epochs: NDArray[np.float64], sfreq: float, is_in_microvolts: NDArray[np.bool_]
) -> NDArray[np.uint8]:
    rows = epochs.reshape(-1, epochs.shape[-1])
    quality = assess(rows, sfreq).reshape(epochs.shape[:2])
    amplitudes = typical_amplitude(rows, sfreq).reshape(quality.shape)
    quality[is_implausible(amplitudes) & is_in_microvolts[:, None]] |= Quality.IMPLAUSIBLE.value
    return quality


def _flags_as_recorded(stretch: Stretch, block: Block) -> NDArray[np.uint8]:
    """A montage would hide that an electrode was clipped, or held still."""
    rows = sorted(set().union(*block.electrodes))
    recorded = stretch.recorded(rows, block.starts.tolist(), block.length)
    flags = assess(recorded.reshape(-1, block.length), block.sfreq).reshape(len(rows), -1)
    return np.array(
        [np.bitwise_or.reduce(flags[np.searchsorted(rows, own)]) for own in block.electrodes]
    )


def _is_measurable(quality: NDArray[np.uint8], epoching: EpochParameters) -> NDArray[np.bool_]:
    # Most measures do not depend on the scale, so a doubtful one only makes a cell suspect.
    tolerated = Quality.IMPLAUSIBLE
    if epoching.measure_flagged:
        tolerated |= Quality.CLIPPED | Quality.PADDED
    return quality | tolerated.value == tolerated.value


def _preprocess(
    epochs: NDArray[np.float64], sfreq: float, epoching: EpochParameters
) -> NDArray[np.float64]:
    if epoching.resample:
        epochs = resample(epochs, round(epoching.epoch_seconds * epoching.resample))
    if epoching.filter and len(epochs):
        epochs = fft_filter(epochs, epoching.rate(sfreq), **dict(epoching.filter))
    return epochs
