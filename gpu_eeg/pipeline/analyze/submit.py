"""Submit a cohort's tasks: one for each span, one for its cycles, and one to store the results."""

import math
import time
from collections import OrderedDict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

from gpu_eeg.analyses.common.request import Request
from gpu_eeg.console import Console
from gpu_eeg.epochs.channels import measurable_channels
from gpu_eeg.pipeline.analyze import measuring, spans, storing
from gpu_eeg.pipeline.analyze.analysis_run import AnalysisRun
from gpu_eeg.pipeline.analyze.auto_parameters import Tuning
from gpu_eeg.pipeline.analyze.measuring import Order
from gpu_eeg.pipeline.analyze.progress import Progress
from gpu_eeg.pipeline.analyze.spans import RecordingPlan, estimate_seconds
from gpu_eeg.pipeline.analyze.warm_up import prepare_kernels
from gpu_eeg.pipeline.scheduling.task_window import KILLED, TaskWindow, failure, listening, outcome
from gpu_eeg.store.recordings import StoredRecording
from gpu_eeg.store.tree import ZarrTree

if TYPE_CHECKING:
    from distributed import Future

    from gpu_eeg.pipeline.scheduling.placement import Placement

SECTION_BYTES = 2**25
# Each row takes time to write, and a task that kills its worker has all its rows tried again.
_MOST_RECORDINGS = 32
_SAVE_SECONDS = 5

Recordings = Mapping[str, StoredRecording]


def compute(
    tree: ZarrTree,
    recordings: Recordings,
    runs: Sequence[AnalysisRun],
    tunings: Sequence[Tuning],
    plan: Callable[[Request], AnalysisRun],
    placement: "Placement",
    console: Console,
) -> None:
    """Compute and store what `runs` lack; and likewise for `tunings`, once `plan` has found it."""
    wanted: list[tuple[Request, Mapping[str, Sequence[str]]]]
    wanted = [(run.request, run.missing) for run in runs]
    wanted += [(tuning.example, tuning.usable) for tuning in tunings]
    prepare_kernels(
        [(r, _first_rate(r, names, recordings)) for r, names in wanted], placement, console
    )
    for tuning in tunings:
        tuning.announce(console)
    estimates = [_total_seconds(request, names, recordings) for request, names in wanted]
    window = TaskWindow(placement.client, placement.tend)

    def tune(tuning: Tuning) -> "Future":
        # Nine tenths of this work is counting cycles, so it would only keep a GPU waiting.
        task = tuning.task(tree, recordings)
        future = window.submit("tune", tuning.request.name, task, **placement.others)
        window.watch(future, failure)
        return future

    with console.bar("Analyse", sum(estimates)) as advance:
        progress = Progress(advance)
        with listening(placement.client, progress.receive) as topic, window:
            queue = _Queue(tree, recordings, window, placement, progress, topic)
            choices = [tune(tuning) for tuning in tunings]
            for run in runs:
                queue.add(run)
            for tuning, choice, estimate in zip(
                tunings, choices, estimates[len(runs) :], strict=True
            ):
                # What is submitted before the choice is read twice, so it only fills idle threads.
                while queue and window.wait_for_idle_thread(unless_ended=choice):
                    queue.submit_next()
                window.wait_for(choice)
                why, found = outcome(choice)
                if why:
                    # The others are finished first, and one of them may have killed the worker.
                    queue.finish()
                if why == KILLED:
                    window.wait_for(again := tune(tuning))
                    why, found = outcome(again)
                runs = [*runs, plan(tuning.conclude(why, found, console))]
                advance(0, queue.add(runs[-1]) - estimate)
            queue.finish()
            for run in runs:
                for name in [name for name, why in run.failures.items() if why == KILLED]:
                    del run.failures[name]
                    advance(0, queue.add(run, [name]))
                    queue.finish()


def _first_rate(
    request: Request, channels: Mapping[str, Sequence[str]], recordings: Recordings
) -> float:
    name, (channel, *_) = next(iter(channels.items()))
    infos = measurable_channels(recordings[name], request.parameters.montage)
    return next(info.sfreq for info in infos if info.name == channel)


def _total_seconds(
    request: Request, channels: Mapping[str, Sequence[str]], recordings: Recordings
) -> float:
    return sum(estimate_seconds(request, recordings[r], names) for r, names in channels.items())


class _Queue:
    """The work that is not yet submitted. It plans one recording at a time."""

    def __init__(
        self,
        tree: ZarrTree,
        recordings: Recordings,
        window: TaskWindow,
        placement: "Placement",
        progress: Progress,
        topic: str,
    ) -> None:
        self._tree, self._recordings, self._window = tree, recordings, window
        self._placement, self._progress, self._topic = placement, progress, topic
        self._waiting: OrderedDict[str, list[AnalysisRun]] = OrderedDict()
        self._remaining = self._total = 0.0
        self._saved_at: dict[AnalysisRun, float] = {}
        self._credited: set[tuple[str, str]] = set()
        # A recording that takes several spans, the spans that no section has yet, and its last.
        self._begun: RecordingPlan | None = None
        self._measured: list[Future] = []
        self._stored: Future | None = None

    def __bool__(self) -> bool:
        return bool(self._begun or self._waiting)

    def add(self, run: AnalysisRun, only: Sequence[str] | None = None) -> float:
        """Queue the recordings that `run` lacks, and return their estimated seconds."""
        missing = {name: run.missing[name] for name in only or run.missing}
        for name in missing:
            if self._begun and self._begun.recording.name == name:
                self._begun.add(run)
            else:
                self._waiting.setdefault(name, []).append(run)
        seconds = _total_seconds(run.request, missing, self._recordings)
        self._remaining, self._total = self._remaining + seconds, self._total + seconds
        return seconds

    def finish(self) -> None:
        """Submit all, and wait until it is stored."""
        while self:
            self._window.make_room()
            self.submit_next()
        self._window.drain()

    def submit_next(self) -> None:
        """Submit the next span of a long recording, or some short recordings as one span."""
        seconds = spans.span_seconds(self._remaining, self._total, self._window.threads)
        if not self._begun and (short := self._take_short_recordings(seconds)):
            self._measure([o for plan in short for s in plan.next_spans(math.inf) for o in s])
            self._store(short, is_last=True)
            return
        plan = self._begun = self._begun or self._take_first()
        for orders in plan.next_spans(seconds):
            self._measure(orders)
        if plan.is_done or plan.unstored_bytes >= SECTION_BYTES:
            self._store([plan], plan.is_done)
        if plan.is_done:
            self._begun = None

    def _take_first(self) -> RecordingPlan:
        name, runs = self._waiting.popitem(last=False)
        return RecordingPlan(self._recordings[name], runs)

    def _take_short_recordings(self, seconds: float) -> list[RecordingPlan]:
        """Take as many whole recordings as fit one span. Each is read alone, and then dropped."""
        plans: list[RecordingPlan] = []
        size = 0
        while self._waiting and len(plans) < _MOST_RECORDINGS:
            name, runs = next(iter(self._waiting.items()))
            plan = RecordingPlan(self._recordings[name], runs)
            seconds, size = seconds - plan.seconds, size + plan.result_bytes
            if seconds < 0 or size > SECTION_BYTES or not plan.is_read_at_once:
                break
            del self._waiting[name]
            plans.append(plan)
        return plans

    def _measure(self, orders: list[Order]) -> None:
        window, placement, about = self._window, self._placement, orders[0].block.recording
        steps = [order.request.analysis.steps for order in orders]
        first = "+".join(dict.fromkeys(own[0].name for own in steps))
        later = "+".join(dict.fromkeys(step.name for own in steps for step in own[1:]))
        reporter = self._progress.begin(self._topic, window.threads)
        task = partial(measuring.measure_span, self._tree, orders, report=reporter)
        future = placement.submit(window, first, about, task)
        if later and placement.backend == "gpu":
            # Later steps run on the span's own worker, unless that has a GPU.
            self._measured.append(future)
            future = window.submit("send", about, measuring.unfinished_parts, future)
        if later:
            future = window.submit(
                later, about, measuring.run_later_steps, future, **placement.others
            )
        self._measured.append(future)
        seconds = sum(order.seconds for order in orders)
        self._remaining -= seconds

        def ended(future: "Future") -> None:
            _raise_if_fatal(future)
            self._progress.end(reporter, seconds)

        window.watch(future, ended)

    def _store(self, plans: list[RecordingPlan], is_last: bool) -> None:
        size = sum(plan.unstored_bytes for plan in plans)
        sections = [section for plan in plans for section in plan.next_sections(self._tree)]
        task, about = partial(storing.store_sections, sections), plans[0].recording.name
        inputs = self._stored, *self._measured
        future = self._window.submit("store", about, task, *inputs, **self._placement.others)
        self._stored, self._measured = None if is_last else future, []
        rows = [(run, plan.recording.name) for plan in plans for run in plan.runs]
        self._window.watch(future, partial(self._enter, rows) if is_last else _raise_if_fatal, size)

    def _enter(self, rows: list[tuple[AnalysisRun, str]], future: "Future") -> None:
        """Enter whole rows in their ledgers, or note why they failed."""
        why, stored = outcome(future)
        if stored:
            self._placement.seconds_by_step.update(stored.seconds)
        for run, name in rows:
            key = run.request.name, name
            if reason := why or stored.failures.get(key):
                run.failures[name] = reason
                continue
            for analysis, backend in stored.backends - self._credited:
                if analysis == run.request.name:
                    run.ledger.table.credit(backend)
                    self._credited.add((analysis, backend))
            for note in stored.notes[key]:
                run.notes.setdefault(note, []).append(name)
            run.qualities.update(stored.qualities[key])
            run.counts.update(stored.counts[key])
            run.stored += 1
            run.reused += key in stored.reused
            run.ledger.mark_finished(name, run.columns(name))
        for run in {run for run, _ in rows}:
            if time.monotonic() > self._saved_at.get(run, 0) + _SAVE_SECONDS:
                run.ledger.save()
                self._saved_at[run] = time.monotonic()


def _raise_if_fatal(future: "Future") -> None:
    """Any other error reaches the recording's last task too, and is reported there."""
    if future.status != "finished":
        failure(future)
