"""Prepare the rows of a text hypnogram: drop its titles, and split a stage from its time."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from gpu_eeg.readers.hypnograms.labels import named_stage
from gpu_eeg.readers.text.small_tables import Row, number, words

CLOCK = re.compile(
    r"(?:(\d+[-./]\d+[-./]\d+|\d+[- ][a-z]{3,9}[- ]\d+)[ T]+)?"
    r"(\d\d?)[:.](\d\d)[:.](\d\d(?:[.,]\d+)?)"
    r" ?([AP]M)?(?:Z|\+00:00)?",
    re.IGNORECASE,
)
_STAGE_AND_NUMBER = re.compile(r"(\S.{0,30}) (\d[\d.,]*)")


def split_after_stages(rows: Sequence[Row]) -> list[Row]:
    """Split lines such as "Wake 90" in two, if most are such. "Stage 1" is one cell."""
    matches = (_STAGE_AND_NUMBER.fullmatch(row.cells[0]) for row in rows if len(row.cells) == 1)
    count = sum(
        named_stage(found[1]) is not None and named_stage(found[0]) is None
        for found in filter(None, matches)
    )
    if 2 * count <= sum(bool(row.cells) and not row.is_comment for row in rows):
        return list(rows)
    return [
        replace(row, cells=tuple(row.cells[0].rsplit(maxsplit=1))) if len(row.cells) == 1 else row
        for row in rows
    ]


def without_titles(rows: Sequence[Row]) -> list[Row]:
    """Drop prose above and below the data. A lone unknown word may be a stage, and is kept."""
    filled = [row for row in rows if row.cells]
    counts = Counter(row.cells for row in filled)

    def is_title(row: Row) -> bool:
        first = row.cell(0)
        is_data = number(first) is not None or CLOCK.fullmatch(first)
        if is_data or (first and named_stage(first) is not None) or counts[row.cells] > 1:
            return False
        return first.endswith(":") or (
            len(words(" ".join(row.cells))) > 1 and (bool(first) or len(row.cells) > 2)
        )

    kept = [position for position, row in enumerate(filled) if not is_title(row)]
    return filled[kept[0] : kept[-1] + 1] if kept else []
