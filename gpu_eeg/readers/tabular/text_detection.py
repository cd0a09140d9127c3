"""Tell from its first lines whether a text file holds samples, stages, or something else."""

import re
from pathlib import Path

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.channels import channel_kinds
from gpu_eeg.readers.headsets.layouts import ANY_TABLE, recognise
from gpu_eeg.readers.headsets.openbci_card import card_channels
from gpu_eeg.readers.hypnograms.labels import named_stage
from gpu_eeg.readers.tabular.text_columns import read_columns
from gpu_eeg.readers.tabular.text_layout import is_number, line_blocks, read_layout
from gpu_eeg.readers.text.small_tables import words

_STUDY_FILE_NAME = re.compile(
    r"^(readme|licen[cs]e|changes|records|sha ?\d+ ?sums?|md 5 ?sums?|checksums?)\b|"
    r"\b(hypno\w*|participants|events|channels|electrodes|scans|sessions)$|\bhypno"
)
_STUDY_HEADING = re.compile(r"\b(onset|(?<!event )duration|age|sex|gender|subject|participant)\b")
_FEWEST_ROWS = 100
_FEWEST_LISTED = 10


def holds_signals(path: Path) -> bool:
    """Whether a file's first lines look like samples, and not like a table about a study.

    A file of many numbers that cannot be read counts too, so that its fault is reported.
    """
    if _STUDY_FILE_NAME.search(" ".join(words(path.stem))):
        return False
    try:
        if card_channels(path):
            return True
        headset, layout = recognise(read_layout(path))
    except RecordingError:
        return _is_mostly_numbers(path)
    except OSError:
        return False
    columns = read_columns(layout, headset)
    eeg = [column for column in columns if column.role == "eeg"]
    if headset is not ANY_TABLE:
        return True
    # A recording may repeat its subject on every row; a table about a study does not.
    varying = [c for c in columns if len({row[c.position] for row in layout.rows}) > 1]
    if not eeg or any(_STUDY_HEADING.search(" ".join(words(c.label))) for c in varying):
        return False
    if "eeg" in channel_kinds([c.label for c in eeg], [c.unit for c in eeg]):
        is_named = columns[0].role == "text" and all(row[0] for row in layout.rows)
        return len(layout.rows) >= _FEWEST_ROWS or not is_named
    if any("stage" in words(column.label) for column in columns):
        return False
    if len(layout.rows) < _FEWEST_ROWS // 2 or (columns[0].role == "text" and len(columns) > 1):
        return False
    # Stages and event codes take few values, and onsets only rise.
    for column in eeg:
        cells = [row[column.position] for row in layout.rows if is_number(row[column.position])]
        if len(set(cells)) > 12 and cells != sorted(cells, key=lambda cell: (len(cell), cell)):
            return True
    return len(eeg) > 3 or len({row[eeg[0].position] for row in layout.rows}) == 1 < len(eeg)


def _is_mostly_numbers(path: Path) -> bool:
    try:
        head = " ".join(next(line_blocks(path, 2**16)))
    except RecordingError:
        return False
    if not head:  # the first line is longer than the block
        with path.open("rb") as file:
            head = file.read(2**16).decode("ascii", "ignore").replace("\0", "")
    cells = re.findall(r'[^\s,;|"]+', head)
    return len(set(cells)) > _FEWEST_ROWS and sum(map(is_number, cells)) > 0.7 * len(cells)


def holds_list_of_values(path: Path) -> bool:
    """Whether most lines are a stage or only numbers, as in a hypnogram or a short recording."""
    try:
        lines = [line for line in next(line_blocks(path, 2**14)) if line.strip()]
    except (RecordingError, OSError):
        return False
    if len(lines) < _FEWEST_LISTED:
        return False
    rows = [re.findall(r"[^\s,;|\"]+", line) for line in lines]
    asleep = {cell for cell in set().union(*rows) if named_stage(cell) in range(1, 6)}
    staged = sum(not asleep.isdisjoint(row) for row in rows)
    if re.search(r"\b(age|sex|gender|subject|participant)\b", " ".join(words(lines[0]))):
        return False
    if _STUDY_FILE_NAME.search(" ".join(words(path.stem))) or "onset" in words(lines[0]):
        return 4 * staged > len(rows)
    return 4 * staged > len(rows) or sum(all(map(is_number, r)) for r in rows) > 0.8 * len(rows)
