"""Settle "auto" parameters: as the study has frozen them, or else on a sample of the cohort."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gpu_eeg.analyses.analysis import Request
from gpu_eeg.analyses.parameters import flatten
from gpu_eeg.errors import UsageError
from gpu_eeg.pipeline import tasks
from gpu_eeg.pipeline.console import Console, some
from gpu_eeg.pipeline.epochs import Block, count_epochs, cut_blocks
from gpu_eeg.store.metrics import Layout
from gpu_eeg.store.nodes import Metadata, Nodes
from gpu_eeg.store.recordings import StoredRecording

SAMPLE_SERIES = 72
SAMPLE_CHANNELS = 6
# Each pooled epoch is as costly as all its channels.
SAMPLE_POOLS = 12


def settle(nodes: Nodes, request: Request) -> Request:
    """Give "auto" parameters the values that the study has frozen, if it has."""
    stored = nodes.attributes(f"metrics/{request.name}")
    frozen = request.undecided and frozen_choice(request, stored)
    return request.decided(frozen) if frozen else request


@dataclass(frozen=True)
class Tuning:
    """An analysis that waits for a choice. Others are computed meanwhile."""

    request: Request
    usable: Mapping[str, Sequence[str]]
    """The channels, by recording."""

    def task(
        self, nodes: Nodes, recordings: Sequence[StoredRecording], backend: str
    ) -> Callable[[], dict[str, Any]]:
        usable = [recording for recording in recordings if recording.name in self.usable]
        blocks = list(_sample(usable, self.usable, self.request))
        return partial(tasks.tune, nodes, self.request, blocks, backend)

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
    nodes: Nodes, request: Request, recordings: Sequence[StoredRecording], console: Console
) -> Request:
    """Give an "auto" `epoch_seconds` a length that every recording has."""
    most = request.analysis.auto_seconds
    if most is None or "epoch_seconds" not in request.undecided:
        return request
    if frozen := frozen_choice(request, nodes.attributes(f"metrics/{request.name}")):
        return request.decided(frozen)
    longest = [max(segment.duration for segment in r.segments) for r in recordings]
    # One aborted recording must not cut the whole cohort short.
    usual = [seconds for seconds in longest if seconds >= min(np.median(longest), most) / 2]
    shortest = min(most, *usual)
    seconds = math.floor(shortest + 1e-9) or shortest
    console.say(f"{request.name}: chose epoch_seconds={seconds:g}, the same for every recording.")
    return request.decided({"epoch_seconds": seconds})


def announce_change(layout: Layout, stored: Metadata | None, console: Console) -> None:
    """Say why stored results are about to be replaced."""
    if stored is not None:
        old, new = (
            flatten(identity["parameters"]) | {"channels": identity["pooled_channels"]}
            for identity in (stored, layout.identity)
        )
        changes = [
            f"{k} {old.get(k)} -> {new.get(k)}" for k in old | new if old.get(k) != new.get(k)
        ]
        why = some(changes) or "this version defines it differently"
        console.say(f"{layout.name} is computed anew: {why}.")


def frozen_choice(request: Request, stored: Metadata | None) -> dict[str, Any] | None:
    """The stored choice, if it was made under the parameters that bear on it now."""
    if not (stored and set(request.undecided) <= set(stored["automatic"])):
        return None
    if stored["pooled_channels"] != request.pooled_channels:
        return None
    wanted = request.parameters.model_dump(mode="json")
    tuner = request.analysis.tuner
    bearing = set(wanted) - {*request.undecided, *(tuner.ignores if tuner else ())}
    if any(stored["parameters"].get(key) != wanted[key] for key in bearing):
        return None
    return {key: stored["parameters"][key] for key in request.undecided}


def _sample(
    recordings: Sequence[StoredRecording], usable: Mapping[str, Sequence[str]], request: Request
) -> Iterator[Block]:
    """Single epochs at even intervals through the cohort, each with other channels."""
    cutting, pool = request.parameters, request.parameters.pool
    ends = np.cumsum([count_epochs(recording, cutting) for recording in recordings])
    width = min(SAMPLE_CHANNELS, max(map(len, usable.values())))
    count = min(SAMPLE_POOLS if pool else SAMPLE_SERIES // width, ends[-1])
    for turn in range(count):
        position = (2 * turn + 1) * ends[-1] // (2 * count)
        index = int(np.searchsorted(ends, position, side="right"))
        recording, epoch = recordings[index], int(position - (ends[index - 1] if index else 0))
        names = usable[recording.name]
        if not pool:
            names = [names[(turn + k * len(names) // width) % len(names)] for k in range(width)]
        # As a pool, so that the channels come as one block whichever chunks they are in.
        for block in cut_blocks(recording, names, cutting, pool="sample"):
            if 0 <= (offset := epoch - block.first_epoch) < len(block.starts):
                yield replace(block, starts=block.starts[offset : offset + 1], pool=pool)
                break
