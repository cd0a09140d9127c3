"""Recognise the program that wrote a table, and look up what its columns hold."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gpu_eeg.readers.headsets.brainflow import match_board
from gpu_eeg.readers.tabular.text_layout import CLOCK, TextLayout
from gpu_eeg.readers.text.small_tables import number


@dataclass(frozen=True)
class Headset:
    """One program's export. Its regular expressions ignore case."""

    format: str
    signature: str = ""
    """Found in the lines above the samples. Empty if only `name_columns` can recognise it."""
    unit: str = "uV"
    """The unit of the electrodes."""
    columns: tuple[tuple[str, str, str], ...] = ()
    """A heading, its role as in `Column.role`, and its unit. The first that matches is taken.

    Headings are matched without their blanks and punctuation, so EEG.Counter is eegcounter.
    A column that matches none, or one with an empty role, is treated as in any other table.
    """
    name_columns: Callable[[TextLayout], TextLayout | None] | None = None
    """Supplies the headings of a table that has none, or returns None if it is not this one's."""
    rate: str = ""
    """Captures the rate from the lines above the samples."""
    lowest_rate: tuple[float, str] = (0, "")
    """A rate below which the rows cannot be successive samples, and the remedy."""

    def column(self, heading: str) -> tuple[str, str]:
        """The role and the unit of the column with this heading."""
        for pattern, role, unit in self.columns:
            if re.fullmatch(pattern, re.sub(r"[\W_]", "", heading), re.IGNORECASE):
                return role, unit
        return "", ""


def _named(layout: TextLayout, headings: list[str]) -> TextLayout:
    return replace(layout, headings=tuple(headings), units=("",) * len(headings))


def _openbci_headings(channels: int) -> list[str]:
    accelerometer = [f"Accel Channel {i}" for i in range(3)]
    return ["Sample Index", *(f"EXG Channel {i}" for i in range(channels)), *accelerometer]


def _name_old_openbci(layout: TextLayout) -> TextLayout:
    """Name a counter, 4, 8 or 16 channels, three auxiliary values and perhaps times."""
    cells = list(zip(*layout.rows, strict=True))
    leading = next((i for i, c in enumerate(cells) if CLOCK.search(c[0])), len(cells))
    leading = min(leading, sum(any(column) for column in cells))
    if stated := re.search(r"number of channels\W*(\d{1,3})", layout.preamble, re.IGNORECASE):
        names = _openbci_headings(int(stated[1]))
    else:
        names = _openbci_headings(next((n for n in (16, 8, 4) if n < leading), leading - 1))
    for column in cells[len(names) :]:
        names.append("Timestamp" if (number(column[0]) or 0) > 6e8 else "Other")
    return _named(layout, [name if any(c) else "" for name, c in zip(names, cells, strict=False)])


def _name_openbci_card(layout: TextLayout) -> TextLayout | None:
    """A counter of one byte and 8 or 16 channels, with the accelerometer on some rows only."""
    channels = max((i for row in layout.rows for i, cell in enumerate(row) if cell), default=0) - 3
    if channels not in (8, 16) or len(layout.rows) < 8:
        return None
    counter = np.array([number(row[0]) for row in layout.rows], float)
    if not ((counter >= 0) & (counter < 256)).all() or np.mean(np.diff(counter) % 256 == 1) < 0.9:
        return None
    if sum(not any(row[channels + 1 :]) for row in layout.rows) < 2:
        return None
    return _named(layout, _openbci_headings(channels))


def _name_old_emotiv(layout: TextLayout) -> TextLayout | None:
    """The first line lists the columns, as in ``labels:COUNTER INTERPOLATED AF3 F7``."""
    listed = re.search(r"labels:([^,;\t\n\"]*)", layout.preamble, re.IGNORECASE)
    if listed is None:
        return None
    labels, width = listed[1].split(), len(layout.rows[0])
    return _named(layout, [*labels, *[""] * width][:width])


def _name_brainflow(layout: TextLayout) -> TextLayout | None:
    width = max((i + 1 for row in layout.rows[:8] for i, cell in enumerate(row) if cell), default=0)
    found = match_board([row[:width] for row in layout.rows])
    if found is None:
        return None
    headings = found.headings + [""] * (len(layout.headings) - width)
    return replace(_named(layout, headings), rate=found.rate, notes=(*layout.notes, found.note))


_OTHER = (".+", "misc", "")
HEADSETS = (
    Headset("OpenBCI text", "openbci raw", name_columns=_name_old_openbci),
    Headset("OpenBCI SD card", "%obci (sd convert|data log)", name_columns=_name_old_openbci),
    Headset(
        "Mind Monitor text",
        r"\braw[_ ]tp9\b",
        columns=(
            ("raw.*", "eeg", ""),
            ("aux.*", "misc", "uV"),
            ("timestamp|elements", "", ""),
            _OTHER,
        ),
        lowest_rate=(100, "In Mind Monitor, set the recording interval to Constant."),
    ),
    Headset(
        "muse-lsl text",
        r"(?m)^(?=.*\btimestamps\b)(?=.*\btp9\b)(?=.*\baf7\b)(?=.*\baf8\b).*\btp10\b",
        # Its experiments add one column for each property of the stimulus.
        columns=(
            ("(timestamps|tp9|af7|af8|tp10|unnamed|index).*", "", ""),
            (".*aux.*", "misc", "uV"),
            (".+", "marker", ""),
        ),
    ),
    Headset(
        "Emotiv text",
        r"\beeg\W+counter\b|\bcounter\W+interpolated\b|\bsampling:.*\blabels:",
        columns=(
            ("timestamp", "", ""),
            ("(eeg)?counter", "counter", ""),
            ("(eeg)?marker(hardware|valueint)?", "stim", ""),
            # The Flex headset calls its unplaced sensors LA to RQ.
            (r"(eeg)?(?!acc)[acfinopt]{1,3}(z|\d\d?h?)|eeg[lr][a-q]", "eeg", ""),
            # Mental commands and facial expressions, which are words on a few rows.
            ("(mc|fe).*", "text", ""),
            _OTHER,
        ),
        name_columns=_name_old_emotiv,
        rate=r"sampling(?: rate)?: *(?:eeg_)?(\d+)",
    ),
    Headset(
        "OpenViBE text",
        r"\btime:[\d.]+ ?hz\b",
        unit="",  # it is whatever the amplifier's driver gave
        columns=(
            (r"time\d+hz", "time", "s"),
            ("eventid", "event codes", ""),
            ("eventdate", "event times", ""),
            ("eventduration", "event durations", ""),
        ),
        rate=r"\btime:([\d.]+) ?hz",
    ),
    Headset(
        "BrainFlow text",
        columns=(
            ("sampleindex", "counter", ""),
            ("timestamp", "time", "s"),
            ("marker", "stim", ""),
            ("(eeg|exg).*", "", ""),
            _OTHER,
        ),
        name_columns=_name_brainflow,
    ),
    Headset("OpenBCI SD card", name_columns=_name_openbci_card),
)
ANY_TABLE = Headset("text", unit="")


def recognise(layout: TextLayout) -> tuple[Headset, TextLayout]:
    """Find the program that wrote a table, and complete the layout with what is known of it."""
    for headset in HEADSETS:
        if headset.signature and not re.search(headset.signature, layout.preamble, re.IGNORECASE):
            continue
        named = None
        # pandas heads unnamed columns with their numbers.
        if headset.name_columns and all(h.isdigit() for h in layout.headings if h):
            named = headset.name_columns(layout)
        if named is None and not headset.signature:
            continue
        layout = named or layout
        if headset.rate and (stated := re.search(headset.rate, layout.preamble, re.IGNORECASE)):
            layout = replace(layout, rate=number(stated[1]))
        return headset, layout
    return ANY_TABLE, layout
