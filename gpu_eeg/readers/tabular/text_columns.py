"""Tell what each column of a text file holds: time, a counter, markers or a signal."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from gpu_eeg.readers.headsets.layouts import Headset
from gpu_eeg.readers.tabular.assemble import guess_kinds
from gpu_eeg.readers.tabular.text_layout import CLOCK, MISSING, TextLayout, is_number, is_unit
from gpu_eeg.readers.tabular.time_stamps import rises_steadily, seconds_per
from gpu_eeg.readers.text.small_tables import number, words
from gpu_eeg.readers.units import microvolts_per

_TIME = re.compile(r"\b(time|times|timestamps?|datetime|elapsed|zeit|temps|tiempo|время)\b|^ts?$")
_COUNTER = re.compile(
    r"(eeg )?(samples?|index|idx|counter|n|no|nr|row|frame|unnamed 0|"
    r"(sample|packet|package) (index|number|num|no|count|counter|id))"
)
_UNIT_IN_HEADING = re.compile(r"(.*?)\s*(?:[(\[]([^()\[\]]*)[)\]]|(?:[_/,]| in | )\s*([^\s_/,]+))")
_RATE = re.compile(
    r"(?:\bsampl\w*[ _]?(?:rate|freq\w*)|\b(?:sfreq|srate|fs)\b|частота дискретизации|abtastrate)"
    r"(?:\W*(k?hz))?[^\w\n]*(?:eeg_)?(\d+(?:[.,]\d+)*) ?(khz)?",
    re.IGNORECASE,
)
_UNIT = re.compile(r"\b(?:units?\b[^\w\n]+|data in )(\w+)", re.IGNORECASE)
_DECORATED_NUMBER = re.compile(r"\([\d.,]+\)|[\d.,]+-|[+-]?[\d.,]+ ?[uµμm]?V")
_TRIAL = re.compile(
    r"(trial|epoch|sweep|segment|run|session|subject)s? ?(id|no|nr|num|number|index|idx)?"
)


@dataclass(frozen=True)
class Column:
    """A column of the file."""

    position: int
    label: str
    unit: str
    role: str
    """A channel's kind, or else ``time``, ``clock`` (a time as text), ``counter``, ``text``,
    ``empty``, ``trial``, ``trial name`` (as text), or ``event codes``, ``event times`` and
    ``event durations`` (lists in one cell)."""


def stated_rate(layout: TextLayout) -> float | None:
    """The rate that the headset's layout or a line above the table gives."""
    if layout.rate or not (match := _RATE.search(layout.preamble)):
        return layout.rate
    is_kilo = "khz" in f"{match[1]}{match[3]}".casefold()
    digits = match[2] if is_kilo else re.sub(r"^(\d\d?),(\d{3})\b", r"\1\2", match[2])
    rate = number(digits.split(",")[0] if layout.delimiter == "," else digits)
    return rate * (1000 if is_kilo else 1) if rate else None


def read_columns(layout: TextLayout, headset: Headset) -> list[Column]:
    """Tell the columns apart by the headset's layout, their headings, or else their values."""
    cells = list(zip(*layout.rows, strict=True))
    shared = next((unit for unit in _UNIT.findall(layout.preamble) if microvolts_per(unit)), "")
    shared = shared or headset.unit
    used = [i for i, heading in enumerate(layout.headings) if heading or any(cells[i])]
    columns = []
    for position, heading in enumerate(layout.headings):
        label, unit = _label_and_unit(heading)
        unit = unit or layout.units[position]
        if not heading and not (used and used[0] <= position <= used[-1]):
            role = "empty"
        else:
            role = _role(label, unit, cells[position], position, len(layout.headings))
        known, known_unit = headset.column(heading)
        if known == "marker":
            known = "stim" if any(map(is_number, cells[position])) and role != "text" else "text"
        elif known == "misc" and role in ("text", "clock"):
            known = "text"
        if known in ("misc", "time"):
            label, unit = heading, ""
        unit = known_unit or unit or (shared if known == "eeg" else "")
        columns.append(Column(position, label, unit, known or role))
    numeric = [column for column in columns if not column.role]
    kinds = guess_kinds([c.label for c in numeric], [c.unit for c in numeric])
    unnamed = [i for i, c in enumerate(numeric) if kinds[i] == "eeg" and len(c.label) < 2]
    coded = [i for i in unnamed if _holds_codes(cells[numeric[i].position])]
    if len(coded) < kinds.count("eeg"):
        kinds = ["stim" if i in coded else kind for i, kind in enumerate(kinds)]
    has_eeg = any(column.role == "eeg" for column in columns)
    for column, kind in zip(numeric, kinds, strict=True):
        kind = "misc" if has_eeg and kind == "eeg" and not column.label else kind
        unit = column.unit or ("" if kind in ("misc", "stim", "resp") else shared)
        # Markers may be words, even where the first rows have none.
        is_text = kind == "stim" and not any(map(is_number, cells[column.position]))
        columns[column.position] = replace(column, unit=unit, role="text" if is_text else kind)
    return columns


def _numbers_trials(label: str, cells: list[str], row_count: int) -> bool:
    """An "epoch" that changes on every row is a Unix time, or the row of a table of features."""
    is_steady = 4 * sum(a != b for a, b in pairwise(cells)) <= row_count
    return bool(cells and is_steady and _TRIAL.fullmatch(" ".join(words(label))))


def _holds_codes(cells: tuple[str, ...]) -> bool:
    """A few small whole numbers that seldom change are markers or classes."""
    distinct = set(cells)
    if not 1 < len(distinct) <= 10 or len(cells) < 100:
        return False
    is_small = all(re.fullmatch(r"\d{1,3}([.,]0+)?", cell) for cell in distinct)
    return is_small and 10 * sum(a != b for a, b in pairwise(cells)) < len(cells)


def _label_and_unit(heading: str) -> tuple[str, str]:
    if match := _UNIT_IN_HEADING.fullmatch(heading[:200]):
        bracketed, suffix = match[2], match[3]
        if bracketed and (
            is_unit(bracketed) or re.fullmatch(r"\W{1,2}V|counts?|a\.?u\.?", bracketed)
        ):
            return match[1], bracketed
        if suffix and (microvolts_per(suffix) or seconds_per(suffix)):
            return match[1], suffix
    return heading, heading if seconds_per(heading) or microvolts_per(heading) else ""


def _role(label: str, unit: str, cells: tuple[str, ...], position: int, width: int) -> str:
    """A column's role as in `Column.role`, or an empty string if it holds a signal."""
    filled = [cell for cell in cells if cell.casefold() not in MISSING]
    text = " ".join(words(label))
    if text == "not used" or (not filled and not label and position in (0, width - 1)):
        return "empty"
    numbers = [cell for cell in filled if is_number(cell)]
    if _numbers_trials(label, filled, len(cells)):
        return "trial" if len(numbers) == len(filled) else "trial name"
    kind = guess_kinds([label, "Cz"], ["", ""])[0]
    if kind == "stim":
        return "text" if len(numbers) < len(filled) else ""
    if 2 * len(numbers) < len(filled):
        # Numbers such as (12) or 3 uV stay a signal, so that the parser reports their line.
        decorated = sum(bool(_DECORATED_NUMBER.fullmatch(cell)) for cell in filled)
        if 2 * (len(numbers) + decorated) > len(filled):
            return ""
        return "clock" if CLOCK.search(filled[0]) and filled[0][0].isdigit() else "text"
    if _TIME.search(text) or (seconds_per(unit) and (position == 0 or label == unit)):
        return "time"
    if _COUNTER.fullmatch(text) or label == "#":
        steps = np.diff([number(cell) or 0.0 for cell in numbers])
        if steps.size and np.mean(steps >= 0) > 0.9:
            return "counter"
    if kind != "misc" or width == 1 or len(numbers) < 8 or microvolts_per(unit):
        return ""
    values = np.clip([number(cell) or 0.0 for cell in numbers], -1e30, 1e30)
    if np.mean(np.diff(values) == 1) > 0.9:
        return "counter"
    return "time" if rises_steadily(values) else ""
