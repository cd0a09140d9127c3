"""Cut a table at the trials, epochs or runs that one of its columns numbers."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from gpu_eeg.readers.recording import Event
from gpu_eeg.readers.tabular.time_stamps import Floats, Timeline

Run = tuple[int, int, str]
"""The first row, the row after the last, and the text that those rows share."""


def changes(values: Floats) -> list[int]:
    """The rows at which a column takes a new value. An empty cell repeats the one above it.

    >>> changes(np.array([1, 1, np.nan, 2, np.nan, 2, 1]))
    [3, 6]
    """
    filled = np.flatnonzero(np.isfinite(values))
    return [int(row) for row in filled[1:][values[filled[1:]] != values[filled[:-1]]]]


def text_changes(runs: Sequence[Run]) -> list[int]:
    """The same for a column of text, from its runs."""
    return [after[0] for before, after in pairwise(runs) if before[2] != after[2]]


def join_clock(stamps: Floats, firsts: Sequence[int]) -> tuple[Floats, bool]:
    """Make stamps run on where they start again with a trial.

    Also tells whether they ran on evenly as they were, from most trials into the next.
    """
    rows, bounds = np.array(firsts), np.array([0, *firsts, stamps.size])
    lengths = np.diff(bounds) - 1
    periods = (stamps[bounds[1:] - 1] - stamps[bounds[:-1]])[lengths > 0] / lengths[lengths > 0]
    periods = periods[np.isfinite(periods)]
    period = np.median(periods) if periods.size else 0.0
    steps = np.nan_to_num(stamps[rows] - stamps[rows - 1], nan=period)
    shifts = np.zeros(stamps.size)
    shifts[rows] = np.where(steps < -period / 2, period - steps, 0)
    is_even = np.mean(np.abs(steps - period) < 1.5 * period) > 0.5
    return stamps + np.cumsum(shifts), bool(is_even)


def split_timeline(timeline: Timeline, firsts: Sequence[int], columns: str) -> Timeline:
    """Start a new segment at each of these rows."""
    bounds = sorted({*timeline.bounds, *firsts})
    note = (
        f"The table is cut into {len(bounds) - 1:,} segments, wherever {columns} changes. No "
        "analysis spans two. If the rows are continuous, remove or rename that column."
    )
    starts = tuple(timeline.onset(row) for row in bounds[:-1])
    return replace(timeline, bounds=tuple(bounds), starts=starts, notes=(*timeline.notes, note))


def label_runs(values: Floats, firsts: Sequence[int]) -> list[Run] | None:
    """A numeric column's value in each trial, or None if it changes within a trial."""
    if not np.isfinite(values).all() or not set(changes(values)) <= set(firsts):
        return None
    if not values.any():
        return None  # a marker column that was never used
    return [(a, b, f"{values[a]:.15g}") for a, b in pairwise([0, *firsts, values.size])]


def trial_events(
    runs: Sequence[Run], firsts: Sequence[int], timeline: Timeline, times: Floats | None
) -> list[Event]:
    """Give each trial its own event. One that fills its trial starts at the trial's time 0."""
    bounds = [0, *firsts, timeline.bounds[-1]]
    events = []
    for first, stop, text in runs:
        inner = bounds[bisect_right(bounds, first) : bisect_left(bounds, stop)]
        for start, end in pairwise([first, *inner, stop]):
            at = bisect_left(bounds, start)
            if times is not None and bounds[at : at + 2] == [start, end] and times[start] < 0:
                start += int(np.argmax(times[start:end] >= 0))
            events.append(timeline.event(start, end, text))
    return events
