"""Which files among a user's inputs are recordings."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from gpu_eeg.errors import UsageError
from gpu_eeg.readers.companions import find_companions, is_companion
from gpu_eeg.readers.edf_header import has_signature, holds_only_annotations

_EXTENSIONS = (".edf", ".bdf", ".edf+", ".bdf+")
# Older sleep archives use this for EDF, and other programs for other things.
_SHARED_EXTENSION = ".rec"
_ZARR_MARKS = {"zarr.json", ".zgroup", ".zarray"}


def find_recordings(inputs: Sequence[Path]) -> list[Path]:
    """List the recordings in files and folders: absolute, sorted, and each once.

    A file given by name is listed, and so is a damaged one in a folder, so that opening it
    reports what is wrong. Hypnograms and events, which a shell's pattern may pass too, are not.
    Links keep their own names, which carry the subject and condition.

    Raises
    ------
    UsageError
        If an input is missing, a folder cannot be listed, or no recording is found.
    """
    found: set[Path] = set()
    named: set[Path] = set()
    visited: set[str] = set()
    for given in inputs:
        path = _absolute(given)
        if os.path.isdir(path):
            found.update(_walk(path, visited))
        elif os.path.lexists(path):
            named.add(path)
        else:
            raise UsageError(f"There is no file or folder {given}. Check the path.")
    found |= {path for path in named if not is_companion(path)}
    if named and len(found) > 1:
        beside = find_companions(found).values()
        found -= {path for companions in beside for path in companions.possible}
    if named and not found:
        raise UsageError(
            f"{min(named).name} holds annotations and no signals. Give the recording that it "
            "describes: hypnograms and events are found beside it."
        )
    if not found:
        where = ", ".join(map(str, inputs)) or "an empty list of inputs"
        raise UsageError(
            f"No recordings were found in {where}. Give EDF or BDF files, or folders that hold "
            "files ending in .edf or .bdf."
        )
    return _distinct(found)


def _absolute(given: Path) -> Path:
    path = Path(os.path.expanduser(given)).absolute()
    # Dropping ".." as text would be wrong after a link to a folder.
    if ".." in path.parts:
        return path.resolve() if path.name == ".." else path.parent.resolve() / path.name
    return path


def _walk(root: Path, visited: set[str]) -> Iterator[Path]:
    pending = [root]
    while pending:
        folder = pending.pop()
        real = os.path.realpath(folder)
        if real in visited:
            continue
        visited.add(real)
        try:
            with os.scandir(folder) as listing:
                entries = sorted(listing, key=lambda entry: entry.name, reverse=True)
        except OSError as error:
            if folder.name in ("lost+found", "System Volume Information"):
                continue
            raise UsageError(
                f"The folder {folder} cannot be listed: {error.strerror}. Check its permissions, "
                "or give only the folders that hold recordings."
            ) from error
        if any(entry.name in _ZARR_MARKS for entry in entries):
            continue
        for entry in entries:
            if entry.name.startswith(".") or entry.name.upper() == "$RECYCLE.BIN":
                continue
            if os.path.isdir(entry):
                pending.append(folder / entry.name)
            elif entry.name.lower().endswith((*_EXTENSIONS, _SHARED_EXTENSION)):
                path = folder / entry.name
                if _is_recording(path):
                    yield path


def _is_recording(path: Path) -> bool:
    is_claimed = path.suffix.lower() in _EXTENSIONS
    try:
        if not path.is_file():
            return is_claimed and not is_companion(path)
        if not is_claimed:
            with path.open("rb") as file:
                if not has_signature(file.read(8)):
                    return False
        return not (holds_only_annotations(path) or is_companion(path))
    except OSError:
        return is_claimed and not is_companion(path)


def _distinct(paths: set[Path]) -> list[Path]:
    """Drop second routes to one file, keeping the file's own name where that was found too."""
    folders = {folder: os.path.realpath(folder) for folder in {path.parent for path in paths}}
    links = {path for path in paths if os.path.islink(path)}
    kept: dict[str, Path] = {}
    for path in sorted(paths, key=lambda path: (path in links, path.parts)):
        real = os.path.join(folders[path.parent], path.name)
        kept.setdefault(os.path.realpath(path) if path in links else real, path)
    return sorted(kept.values(), key=lambda path: path.parts)
