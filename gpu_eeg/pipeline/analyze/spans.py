"""Cut what a recording lacks into spans: stretches of time that each take one task some seconds."""

import bisect
import itertools
import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from gpu_eeg.analyses.common.declaration import Row
from gpu_eeg.analyses.common.request import Request
from gpu_eeg.epochs.blocks import Block, whole_blocks
from gpu_eeg.epochs.channels import measurable_channels
from gpu_eeg.epochs.timing import count_epochs, epoch_times
from gpu_eeg.pipeline.analyze.analysis_run import AnalysisRun
from gpu_eeg.pipeline.analyze.measuring import Order
from gpu_eeg.pipeline.analyze.storing import Section
from gpu_eeg.store.recordings import StoredRecording
from gpu_eeg.store.tree import ZarrTree

# Seconds are estimates for one core with AVX2, and include the counting of a span's cycles.
LONGEST_SECONDS = 14.0
SHORTEST_SECONDS = 0.5
SPAN_SAMPLES = 2**23
# A scheduler starts at least a hundred spans a second.
_SCHEDULING_SECONDS = 0.01


def span_seconds(remaining: float, total: float, threads: int) -> float:
    """Return how long the next span should take, given the work that is not yet submitted.

    Spans get shorter towards the end, so that the threads finish together. On a large cluster they
    stay long enough for the scheduler to keep up, unless threads would have no work at all.
    """
    shortest = max(SHORTEST_SECONDS, min(_SCHEDULING_SECONDS * threads, total / threads))
    return min(LONGEST_SECONDS, max(shortest, remaining / (2 * threads)))


def estimate_seconds(
    request: Request, recording: StoredRecording, channels: Sequence[str]
) -> float:
    """Estimate how long one core takes to measure these channels of a whole recording."""
    wanted = set(channels)
    infos = measurable_channels(recording, request.parameters.montage)
    counts = Counter(info.sfreq for info in infos if info.name in wanted)
    each_epoch = sum(count * request.seconds(sfreq) for sfreq, count in counts.items())
    return each_epoch * count_epochs(recording, request.parameters)


class _Lack:
    """The epochs that one analysis lacks of one recording, and how many have been handed out."""

    def __init__(self, run: AnalysisRun, recording: StoredRecording) -> None:
        self.run, request = run, run.request
        self.blocks = whole_blocks(recording, run.missing[recording.name], request.parameters)
        self.reused = run.reuse_source.locate(recording) if run.reuse_source else None
        self.times = epoch_times(recording, request.parameters)
        self.offsets: list[float] = (self.blocks[0].starts / self.blocks[0].sfreq).tolist()
        """When each epoch starts, with the gaps closed."""
        self.epoch_cost = sum(len(b.channels) * request.seconds(b.sfreq) for b in self.blocks)
        self.epoch_bytes = len(run.columns(recording.name)) * request.layout.cell_bytes
        self.cursor = 0.0
        """The epochs that start before this are in a span."""
        self.planned = self.stored = 0

    def count_until(self, offset: float) -> int:
        """Count the epochs that are in no span yet, and start before `offset`."""
        return bisect.bisect_left(self.offsets, offset, self.planned) - self.planned

    def take_until(self, offset: float) -> list[Order]:
        start, stop = self.planned, self.planned + self.count_until(offset)
        self.planned, self.cursor = stop, offset
        blocks = [block.take_epochs(start, stop) for block in self.blocks if stop > start]
        return [Order(self.run.request, block, self.reused) for block in blocks]


class RecordingPlan:
    """Hands out one recording's spans in order of time, and then the sections that they fill."""

    def __init__(self, recording: StoredRecording, runs: Sequence[AnalysisRun]) -> None:
        self.recording = recording
        self._lacks = [_Lack(run, recording) for run in runs]

    def add(self, run: AnalysisRun) -> None:
        """An analysis that joins late has spans of its own until it has caught up."""
        self._lacks.append(_Lack(run, self.recording))

    @property
    def runs(self) -> list[AnalysisRun]:
        return [lack.run for lack in self._lacks]

    @property
    def seconds(self) -> float:
        return sum(len(lack.offsets) * lack.epoch_cost for lack in self._lacks)

    @property
    def result_bytes(self) -> int:
        return sum(len(lack.offsets) * lack.epoch_bytes for lack in self._lacks)

    @property
    def is_read_at_once(self) -> bool:
        """Whether all the samples that are needed fit one span."""
        return _count_samples([b for lack in self._lacks for b in lack.blocks]) <= SPAN_SAMPLES

    @property
    def is_done(self) -> bool:
        return not any(lack.count_until(math.inf) for lack in self._lacks)

    @property
    def unstored_bytes(self) -> int:
        """The size of the results that are in a span, and not yet in a section."""
        return sum((lack.planned - lack.stored) * lack.epoch_bytes for lack in self._lacks)

    def next_spans(self, seconds: float) -> list[list[Order]]:
        """Take the next stretch of time. It is one span, unless one epoch is too much for one."""
        waiting = [lack for lack in self._lacks if lack.count_until(math.inf)]
        start = min(lack.cursor for lack in waiting)
        lacks = [lack for lack in waiting if lack.cursor == start]
        limit = min((lack.cursor for lack in waiting if lack.cursor > start), default=math.inf)
        stop = _find_stop(lacks, limit, seconds)
        orders = [order for lack in lacks for order in lack.take_until(stop)]
        if not orders:
            return []
        ways = round(_load(orders, seconds))
        return _split_channels(orders, ways) if ways > 1 else [orders]

    def next_sections(self, tree: ZarrTree) -> list[Section]:
        """Take the epochs that are in a span. An analysis that needs all of them waits."""
        sections, name = [], self.recording.name
        for lack in self._lacks:
            run, start, stop = lack.run, lack.stored, lack.planned
            if stop > start and not (run.request.analysis.finish and stop < len(lack.offsets)):
                columns = run.columns(name)
                place = run.ledger.place(name, columns, start)
                row = Row(tree, name, lack.times[start:stop])
                sections.append(Section(run.request, row, columns, place))
                lack.stored = stop
        return sections


def _find_stop(lacks: Sequence[_Lack], limit: float, seconds: float) -> float:
    """Return where the next span ends: at the start of an epoch, or at `limit`."""
    rates = {(b.group, row): b.sfreq for lack in lacks for b in lack.blocks for row in b.rows}
    start = min(lack.offsets[lack.planned] for lack in lacks)
    end = max(lack.offsets[-1] + lack.run.request.parameters.epoch_seconds for lack in lacks)
    samples_per_second = sum(rates.values())

    def load(stop: float) -> float:
        cost = sum(lack.count_until(stop) * lack.epoch_cost for lack in lacks)
        return max(cost / seconds, (min(stop, end) - start) * samples_per_second / SPAN_SAMPLES)

    whole = load(limit)
    if whole <= 1:
        return limit
    # Equal shares of what is left, so that the last span is no sliver.
    finest = max(lacks, key=lambda lack: lack.count_until(limit))
    share = whole / math.ceil(whole)
    place = bisect.bisect_left(finest.offsets, share, finest.planned + 1, key=load)
    return min(finest.offsets[place], limit) if place < len(finest.offsets) else limit


def _load(orders: Sequence[Order], seconds: float) -> float:
    """Say how many spans' worth of time or of memory the orders take."""
    samples = _count_samples([order.block for order in orders])
    return max(sum(order.seconds for order in orders) / seconds, samples / SPAN_SAMPLES)


def _count_samples(blocks: Sequence[Block]) -> int:
    """Count the samples that a task reads for these blocks of one recording."""
    total = 0
    for group in {block.group for block in blocks}:
        alike = [block for block in blocks if block.group == group]
        extent = max(b.starts[-1] + b.length for b in alike) - min(b.starts[0] for b in alike)
        total += int(extent) * len({row for block in alike for row in block.rows})
    return total


def _split_channels(orders: Sequence[Order], ways: int) -> list[list[Order]]:
    """Share the channels among spans. An analysis that needs them all has a span to itself."""

    def needs_all(order: Order) -> bool:
        return bool(order.block.pool or order.request.layout.pairs)

    spans = [[order] for order in orders if needs_all(order)]
    apart = [order for order in orders if not needs_all(order)]
    names = list(dict.fromkeys(name for order in apart for name in order.block.channels))
    edges = np.linspace(0, len(names), min(ways, len(names)) + 1).astype(int)
    for start, stop in itertools.pairwise(edges):
        share = set(names[start:stop])
        narrow = [order._replace(block=order.block.take_channels(share)) for order in apart]
        spans.append([order for order in narrow if order.block.channels])
    return spans
