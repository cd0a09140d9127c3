"""Sort recordings into groups by a column of metadata, and reduce each group to its subjects."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.results.averages import Floats, subject_means
from gpu_eeg.store.recordings import USUAL_FACTORS

Columns = Mapping[str, Sequence[str]]

MOST_GROUPS = 24


@dataclass(frozen=True)
class Groups:
    """`members` and `subjects` give each recording's group and subject, as numbers."""

    column: str | None
    labels: list[str]
    members: NDArray[np.intp]
    subjects: NDArray[np.intp]
    unit: str
    """What a value belongs to: "subject", or "recording" where no subject is named."""
    pooled: int
    """How many of the column's values share the last group."""

    def by_subject(self, values: Floats) -> list[tuple[NDArray[np.intp], Floats]]:
        """Average (recording, k) by subject. Return each group's subjects and their means."""
        groups = (self.members == group for group in range(len(self.labels)))
        return [subject_means(values[rows], self.subjects[rows]) for rows in groups]

    def quartiles(self, values: Floats) -> Floats:
        """Return the quartiles over each group's subjects, as (3, group, k)."""
        tables = [table for _, table in self.by_subject(values)]
        return np.array([[quantile(t, 0, share) for t in tables] for share in (0.25, 0.5, 0.75)])


def quantile(values: Floats, axis: int, share: float = 0.5) -> Floats:
    """Like `np.nanquantile`, which is slow along a short axis and warns where all is NaN.

    >>> quantile(np.array([[1, 4, np.nan], [np.nan] * 3]), 1).tolist()
    [2.5, nan]
    """
    ordered = np.sort(np.moveaxis(values, axis, -1))
    if not ordered.shape[-1]:
        return np.full(ordered.shape[:-1], np.nan)
    place = share * np.maximum(np.sum(ordered == ordered, -1, keepdims=True) - 1, 0)
    low, high = (np.take_along_axis(ordered, f(place).astype(int), -1) for f in (np.floor, np.ceil))
    return (low + (high - low) * (place % 1))[..., 0]


def choose_column(columns: Columns, by: str | None) -> str | None:
    """Check `by`; or without it, take the first of the usual columns that tells groups apart."""
    if by is None:
        return next((name for name in USUAL_FACTORS if len(set(columns.get(name, ()))) > 1), None)
    if not columns:
        raise UsageError(
            f"There is no metadata, so no column {by!r} to group by. Give some with --pattern or "
            "--metadata."
        )
    if by not in columns:
        raise unknown_choice("column of metadata", by, columns)
    return by


def natural_order(text: str) -> list[Any]:
    """A key that sorts "run 2" before "run 10"."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d{1,30})", text))]


def make_groups(recordings: Sequence[str], columns: Columns, by: str | None) -> Groups:
    column = choose_column(columns, by)
    values = [value or "(not given)" for value in columns[column]] if column else []
    counts = Counter(values or ["all"])
    labels = sorted(counts, key=natural_order)
    pooled = 0
    if len(labels) > MOST_GROUPS:
        largest = set(sorted(labels, key=lambda label: -counts[label])[: MOST_GROUPS - 1])
        pooled = len(labels) - len(largest)
        labels = [*(label for label in labels if label in largest), f"({pooled:,} others)"]
    place = {label: k for k, label in enumerate(labels)}
    members = [place.get(value, len(labels) - 1) for value in values] or [0] * len(recordings)
    named = columns.get("subject", [""] * len(recordings))
    keys = [f"s{s}" if s else f"r{r}" for s, r in zip(named, recordings, strict=True)]
    subjects = np.unique(keys, return_inverse=True)[1]
    unit = "subject" if any(named) else "recording"
    return Groups(column, labels, np.array(members, np.intp), subjects, unit, pooled)
