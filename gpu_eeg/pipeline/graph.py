"""The Dask graph of a cohort: read a block, run each analysis's steps on it, store the row."""

import itertools
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

from gpu_eeg.analyses.analysis import Request, Row, Step
from gpu_eeg.analyses.parameters import Cutting
from gpu_eeg.pipeline import tasks
from gpu_eeg.pipeline.compiling import prepare_kernels
from gpu_eeg.pipeline.console import Console
from gpu_eeg.pipeline.epochs import Block, count_epochs, cut_blocks, epoch_times
from gpu_eeg.pipeline.loans import Lender
from gpu_eeg.pipeline.selection import Lead
from gpu_eeg.pipeline.tuning import Tuning
from gpu_eeg.pipeline.window import KILLED, Window, failure, outcome
from gpu_eeg.store.metrics import Layout, Ledger
from gpu_eeg.store.nodes import Nodes
from gpu_eeg.store.recordings import StoredRecording

if TYPE_CHECKING:
    from distributed import Future

    from gpu_eeg.pipeline.placement import Placement

_SAVE_SECONDS = 5

Channels = Mapping[str, Sequence[str]]
"""By recording."""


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
    tally: Counter[str] = field(default_factory=Counter)
    notes: dict[str, list[str]] = field(default_factory=dict)
    """The recordings that each warning is about."""
    lender: Lender | None = None
    borrowed: set[str] = field(default_factory=set)
    """The recordings that the lender had results for."""

    def columns(self, recording: str) -> tuple[str, ...]:
        """What the results of the missing channels are stored under."""
        pool, channels = self.request.parameters.pool, self.missing.get(recording, ())
        return (pool,) if pool and channels else channels

    @property
    def reading(self) -> tuple[Cutting, str | None, int]:
        """Works that agree in this can share their blocks."""
        parameters = self.request.parameters
        return parameters.cutting, parameters.pool, self.request.analysis.weight(parameters)


def compute(
    nodes: Nodes,
    recordings: Sequence[StoredRecording],
    chosen: dict[str, list[Lead]],
    works: Sequence[Work],
    tunings: Sequence[Tuning],
    plan: Callable[[Request], Work],
    placement: "Placement",
    console: Console,
) -> None:
    """Compute and store what `works` miss; then likewise for `tunings`, as `plan` finds it."""
    wanted: list[tuple[Request, Channels]] = [(work.request, work.missing) for work in works]
    wanted += [(tuning.request, tuning.usable) for tuning in tunings]
    prepare_kernels([(r, _first_rate(names, chosen)) for r, names in wanted], placement, console)
    for tuning in tunings:
        tuning.announce(console)
    total = sum(_count_cells(request, names, recordings) for request, names in wanted)
    window = Window(placement.client, placement.tend)

    def tune(tuning: Tuning) -> "Future":
        task = tuning.task(nodes, recordings, placement.backend)
        future = window.submit("tune", tuning.request.name, task, **placement.arrays)
        window.watch(future, failure)
        return future

    with console.bar("Analyse", total) as advance, window:
        graph = _Graph(nodes, window, placement, advance)
        choices = [tune(tuning) for tuning in tunings]
        graph.add_cohort(recordings, works)
        for tuning, choice in zip(tunings, choices, strict=True):
            window.wait_for(choice)
            why, found = outcome(choice)
            if why:
                # The others are finished first, and one of them may be what killed the worker.
                window.drain()
            if why == KILLED:
                window.wait_for(again := tune(tuning))
                why, found = outcome(again)
            work = plan(tuning.conclude(why, found, console))
            most = _count_cells(work.request, tuning.usable, recordings)
            advance(most - _count_cells(work.request, work.missing, recordings))
            if work.missing:
                works = [*works, work]
                graph.add_cohort(recordings, [work])
        window.drain()
        for recording, work in itertools.product(recordings, works):
            if work.failures.get(recording.name) == KILLED:
                del work.failures[recording.name]
                graph.add(recording, [work])
                window.drain()


def _first_rate(channels: Channels, chosen: dict[str, list[Lead]]) -> float:
    recording, names = next(iter(channels.items()))
    return next(lead.sfreq for lead in chosen[recording] if lead.name in names)


def _count_cells(
    request: Request, channels: Channels, recordings: Sequence[StoredRecording]
) -> int:
    parameters = request.parameters
    return sum(
        (1 if parameters.pool else len(channels[r.name])) * count_epochs(r, parameters)
        for r in recordings
        if r.name in channels
    )


class _Graph:
    """Adds one recording's tasks at a time, and enters their results in the ledgers."""

    def __init__(
        self, nodes: Nodes, window: Window, placement: "Placement", advance: Callable[[int], None]
    ) -> None:
        self._nodes, self._window, self._advance = nodes, window, advance
        self._placement = placement
        self._saved: dict[Work, float] = {}

    def add_cohort(self, recordings: Sequence[StoredRecording], works: Sequence[Work]) -> None:
        """Submit all that `works` miss. Those that cut and filter alike share their blocks."""
        for work in works:
            work.ledger.table.credit(self._placement.backend)
        for recording in recordings:
            sharing: dict[object, list[Work]] = {}
            for work in works:
                if channels := work.missing.get(recording.name):
                    reads_more = work.lender or work.request.analysis.reads_calibration
                    key = work if reads_more else (work.reading, channels)
                    sharing.setdefault(key, []).append(work)
            for sharers in sharing.values():
                self.add(recording, sharers)

    def add(self, recording: StoredRecording, works: list[Work]) -> None:
        """Submit the tasks of `works`, which read the same blocks of `recording`."""
        cutting, pool, weight = works[0].reading
        window, name = self._window, recording.name
        parts: dict[Work, list[Future]] = {work: [] for work in works}
        for block in cut_blocks(recording, works[0].missing[name], cutting, pool, weight):
            window.make_room()
            loan = works[0].lender.lend(recording, block) if works[0].lender else None
            if loan:
                works[0].borrowed.add(name)
            read = partial(
                tasks.read, self._nodes, block, works[0].request, self._placement.backend, loan
            )
            for work, future in self._measure(block, read, works).items():
                parts[work].append(future)
        row = Row(self._nodes, name, epoch_times(recording, cutting))
        for work in works:
            columns = {channel: work.ledger.columns[channel] for channel in work.columns(name)}
            task = partial(tasks.store_row, work.request, row, work.ledger.rows[name], columns)
            future = window.submit("store", name, task, *parts.pop(work), **self._placement.others)
            window.watch(future, partial(self._stored, work, name))

    def _measure(
        self, block: Block, reading: Callable[[], object], works: list[Work]
    ) -> dict[Work, "Future"]:
        """Submit a block's tasks, and return the last of each analysis."""
        window, placement = self._window, self._placement

        def submit(steps: list[tuple[Request, Step]], previous: "Future") -> "Future":
            where = placement.arrays if steps[0][1].uses_backend else placement.others
            task = partial(tasks.run_steps, steps, placement.backend)
            stage = "+".join(step.name for _, step in steps)
            analysis = "+".join(request.name for request, _ in steps)
            return window.submit(stage, block.recording, task, previous, analysis=analysis, **where)

        read = window.submit("read", block.recording, reading, **placement.others)
        last = {}
        # On a GPU the analyses start in one task, so that the block goes to one device, once.
        for group in [works] if placement.backend == "gpu" else [[work] for work in works]:
            first = submit([(w.request, w.request.analysis.steps[0]) for w in group], read)
            ends: Counter[Future] = Counter()
            for work in group:
                last[work] = first
                for step in work.request.analysis.steps[1:]:
                    last[work] = submit([(work.request, step)], last[work])
                ends[last[work]] += len(block.columns) * len(block.starts)
            for future, cells in ends.items():
                window.watch(future, partial(self._measured, cells))
        return last

    def _measured(self, cells: int, future: "Future") -> None:
        if future.status != "finished":
            failure(future)
        self._advance(cells)

    def _stored(self, work: Work, name: str, future: "Future") -> None:
        why, stored = outcome(future)
        if why:
            work.failures[name] = why
            return
        qualities, tally, notes = stored
        for note in notes:
            work.notes.setdefault(note, []).append(name)
        work.qualities.update(qualities)
        work.tally.update(tally)
        work.stored += 1
        work.ledger.mark_finished(name, work.columns(name))
        if time.monotonic() > self._saved.get(work, 0) + _SAVE_SECONDS:
            work.ledger.save()
            self._saved[work] = time.monotonic()
