"""Tell from its headings what each column of a table of stages or events holds."""

from collections.abc import Sequence
from dataclasses import dataclass

from gpu_eeg.readers.hypnograms.labels import named_stage
from gpu_eeg.readers.text.small_tables import Row, number, words

MACHINE_WORDS = frozenset(
    {"ai", "auto", "automatic", "automated", "pred", "predicted", "prediction", "machine"}
    | {"model", "algorithm", "yasa", "usleep"}
)
_STAGE = {"stage", "stages", "staging", "sleepstage", "hypnogram", "hypno", "score", "scoring"}
_CONSENSUS = {"consensus", "majority", "final"}
_HUMAN = {"hum", "human", "expert", "manual", "scorer", "rater"}
_ABOUT_STAGES = {"confidence", "probability", "proba", "prob", "duration", "onset", "start", "end"}
_FILLER = {"s", "sec", "secs", "seconds", "ms", "msec", "milliseconds", "min", "minutes", "hours"}
_FILLER |= {"in", "hh", "mm", "ss", "recording", "from", "of"}
_ONSET = (
    "onset",
    "onset time",
    "start",
    "start time",
    "starttime",
    "epoch start",
    "begin",
    "elapsed",
    "elapsed time",
    "",
    "time",
    "timestamp",
    "clock time",
    "datetime",
    "t",
)
_END = ("end", "end time", "endtime", "stop", "stop time", "until")
_DURATION = ("duration", "dur", "length", "epoch length")
_EPOCH = (
    "epoch",
    "epochs",
    "epoch number",
    "epoch no",
    "epoch nr",
    "epoch index",
    "epoch id",
    "index",
    "page",
)
_DESCRIPTION = (
    "trial type",
    "description",
    "annotation",
    "event",
    "event type",
    "label",
    "labels",
    "state",
    "value",
    "type",
    "code",
    "class",
)
_HEADER_WITHIN = 100  # rows from the top


@dataclass(frozen=True)
class Columns:
    """Positions of columns. Where several fit, the best comes first."""

    onset: int | None = None
    end: int | None = None
    duration: int | None = None
    epoch: int | None = None
    stages: tuple[int, ...] = ()
    machines: tuple[int, ...] = ()
    """The columns of stages that a program scored."""
    descriptions: tuple[int, ...] = ()


def find_columns(headings: Sequence[str]) -> Columns:
    """Find the columns of times, stages and descriptions by their headings.

    >>> found = find_columns(["Onset (s)", "stage_ai", "stage_hum"])
    >>> found.onset, found.stages, found.machines
    (0, (2,), (1,))
    """
    split = [words(heading) for heading in headings]
    # A heading that is only a unit, such as "seconds", becomes "", which counts as an onset.
    plain = [
        " ".join(w for w in heading if w not in _FILLER) if heading else "?" for heading in split
    ]

    def called(names: Sequence[str]) -> list[int]:
        return [plain.index(name) for name in names if name in plain]

    def first(names: Sequence[str]) -> int | None:
        return next(iter(called(names)), None)

    scored = {
        column: found
        for column, found in enumerate(map(set, split))
        if found & (_STAGE | _CONSENSUS - {"final"} | _HUMAN) and not found & _ABOUT_STAGES
    }
    # A column "scorer" says who scored, and "score" is as often a task's points.
    scored = {c: found for c, found in scored.items() if found not in ({"scorer"}, {"rater"})}
    if "trial type" in plain:
        scored = {c: found for c, found in scored.items() if found & (_STAGE - {"score"})}
    machines = tuple(column for column, found in scored.items() if found & MACHINE_WORDS)
    stages = sorted(
        scored.keys() - set(machines),
        key=lambda c: (not scored[c] & _CONSENSUS, not scored[c] & _HUMAN, c),
    )
    return Columns(
        first(_ONSET),
        first(_END),
        first(_DURATION),
        first(_EPOCH),
        tuple(stages),
        machines,
        tuple(called(_DESCRIPTION)),
    )


def _is_value(cell: str) -> bool:
    return bool(cell) and (number(cell) is not None or named_stage(cell) is not None)


def find_header(rows: Sequence[Row]) -> Row | None:
    """The row above the data that names most columns, if any does."""
    best, most = None, 0
    width = max((len(row.cells) for row in rows[-_HEADER_WITHIN:]), default=0)
    for row in rows[:_HEADER_WITHIN]:
        if _is_value(row.cell(0)):
            if best or (not row.is_comment and len(row.cells) == width):
                break
            continue
        columns = find_columns(row.cells)
        named = sum(value not in (None, ()) for value in vars(columns).values())
        if any(map(_is_value, row.cells)):
            named -= 1
        if row.is_comment and named < 2:
            continue
        if named and named >= most and (len(row.cells) > 1 or len(words(row.cells[0])) <= 3):
            best, most = row, named
    return best
