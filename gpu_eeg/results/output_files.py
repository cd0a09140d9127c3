"""Check where a report or table may go, and write a file whole or not at all."""

import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from gpu_eeg.analyses.catalogue import reserved_names
from gpu_eeg.errors import UsageError
from gpu_eeg.readers.metadata.tables import read_metadata
from gpu_eeg.store.recordings import StoredRecording, list_recordings
from gpu_eeg.store.root import read_attribute, read_failures
from gpu_eeg.store.study import RECORDING_COLUMNS
from gpu_eeg.store.tree import ZarrTree

# A larger file is not opened to see whether it is the cohort's table.
_MOST_TABLE_BYTES = 2**20


def check_folder(path: Path, study: str | None) -> None:
    """Refuse a file whose folder is missing, or is part of the study."""
    if not path.resolve().parent.is_dir():
        raise UsageError(f"There is no folder {path.parent}. Make it, or change --out.")
    if study and path.resolve().is_relative_to(Path(study).resolve()):
        raise UsageError(f"{path} is inside the study, which holds only Zarr. Change --out.")


def check_not_an_input(path: Path, study: ZarrTree) -> None:
    """Refuse to replace a file that the study was made from, under any of its names."""
    if not path.is_file():
        return
    recordings = list_recordings(study)
    inputs = dict.fromkeys(read_attribute(study, "tables"), "a table of the study's metadata")
    inputs |= dict.fromkeys(read_failures(study).get("ingest", {}), "one of the study's inputs")
    for recording in recordings:
        inputs[recording.source.path] = "one of the study's recordings"
        for file in recording.companions:
            inputs[file.path] = f"named as the hypnogram of {recording.name}"
    what = next((what for file, what in inputs.items() if _is_same_file(path, file)), None)
    if what is None and _holds_only_metadata(path, recordings):
        what = "a table of the study's metadata"
    if what:
        raise UsageError(f"{path} is {what}, and is left as it is. Choose another --out.")


def _is_same_file(path: Path, other: str) -> bool:
    try:
        return path.samefile(other)
    except (OSError, ValueError):
        return False


def _holds_only_metadata(path: Path, recordings: Sequence[StoredRecording]) -> bool:
    """Know a table by its columns: it may have moved, or have been given as a DataFrame."""
    known = {key for recording in recordings for key in recording.origins.get("table", ())}
    if known and path.stat().st_size <= _MOST_TABLE_BYTES:
        with suppress(UsageError):
            table = read_metadata(path, reserved_names() | set(RECORDING_COLUMNS))
            return any(row and known.issuperset(row) for row in table.rows.values())
    return False


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Yield a new file that takes the place of `path` only if the block ends without an error."""
    target = path.resolve()
    partial = target.with_name(f".{uuid.uuid4().hex[:12]}.partial")
    file = partial.open("xb")
    try:
        with file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
