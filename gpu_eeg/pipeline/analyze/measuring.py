"""The tasks that measure: read a span once, and run every analysis's steps on it."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.analyses.common.request import Request
from gpu_eeg.epochs.blocks import Block
from gpu_eeg.epochs.reading import Epochs, Stretch, cut_epochs, read_stretch
from gpu_eeg.pipeline.analyze.channel_pairs import measure_pairs
from gpu_eeg.pipeline.analyze.reuse import ReusedCells
from gpu_eeg.pipeline.scheduling.task_window import explain
from gpu_eeg.store.calibration import read_digital_ranges
from gpu_eeg.store.tree import ZarrTree

# A span is measured in batches, which bounds the working memory. A GPU needs large ones. The
# seconds are those that one core is estimated to take.
BATCH_SAMPLES = 2**20
_BATCH_SECONDS = {"cpu": 0.5, "gpu": 8.0}
_PACKED_BYTES = 500


class Order(NamedTuple):
    """The epochs that one analysis is to measure in a span."""

    request: Request
    block: Block
    reused: ReusedCells | None = None

    @property
    def seconds(self) -> float:
        """The estimated time of all its steps."""
        return self.block.series_count * self.request.seconds(self.block.sfreq)


@dataclass(frozen=True)
class Part:
    """What one analysis has made of one batch."""

    request: Request
    block: Block
    quality: NDArray[np.uint8]
    """(column, epoch)."""
    measured: NDArray[np.bool_]
    """(column, epoch): the cells that `content` has a row for, in this order."""
    content: dict[str, Any]
    is_finished: bool
    """Whether `content` is the variables, and not the input of a later step."""


@dataclass
class Measured:
    """All that leaves a task. It holds no samples."""

    parts: list[Part] = field(default_factory=list)
    failures: dict[tuple[str, str], str] = field(default_factory=dict)
    """By analysis and recording."""
    reused: set[tuple[str, str]] = field(default_factory=set)
    """The analyses and recordings that took results from another analysis."""
    backends: set[tuple[str, str]] = field(default_factory=set)
    """Each analysis with each back end that has measured for it."""
    seconds: dict[str, float] = field(default_factory=dict)

    def __sizeof__(self) -> int:
        """Dask decides by this whether to move a task or its input, and what to spill."""
        values = [value for part in self.parts for value in part.content.values()]
        return sum(getattr(value, "nbytes", _PACKED_BYTES * len(value)) for value in values)

    def take_over(self, other: "Measured") -> None:
        """Add all that `other` says, except its parts. Dask may give it to another task too."""
        self.failures = other.failures | self.failures
        self.reused |= other.reused
        self.backends |= other.backends
        for stage, seconds in other.seconds.items():
            self.seconds[stage] = self.seconds.get(stage, 0) + seconds

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        """Time a stage for the run's record, and for the dashboard's fine performance metrics."""
        from distributed.metrics import context_meter

        began = time.perf_counter()
        with context_meter.meter(stage):
            yield
        self.seconds[stage] = self.seconds.get(stage, 0) + time.perf_counter() - began

    @contextmanager
    def attempt(self, recording: str, requests: Sequence[Request]) -> Iterator[None]:
        """Let an error cost only these analyses of this recording."""
        try:
            yield
        except Exception as error:
            self.failures |= {(request.name, recording): explain(error) for request in requests}


def measure_span(
    tree: ZarrTree, orders: Sequence[Order], backend: str, report: Callable[[float], None]
) -> Measured:
    """Run the first step of each order. `report` is told the estimated seconds of each batch."""
    found = Measured(backends={(order.request.name, backend) for order in orders})
    for same_rate in _grouped(orders, lambda order: (order.block.recording, order.block.group)):
        with found.attempt(same_rate[0].block.recording, [order.request for order in same_rate]):
            _measure_stretch(tree, same_rate, backend, report, found)
    return found


def _grouped(orders: Sequence[Order], key: Callable[[Order], object]) -> list[list[Order]]:
    groups: dict[object, list[Order]] = {}
    for order in orders:
        groups.setdefault(key(order), []).append(order)
    return list(groups.values())


def _same_epochs(order: Order) -> object:
    block = order.block
    return order.request.parameters.epoching, block.pool, block.channels, block.epochs


def _measure_stretch(
    tree: ZarrTree,
    orders: Sequence[Order],
    backend: str,
    report: Callable[[float], None],
    found: Measured,
) -> None:
    with found.timing("read"):
        stretch = read_stretch(tree, [order.block for order in orders])
    # An analysis that reuses another's results comes after it. Those that have the same epochs
    # share each batch, and so its flags, filter and sort.
    for sharing in _grouped(sorted(orders, key=lambda order: bool(order.reused)), _same_epochs):
        for batch, epochs in _batches(stretch, sharing, backend, found):
            for order in (order._replace(block=batch) for order in sharing):
                if (order.request.name, batch.recording) not in found.failures:
                    with found.attempt(batch.recording, [order.request]):
                        found.parts.append(_first_step(tree, order, epochs, found))
                report(order.seconds)


def _batches(
    stretch: Stretch, orders: Sequence[Order], backend: str, found: Measured
) -> Iterator[tuple[Block, Epochs]]:
    request, block, _ = orders[0]
    samples = max(block.length, request.epoch_samples(request.parameters.rate(block.sfreq)))
    seconds = sum(order.request.seconds(block.sfreq) for order in orders)
    least = len(block.channels) if any(order.request.layout.pairs for order in orders) else 1
    for batch in block.split(
        max(int(min(BATCH_SAMPLES / samples, _BATCH_SECONDS[backend] / seconds)), least)
    ):
        with found.timing("read"):
            epochs = cut_epochs(stretch, batch, request.parameters, backend)
        yield batch, epochs


def _first_step(tree: ZarrTree, order: Order, epochs: Epochs, found: Measured) -> Part:
    request, block, _ = order
    if not epochs.measured.any():
        return Part(request, block, epochs.quality, epochs.measured, {}, is_finished=True)
    first, *later = request.analysis.steps
    known = {name: values[epochs.measured] for name, values in _reused(tree, order, found).items()}
    if any(np.isfinite(values).any() for values in known.values()):
        found.reused.add((request.name, block.recording))
    if request.analysis.reads_calibration:
        limits = read_digital_ranges(tree, block.recording, block.group)
        limits = limits[[own for own, *_ in block.electrodes]]
        known["digital_range"] = limits[np.nonzero(epochs.measured)[0]]
    with found.timing(first.name):
        sfreq = request.parameters.rate(block.sfreq)
        if request.layout.pairs:
            content = measure_pairs(request, epochs, sfreq)
        else:
            content = first.function(epochs.series, sfreq, request.parameters, **known)
    return Part(request, block, epochs.quality, epochs.measured, content, is_finished=not later)


def _reused(tree: ZarrTree, order: Order, found: Measured) -> dict[str, NDArray[Any]]:
    """Collect the source's results for a batch, from the store and from this span."""
    _, block, reused = order
    if reused is None:
        return {}
    known = reused.read(tree, block)
    rows = {name: row for row, name in enumerate(block.channels)}
    for part in found.parts:
        if (part.request.name, part.block.recording) == (reused.analysis, block.recording):
            columns, epochs = np.nonzero(part.measured)
            channels = np.array([rows.get(name, -1) for name in part.block.columns])[columns]
            epochs = epochs + part.block.first_epoch - block.first_epoch
            wanted = (channels >= 0) & (epochs >= 0) & (epochs < len(block.starts))
            for name in known if wanted.any() else ():
                known[name][channels[wanted], epochs[wanted]] = part.content[name][wanted]
    return known


def unfinished_parts(span: Measured) -> Measured:
    """Keep only what the later steps need, before it goes to another worker."""
    return Measured([part for part in span.parts if not part.is_finished])


def run_later_steps(span: Measured) -> Measured:
    """Finish the parts that need more steps, such as counting cycles, and pass the others on."""
    found = Measured()
    found.take_over(span)
    for part in span.parts:
        request, content = part.request, part.content
        with found.attempt(part.block.recording, [request]):
            for step in () if part.is_finished else request.analysis.steps[1:]:
                with found.timing(step.name):
                    sfreq = request.parameters.rate(part.block.sfreq)
                    content = step.function(content, sfreq, request.parameters)
            found.parts.append(replace(part, content=content, is_finished=True))
    return found
