"""Which row of a cohort's table belongs to which recording."""

import itertools
import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from gpu_eeg.errors import UsageError
from gpu_eeg.phrases import abbreviate
from gpu_eeg.readers.metadata.columns import clean_text, quoted
from gpu_eeg.readers.metadata.name_patterns import recording_stem
from gpu_eeg.readers.metadata.tables import MetadataTable


class RecordingId(NamedTuple):
    """The ways in which a row of the table can refer to a recording."""

    name: str
    path: Path
    subject: str


def join(
    table: MetadataTable, recordings: Sequence[RecordingId]
) -> tuple[dict[str, dict[str, str]], list[str]]:
    """Return each recording's row by name, and notes on rows and recordings with no match."""
    find = _finder(recordings, partial(_spellings, table.key), table.key)
    if table.key == "subject" and not any(map(find, table.rows)):
        find = _finder(recordings, _spellings_in_path, table.key)
    keys: dict[str, str] = {}
    rows: dict[str, dict[str, str]] = {}
    unused = []
    for key, row in table.rows.items():
        found = find(key)
        if table.key == "recording" and len(found) > 1:
            raise UsageError(
                f"{key!r} in {table.name} fits several recordings. Give each a row under its "
                f"own name: {abbreviate([recording.name for recording in found])}."
            )
        if not found:
            unused.append(key)
        for recording in found:
            if table.rows[keys.setdefault(recording.name, key)] != row:
                raise UsageError(
                    f"The rows {keys[recording.name]!r} and {key!r} of {table.name} are both about "
                    f"{recording.name}, and disagree. Keep one of them."
                )
            is_named_by_row = table.key == "subject" and not recording.subject
            rows[recording.name] = {"subject": key} | row if is_named_by_row else row

    left = [recording for recording in recordings if recording.name not in rows]
    known = [r.subject if table.key == "subject" and r.subject else r.name for r in left]
    hint = _zeros_hint(unused, known)
    if not rows:
        if table.key == "subject" and not any(recording.subject for recording in recordings):
            hint += " Say which subject a file is of with --pattern, as in 'S{subject}_*'."
        elif table.key == "subject":
            hint = hint or _prefix_hint(unused, known)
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
            f"{table.name} has no row for {abbreviate([one.name for one in left], 20)}, and "
            "changes no metadata there."
        )
    return rows, notes


def _finder(
    recordings: Sequence[RecordingId], spell: Callable[[RecordingId], list[list[str]]], key: str
) -> Callable[[str], list[RecordingId]]:
    """Return a function that finds the recordings for a key, preferring exact spellings."""
    index: dict[tuple[int, bool, str], list[RecordingId]] = {}
    for recording in recordings:
        for rank, spellings in enumerate(spell(recording)):
            for text in set(map(clean_text, spellings)):
                index.setdefault((rank, False, text), []).append(recording)
                index.setdefault((rank, True, text.casefold()), []).append(recording)

    def find(text: str) -> list[RecordingId]:
        text = text.replace("\\", "/").removeprefix("./") if key == "recording" else text
        for is_folded, wanted in ((False, text), (True, text.casefold())):
            tiers = [index.get((rank, is_folded, wanted), []) for rank in range(2)]
            if found := tiers[0] or tiers[1]:
                return list(dict.fromkeys(found))
        return []

    return find


def _spellings(key: str, recording: RecordingId) -> list[list[str]]:
    """Return two lists: the exact name, and the other spellings that are accepted."""
    stem, parts = recording_stem(recording.path), recording.path.parts
    if key == "subject":
        subject = recording.subject or stem
        return [[subject], [f"sub-{subject}", subject.removeprefix("sub-")]]
    folders = [Path(*parts[start:-1]) for start in range(len(parts))]
    tails = [(folder / name).as_posix() for folder in folders for name in (parts[-1], stem)]
    return [[recording.name], tails]


def _spellings_in_path(recording: RecordingId) -> list[list[str]]:
    """Spell the subject with the word before it in its file's path: `00` as `Subject00`.

    A pattern such as 'Subject{subject}_*' takes that word off, and a table may well keep it.
    """
    if not recording.subject:
        return [[]]
    word = rf"(?<![^\W_])[^\W\d_]+[-_ ]?{re.escape(recording.subject)}(?!\d)"
    # The folders above the subject's own say nothing of it.
    found = (re.findall(word, part) for part in reversed(recording.path.parts))
    spellings = next(filter(None, found), [])
    return [spellings if len(set(spellings)) == 1 else []]


def _prefix_hint(keys: Sequence[str], known: Sequence[str]) -> str:
    for key, subject in itertools.product(keys, dict.fromkeys(known[:50])):
        if subject.endswith(key) and (prefix := subject.removesuffix(key))[-1:].isalpha():
            return f" To take {prefix!r} off the subjects, start the pattern '{prefix}{{subject}}'."
    return ""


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
