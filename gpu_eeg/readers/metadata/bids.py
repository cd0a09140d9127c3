"""Read a recording's metadata from its BIDS name, its subject's tables and its sidecars."""

import json
import os
import re
from collections.abc import Collection, Iterator
from pathlib import Path

from gpu_eeg.errors import UsageError
from gpu_eeg.readers.metadata.bids_sidecars import ListedChannel, Sidecars
from gpu_eeg.readers.metadata.columns import clean_column, clean_text, name_columns
from gpu_eeg.readers.metadata.name_patterns import recording_stem
from gpu_eeg.readers.text.encoding import read_text
from gpu_eeg.readers.text.small_tables import number, read_rows

_NAME = re.compile(r"((?:[a-z]+-[^_.]+_)*)([a-zA-Z]+)")
_MODALITIES = ("eeg", "ieeg", "meg")
_IN_FULL = {
    "sub": "subject",
    "ses": "session",
    "acq": "acquisition",
    "proc": "processing",
    "desc": "description",
}
_SIDECARS = ("_channels.tsv", "_events.tsv", *(f"_{kind}.json" for kind in _MODALITIES))


def _parse(stem: str) -> tuple[dict[str, str], str]:
    """A name's entities and its suffix."""
    if not (found := _NAME.fullmatch(stem)):
        return {}, ""
    return dict(pair.split("-", 1) for pair in found[1].split("_")[:-1]), found[2]


def entities(path: Path) -> dict[str, str]:
    """Return the entities in a file's name, or nothing if it is not named as a BIDS recording.

    >>> entities(Path("sub-007_task-rest_eeg.edf")), entities(Path("sub-007_rest.edf"))
    ({'sub': '007', 'task': 'rest'}, {})
    """
    found, suffix = _parse(recording_stem(path))
    return found if "sub" in found and suffix.lower() in _MODALITIES else {}


class BidsReader:
    """A reader of BIDS trees, which lists each folder and reads each table of subjects once."""

    def __init__(self, reserved: Collection[str] = ()) -> None:
        self._reserved = reserved
        self._listings: dict[Path, list[str]] = {}
        self._tables: dict[Path, dict[str, dict[str, str]]] = {}
        self.notes: list[str] = []
        """Warnings about the tables that `metadata` has read."""

    def _listing(self, folder: Path) -> list[str]:
        if folder not in self._listings:
            try:
                names = sorted(os.listdir(folder))
            except OSError:
                names = []
            self._listings[folder] = [n for n in names if f"_{n}".endswith(_SIDECARS)]
        return self._listings[folder]

    def inherited(self, path: Path, ending: str) -> list[Path]:
        """The sidecars with this ending that apply to a recording, the most specific last."""
        own = entities(path)
        found = []
        for folder in _folders_from_root(path) if own else ():
            names = [name for name in self._listing(folder) if f"_{name}".endswith(f"_{ending}")]
            parsed = {name: _parse(name.rpartition(".")[0]) for name in names}
            fitting = [n for n, (has, end) in parsed.items() if end and has.items() <= own.items()]
            found += [folder / name for name in sorted(fitting, key=lambda n: len(parsed[n][0]))]
        return found

    def metadata(self, path: Path) -> dict[str, str]:
        """A recording's entities, and its rows of participants.tsv and sessions.tsv."""
        own = entities(path)
        if not own:
            return {}
        names, _ = name_columns([_IN_FULL.get(key, key) for key in own], self._reserved, path.name)
        named = {name: value for name, value in zip(names, own.values(), strict=True) if name}
        root, subject = _folders_from_root(path)[0], f"sub-{own['sub']}"
        listed = self._row(root / "participants.tsv", "participant_id", subject)
        if "ses" in own:
            sessions = root / subject / f"{subject}_sessions.tsv"
            row = self._row(sessions, "session_id", f"ses-{own['ses']}")
            listed = listed | {k: value for k, value in row.items() if value or k not in listed}
        found = named | {key: value for key, value in listed.items() if key not in named}
        if "task" in own and not found.get("condition"):
            found["condition"] = own["task"]
        return found

    def _row(self, path: Path, key: str, wanted: str) -> dict[str, str]:
        if path not in self._tables:
            try:
                self._tables[path] = self._read_table(path, key) if os.path.lexists(path) else {}
            except UsageError as error:
                self._tables[path] = {}
                self.notes.append(f"{path.name} is not used. {error}")
        rows = self._tables[path]
        row = rows.get(wanted, rows.get(wanted.partition("-")[2]))
        if rows and row is None:
            self.notes.append(f"{path.name} has no row for {wanted}.")
        return row or {}

    def _read_table(self, path: Path, key: str) -> dict[str, dict[str, str]]:
        columns = _columns(path, key)
        keys = columns.pop(key)
        kind = path.name.rpartition("_")[2]
        names, notes = name_columns(list(columns), self._reserved, kind)
        self.notes += notes
        kept = {
            name: clean_column(cells, comma_is_decimal=False)[0]
            for name, cells in zip(names, columns.values(), strict=True)
            if name
        }
        rows: dict[str, dict[str, str]] = {}
        for index, label in enumerate(keys):
            row = {name: cells[index] for name, cells in kept.items()}
            if label and rows.setdefault(label, row) != row:
                raise UsageError(f"Its rows for {label} disagree. Keep one of them.")
        return rows

    def sidecars(self, path: Path) -> Sidecars:
        """Read the rate, duration and channels. An unreadable sidecar gives only a note."""
        sfreq, seconds, notes = None, None, []
        # All JSON sidecars are merged, but only the nearest channels.tsv is used.
        for file in self.inherited(path, f"{_parse(recording_stem(path))[1].lower()}.json"):
            try:
                fields = _fields(file)
                sfreq = number(str(fields.get("SamplingFrequency"))) or sfreq
                seconds = number(str(fields.get("RecordingDuration"))) or seconds
            except UsageError as error:
                notes.append(f"{file.name} is not used. {error}")
        listed: tuple[ListedChannel, ...] = ()
        for file in self.inherited(path, "channels.tsv")[-1:]:
            try:
                listed = tuple(_listed_channels(file))
            except UsageError as error:
                notes.append(f"{file.name} is not used, so no channel is known to be bad. {error}")
        return Sidecars(sfreq, listed, tuple(notes), seconds)


def check_is_file(path: Path) -> None:
    """Raise UsageError with a sentence for the note that says why a side file is not used."""
    if not path.is_file():
        raise UsageError("It is not a file, or is a link to one that is not there.")


def _folders_from_root(path: Path) -> list[Path]:
    """The folders from the tree's root down to the recording's own."""
    parents = list(path.parents)[:4]
    names = [folder.name for folder in parents[:-1]]
    subject = f"sub-{entities(path)['sub']}"
    return parents[names.index(subject) + 1 if subject in names else 0 :: -1]


def _columns(path: Path, key: str) -> dict[str, list[str]]:
    """A table's columns by heading. `key` must be one."""
    check_is_file(path)
    rows = [row for row in read_rows(path) if row.cells and not row.is_comment]
    for position, header in enumerate(rows):
        headings = [key if cell.lower() == key else cell for cell in header.cells]
        if key in headings:
            return {
                heading: [clean_text(row.cell(column)) for row in rows[position + 1 :]]
                for column, heading in enumerate(headings)
            }
    raise UsageError(f"It has no column {key}.")


def _listed_channels(path: Path) -> Iterator[ListedChannel]:
    columns = {heading.lower(): cells for heading, cells in _columns(path, "name").items()}
    blank = [""] * len(columns["name"])
    wanted = (columns.get(heading, blank) for heading in ("name", "type", "units", "status"))
    for name, kind, unit, status in zip(*wanted, strict=True):
        yield ListedChannel(name, kind.upper(), unit, status.lower() == "bad")


def _fields(path: Path) -> dict[str, object]:
    check_is_file(path)
    text = read_text(path)
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise UsageError(f"It is not valid JSON: {error}.") from error
    return fields if isinstance(fields, dict) else {}
