"""Find the recordings among the files and folders that a user gives."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from gpu_eeg.errors import RecordingError, UsageError
from gpu_eeg.readers.binary.fif_tags import read_outline
from gpu_eeg.readers.binary.wfdb_records import describes_edf
from gpu_eeg.readers.edf.header import holds_only_annotations
from gpu_eeg.readers.file_types import (
    HEADERS,
    extension,
    format_of,
    has_known_extension,
    header_of,
    member_files,
)
from gpu_eeg.readers.hypnograms.locate import find_companions, is_companion
from gpu_eeg.readers.passed_over import passed_over_notes

_NOT_RAW_IN_BIDS = {"derivatives", "sourcedata", "code", "stimuli", "phenotype"}
_BIDS_LEVEL = re.compile(r"(?:sub|ses)-[^_]+")
_OTHER_MODALITY = re.compile(r"anat|beh|dwi|emg|fmap|func|ieeg|meg|micr|motion|mrs|nirs|perf|pet")
_BIDS_TABLE = re.compile(r"sub-.+_(?:channels|electrodes|scans|sessions|physio|stim|beh)\.tsv")
_DOCUMENT = re.compile(
    r"(?:readme|licen[cs]e|changes|manifest|records|annotators|(?:md5|sha\d*|check)sums?)"
    r"(?:\.\w+)?|.*\.(?:md|rst|json|html?|pdf|png|jpe?g|svg|docx?|xlsx?|parquet|toml|ya?ml|py|m|"
    r"ipynb|xml|md5|sha\d+|event|study|elp|ced|locs?|sfp|bvef)"
)
_NOT_ALWAYS_SIGNALS = ("FIF", "NumPy", "MATLAB", "WFDB")
_NOT_SAMPLES = re.compile(r"(?<![a-z])(?:labels?|events?|hypno[a-z]*|stages|times|timestamps)$")


def find_recordings(
    inputs: Sequence[Path], warn: Callable[[str], object] | None = None
) -> list[Path]:
    """List the recordings in files and folders: absolute, sorted, and each once.

    A file given by name is listed, and so is a damaged one in a folder, so that opening it
    reports what is wrong. Hypnograms, tables and documents, which a shell's wildcard may match
    too, are left out. A side file, such as a .vmrk, is replaced by its header. Links keep their
    own names, which carry the subject and condition. `warn` is told of the files that were left
    out although they may hold signals or stages.

    Raises
    ------
    UsageError
        If an input is missing, a folder cannot be listed, or no recording is found.
    """
    found: set[Path] = set()
    named: set[Path] = set()
    others: set[Path] = set()
    visited: set[str] = set()
    for given in inputs:
        path = _absolute(given)
        if os.path.isdir(path):
            for entry in _walk(path, visited):
                is_recording = has_known_extension(entry) and _is_recording(entry)
                (found if is_recording or os.path.isdir(entry) else others).add(entry)
        elif os.path.lexists(path):
            named.add(path)
        else:
            raise UsageError(f"There is no file or folder {given}. Check the path.")
    found -= (extra := _extra_matrices(found))
    found |= _filter_named(named, found)
    recordings = _without_duplicates(found - _side_files(found))
    notes = passed_over_notes((others | extra | named) - found, recordings) if warn else []
    if named and not found:
        raise UsageError(
            f"{min(named).name} holds annotations and no signals. Give the recording that it "
            "describes: hypnograms and events are found beside it."
        )
    if not found:
        where = ", ".join(map(str, inputs)) or "an empty list of inputs"
        raise UsageError(
            f"No recordings were found in {where}. Give files or folders of EDF, BDF, BrainVision, "
            "EEGLAB, FIF or another known format. A file of text that is not recognised in a "
            "folder can be given by name." + "".join(f" {note}" for note in notes)
        )
    if warn:
        for note in notes:
            warn(note)
    return recordings


def _extra_matrices(found: set[Path]) -> set[Path]:
    """Find the MATLAB files that are more likely results or copies than further recordings.

    These are the ones beside another format's recordings that give no rate, or share a name.
    """
    matrices = {path for path in found if extension(path) == ".mat"}
    if not matrices or matrices == found:
        return set()
    from gpu_eeg.readers.tabular.matlab_files import describe_mat

    names = {path.with_suffix("") for path in found - matrices}
    return {path for path in matrices if path.with_suffix("") in names or not describe_mat(path)[1]}


def _filter_named(named: set[Path], in_folders: set[Path]) -> set[Path]:
    """Drop the other files that a shell's wildcard matched, if it matched recordings too."""
    paths = {header_of(path) or path for path in named if not is_companion(path)}
    if len(paths | in_folders) < 2:
        return paths
    recognised = in_folders | {path for path in paths if _is_recording(path)}
    if not recognised:
        return paths
    companions = {path for found in find_companions(recognised).values() for path in found.possible}
    has_binary = any(format_of(path) != "text" for path in recognised)

    def is_extra(path: Path) -> bool:
        format = format_of(path)
        is_table = format == "text" and has_binary
        is_document = format in (None, "text") and _DOCUMENT.fullmatch(path.name.lower())
        return bool(path in companions or is_table or is_document or format in _NOT_ALWAYS_SIGNALS)

    return {path for path in paths if path in recognised or not is_extra(path)}


def _side_files(found: set[Path]) -> set[Path]:
    """Find the files that are part of another recording, such as the later parts of a FIF."""
    owners = {".fif", ".fif.gz", ".hea"}
    if any(extension(path) in HEADERS for path in found):
        owners |= {".vhdr", ".ahdr", ".set"}
    headers = [path for path in found if extension(path) in owners and not os.path.isdir(path)]
    return {file for path in headers for file in member_files(path)[1:]}


def _absolute(given: Path) -> Path:
    path = Path(os.path.expanduser(given)).absolute()
    # Dropping ".." as text would be wrong after a link to a folder.
    if ".." in path.parts:
        return path.resolve() if path.name == ".." else path.parent.resolve() / path.name
    return path


def _walk(root: Path, visited: set[str]) -> Iterator[Path]:
    """Yield every file, and the folders that are recordings."""
    pending = [root]
    while pending:
        folder = pending.pop()
        real = os.path.realpath(folder)
        if real in visited:
            continue
        visited.add(real)
        if format_of(folder):
            if not _is_in_study(folder):
                yield folder
            continue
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
        is_bids_root = any(entry.name == "dataset_description.json" for entry in entries) and any(
            entry.name.startswith("sub-") for entry in entries
        )
        for entry in entries:
            if entry.name.startswith(".") or entry.name.upper() == "$RECYCLE.BIN":
                continue
            path = folder / entry.name
            if is_bids_root and entry.name in _NOT_RAW_IN_BIDS:
                continue
            if os.path.isdir(entry):
                if not (
                    _BIDS_LEVEL.fullmatch(folder.name) and _OTHER_MODALITY.fullmatch(path.name)
                ):
                    pending.append(path)
            else:
                yield path


def _is_in_study(folder: Path) -> bool:
    """Whether a Zarr folder is one of our studies, or a part of one."""
    for level in (folder, *folder.parents):
        try:
            with (level / "zarr.json").open("rb") as file:
                if b'"gpu_eeg study"' in file.read():
                    return True
        except OSError:
            break
    return False


def _is_recording(path: Path) -> bool:
    format, name = format_of(path), path.name.lower()
    if format is None or is_companion(path):
        return False
    if format == "text":
        from gpu_eeg.readers.tabular.text_detection import holds_signals

        is_description = _DOCUMENT.fullmatch(name) or _BIDS_TABLE.fullmatch(name)
        return not is_description and path.is_file() and not header_of(path) and holds_signals(path)
    if format == "NumPy":
        return not _NOT_SAMPLES.search(path.stem.lower())
    if format == "MATLAB":
        from gpu_eeg.readers.tabular.matlab_files import describe_mat

        is_other = _NOT_SAMPLES.search(path.stem.lower()) or header_of(path)
        return not is_other and path.is_file() and describe_mat(path)[0]
    try:
        if format == "WFDB" and path.is_file():
            return not describes_edf(path)
        if format == "EDF" and path.is_file():
            return not holds_only_annotations(path)
        if format == "FIF" and path.is_file():
            found = read_outline(path, whole=False)
            return found.holds is not None or not found.is_complete
    except (OSError, RecordingError):
        pass  # Opening it reports the cause.
    return True


def _without_duplicates(paths: set[Path]) -> list[Path]:
    """List each file once, however many links lead to it. Its own name is preferred."""
    folders = {folder: os.path.realpath(folder) for folder in {path.parent for path in paths}}
    links = {path for path in paths if os.path.islink(path)}
    kept: dict[str, Path] = {}
    for path in sorted(paths, key=lambda path: (path in links, path.parts)):
        real = os.path.join(folders[path.parent], path.name)
        kept.setdefault(os.path.realpath(path) if path in links else real, path)
    return sorted(kept.values(), key=lambda path: path.parts)
