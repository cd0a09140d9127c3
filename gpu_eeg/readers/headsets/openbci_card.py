"""Open the hexadecimal files that OpenBCI's Cyton writes to its SD card.

A row is a counter of one byte, 8 or 16 values of 24 bits, and at times up to three of 16 bits.
A line that starts with % names the number on the next line, such as the time of a restart.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from gpu_eeg.phrases import pluralise
from gpu_eeg.readers.limits import check_count
from gpu_eeg.readers.recording import Recording
from gpu_eeg.readers.tabular.assemble import Signal, assemble_table, check_size
from gpu_eeg.readers.tabular.text_samples import spooled_table
from gpu_eeg.readers.tabular.time_stamps import MOST_GAPS, Floats, Timeline, even_timeline

_ROW = re.compile(rb"([0-9A-F]{2}(?:(?:,[0-9A-F]{6}){8}){1,2})((?:,[0-9A-F]{4}){0,3}),?", re.I)
_NUMBER = re.compile(rb"[0-9A-F]{1,8}", re.IGNORECASE)
_FOOTER = (b"%SamplingFreq", b"%Total time")
_MICROVOLTS_PER_STEP = 4.5e6 / 24 / (2**23 - 1)  # a 4.5 V reference, and the default gain of 24
_RATES = [250 * 2**power for power in range(7)]
_BLOCK_ROWS = 2**15


@dataclass
class _Log:
    """What the lines between the samples say."""

    starts: dict[int, float] = field(default_factory=dict)
    """The board's clock in seconds, at the row after each start."""
    rate: int | None = None
    damaged: int = 0


def card_channels(path: Path) -> int:
    """The number of channels if the file is from an SD card, and otherwise 0."""
    with path.open("rb") as file:
        lines = file.read(8192).split(b"\0")[0].splitlines()
    rows = [row[1] for line in lines if (row := _ROW.fullmatch(line.strip()))]
    # Decimal numbers of six digits would fit as well.
    is_hexadecimal = len(rows) > 3 and re.search(rb"[A-Fa-f]", b"".join(rows))
    return max(row.count(b",") for row in rows) if is_hexadecimal else 0


def open_card(path: Path, *, unit: str | None, sfreq: float | None) -> Recording:
    """Read the samples as microvolts. Restarts and lost samples become gaps."""
    count, log = card_channels(path), _Log()
    table = spooled_table(_blocks(path, count, log), count + 4)
    check_size(path.name, len(table), count)
    notes = ["The file does not give the amplifier's gain, which is taken as the default, 24."]
    if not (log.rate or sfreq):
        notes.append("The file gives no rate, so the default of 250 Hz is taken; see --sfreq.")
    if log.damaged:
        notes.append(f"Damaged lines are left out: {log.damaged:,}.")
    even = even_timeline(path.name, len(table), log.rate or (None if sfreq else 250), sfreq)
    timeline = _with_gaps(path.name, even, np.array(table[:, 0]), log.starts)
    signals = [
        *(Signal(f"EXG Channel {i}", "uV", "eeg", table, 1 + i, even.sfreq) for i in range(count)),
        *(Signal(f"Aux {i}", "", "misc", table, 1 + count + i, even.sfreq) for i in range(3)),
    ]
    return assemble_table("OpenBCI SD card", signals, timeline, unit=unit, notes=notes)


def _blocks(path: Path, count: int, log: _Log) -> Iterator[Floats]:
    rows: list[re.Match[bytes]] = []
    total, heading, in_footer = 0, b"", False
    with path.open("rb") as file:
        for line in iter(partial(file.readline, 4096), b""):
            # The board reserves the file's whole size at the start, and erases it.
            if line[:1] in (b"\0", b"\xff"):
                break
            line = line.strip()
            if not in_footer and (row := _ROW.fullmatch(line)) and row[1].count(b",") == count:
                rows.append(row)
                total, heading = total + 1, b""
                if len(rows) == _BLOCK_ROWS:
                    yield _decode(rows, count)
                    rows = []
            elif line.startswith(b"%"):
                heading, in_footer = line, in_footer or line.startswith(_FOOTER)
            elif heading and _NUMBER.fullmatch(line):
                if heading.startswith(b"%START"):
                    log.starts[total] = int(line, 16) / 1000
                elif heading.startswith(b"%SamplingFreq") and int(line, 16) in _RATES:
                    log.rate = int(line, 16)
                heading = b""
            elif line and not in_footer:
                log.damaged += 1
    if rows:
        yield _decode(rows, count)


def _decode(rows: list[re.Match[bytes]], count: int) -> Floats:
    digits = b"".join(row[1] for row in rows).replace(b",", b"").decode()
    raw = np.frombuffer(bytes.fromhex(digits), np.uint8).reshape(len(rows), -1)
    values = raw[:, 1:].reshape(len(rows), count, 3) @ np.array([2**16, 2**8, 1])
    block = np.full((len(rows), count + 4), np.nan)
    block[:, 0] = raw[:, 0]
    block[:, 1 : count + 1] = ((values ^ 2**23) - 2**23) * _MICROVOLTS_PER_STEP
    for index, row in enumerate(rows):
        for column, cell in enumerate(row[2].split(b",")[1:], count + 1):
            block[index, column] = (int(cell, 16) ^ 2**15) - 2**15
    return block


def _with_gaps(name: str, even: Timeline, counter: Floats, starts: dict[int, float]) -> Timeline:
    lost = (np.diff(counter) - 1) % 256
    restarts = {row for row in starts if 0 < row < counter.size}
    breaks = sorted(restarts | set((np.flatnonzero(lost) + 1).tolist()))
    check_count(name, len(breaks), MOST_GAPS, "gaps")
    if not breaks:
        return even
    onsets = [0.0]
    last_start = (starts[0], 0.0) if 0 in starts else None
    for first, row in pairwise([0, *breaks]):
        onset = onsets[-1] + (row - first) / even.sfreq
        if row not in restarts:
            onset += float(lost[row - 1]) / even.sfreq
        else:
            if last_start:
                onset = max(onset, last_start[1] + starts[row] - last_start[0])
            last_start = starts[row], onset
        onsets.append(onset)
    note = (
        f"The recording breaks {pluralise(len(breaks), 'time')}, where the board restarted or lost "
        "samples. Each unbroken stretch is a segment."
    )
    return Timeline(even.sfreq, (0, *breaks, counter.size), tuple(onsets), (*even.notes, note))
