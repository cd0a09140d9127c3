"""Mask the patient's name and birth date, which some clinical systems repeat in annotations.

The header's patient field is read only to search for it. No part of it leaves this module.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

from gpu_eeg.readers.recording import Event
from gpu_eeg.readers.text.encoding import decode_texts

# EDF+ fixes the order: code, sex, birth date, name; X stands for what is unknown.
_PATIENT_FIELD = re.compile(r"\S+ +[FMX] +(?:X|(\d\d)-([A-Z]{3})-(\d{4})) +(\S+)", re.IGNORECASE)
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_WORD = re.compile(r"[^\W\d_]{2,}")
_MASK = "[patient]"


def without_patient(path: Path, events: Sequence[Event]) -> tuple[list[Event], list[str]]:
    """Mask the patient's full name and birth date in events, with a note if any held them."""
    with path.open("rb") as file:
        entry = _PATIENT_FIELD.match(decode_texts([file.read(88)[8:]])[0])
    if entry is None:
        return list(events), []
    day, month, year, name = entry.groups()
    return _mask(events, name, _date_regex(day, month.upper(), year) if day else None)


def without_person(
    events: Sequence[Event], name: str, born: date | None
) -> tuple[list[Event], list[str]]:
    """Mask a name and a birth date in events, for formats that have a field for each."""
    if born is None:
        return _mask(events, name, None)
    return _mask(events, name, _date_regex(str(born.day), _MONTHS[born.month - 1], str(born.year)))


def _mask(
    events: Sequence[Event], name: str, birth_date: re.Pattern[str] | None
) -> tuple[list[Event], list[str]]:
    name_words = {word.casefold() for word in _WORD.findall(name)}

    def masked(text: str) -> str:
        # One word alone is no evidence: "Test" and "Rest" are names as often as they are events.
        if len(name_words.intersection(_WORD.findall(text.casefold()))) > 1:
            text = _WORD.sub(lambda w: _MASK if w[0].casefold() in name_words else w[0], text)
        return birth_date.sub(_MASK, text) if birth_date else text

    texts = {text: masked(text) for text in {event.description for event in events}}
    if all(before == after for before, after in texts.items()):
        return list(events), []
    return [replace(event, description=texts[event.description]) for event in events], [
        f"Annotations repeat the patient's name or birth date, which are replaced by {_MASK}."
    ]


def _date_regex(day: str, month: str, year: str) -> re.Pattern[str]:
    day = f"0?{int(day)}"
    if month in _MONTHS:
        month = f"(?:{month}[a-z]*|0?{_MONTHS.index(month) + 1})"
    orders = ((day, month, year), (month, day, year), (year, month, day))
    dates = "|".join("[-./, ]+".join(order) for order in orders)
    return re.compile(rf"(?<!\d)(?:{dates})(?!\d)", re.IGNORECASE)
