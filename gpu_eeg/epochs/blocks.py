"""Some epochs of some channels of a stored recording. Nothing here reads a sample."""

import itertools
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.analyses.common.montage import AS_RECORDED, Montage
from gpu_eeg.analyses.common.parameters import EpochParameters
from gpu_eeg.epochs.channels import stored_channels
from gpu_eeg.epochs.montages import derive
from gpu_eeg.epochs.timing import first_samples
from gpu_eeg.store.recordings import StoredRecording


@dataclass(frozen=True)
class Block:
    """Some epochs of some channels that have one sampling rate."""

    recording: str
    group: str
    sfreq: float
    electrodes: tuple[tuple[int, ...], ...]
    """Each channel's own row in the stored array, or the two rows of a bipolar pair."""
    channels: tuple[str, ...]
    starts: NDArray[np.int64]
    """Each epoch's first sample."""
    length: int
    """The samples in an epoch."""
    first_epoch: int = 0
    pool: str | None = None
    """If the channels are measured together, the name of their one result."""
    montage: Montage = AS_RECORDED
    shared: tuple[int, ...] = ()
    """The rows that the montage may mix into every channel, such as those of its reference."""

    @property
    def rows(self) -> set[int]:
        """The stored rows that the channels are made from."""
        return {*self.shared, *itertools.chain(*self.electrodes)}

    @property
    def columns(self) -> tuple[str, ...]:
        """The names that the results are stored under."""
        return (self.pool,) if self.pool else self.channels

    @property
    def epochs(self) -> range:
        return range(self.first_epoch, self.first_epoch + len(self.starts))

    @property
    def series_count(self) -> int:
        return len(self.channels) * len(self.starts)

    def take_epochs(self, start: int, stop: int) -> "Block":
        """Keep the epochs from `start` to `stop`, counted within this block."""
        return replace(self, starts=self.starts[start:stop], first_epoch=self.first_epoch + start)

    def take_channels(self, names: Collection[str]) -> "Block":
        kept = [k for k, name in enumerate(self.channels) if name in names]
        electrodes = tuple(self.electrodes[k] for k in kept)
        return replace(self, electrodes=electrodes, channels=tuple(self.channels[k] for k in kept))

    def split(self, most_series: int) -> Iterator["Block"]:
        """Cover this block once with smaller ones. Channels that are pooled stay together."""
        width = len(self.channels) if self.pool else min(most_series, len(self.channels))
        epochs = max(1, most_series // width)
        for first in range(0, len(self.channels), width):
            narrow = self.take_channels(set(self.channels[first : first + width]))
            for start in range(0, len(self.starts), epochs):
                yield narrow.take_epochs(start, start + epochs)


def channel_blocks(
    recording: StoredRecording, channels: Collection[str], montage: Montage
) -> list[Block]:
    """Return `channels` of a montage as one block for each sampling rate, with no epochs yet."""
    derivation, blocks = derive(stored_channels(recording), montage), []
    for signals in recording.signals:
        rows = {name: row for row, name in enumerate(signals.channels)}
        own = {
            info.name: tuple(rows[n] for n in derivation.electrodes.get(info.name, [info.name]))
            for info in derivation.channels
            if info.sfreq == signals.sfreq and info.name in channels
        }
        block = Block(
            recording.name,
            signals.group,
            signals.sfreq,
            tuple(own.values()),
            tuple(own),
            np.empty(0, np.int64),
            0,
        )
        if not derivation.electrodes.keys().isdisjoint(own):
            block = replace(
                block, montage=montage, shared=tuple(map(rows.__getitem__, derivation.shared))
            )
        blocks += [block] if own else []
    return blocks


def whole_blocks(
    recording: StoredRecording, channels: Collection[str], epoching: EpochParameters
) -> list[Block]:
    """Return all epochs of `channels`, as one block for each sampling rate."""
    return [
        replace(
            block,
            starts=first_samples(recording, epoching, block.sfreq),
            length=round(epoching.epoch_seconds * block.sfreq),
            pool=epoching.pool,
        )
        for block in channel_blocks(recording, set(channels), epoching.montage)
    ]
