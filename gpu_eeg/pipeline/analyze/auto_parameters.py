"""Settle "auto" parameters: as the study has frozen them, or else on a sample of the cohort."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gpu_eeg.analyses.common.request import Request
from gpu_eeg.console import Console
from gpu_eeg.epochs.blocks import Block, whole_blocks
from gpu_eeg.epochs.reading import read_epochs
from gpu_eeg.epochs.timing import count_epochs, windows
from gpu_eeg.errors import RecordingError, UsageError
from gpu_eeg.pipeline.analyze.superseding import stored_versions
from gpu_eeg.store.recordings import StoredRecording
from gpu_eeg.store.tree import Metadata, ZarrTree

SAMPLE_SERIES = 72
SAMPLE_CHANNELS = 6
# Each pooled epoch is as costly as all its channels.
SAMPLE_POOLS = 12


def settle(tree: ZarrTree, request: Request) -> Request:
    """Give "auto" parameters the values that the study has frozen, if it has."""
    frozen = request.undecided and frozen_choice(tree, request)
    return request.decided(frozen) if frozen else request


@dataclass(frozen=True)
class Tuning:
    """An analysis that waits for a choice. Others are computed meanwhile."""

    request: Request
    usable: Mapping[str, Sequence[str]]
    """The channels, by recording."""

    @property
    def example(self) -> Request:
        """The request with stand-in values, to compile its kernels and to estimate its cost."""
        assert self.request.analysis.tuner
        values = self.request.analysis.tuner.example
        return self.request.decided({key: values[key] for key in self.request.undecided})

    def task(
        self, tree: ZarrTree, recordings: Mapping[str, StoredRecording]
    ) -> Callable[[], dict[str, Any]]:
        usable = [recordings[name] for name in self.usable]
        blocks = list(_sample(usable, self.usable, self.request))
        return partial(tune, tree, self.request, blocks)

    def announce(self, console: Console) -> None:
        keys = " and ".join(self.request.undecided)
        console.say(f"{self.request.name}: choosing {keys} on a sample of the cohort.")

    def conclude(self, why: str | None, found: Mapping[str, Any], console: Console) -> Request:
        """Take the `outcome` of the task, and return the request with a value for each key."""
        name, keys = self.request.name, self.request.undecided
        if why:
            raise UsageError(f"{name} cannot choose {' and '.join(keys)}: {why} Use --set.")
        chosen = {key: found[key] for key in keys}
        values = ", ".join(f"{key}={value}" for key, value in chosen.items())
        console.say(f"{name}: chose {values}. Recordings added later get the same.")
        return self.request.decided(chosen)


def settle_duration(
    tree: ZarrTree, request: Request, recordings: Sequence[StoredRecording], console: Console
) -> Request:
    """Give an "auto" `epoch_seconds` a length that every recording has."""
    most = request.analysis.auto_seconds
    if most is None or "epoch_seconds" not in request.undecided:
        return request
    if frozen := frozen_choice(tree, request):
        return request.decided(frozen)
    longest = [seconds for r in recordings if (seconds := _longest_window(r, request, most))] or [
        most
    ]
    # One aborted recording must not cut the whole cohort short.
    usual = [seconds for seconds in longest if seconds >= min(np.median(longest), most) / 2]
    shortest = min(most, *usual)
    seconds = math.floor(shortest + 1e-9) or shortest
    console.say(f"{request.name}: chose epoch_seconds={seconds:g}, the same for every recording.")
    return request.decided({"epoch_seconds": seconds})


def _longest_window(recording: StoredRecording, request: Request, most: float) -> float:
    # An event without a duration gets an epoch's, so this needs some length in place of "auto".
    parameters = request.parameters.model_copy(update={"epoch_seconds": most})
    try:
        return max((window.duration for window in windows(recording, parameters)), default=0)
    except RecordingError:
        # It comes again when the recording's epochs are counted, and is reported then.
        return 0


def frozen_choice(tree: ZarrTree, request: Request) -> dict[str, Any] | None:
    """Return an earlier choice for the same parameters, even if its results are set aside."""
    choices = (_choice_in(attributes, request) for _, attributes in stored_versions(tree, request))
    return next(filter(None, choices), None)


def _choice_in(attributes: Metadata, request: Request) -> dict[str, Any] | None:
    if not set(request.undecided) <= set(attributes["automatic"]):
        return None
    stored = Request.from_stored(request.analysis, attributes)
    old, new, tuner = stored.values, request.values, request.analysis.tuner
    relevant = set(new) - {*request.undecided, *(tuner.ignores if tuner else ())}
    is_same = all(old.get(key) == new[key] for key in relevant)
    if not is_same or stored.pooled_channels != request.pooled_channels:
        return None
    return {key: old[key] for key in request.undecided}


def _sample(
    recordings: Sequence[StoredRecording], usable: Mapping[str, Sequence[str]], request: Request
) -> Iterator[Block]:
    """Single epochs at even intervals through the cohort, each with other channels."""
    epoching, pool = request.parameters, request.parameters.pool
    ends = np.cumsum([count_epochs(recording, epoching) for recording in recordings])
    width = min(SAMPLE_CHANNELS, max(map(len, usable.values())))
    count = min(SAMPLE_POOLS if pool else SAMPLE_SERIES // width, ends[-1])
    for turn in range(count):
        position = (2 * turn + 1) * ends[-1] // (2 * count)
        index = int(np.searchsorted(ends, position, side="right"))
        recording, epoch = recordings[index], int(position - (ends[index - 1] if index else 0))
        names = usable[recording.name]
        if not pool:
            names = [names[(turn + k * len(names) // width) % len(names)] for k in range(width)]
        block = whole_blocks(recording, names, epoching)[0]
        yield block.take_epochs(epoch, epoch + 1)


def tune(tree: ZarrTree, request: Request, blocks: Sequence[Block]) -> dict[str, Any]:
    """Choose the parameters that are "auto", on the valid epochs of `blocks`."""
    assert request.analysis.tuner
    found = [read_epochs(tree, block, request.parameters, "cpu") for block in blocks]
    sample = [epochs.series for epochs in found if epochs.measured.any()]
    return request.analysis.tuner.choose(sample, request.parameters)
