"""An analysis by subject: pool each subject's runs, and compute the subjects that are missing."""

import itertools
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from gpu_eeg.analyses.analysis import Request
from gpu_eeg.analyses.trial_design import Design, Run
from gpu_eeg.errors import UsageError
from gpu_eeg.pipeline import trials
from gpu_eeg.pipeline.cluster import Cluster
from gpu_eeg.pipeline.compiling import prepare_kernels
from gpu_eeg.pipeline.console import Console, counted
from gpu_eeg.pipeline.selection import Lead, obstacle
from gpu_eeg.pipeline.tuning import announce_change, frozen_choice
from gpu_eeg.pipeline.window import KILLED, Window, outcome
from gpu_eeg.store.metrics import note_automatic
from gpu_eeg.store.nodes import Nodes
from gpu_eeg.store.recordings import StoredRecording, read_events
from gpu_eeg.store.subjects import SubjectLedger, create_subject_metrics, group_by_subject

if TYPE_CHECKING:
    from distributed import Future


class SubjectWork:
    """Making one checks the call and writes nothing; `run` does the work."""

    def __init__(
        self,
        nodes: Nodes,
        request: Request,
        recordings: Sequence[StoredRecording],
        chosen: dict[str, list[Lead]],
        console: Console,
    ) -> None:
        assert request.analysis.by_subject
        self._nodes, self._console = nodes, console
        self._steps = request.analysis.by_subject
        self._subjects = group_by_subject(recordings)
        self._read: dict[str, Run] = {}
        self.request = self._settle(request, recordings)
        self._layout = self.request.layout
        self.failures: dict[str, str] = {}
        self.tried = set(self._subjects)
        self._tally: Counter[str] = Counter()
        self._notes: dict[str, list[str]] = {}

        is_stored = self._layout.describes(nodes.attributes(self._layout.path))
        self._ledger = SubjectLedger(nodes, request.name) if is_stored else None
        self._plans: dict[str, tuple[Design, list[Lead]]] = {}
        self._up_to_date = 0
        obstacles = {}
        for name, members in self._subjects.items():
            if self._ledger and self._ledger.is_finished(name, members):
                self._up_to_date += 1
                continue
            design = self._steps.design(self._runs(members), self.request.parameters)
            leads = trials.usual_leads([lead for r in members for lead in chosen[r.name]])
            why = design.obstacle or (None if leads else "It has none of the channels.")
            for sfreq in {lead.sfreq for lead in leads}:
                why = why or obstacle(self.request, sfreq)
            if why:
                obstacles[name] = why
            else:
                self._plans[name] = design, leads
            for note in [why] if why else design.notes:
                self._notes.setdefault(note, []).append(name)
        if not self._plans and not self._up_to_date:
            name, why = next(iter(obstacles.items()))
            raise UsageError(f"{request.name} can analyse no subject. {name}: {why}")

    def _runs(self, recordings: Sequence[StoredRecording]) -> list[Run]:
        for r in recordings:
            if r.name not in self._read:
                events = read_events(self._nodes, r.name)
                self._read[r.name] = Run(r.name, r.metadata, r.segments, events)
        return [self._read[recording.name] for recording in recordings]

    def _settle(self, request: Request, recordings: Sequence[StoredRecording]) -> Request:
        """Check the design and choose the trials' length, unless the study has done so."""
        stored = self._nodes.attributes(f"metrics/{request.name}")
        if request.undecided and (frozen := frozen_choice(request, stored)):
            request = request.decided(frozen)
        if request.undecided or not request.layout.describes(stored):
            self._steps.check(self._runs(recordings), request.parameters)
        if request.undecided:
            seconds = self._steps.seconds(self._runs(recordings), request.parameters)
            self._console.say(f"{request.name}: chose epoch_seconds={seconds:g}, from the events.")
            request = request.decided({"epoch_seconds": seconds})
        return request

    def run(self, cluster: Cluster) -> None:
        nodes, layout, console = self._nodes, self._layout, self._console
        if self._ledger is None:
            announce_change(layout, nodes.attributes(layout.path), console)
            create_subject_metrics(nodes, layout)
        note_automatic(nodes, layout)
        ledger = self._ledger or SubjectLedger(nodes, layout.name)
        plans = self._plans.values()
        events = sorted({name for design, _ in plans for name in design.events})
        channels = [lead.name for _, leads in plans for lead in leads]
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
        console.say(f"{layout.name}: {counted(computed, 'subject')} computed{others}.")
        if computed:
            for line in self.request.analysis.findings(self._tally, self.request.parameters):
                console.say(f"  {line}")
        if not any("subject" in r.metadata for r in itertools.chain(*self._subjects.values())):
            self._notes["is a subject of its own; --pattern with {subject} pools runs."] = list(
                self._plans
            )
        console.warn_about({note: names for note, names in self._notes.items() if names})

    def _compute(self, ledger: SubjectLedger, cluster: Cluster, names: list[str]) -> None:
        placement, request = cluster.placement(), self.request
        _, leads = self._plans[names[0]]
        prepare_kernels([(request, leads[0].sfreq)], placement, self._console)
        ledger.table.credit(placement.backend)
        total = sum(len(self._plans[name][1]) for name in names)
        window = Window(placement.client, placement.tend)
        with self._console.bar("Trials", total) as advance, window:

            def measured(channels: int, future: "Future") -> None:
                advance(channels)

            for name in names:
                design, leads = self._plans[name]
                samples = len(design.trials) * request.epoch_samples(leads[0].sfreq)
                groups = list(trials.group_channels(leads, samples))
                parts = []
                for group in groups:
                    window.make_room()
                    what = self._subjects[name], group, design, request, placement.backend
                    task: Callable[..., object] = partial(trials.read_trials, self._nodes, *what)
                    read = window.submit("read", name, task, **placement.others)
                    task = partial(trials.measure_trials, request, design, placement.backend)
                    parts.append(window.submit(request.name, name, task, read, **placement.arrays))
                    window.watch(parts[-1], partial(measured, len(group)))
                task = partial(trials.finish_subject, request, design)
                future = window.submit("store", name, task, *parts, **placement.others)
                channels = [lead.name for group in groups for lead in group]
                window.watch(future, partial(self._store, ledger, name, channels))

    def _store(
        self, ledger: SubjectLedger, name: str, channels: list[str], future: "Future"
    ) -> None:
        why, results = outcome(future)
        if why:
            self.failures[name] = why
            return
        events = list(self._plans[name][0].events)
        labels = {"event": events, "other_event": events, "channel": channels}
        ledger.write(self._layout, name, self._subjects[name], labels, results)
        ledger.save()
        self._tally.update(self.request.analysis.tally(results))
