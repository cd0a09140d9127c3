"""Who is compared with whom: the levels of a factor, and the subject behind each recording."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.report.tidy import Names, Results, pick

MOST_LEVELS = 8
EVENT = "event"


class Member(NamedTuple):
    """A row of an analysis, as one observation of a level."""

    row: int
    level: str
    unit: str
    """The subject; in a paired design, the pair."""
    subject: str


@dataclass(frozen=True)
class Design:
    by: str
    paired: str | None
    where: Mapping[str, list[str]]


def some(names: Sequence[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5:,} more" if len(names) > 5 else "")


def natural_order(text: str) -> list[tuple[int, str]]:
    """Sorts run 2 before run 10."""
    return [(int(p), p) if p.isdecimal() else (-1, p) for p in re.split(r"(\d{1,18})", text)]


def columns(results: Results) -> dict[str, list[str]]:
    """What is known of each row."""
    return {results.row: results.labels[results.row]} | results.metadata


def factors(results: Results) -> dict[str, list[str]]:
    """What an analysis can be compared by, with the values that it takes."""
    return results.metadata | ({EVENT: results.labels[EVENT]} if EVENT in results.labels else {})


def make_design(
    stored: Sequence[Results], by: str, paired: str | None, where: Mapping[str, Names]
) -> Design:
    known: dict[str, set[str]] = {}
    for results in stored:
        for name, values in (results.labels | results.metadata).items():
            known.setdefault(name, set()).update(map(str, values))
    for key in (by, paired):
        if key in ("recording", "epoch") or by == "subject":
            raise UsageError(
                "The subject is the unit of a test. --by is what differs between groups of "
                "subjects or within each, as in --by condition --paired subject."
            )
    options = sorted({key for results in stored for key in factors(results)})
    if not options:
        raise UsageError(
            "The study has no metadata to compare by. Give some with `gpu-eeg ingest`, as in "
            "--pattern 'Subject{subject}_{condition}' or --metadata TABLE; nothing is recomputed."
        )
    if by not in options:
        raise unknown_choice("metadata", by, options)
    pairings = sorted({key for results in stored for key in columns(results)} - {by, "recording"})
    if paired is not None and paired not in pairings:
        raise UsageError(
            f"--paired names the metadata that says whose a recording is, and cannot be {paired!r}."
            f" Besides {by} the study has: {', '.join(pairings) or 'none'}. `gpu-eeg ingest` adds "
            "more with --pattern or --metadata."
        )
    known.pop("epoch", None)
    chosen = {}
    for key, wanted in where.items():
        if key not in known:
            raise unknown_choice("metadata or dimension", key, sorted(known))
        chosen[key] = pick(wanted, sorted(known[key] - {""}, key=natural_order), key)
    return Design(by, paired, chosen)


def find_members(results: Results, design: Design) -> list[Member]:
    """The rows that pass `where`. A level or unit that the metadata lacks is empty."""
    known, members = columns(results), []
    for row, name in enumerate(known[results.row]):
        if any(known[key][row] not in kept for key, kept in design.where.items() if key in known):
            continue
        # The slash keeps a recording apart from a subject of the same name.
        subject = (known["subject"][row] if "subject" in known else "") or f"/{name}"
        unit = known[design.paired][row] if design.paired else subject
        levels = results.labels[EVENT] if design.by == EVENT else [known[design.by][row]]
        kept = design.where.get(design.by, levels)
        members += [Member(row, level, unit, subject) for level in levels if level in kept]
    return members


def choose_levels(members: Sequence[Member], by: str, given: Names | None) -> list[str]:
    found = sorted({member.level for member in members} - {""}, key=natural_order)
    levels = found if given is None else pick(given, found, by)
    if len(levels) < 2:
        raise UsageError(
            f"A comparison needs two values of {by}, and has {some(levels) or 'none'}. "
            + ("Check the metadata and --where." if given is None else "Give two in --levels.")
        )
    if given is None and len(levels) > MOST_LEVELS:
        raise UsageError(
            f"{by} has {len(levels):,} values ({some(levels)}). Choose with --levels, as in "
            f"--levels {levels[0]},{levels[1]}."
        )
    return levels


def check_independence(members: Sequence[Member], design: Design) -> None:
    """Refuse a design in which one subject would count as several."""
    seen: dict[str, set[str]] = {}
    for member in members:
        seen.setdefault(member.subject, set()).add(member.unit if design.paired else member.level)
    shared = [subject for subject, places in seen.items() if len(places) > 1]
    if shared and design.paired:
        raise UsageError(
            f"Subjects {some(shared)} have several values of {design.paired}, and would count "
            "more than once. Use --paired subject."
        )
    if shared:
        raise UsageError(
            f"The same subjects ({some(shared)}) have more than one value of {design.by}, so the "
            "groups are not independent. Add --paired subject."
        )
    if design.paired and len({(m.unit, m.level) for m in members}) == len(
        {m.unit for m in members}
    ):
        raise UsageError(
            f"No {design.paired} has two of these values of {design.by}, so nothing can be "
            "paired. Leave out --paired."
        )
