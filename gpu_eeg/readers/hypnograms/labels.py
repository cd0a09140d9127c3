"""Translate an expert's labels into stages, and give each epoch its stage."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import RecordingError, UsageError, unknown_choice
from gpu_eeg.phrases import abbreviate, pluralise
from gpu_eeg.readers.recording import Event
from gpu_eeg.readers.text.small_tables import number

UNSCORED = -2
STAGES = {"W": 0, "N1": 1, "N2": 2, "N3": 3, "REM": 4, "N4": 5, "movement": -1, "unscored": -2}
USUAL_SECONDS = 30.0

_AASM = {0: "W", 1: "N1", 2: "N2", 3: "N3", 4: "REM"}
_RK = {0: "W", 1: "N1", 2: "N2", 3: "N3", 4: "N4", 5: "REM", 6: "movement", 9: "unscored"}
SCHEMES: dict[str, dict[int, str]] = {
    "yasa": _AASM | {-1: "movement", -2: "unscored"},
    "boas": _AASM | {8: "unscored", -2: "movement"},
    "ucddb": dict(enumerate(("W", "REM", "N1", "N2", "N3", "N4", "movement", "unscored"))),
    "rk": _RK,
    "nsrr": _RK,
    "profusion": _RK,
    "isruc": {0: "W", 1: "N1", 2: "N2", 3: "N3", 5: "REM"},
}

Codes = str | Mapping[Any, Any] | None

_SPELLINGS = {
    "W": "w wk wake awake waking wakefulness wach s0",
    "N1": "n1 s1 nrem1 nonrem1 nr1 i",
    "N2": "n2 s2 nrem2 nonrem2 nr2 ii",
    "N3": "n3 s3 nrem3 nonrem3 nr3 iii sws slowwave",
    "N4": "n4 s4 nrem4 nonrem4 nr4 iv",
    "REM": "r rem",
    "movement": "m mt mvt movement movementtime art artefact artifact artefakt bewegung",
    "unscored": (
        "? u uns unscored unscorable notscored unstaged unknown undefined indeterminate na nan"
    ),
}
_NAMES = {word: STAGES[name] for name, words in _SPELLINGS.items() for word in words.split()}
# SOMNOmedics' artefact and Luna's lights on. Among other annotations these could mean anything.
_ONLY_IN_HYPNOGRAMS = {"a": STAGES["movement"], "l": UNSCORED}
# Labels that are unknown for more of the night than this show a wrong scheme, and not a slip.
_MOST_UNKNOWN_SHARE = 0.25
# After the word "stage" a digit is a name, and not a code.
_NUMBERED = {"0": 0, "1": 1, "2": 2, "3": 3, "4": 5}
_SAYS_STAGE = re.compile(r"\W*(sleep[\W_]*)?stage(?![a-z]{5})|sleep-(s\d|rem|mt)", re.IGNORECASE)
_REMEDY = (
    f"Name a scheme with --set sleep.codes=NAME ({', '.join(SCHEMES)}), or map the labels, "
    """as in --set 'sleep.codes={0="W", 1="N1", 2="N2", 3="N3", 5="REM"}'."""
)


@dataclass(frozen=True)
class Scoring:
    """An expert's hypnogram, with its labels as they were written."""

    source: str = ""
    """The name of its file; empty for the recording's own annotations."""
    events: tuple[Event, ...] = ()
    """A duration of 0 is one that the source does not give."""
    timed: bool = True
    """False where the source gives only an order, and each label is taken to last 30 s."""
    mixed: bool = False
    """Whether there may be other events among the stages."""


def named_stage(label: str) -> int | None:
    """The stage that a label names without any scheme.

    >>> [named_stage(label) for label in ("wake", "Sleep stage 4", "REM sleep|5", "4")]
    [0, 5, 4, None]
    """
    text = re.sub(r"\|\d+$", "", label.casefold()).replace("stadium", "stage")
    word = re.sub(r"sleep|stage|[\s_:/#'\"-]", "", text)
    if "stage" in text and word in _NUMBERED:
        return _NUMBERED[word]
    return _NAMES.get(word) if label.strip() else UNSCORED


def check_codes(codes: Codes) -> None:
    """Raise UsageError unless `codes` is None, a scheme, or a mapping of labels to stages."""
    _code_table(codes)


def _code_table(codes: Codes) -> dict[str, int]:
    if isinstance(codes, str):
        if codes.casefold() not in SCHEMES:
            raise unknown_choice("sleep.codes scheme", codes, SCHEMES)
        codes = SCHEMES[codes.casefold()]
    if not isinstance(codes, Mapping | None):
        raise UsageError(
            f"sleep.codes is a scheme ({', '.join(SCHEMES)}) or a mapping from labels to stages "
            f"({', '.join(STAGES)}); got {codes!r}."
        )
    table = {}
    for label, name in (codes or {}).items():
        stage = named_stage(name) if isinstance(name, str) and name else None
        if stage is None:
            raise unknown_choice("stage for sleep.codes", name, STAGES)
        table[_key(str(label))] = stage
    return table


def _key(label: str) -> str:
    value = number(label)
    return " ".join(label.casefold().split()) if value is None else f"{value:.12g}"


def holds_named_stages(events: Sequence[Event]) -> bool:
    """Whether there is a hypnogram among these events that needs no scheme."""
    return any(named_stage(event.description) is not None for event in _pick_stages(events, {}))


def _pick_stages(events: Sequence[Event], table: Mapping[str, int]) -> list[Event]:
    """Tell stages from other annotations, such as a stimulus "S1" or a "Movement" of 2 s."""
    labels = {event.description for event in events}
    named = {label: named_stage(label) for label in labels if label}
    says_stage = {label for label in labels if _SAYS_STAGE.match(label)}
    coded = {label for label in labels if _key(label) in table}
    epoch_long = [event for event in events if _is_whole_epochs(event.duration)]

    accepted = {label for label in says_stage if named[label] is not None}
    if not accepted:
        accepted = {label for label, stage in named.items() if stage is not None and stage >= 0}
        if not accepted:
            accepted = coded or {
                e.description for e in epoch_long if number(e.description) is not None
            }
        marks = [event for event in events if event.description in accepted]
        steps = np.diff(sorted({event.onset for event in marks}))
        on_grid = [_is_whole_epochs(step) for step in steps]
        is_regular = 2 * sum(on_grid) > len(on_grid)
        if not (is_regular or any(event.description in accepted for event in epoch_long)):
            return []
    accepted |= says_stage | {label for label in coded if number(label) is None}
    picked = [event for event in events if event.description in accepted]
    # A label that fills a hole among the stages is one of them, known or not.
    onsets = {round(event.onset) for event in picked}
    ends = {round(event.onset + event.duration) for event in picked}
    begins = np.array([event.onset for event in picked])
    stops = begins + [event.duration or USUAL_SECONDS for event in picked]
    for event in epoch_long:
        if event.description in accepted:
            continue
        end = event.onset + event.duration
        is_stage = named.get(event.description) is not None or event.description in coded
        abuts = round(event.onset) in ends or round(end) in onsets
        if (is_stage or abuts) and not ((begins < end - 1) & (stops > event.onset + 1)).any():
            picked.append(event)
    return picked


def _is_whole_epochs(seconds: float) -> bool:
    return seconds > 19 and any(abs(seconds - round(seconds / n) * n) < 0.1 for n in (20, 30))


def expert_stages(
    scoring: Scoring, starts: NDArray[np.float64], epoch_seconds: float, codes: Codes
) -> tuple[NDArray[np.int8], list[str]]:
    """The expert's stage for each epoch, and what the user should know about the fit.

    An epoch takes the stage that covers most of it, and is unscored if under half is covered.

    Raises
    ------
    RecordingError
        If over a quarter of the hypnogram has labels that are neither stages nor in `codes`.
        Fewer leave their own epochs unscored.
    """
    table = _code_table(codes)
    starts = np.asarray(starts, np.float64)
    events = _pick_stages(scoring.events, table) if scoring.mixed else list(scoring.events)
    if not events or not starts.size:
        notes = []
        if scoring.source and starts.size and not scoring.source.lower().endswith("events.tsv"):
            found = _quote_labels(event.description for event in scoring.events)
            notes = [f"No stages were found in {scoring.source}, among: {found}. {_REMEDY}"]
        return np.full(starts.shape, UNSCORED, np.int8), notes
    name = f"The hypnogram {scoring.source}" if scoring.source else "The annotations' hypnogram"
    events.sort(key=lambda event: event.onset)
    onsets, ends = _spans(events)
    labels = [event.description for event in events]
    stages, notes = _decode(name, labels, ends - onsets, table, codes)
    if not scoring.timed and _is_one_per_epoch(onsets, starts, epoch_seconds):
        stages, onsets, ends = stages[: len(starts)], starts, starts + epoch_seconds
        notes.append(
            f"{name} gives no times, and has as many stages as there are epochs of "
            f"{epoch_seconds:g} s, so each is taken for one epoch."
        )

    edges = np.unique(np.round([*onsets, *ends], 3))
    nothing = UNSCORED - 1
    span_stages = np.full(len(edges) - 1, nothing)
    conflicts = np.zeros(len(span_stages), bool)
    bounds = np.searchsorted(edges, np.round([onsets, ends], 3))
    for first, last, stage in zip(*bounds, stages, strict=True):
        earlier = span_stages[first:last]
        conflicts[first:last] |= (earlier != nothing) & (earlier != stage)
        span_stages[first:last] = stage

    def seconds_of(chosen: NDArray[np.bool_]) -> NDArray[np.float64]:
        total = np.concatenate([[0], np.cumsum(np.diff(edges) * chosen)])
        after = np.interp(starts + epoch_seconds, edges, total)
        return np.round(after - np.interp(starts, edges, total), 3)

    kinds = np.unique(stages)
    cover = np.array([seconds_of(span_stages == kind) for kind in kinds])
    covered = cover.sum(axis=0) >= epoch_seconds / 2
    if count := int((seconds_of(conflicts) > 1).sum()):
        epochs = pluralise(count, "epoch")
        notes.append(f"{name} gives two stages at once in {epochs}; the later is taken.")
    scored = ends[stages != UNSCORED]
    span = edges[0], edges[-1], scored.max(initial=edges[0])
    notes += _coverage_notes(name, span, starts, epoch_seconds, covered, scoring.timed)
    return np.where(covered, kinds[cover.argmax(axis=0)], UNSCORED).astype(np.int8), notes


def _decode(
    name: str,
    labels: Sequence[str],
    seconds: NDArray[np.float64],
    table: Mapping[str, int],
    codes: Codes,
) -> tuple[NDArray[np.int64], list[str]]:
    known = {**_ONLY_IN_HYPNOGRAMS, **table}
    stages = {label: known.get(_key(label), named_stage(label)) for label in set(labels)}
    unknown = {label for label, stage in stages.items() if stage is None}
    decoded = np.array([UNSCORED if label in unknown else stages[label] for label in labels])
    if not unknown:
        return decoded, []
    if codes is None and all(number(label) is not None for label in unknown):
        cause = (
            f"has numbers for stages ({_quote_labels(unknown)}), whose meaning differs by source"
        )
    else:
        where = f"the scheme {codes}" if isinstance(codes, str) else "sleep.codes"
        cause = f"has labels that are neither stages nor in {where}: {_quote_labels(unknown)}"
    lost = seconds[[label in unknown for label in labels]].sum()
    if lost > _MOST_UNKNOWN_SHARE * seconds.sum():
        raise RecordingError(f"{name} {cause}. {_REMEDY}")
    return decoded, [f"{name} {cause}. Their {spell_duration(lost)} are left unscored. {_REMEDY}"]


def _quote_labels(labels: Iterable[str]) -> str:
    return abbreviate([repr(label[:30]) for label in sorted(set(labels))], most=12)


def _spans(events: Sequence[Event]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Without durations, a list names either every epoch, or only each change of stage."""
    onsets = np.array([event.onset for event in events])
    durations = np.array([event.duration for event in events])
    distinct = np.unique(onsets)
    steps = np.diff(distinct)
    repeats = sum(a.description == b.description for a, b in pairwise(events))
    if steps.size and 4 * repeats > len(events):
        usual = float(np.quantile(steps, 0.5, method="lower"))
        implied = np.append(np.where(steps < 1.5 * usual, steps, usual), usual)
    else:
        implied = np.append(steps, USUAL_SECONDS)
    # Some writers give a mark the length of one sample.
    is_mark = durations < 1
    return onsets, onsets + np.where(is_mark, implied[np.searchsorted(distinct, onsets)], durations)


def _is_one_per_epoch(
    onsets: NDArray[np.float64], starts: NDArray[np.float64], seconds: float
) -> bool:
    has_gaps = bool((np.diff(starts) > 1.5 * seconds).any())
    # A last stage may be that of an incomplete epoch.
    fits = 0 <= len(onsets) - len(starts) <= (0 if has_gaps else 1)
    return fits and abs(onsets[len(starts) - 1] - starts[-1]) > 2 * USUAL_SECONDS


def _coverage_notes(
    name: str,
    span: tuple[float, float, float],
    starts: NDArray[np.float64],
    seconds: float,
    covered: NDArray[np.bool_],
    timed: bool,
) -> list[str]:
    first, last, last_scored = span
    begin, end = starts[0], starts[-1] + seconds
    early = ~covered & (starts < first)
    late = ~covered & ~early & (starts + seconds > last)
    notes = []
    if early.any():
        notes.append(
            f"{name} starts {spell_duration(first - begin)} later than the recording, which leaves "
            f"{pluralise(early.sum(), 'epoch')} unscored."
        )
    if begin - first >= seconds:
        notes.append(f"{name} starts {spell_duration(begin - first)} earlier than the recording.")
    if late.any():
        notes.append(
            f"{name} is shorter than the recording: it ends {spell_duration(end - last)} "
            f"earlier, which leaves {pluralise(late.sum(), 'epoch')} unscored."
        )
    # Sleep-EDF pads its hypnograms with "?", and a recording may end in part of an epoch.
    if last_scored - end > max(seconds, USUAL_SECONDS):
        notes.append(
            f"{name} is longer than the recording: its last {spell_duration(last_scored - end)} "
            "are left out."
        )
    if notes and not timed:
        notes[-1] += " A stage is taken to last 30 s; if it is 20, end the file's name in _20s."
    if holes := (~covered & ~early & ~late).sum():
        notes.append(f"{name} has holes, which leave {pluralise(holes, 'epoch')} unscored.")
    return notes


def spell_duration(seconds: float) -> str:
    """Write a length of time in seconds or minutes."""
    return f"{seconds:.0f} s" if seconds < 120 else f"{round(seconds / 60, 1):,.10g} min"
