"""An analysis by subject: pool each subject's runs, and compute the subjects that are missing."""

import itertools
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from gpu_eeg.analyses.common.request import Request
from gpu_eeg.analyses.trial_design import Run, TrialDesign
from gpu_eeg.console import Console
from gpu_eeg.epochs.channels import obstacle
from gpu_eeg.epochs.montages import ChannelInfo
from gpu_eeg.errors import UsageError
from gpu_eeg.phrases import pluralise
from gpu_eeg.pipeline.analyze import by_subject_tasks
from gpu_eeg.pipeline.analyze.auto_parameters import frozen_choice
from gpu_eeg.pipeline.analyze.selection import Chosen
from gpu_eeg.pipeline.analyze.superseding import find_results, switch_to
from gpu_eeg.pipeline.analyze.warm_up import prepare_kernels
from gpu_eeg.pipeline.scheduling.cluster import Cluster
from gpu_eeg.pipeline.scheduling.task_window import KILLED, TaskWindow, outcome
from gpu_eeg.store.metrics import note_automatic
from gpu_eeg.store.recordings import StoredRecording
from gpu_eeg.store.subjects import SubjectLedger, create_subject_metrics, group_by_subject
from gpu_eeg.store.tree import ZarrTree

if TYPE_CHECKING:
    from distributed import Future


class SubjectWork:
    """Making one checks the call and writes nothing; `run` does the work."""

    def __init__(
        self,
        tree: ZarrTree,
        request: Request,
        recordings: Sequence[StoredRecording],
        chosen: Chosen,
        console: Console,
    ) -> None:
        assert request.analysis.by_subject
        self._tree, self._console = tree, console
        self._steps = request.analysis.by_subject
        self._recordings = recordings
        self._subjects = group_by_subject(recordings)
        self._read: dict[str, Run] = {}
        self.request = self._settle(request, recordings)
        self._layout = self.request.layout
        self.failures: dict[str, str] = {}
        self.tried = set(self._subjects)
        self._tally: Counter[str] = Counter()
        self._notes: dict[str, list[str]] = {}

        found = find_results(tree, self.request)
        ledger = SubjectLedger(tree, found) if found else None
        self._plans: dict[str, tuple[TrialDesign, list[ChannelInfo]]] = {}
        self._up_to_date = 0
        obstacles = {}
        for name, members in self._subjects.items():
            if ledger and ledger.is_finished(name, members):
                self._up_to_date += 1
                continue
            design = self._steps.design(self._runs(members), self.request.parameters)
            infos = by_subject_tasks.usual_channels(
                [info for r in members for info in chosen.channels[r.name]]
            )
            unfit = (
                f"{r.name}: {chosen.failures[r.name]}" for r in members if r.name in chosen.failures
            )
            why = next(unfit, design.obstacle) or (
                None if infos else "It has none of the channels."
            )
            for sfreq in {info.sfreq for info in infos}:
                why = why or obstacle(self.request, sfreq)
            if why:
                obstacles[name] = why
            else:
                self._plans[name] = design, infos
            for note in [why] if why else design.notes:
                self._notes.setdefault(note, []).append(name)
        if not self._plans and not self._up_to_date:
            name, why = next(iter(obstacles.items()))
            raise UsageError(f"{request.name} can analyse no subject. {name}: {why}")

    def _runs(self, recordings: Sequence[StoredRecording]) -> list[Run]:
        for r in recordings:
            if r.name not in self._read:
                self._read[r.name] = Run(r.name, r.metadata, r.segments, r.events)
        return [self._read[recording.name] for recording in recordings]

    def _settle(self, request: Request, recordings: Sequence[StoredRecording]) -> Request:
        """Check the design and choose the trials' length, unless the study has done so."""
        if request.undecided and (frozen := frozen_choice(self._tree, request)):
            request = request.decided(frozen)
        if request.undecided or not find_results(self._tree, request):
            self._steps.check(self._runs(recordings), request.parameters)
        if request.undecided:
            seconds = self._steps.seconds(self._runs(recordings), request.parameters)
            self._console.say(f"{request.name}: chose epoch_seconds={seconds:g}, from the events.")
            request = request.decided({"epoch_seconds": seconds})
        return request

    def run(self, cluster: Cluster) -> None:
        tree, layout, console = self._tree, self._layout, self._console
        if not switch_to(tree, self.request, self._recordings, console):
            create_subject_metrics(tree, layout)
        note_automatic(tree, layout)
        ledger = SubjectLedger(tree, layout.name)
        plans = self._plans.values()
        events = sorted({name for design, _ in plans for name in design.events})
        channels = [info.name for _, infos in plans for info in infos]
        ledger.align(self._subjects, list(self._plans), events, channels)
        try:
            if self._plans:
                self._compute(ledger, cluster, list(self._plans))
            for name in [name for name, why in self.failures.items() if why == KILLED]:
                del self.failures[name]
                self._compute(ledger, cluster, [name])
        finally:
            ledger.save()

        computed = len(self._plans) - len(self.failures)
        counts = {"up to date": self._up_to_date, "failed": len(self.failures)}
        others = "".join(f", {count:,} {state}" for state, count in counts.items() if count)
        console.say(f"{layout.name}: {pluralise(computed, 'subject')} computed{others}.")
        if computed:
            for line in self.request.analysis.summary_lines(self._tally, self.request.parameters):
                console.say(f"  {line}")
        if not any("subject" in r.metadata for r in itertools.chain(*self._subjects.values())):
            self._notes["is a subject of its own; --pattern with {subject} pools runs."] = list(
                self._plans
            )
        console.warn_about({note: names for note, names in self._notes.items() if names})

    def _compute(self, ledger: SubjectLedger, cluster: Cluster, names: list[str]) -> None:
        placement, request = cluster.placement(), self.request
        _, infos = self._plans[names[0]]
        prepare_kernels([(request, infos[0].sfreq)], placement, self._console)
        total = sum(len(self._plans[name][1]) for name in names)
        window = TaskWindow(placement.client, placement.tend)
        with self._console.bar("Trials", total) as advance, window:

            def measured(channels: int, future: "Future") -> None:
                advance(channels)

            for name in names:
                design, infos = self._plans[name]
                samples = len(design.trials) * request.epoch_samples(infos[0].sfreq)
                groups = list(by_subject_tasks.group_channels(infos, samples))
                parts = []
                for group in groups:
                    window.make_room()
                    what = self._subjects[name], group, design, request
                    task: Callable[..., object]
                    task = partial(by_subject_tasks.measure_trials, self._tree, *what)
                    parts.append(placement.submit(window, request.name, name, task))
                    window.watch(parts[-1], partial(measured, len(group)))
                task = partial(by_subject_tasks.finish_subject, request, design)
                future = window.submit("store", name, task, *parts, **placement.others)
                channels = [info.name for group in groups for info in group]
                window.watch(future, partial(self._store, ledger, name, channels))

    def _store(
        self, ledger: SubjectLedger, name: str, channels: list[str], future: "Future"
    ) -> None:
        why, found = outcome(future)
        if why:
            self.failures[name] = why
            return
        backends, results = found
        for backend in backends:
            ledger.table.credit(backend)
        events = list(self._plans[name][0].events)
        labels = {"event": events, "other_event": events, "channel": channels}
        ledger.write(self._layout, name, self._subjects[name], labels, results)
        ledger.save()
        self._tally.update(self.request.analysis.count_results(results))
