"""Which row of a cohort's table belongs to which recording."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from gpu_eeg.errors import UsageError
from gpu_eeg.pipeline.console import some
from gpu_eeg.readers.metadata_columns import clean_text, quoted
from gpu_eeg.readers.metadata_tables import MetadataTable
from gpu_eeg.readers.patterns import recording_stem


class Member(NamedTuple):
    """What a row can know a recording by."""

    name: str
    path: Path
    subject: str


def join(
    table: MetadataTable, members: Sequence[Member]
) -> tuple[dict[str, dict[str, str]], list[str]]:
    """Each recording's row, by its name; and a note on what is left over on either side."""
    find = _finder(table.key, members)
    keys: dict[str, str] = {}
    rows: dict[str, dict[str, str]] = {}
    unused = []
    for key, row in table.rows.items():
        found = find(key)
        if table.key == "recording" and len(found) > 1:
            raise UsageError(
                f"{key!r} in {table.name} fits several recordings. Give each a row under its "
                f"own name: {some([member.name for member in found])}."
            )
        if not found:
            unused.append(key)
        for member in found:
            if table.rows[keys.setdefault(member.name, key)] != row:
                raise UsageError(
                    f"The rows {keys[member.name]!r} and {key!r} of {table.name} are both about "
                    f"{member.name}, and disagree. Keep one of them."
                )
            is_named_by_row = table.key == "subject" and not member.subject
            rows[member.name] = {"subject": key} | row if is_named_by_row else row

    left = [member for member in members if member.name not in rows]
    known = [m.subject if table.key == "subject" and m.subject else m.name for m in left]
    hint = _zeros_hint(unused, known)
    if not rows:
        if table.key == "subject" and not any(member.subject for member in members):
            hint += " Say which subject a file is of with --pattern, as in 'S{subject}_*'."
        raise UsageError(
            f"No row of {table.name} matches a recording. Its {table.key}s are {quoted(unused)}, "
            f"and the files' are {quoted(list(dict.fromkeys(known)))}."
            + (hint or " Write them alike.")
        )
    notes = []
    if unused:
        notes.append(f"Rows of {table.name} that match no input: {quoted(unused, 20)}.{hint}")
    if left:
        notes.append(
            f"{table.name} has no row for {some([member.name for member in left], 20)}, and "
            "changes no metadata there."
        )
    return rows, notes


def _finder(key: str, members: Sequence[Member]) -> Callable[[str], list[Member]]:
    """Look a key up by the most exact of the ways to write it that fits any recording."""
    index: dict[tuple[int, bool, str], list[Member]] = {}
    for member in members:
        for rank, spellings in enumerate(_spellings(key, member)):
            for text in set(map(clean_text, spellings)):
                index.setdefault((rank, False, text), []).append(member)
                index.setdefault((rank, True, text.casefold()), []).append(member)

    def find(text: str) -> list[Member]:
        text = text.replace("\\", "/").removeprefix("./") if key == "recording" else text
        for is_folded, wanted in ((False, text), (True, text.casefold())):
            tiers = [index.get((rank, is_folded, wanted), []) for rank in range(2)]
            if found := tiers[0] or tiers[1]:
                return list(dict.fromkeys(found))
        return []

    return find


def _spellings(key: str, member: Member) -> list[list[str]]:
    """Its own name, and then the others."""
    stem, parts = recording_stem(member.path), member.path.parts
    if key == "subject":
        subject = member.subject or stem
        return [[subject], [f"sub-{subject}", subject.removeprefix("sub-")]]
    folders = [Path(*parts[start:-1]) for start in range(len(parts))]
    tails = [(folder / name).as_posix() for folder in folders for name in (parts[-1], stem)]
    return [[member.name], tails]


def _zeros_hint(keys: Sequence[str], known: Sequence[str]) -> str:
    def unpadded(text: str) -> str:
        return re.sub(r"(?<!\d)0+(?=\d)", "", text.casefold().removeprefix("sub-"))

    by_number = {unpadded(text): text for text in known}
    for key in keys:
        if other := by_number.get(unpadded(key)):
            return (
                f" {key!r} is not taken for {other!r}: ids are text. If a spreadsheet dropped "
                "the zeros, format the column as text and put them back."
            )
    return ""
