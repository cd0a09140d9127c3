"""The Dask graph of a cohort: read a block, run each analysis's steps on it, store the row."""

import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

from gpu_eeg.analyses.analysis import Request
from gpu_eeg.analyses.parameters import Cutting
from gpu_eeg.pipeline import tasks
from gpu_eeg.pipeline.console import Console
from gpu_eeg.pipeline.epochs import count_epochs, cut_blocks, epoch_times, read_block
from gpu_eeg.pipeline.selection import Lead
from gpu_eeg.pipeline.window import Window, failure
from gpu_eeg.store.metrics import Layout, Ledger
from gpu_eeg.store.nodes import Nodes
from gpu_eeg.store.recordings import StoredRecording

if TYPE_CHECKING:
    from distributed import Client, Future

_SAVE_SECONDS = 5
_PATIENCE_SECONDS = 6


@dataclass(eq=False)
class Work:
    """One analysis of a cohort: what it has to do, and how that went."""

    request: Request
    layout: Layout
    ledger: Ledger
    missing: dict[str, tuple[str, ...]]
    """The channels to compute, by recording."""
    up_to_date: int
    failures: dict[str, str]
    stored: int = 0
    qualities: Counter[int] = field(default_factory=Counter)


def compute(
    nodes: Nodes,
    recordings: Sequence[StoredRecording],
    chosen: dict[str, list[Lead]],
    works: list[Work],
    backend: str,
    client: "Client",
    console: Console,
) -> None:
    """Compute and store what `works` miss."""
    _compile(works, chosen, backend, client, console)
    for work in works:
        work.ledger.credit(backend)
    total = sum(
        len(work.missing.get(recording.name, ()))
        * count_epochs(recording, work.request.parameters.epoch_seconds)
        for work in works
        for recording in recordings
    )
    with console.bar("Analyse", total) as advance, Window(client) as window:
        graph = _Graph(nodes, window, backend, advance)
        for recording in recordings:
            sharing: dict[tuple[Cutting, tuple[str, ...]], list[Work]] = {}
            for work in works:
                if channels := work.missing.get(recording.name):
                    sharing.setdefault((work.request.parameters.cutting, channels), []).append(work)
            for (cutting, channels), sharers in sharing.items():
                graph.add(recording, channels, cutting, sharers)


def _compile(
    works: list[Work],
    chosen: dict[str, list[Lead]],
    backend: str,
    client: "Client",
    console: Console,
) -> None:
    """Compile each analysis on one worker, so that the others find it in the cache on disk."""
    window = Window(client)
    futures = []
    for work in works:
        name, channels = next(iter(work.missing.items()))
        sfreq = next(lead.sfreq for lead in chosen[name] if lead.name in channels)
        task = partial(tasks.rehearse, work.request, sfreq, backend)
        futures.append(window.submit("compile", work.layout.name, task))
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not all(future.done() for future in futures):
        time.sleep(0.02)
        if time.monotonic() > deadline:
            console.say("Preparing the kernels. The first run compiles them; later runs do not.")
            deadline = math.inf


class _Graph:
    """Adds one recording's tasks at a time, and enters their results in the ledgers."""

    def __init__(
        self, nodes: Nodes, window: Window, backend: str, advance: Callable[[int], None]
    ) -> None:
        self._nodes, self._window, self._backend, self._advance = nodes, window, backend, advance
        self._saved: dict[Work, float] = {}

    def add(
        self,
        recording: StoredRecording,
        channels: tuple[str, ...],
        cutting: Cutting,
        works: list[Work],
    ) -> None:
        window, name = self._window, recording.name
        parts: dict[Work, list[Future]] = {work: [] for work in works}
        for block in cut_blocks(recording, channels, cutting.epoch_seconds):
            window.make_room()
            task = partial(read_block, self._nodes, block, cutting, self._backend)
            read = window.submit("read", name, task)
            for work in works:
                future = read
                for step in work.request.analysis.steps:
                    task = partial(tasks.run_step, step, work.request.parameters)
                    future = window.submit(step.name, name, task, future)
                parts[work].append(future)
                window.watch(
                    future, partial(self._measured, len(block.channels) * len(block.starts))
                )
        times = epoch_times(recording, cutting.epoch_seconds)
        for work in works:
            columns = {channel: work.ledger.columns[channel] for channel in channels}
            row = work.ledger.rows[name]
            task = partial(tasks.store_row, self._nodes, work.layout, row, columns, times)
            future = window.submit("store", name, task, *parts.pop(work))
            window.watch(future, partial(self._stored, work, name))

    def _measured(self, cells: int, future: "Future") -> None:
        self._advance(cells)

    def _stored(self, work: Work, name: str, future: "Future") -> None:
        if why := failure(future):
            work.failures[name] = why
            return
        work.qualities.update(future.result())
        work.stored += 1
        work.ledger.mark_finished(name, work.missing[name])
        if time.monotonic() > self._saved.get(work, 0) + _SAVE_SECONDS:
            work.ledger.save()
            self._saved[work] = time.monotonic()
