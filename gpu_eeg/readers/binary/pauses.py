"""Give pauses their true length, in files that store the samples on both sides end to end."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime

from gpu_eeg.readers.binary.assemble import Contents, break_notes

# A longer break separates two sessions that were merged, or comes from a wrong date.
_LONGEST_PAUSE = 7 * 86_400


def with_pauses(contents: Contents, dates: Mapping[int, datetime], cause: str) -> Contents:
    """Move each segment and its events to the time at which it was recorded.

    `dates` gives the time of some segments, by their first sample. A segment with no date, or
    with one that is too early, follows the one before it. `cause` names the source of the breaks.
    """
    firsts = [first for first, _ in contents.stretches]
    rate, shifts = contents.sfreq or 0.0, [0]
    last_dated = 0 if 0 in dates else None
    for first in firsts[1:]:
        pause = 0
        if first in dates:
            if last_dated is not None and 0 < rate < 1e9:
                elapsed = (dates[first] - dates[last_dated]).total_seconds()
                missing = round(elapsed * rate) - (first - last_dated)
                pause = missing if 0 < missing <= _LONGEST_PAUSE * rate else 0
            last_dated = first
        shifts.append(shifts[-1] + pause)
    if not shifts[-1]:
        return replace(contents, notes=[*contents.notes, *break_notes(contents.stretches, cause)])

    def shift(sample: float) -> int:
        return shifts[max(bisect_right(firsts, sample) - 1, 0)]

    marks = []
    for onset, duration, text in contents.marks:
        last = onset + max(duration - 1, 0)
        marks.append((onset + shift(onset), duration + shift(last) - shift(onset), text))
    note = (
        f"The recording is in {len(firsts):,} segments ({cause}), with {shifts[-1] / rate:,.1f} s "
        "of pauses, which are kept as gaps. No analysis spans two."
    )
    return replace(
        contents,
        stretches=[(a + shift(a), b + shift(a)) for a, b in contents.stretches],
        marks=marks,
        notes=[*contents.notes, note],
    )
