"""Open the files that MNE reads for us: FIF, and amplifiers' own formats."""

import gzip
import re
import threading
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.binary.assemble import assemble
from gpu_eeg.readers.binary.fif_tags import is_compressed, later_parts, read_outline
from gpu_eeg.readers.binary.library_errors import plain_errors
from gpu_eeg.readers.binary.mne_corrections import corrected
from gpu_eeg.readers.binary.mne_objects import mne_contents, without_subject
from gpu_eeg.readers.binary.side_files import check_unchanged, stamp
from gpu_eeg.readers.recording import Recording

# Each format's function in mne.io, and the package that it needs besides.
_READERS = {
    "ANT Neuro": ("read_raw_ant", "antio"),
    "EGI": ("read_raw_egi", None),
    "EGI MFF": ("read_raw_egi", "mffpy"),
    "Nihon Kohden": ("read_raw_nihon", None),
    "Persyst": ("read_raw_persyst", None),
    "Nicolet": ("read_raw_nicolet", None),
    "Curry": ("read_raw_curry", "curryreader"),
    "Neuroelectrics": ("read_raw_nedf", "defusedxml"),
    "eXimia": ("read_raw_eximia", None),
    "MEF": ("read_raw_mef", "pymef"),
}
_CHECKED_AGAINST_REAL_FILES = ("FIF", "ANT Neuro", "EGI")
# MNE's defaults leave out EGI's "sync" and "TREV" events.
_OPTIONS: dict[str, dict[str, Any]] = {
    "Nicolet": {"ch_type": "eeg"},
    "EGI": {"exclude": []},
    "EGI MFF": {"exclude": []},
}
# Warnings that are not passed on: about conventions or unused fields, or naming the patient.
_IGNORED_WARNINGS = re.compile(
    r"naming conventions|montage|fiducial|digiti[sz]|head radius|(high|low).?pass|patient|subject|"
    r"birth",
    re.IGNORECASE,
)
# The warning filters and MNE's log level belong to the whole process.
_MNE_LOCK = threading.Lock()


def open_with_mne(
    path: Path, format: str, members: Sequence[Path], *, unit: str | None, sfreq: float | None
) -> Recording:
    """Open a file in FIF or one of the formats above. `members` are all of its files."""
    stamps = {member: stamp(member) for member in members if member.is_file()}
    errors = partial(plain_errors, path, format, _READERS.get(format, ("", None))[1])
    with _MNE_LOCK, warnings.catch_warnings(record=True) as caught, errors():
        warnings.simplefilter("always")
        source, notes = _open_fif(path) if format == "FIF" else (_open_other(path, format), [])
        contents = mne_contents(source)
        if format != "FIF":
            contents = corrected(path, format, source, contents)
    if format not in _CHECKED_AGAINST_REAL_FILES:
        notes.append(
            f"gpu-eeg's reading of the {format} format has not been checked against a real file. "
            "Compare the amplitudes, events and pauses with the recording software's."
        )
    notes += [
        "MNE warns: " + " ".join(str(warning.message).split()).rstrip(".") + "."
        for warning in caught
        if warning.category is RuntimeWarning and not _IGNORED_WARNINGS.search(str(warning.message))
    ]

    def read(channels: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        for member, before in stamps.items():
            check_unchanged(member, before)
        with errors():
            return contents.read(channels, start, stop)

    described = replace(
        contents,
        format=f"{format} epochs" if contents.format == "MNE Epochs" else format,
        read=read,
        notes=[*notes, *contents.notes],
    )
    recording = assemble(path.name, described, unit=unit, sfreq=sfreq)
    # A header that claims more than its file holds fails here, before anything is stored.
    length = recording.channels[0].sample_count
    recording.read([0], length - 1, length)
    return without_subject(recording, source.info)


def _open_fif(path: Path) -> tuple[Any, list[str]]:
    import mne

    first = read_outline(path)
    if first.holds is None:
        raise RecordingError(
            f"{path.name} holds neither a continuous recording nor epochs; it may be an ICA or an "
            "average. Give the recording that it was made from."
        )
    parts = later_parts(path) if first.next_part else []
    if parts and not parts[-1].is_file():
        raise RecordingError(
            f"{path.name} continues in {parts[-1].name}, which is not beside it. Put all parts in "
            "one folder, under the names that they were saved with."
        )
    is_complete = (read_outline(parts[-1]) if parts else first).is_complete
    notes = [] if is_complete else ["The file was not closed, and may be cut short."]
    # Each block of a compressed file would be unpacked from the file's start.
    options: dict[str, Any] = {"preload": is_compressed(path), "verbose": "warning"}
    if first.holds == "raw":
        reader, options["allow_maxshield"] = mne.io.read_raw_fif, "yes"
    else:
        reader, options["proj"] = mne.read_epochs, False
    if is_compressed(path) and path.suffix != ".gz":
        with gzip.open(path) as file:
            return reader(file, **options), notes
    return reader(path, **options), notes


def _open_other(path: Path, format: str) -> Any:
    import mne

    reader = getattr(mne.io, _READERS[format][0], None)
    if reader is None:
        raise RecordingError(
            f"{path.name} is in the {format} format, which MNE {mne.__version__} does not read. "
            "Update it with 'pip install --upgrade mne'."
        )
    raw = reader(path, verbose="warning", **_OPTIONS.get(format, {}))
    folders = {path.parent.resolve(), path.resolve().parent}
    for file in filter(None, raw.filenames):
        if (
            not path.is_dir()
            and Path(file).parent.resolve() not in folders
            and (Path(file).resolve() not in {entry.resolve() for entry in path.parent.iterdir()})
        ):
            raise RecordingError(
                f"{path.name} names a data file outside its folder. Put the data file beside it, "
                "and leave only the file's name in the header."
            )
    return raw
