"""Which stretches of a subject's recordings are trials of which event, and which are background."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gpu_eeg.analyses.common.artefacts import is_bad_mark
from gpu_eeg.errors import UsageError
from gpu_eeg.readers.recording import Event, Segment

DEFAULT_SECONDS = 1.0
LONGEST_AUTOMATIC_SECONDS = 10.0
# Marks that readers and MNE put on data that is not to be used.
_NOT_EVENTS = ("bad", "edge", "boundary", "new segment")
_SLACK = 1e-6


class Run(NamedTuple):
    """One recording of a subject."""

    name: str
    metadata: Mapping[str, str]
    segments: Sequence[Segment]
    events: Sequence[Event]


class Trial(NamedTuple):
    recording: str
    segment: int
    start: float
    """Seconds into the segment."""


@dataclass
class TrialDesign:
    """A subject's trials. `events` and `background` index `trials`."""

    trials: list[Trial] = field(default_factory=list)
    events: dict[str, list[int]] = field(default_factory=dict)
    background: list[int] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)
    """By event, the trials that cross a gap or an end."""
    notes: list[str] = field(default_factory=list)
    obstacle: str | None = None
    """Why nothing can be compared, if so."""


def _matches(run: Run, key: str, values: Any) -> bool:
    """Whether a run's `key` is among `values`. Numbers match whatever their leading zeros."""
    own = run.name if key == "recording" else run.metadata.get(key)
    listed = values if isinstance(values, list) else str(values).split(",")
    return own is not None and _unpadded(own) in {_unpadded(str(value)) for value in listed}


def _unpadded(text: str) -> str:
    text = text.strip()
    return str(int(text)) if text.isdecimal() else text


def _named_events(run: Run, parameters: Any) -> list[Event]:
    names = {old: new for old, new in parameters.rename.items() if isinstance(new, str)}
    for key, tables in parameters.rename.items():
        for values, table in ({} if isinstance(tables, str) else tables).items():
            names |= table if _matches(run, key, values) else {}
    # A trigger and an annotation may mark the same trial, which must not be paired with itself.
    distinct = {(e.onset, names.get(e.description, e.description)): e.duration for e in run.events}
    return [Event(onset, distinct[onset, name], name) for onset, name in sorted(distinct)]


def _count_events(runs: Sequence[Run], parameters: Any) -> Counter[str]:
    return Counter(event.description for run in runs for event in _named_events(run, parameters))


def _list_events(found: Counter[str]) -> str:
    if not found:
        return "No events were found in annotations, trigger channels or BIDS events."
    listed = ", ".join(f"{name!r} ({count})" for name, count in sorted(found.most_common(40)))
    return f"The events found are {listed}{', and more' if len(found) > 40 else ''}."


def _background_runs(runs: Sequence[Run], found: Counter[str], background: Any) -> list[Run]:
    """Return the runs that `background` names, or none if an event has that name."""
    if isinstance(background, dict):
        return [run for run in runs if all(_matches(run, *item) for item in background.items())]
    keys = () if background is None or background in found else ("recording", "condition")
    return [run for run in runs if any(_matches(run, key, [background]) for key in keys)]


def _wanted_events(found: Counter[str], parameters: Any) -> list[str]:
    names = parameters.events or [n for n in sorted(found) if not n.lower().startswith(_NOT_EVENTS)]
    return [name for name in names if name != parameters.background]


def check_design(runs: Sequence[Run], parameters: Any) -> None:
    """Refuse names that nothing in the cohort has."""
    found = _count_events(runs, parameters)
    keys = {"recording", *(key for run in runs for key in run.metadata)}
    originals = Counter(event.description for run in runs for event in run.events)
    for key, tables in parameters.rename.items():
        if not isinstance(tables, str) and key not in keys:
            raise UsageError(
                f"trials.rename goes by {key!r}, which the recordings lack. They have: "
                f"{', '.join(sorted(keys))}. --pattern gives them more."
            )
        olds = [key] if isinstance(tables, str) else [old for t in tables.values() for old in t]
        if unknown := [old for old in olds if old not in originals]:
            raise UsageError(
                f"There is no event {unknown[0]!r} to rename. {_list_events(originals)}"
            )
    if unknown := [name for name in parameters.events or () if name not in found]:
        raise UsageError(f"There is no event {unknown[0]!r}. {_list_events(found)}")
    background = parameters.background
    is_event = isinstance(background, str) and background in found
    if not is_event and not _background_runs(runs, found, background):
        fault = f"No event or recording is {background!r}." if background else "It has none."
        raise UsageError(
            f"trials needs a background. {fault} Name an event, as in --set trials.background=T0, "
            "or resting recordings, as in --set trials.background.condition=rest. "
            f"{_list_events(found)}"
        )


def trial_seconds(runs: Sequence[Run], parameters: Any) -> float:
    """Return the shortest of the events' median durations, rounded down to 0.1 s."""
    found = _count_events(runs, parameters)
    resting = {run.name for run in _background_runs(runs, found, parameters.background)}
    durations: dict[str, list[float]] = {name: [] for name in _wanted_events(found, parameters)}
    if isinstance(parameters.background, str) and not resting:
        durations[parameters.background] = []
    for run in runs:
        for event in () if run.name in resting else _named_events(run, parameters):
            durations.get(event.description, []).append(event.duration)
    usual = [float(np.median(values)) for values in durations.values() if len(values) > 1]
    # A trigger's pulse is a mark, and says nothing of how long the trial is.
    shortest = min((s for s in usual if s >= DEFAULT_SECONDS / 2), default=DEFAULT_SECONDS)
    return math.floor(10 * min(shortest, LONGEST_AUTOMATIC_SECONDS) + _SLACK) / 10


def _locate(run: Run, start: float, seconds: float) -> Trial | None:
    for index, segment in enumerate(run.segments):
        if -_SLACK <= start - segment.start <= segment.duration - seconds + _SLACK:
            return Trial(run.name, index, max(start - segment.start, 0.0))
    return None


def _tile(run: Run, seconds: float) -> Iterator[Trial]:
    for index, segment in enumerate(run.segments):
        for count in range(math.floor(segment.duration / seconds + _SLACK)):
            yield Trial(run.name, index, count * seconds)


def design_trials(runs: Sequence[Run], parameters: Any) -> TrialDesign:
    """Pool the trials of one subject's runs."""
    found = _count_events(runs, parameters)
    seconds, design = parameters.epoch_seconds, TrialDesign()
    resting = _background_runs(runs, found, parameters.background)
    by_event: dict[str, list[Trial]] = {}
    wanted = _wanted_events(found, parameters)
    for run in runs:
        for event in () if run in resting else _named_events(run, parameters):
            if event.description in wanted or event.description == parameters.background:
                trials = by_event.setdefault(event.description, [])
                if trial := _locate(run, event.onset + parameters.offset_seconds, seconds):
                    trials.append(trial)
                else:
                    design.dropped[event.description] += 1

    by_name = {run.name: run for run in runs}
    bad = {run.name: [event for event in run.events if is_bad_mark(event)] for run in runs}

    def is_annotated(trial: Trial) -> bool:
        start = by_name[trial.recording].segments[trial.segment].start + trial.start
        return any(
            e.onset < start + seconds - _SLACK
            and e.onset + max(e.duration, 2 * _SLACK) > start + _SLACK
            for e in bad[trial.recording]
        )

    def screen(name: str, trials: list[Trial]) -> list[Trial]:
        clean = [trial for trial in trials if not is_annotated(trial)]
        if count := len(trials) - len(clean):
            fate = (
                "are dropped"
                if parameters.skip_annotated
                else "are kept, unless you --set trials.skip_annotated=true"
            )
            design.notes.append(
                f"Of {name}, {count} trials overlap a stretch marked bad, and {fate}."
            )
        return clean if parameters.skip_annotated else trials

    by_event = {name: screen(name, trials) for name, trials in by_event.items()}

    def add(name: str, trials: list[Trial]) -> list[int]:
        most, first = parameters.max_epochs or len(trials), len(design.trials)
        if len(trials) > most:
            design.notes.append(f"Of {name}, {most} trials are taken; see trials.max_epochs.")
            trials = [trials[k * len(trials) // most] for k in range(most)]
        design.trials += trials
        return list(range(first, len(design.trials)))

    background = screen("the background", [t for run in resting for t in _tile(run, seconds)])
    if not resting and isinstance(parameters.background, str):
        background = by_event.get(parameters.background, [])
    design.background = add("the background", background)
    design.events = {n: add(n, by_event[n]) for n in wanted if len(by_event.get(n, ())) > 1}
    if few := [name for name in wanted if name in by_event and name not in design.events]:
        design.notes.append(f"Fewer than two whole trials, so left out: {', '.join(few[:10])}.")
    if design.dropped:
        counts = ", ".join(f"{count} of {name}" for name, count in sorted(design.dropped.items()))
        design.notes.append(f"Trials that cross a gap or an end are dropped: {counts}.")
    if not design.events or len(background) < 2:
        what = "the background" if design.events else "any event"
        design.obstacle = f"There are fewer than two whole trials of {seconds:g} s of {what}. "
        design.obstacle += _list_events(found)
    return design
