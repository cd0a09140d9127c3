"""What each column of a text file is: time, a counter, markers or a signal."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from gpu_eeg.readers.plain_signals import plain_kinds
from gpu_eeg.readers.text_layout import CLOCK, MISSING, Layout, is_number, is_unit
from gpu_eeg.readers.text_tables import number, words
from gpu_eeg.readers.time_stamps import rises_steadily, seconds_per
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
_DRESSED_NUMBER = re.compile(r"\([\d.,]+\)|[\d.,]+-|[+-]?[\d.,]+ ?[uµμm]?V")
_MUSE = {"timestamps", "tp9", "af7", "af8", "tp10"}


@dataclass(frozen=True)
class Column:
    """A column of the file."""

    position: int
    label: str
    unit: str
    role: str
    """``time``, ``clock`` (a time as text), ``counter``, ``text``, ``empty``, or a kind."""


def source_format(layout: Layout) -> str:
    """The program that wrote the file, where that tells its unit."""
    if "openbci raw" in layout.preamble.casefold():
        return "OpenBCI text"
    is_muse = {heading.casefold() for heading in layout.headings} >= _MUSE
    return "muse-lsl text" if is_muse else "text"


def stated_rate(layout: Layout) -> float | None:
    """The rate that a line above the table gives."""
    if not (match := _RATE.search(layout.preamble)):
        return None
    is_kilo = "khz" in f"{match[1]}{match[3]}".casefold()
    digits = match[2] if is_kilo else re.sub(r"^(\d\d?),(\d{3})\b", r"\1\2", match[2])
    rate = number(digits.split(",")[0] if layout.delimiter == "," else digits)
    return rate * (1000 if is_kilo else 1) if rate else None


def read_columns(layout: Layout) -> list[Column]:
    """Tell the columns apart by their headings, and by their values where those say nothing."""
    source, cells = source_format(layout), list(zip(*layout.rows, strict=True))
    headings = list(layout.headings)
    if source == "OpenBCI text" and not any(headings):
        headings = _old_openbci_headings(layout, cells)
    shared = next((unit for unit in _UNIT.findall(layout.preamble) if microvolts_per(unit)), "")
    shared = shared or ("" if source == "text" else "uV")
    columns = []
    for position, heading in enumerate(headings):
        label, unit = _label_and_unit(heading)
        unit = unit or layout.units[position]
        role = _role(label, unit, cells[position], position, len(headings))
        columns.append(Column(position, label, unit, role))
    numeric = [column for column in columns if not column.role]
    kinds = plain_kinds([c.label for c in numeric], [c.unit for c in numeric])
    unnamed = [i for i, c in enumerate(numeric) if kinds[i] == "eeg" and len(c.label) < 2]
    coded = [i for i in unnamed if _holds_codes(cells[numeric[i].position])]
    if len(coded) < kinds.count("eeg"):
        kinds = ["stim" if i in coded else kind for i, kind in enumerate(kinds)]
    for column, kind in zip(numeric, kinds, strict=True):
        if kind == "misc" and source == "muse-lsl text" and "aux" not in words(column.label):
            kind = "stim"  # its experiments add one column for each property of the stimulus
        is_electrode = kind not in ("misc", "stim", "resp") or (
            source == "muse-lsl text" and kind == "misc"
        )
        unit = column.unit or (shared if is_electrode else "")
        # Markers may be words, even where the first rows have none.
        is_text = kind == "stim" and not any(map(is_number, cells[column.position]))
        columns[column.position] = replace(column, unit=unit, role="text" if is_text else kind)
    return columns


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
    """Empty for a signal."""
    filled = [cell for cell in cells if cell.casefold() not in MISSING]
    text = " ".join(words(label))
    if text == "not used" or (not filled and not label and position in (0, width - 1)):
        return "empty"
    numbers = [cell for cell in filled if is_number(cell)]
    kind = plain_kinds([label, "Cz"], ["", ""])[0]
    if kind == "stim":
        return "text" if len(numbers) < len(filled) else ""
    if 2 * len(numbers) < len(filled):
        # Samples in a strange spelling are reported with their line, and not left out.
        if 2 * (len(numbers) + sum(bool(_DRESSED_NUMBER.fullmatch(c)) for c in filled)) > len(
            filled
        ):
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


def _old_openbci_headings(layout: Layout, cells: list[tuple[str, ...]]) -> list[str]:
    """A counter, the board's 4, 8 or 16 channels, three auxiliary values, and perhaps times."""
    leading = next((i for i, c in enumerate(cells) if CLOCK.search(c[0])), len(cells))
    leading = min(leading, sum(any(column) for column in cells))
    if stated := re.search(r"number of channels\W*(\d{1,3})", layout.preamble, re.IGNORECASE):
        count = int(stated[1])
    else:
        count = next((n for n in (16, 8, 4) if n < leading), leading - 1)
    names = ["Sample Index", *(f"EXG Channel {i}" for i in range(count))]
    names += [f"Accel Channel {i}" for i in range(3)]
    for column in cells[len(names) :]:
        names.append("Timestamp" if (number(column[0]) or 0) > 6e8 else "Other")
    return [name if any(column) else "" for name, column in zip(names, cells, strict=False)]
