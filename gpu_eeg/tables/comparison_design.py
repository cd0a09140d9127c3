"""Who is compared with whom: the levels of a factor, and the subject behind each recording."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.phrases import abbreviate
from gpu_eeg.results.groups import natural_order
from gpu_eeg.results.row_reader import Names, StoredAnalysis, pick
from gpu_eeg.store.artefacts.flags import LABELS
from gpu_eeg.tables.question import Question
from gpu_eeg.tables.statistics.predictors import are_numbers

MOST_LEVELS = 8
ONE_LEVEL = "all"
EPOCH_LABELS = tuple(variable.name for variable in LABELS)


class Observation(NamedTuple):
    """A row of an analysis, as one observation of a level."""

    row: int
    level: str
    unit: str
    """The subject; in a paired design, the pair."""
    subject: str


@dataclass(frozen=True)
class ComparisonDesign:
    by: str
    """Empty for a correlation, whose observations all have the level `ONE_LEVEL`."""
    paired: str | None
    where: Mapping[str, list[str]]
    """The values that are kept."""
    covariates: Sequence[str] = ()
    against: str | None = None
    between: str | None = None

    @property
    def metadata_keys(self) -> list[str]:
        return list(
            filter(None, [self.by, self.paired, self.against, self.between, *self.covariates])
        )

    def epoch_keys(self, stored: StoredAnalysis) -> list[str]:
        """Return the labels of epochs that the comparison goes by, or selects by."""
        named = (key for key in EPOCH_LABELS if key == self.by or key in self.where)
        return [
            key for key in named if stored.row_axis == "recording" and key not in stored.metadata
        ]


def columns(stored: StoredAnalysis) -> dict[str, list[str]]:
    """Return each row's name and metadata, by column."""
    return {stored.row_axis: stored.labels[stored.row_axis]} | stored.metadata


def factors(stored: StoredAnalysis, named: Collection[str]) -> dict[str, list[str]]:
    """What an analysis can be compared by, with the values that it takes.

    The labels of epochs are costly to read, so only those that are `named` are looked at.
    """
    found = stored.metadata | {axis: stored.labels[axis] for axis in stored.level_axes}
    for key in set(EPOCH_LABELS).intersection(named).difference(found):
        if labels := set().union(*stored.epoch_labels(key).values()):
            found[key] = sorted(labels)
    return found


def make_design(
    analyses: Sequence[StoredAnalysis], question: Question, where: Mapping[str, Names]
) -> ComparisonDesign:
    """A key of `where` that ends in an exclamation mark names the values to leave out."""
    by, paired = question.by or "", question.paired
    named = [by, *(key.removesuffix("!") for key in where)]
    known: dict[str, set[str]] = {}
    for stored in analyses:
        for name, values in (stored.labels | factors(stored, named)).items():
            known.setdefault(name, set()).update(map(str, values))
    for key in (by, paired):
        if key in ("recording", "epoch") or by == "subject":
            raise UsageError(
                "The subject is the unit of a test. --by is what differs between groups of "
                "subjects or within each, as in --by condition --paired subject."
            )
    options = sorted({key for stored in analyses for key in factors(stored, [by])})
    for key in set(EPOCH_LABELS).intersection(named).difference(known):
        raise UsageError(
            f"No epoch has a value of {key}. An epoch has an event only if it lies wholly within "
            "one, and a stage only if its recording has a hypnogram. To cut epochs within events, "
            "run `gpu-eeg analyze` with --set all.events=NAME,NAME and a short all.epoch_seconds."
        )
    if not options:
        raise UsageError(
            "The study has no metadata to compare by. Give some with `gpu-eeg ingest`, as in "
            "--pattern 'Subject{subject}_{condition}' or --metadata TABLE; nothing is recomputed."
        )
    if by and by not in options:
        raise unknown_choice("metadata", by, options)
    pairings = sorted({key for stored in analyses for key in columns(stored)} - {by, "recording"})
    if paired is not None and paired not in pairings:
        raise UsageError(
            f"--paired names the metadata that pairs the recordings, and cannot be {paired!r}."
            f" Besides {by} the study has: {', '.join(pairings) or 'none'}. `gpu-eeg ingest` adds "
            "more with --pattern or --metadata."
        )
    known.pop("epoch", None)
    metadata = sorted({key for stored in analyses for key in stored.metadata})
    covariates = (
        [] if question.covariates is None else pick(question.covariates, metadata, "metadata")
    )
    for key in filter(None, [question.against, question.between]):
        if key not in metadata:
            raise unknown_choice("metadata", key, metadata)
    design = ComparisonDesign(
        by, paired, keep_values(known, where), covariates, question.against, question.between
    )
    keys = design.metadata_keys
    if twice := [key for key in keys if keys.count(key) > 1]:
        raise UsageError(
            f"{twice[0]} is named twice, and can have only one role in a test. Leave one out."
        )
    return design


def keep_values(known: Mapping[str, set[str]], where: Mapping[str, Names]) -> dict[str, list[str]]:
    """Turn what `where` keeps and leaves out into the values that are kept, by key."""
    chosen: dict[str, list[str]] = {}
    for given, wanted in where.items():
        if (key := given.removesuffix("!")) not in known:
            raise unknown_choice("metadata or dimension", key, sorted(known))
        every = sorted(known[key], key=natural_order)
        named = pick(wanted, list(filter(None, every)), key)
        chosen[key] = [
            value for value in chosen.get(key, every) if (value in named) == (key == given)
        ]
        if not chosen[key]:
            raise UsageError(f"--where leaves no value of {key}. Keep at least one.")
    return chosen


def kept_positions(stored: StoredAnalysis, design: ComparisonDesign, axis: str) -> list[int]:
    kept = design.where.get(axis)
    return [k for k, label in enumerate(stored.labels[axis]) if not kept or str(label) in kept]


def find_observations(stored: StoredAnalysis, design: ComparisonDesign) -> list[Observation]:
    """Return the rows that count and pass `where`. A level or unit that is not known is empty."""
    known, observations = columns(stored), []
    for row, name in enumerate(known[stored.row_axis]):
        if row in stored.excluded_rows:
            continue
        if any(known[key][row] not in kept for key, kept in design.where.items() if key in known):
            continue
        # The slash keeps a recording apart from a subject of the same name.
        subject = (known["subject"][row] if "subject" in known else "") or f"/{name}"
        unit = known[design.paired][row] if design.paired else subject
        if design.by in design.epoch_keys(stored):
            levels = sorted(stored.epoch_labels(design.by).get(row, [""]))
        else:
            levels = (
                stored.labels[design.by]
                if design.by in stored.level_axes
                else [known[design.by][row] if design.by else ONE_LEVEL]
            )
        kept = design.where.get(design.by, levels)
        observations += [Observation(row, one, unit, subject) for one in levels if one in kept]
    return observations


def choose_values(values: Iterable[str], key: str, given: Names | None = None) -> list[str]:
    """Return the levels of `key` that are compared with each other."""
    found = sorted(set(values) - {""}, key=natural_order)
    levels = found if given is None else pick(given, found, key)
    if len(levels) < 2:
        raise UsageError(
            f"A comparison needs two values of {key}, and has {abbreviate(levels) or 'none'}. "
            + ("Check the metadata and --where." if given is None else "Give two in --levels.")
        )
    if given is None and len(levels) > MOST_LEVELS:
        remedy = (
            f"To correlate with it, use --against {key}. Or choose"
            if are_numbers(levels)
            else "Choose"
        )
        raise UsageError(
            f"{key} has {len(levels):,} values ({abbreviate(levels)}). {remedy} with --levels, "
            f"as in --levels {levels[0]},{levels[1]}, or with --where."
        )
    return levels


def check_independence(observations: Sequence[Observation], design: ComparisonDesign) -> None:
    """Refuse a design in which one subject would count as several."""
    seen: dict[str, set[str]] = {}
    for one in observations:
        seen.setdefault(one.subject, set()).add(one.unit if design.paired else one.level)
    shared = [subject for subject, places in seen.items() if len(places) > 1]
    if shared and design.paired:
        raise UsageError(
            f"Subjects {abbreviate(shared)} have several values of {design.paired}, and would "
            "count more than once. Use --paired subject."
        )
    if shared:
        raise UsageError(
            f"The same subjects ({abbreviate(shared)}) have more than one value of {design.by}, so "
            "the groups are not independent. Add --paired subject."
        )
    units = {o.unit for o in observations}
    if design.paired and len({(o.unit, o.level) for o in observations}) == len(units):
        raise UsageError(
            f"No {design.paired} has two of these values of {design.by}, so nothing can be "
            "paired. Leave out --paired."
        )
