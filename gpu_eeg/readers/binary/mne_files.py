"""The files that MNE reads for us: FIF, and amplifiers' own formats."""

import gzip
import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.fif_tags import is_compressed, later_parts, outline
from gpu_eeg.readers.mne_objects import mne_contents, without_subject
from gpu_eeg.readers.recording import Recording
from gpu_eeg.readers.side_files import check_unchanged, stamp
from gpu_eeg.readers.single_rate import Contents, assemble

# Each format's function in mne.io, and the package that it needs besides.
_READERS = {
    "Neuroscan": ("read_raw_cnt", None),
    "ANT Neuro": ("read_raw_ant", "antio"),
    "EGI": ("read_raw_egi", None),
    "EGI MFF": ("read_raw_egi", "mffpy"),
    "Nihon Kohden": ("read_raw_nihon", None),
    "Persyst": ("read_raw_persyst", None),
    "Nicolet": ("read_raw_nicolet", None),
    "Curry": ("read_raw_curry", "curryreader"),
    "BCI2000": ("read_raw_bci2k", None),
    "Neuroelectrics": ("read_raw_nedf", "defusedxml"),
    "eXimia": ("read_raw_eximia", None),
    "MEF": ("read_raw_mef", "pymef"),
}
# Advice on MNE's own conventions, on what is not used here, and whatever may quote the patient.
_NOT_NOTED = re.compile(
    r"naming conventions|montage|fiducial|digiti[sz]|head radius|(high|low).?pass|patient|subject|"
    r"birth",
    re.IGNORECASE,
)
# The warning filters and MNE's log level belong to the whole process.
_ONE_AT_A_TIME = threading.Lock()


def open_with_mne(
    path: Path, format: str, members: Sequence[Path], *, unit: str | None, sfreq: float | None
) -> Recording:
    """Open a file in FIF or one of the formats above. `members` are all of its files."""
    stamps = {member: stamp(member) for member in members if member.is_file()}
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught, _explained(path, format):
        warnings.simplefilter("always")
        source, notes = _open_fif(path) if format == "FIF" else (_open_other(path, format), [])
        contents = mne_contents(source)
        if format != "FIF":
            contents = _in_microvolts(contents)
    notes += [
        "MNE warns: " + " ".join(str(warning.message).split()).rstrip(".") + "."
        for warning in caught
        if warning.category is RuntimeWarning and not _NOT_NOTED.search(str(warning.message))
    ]

    def read(channels: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        for member, before in stamps.items():
            check_unchanged(member, before)
        with _explained(path, format):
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


@contextmanager
def _explained(path: Path, format: str) -> Iterator[None]:
    try:
        yield
    except (RecordingError, PermissionError):
        raise
    except Exception as error:  # MNE's readers raise every kind for a damaged file
        # Some quote a whole traceback, whose last line is the cause.
        lines = str(error).strip().splitlines()
        said = " ".join(lines[-1:] if 'File "' in str(error) else lines)
        said = " ".join(said.split())[:300].rstrip(".")
        package = _READERS.get(format, ("", None))[1]
        if isinstance(error, ImportError) or (package and package in said):
            package = getattr(error, "name", None) or package
            raise RecordingError(
                f"{path.name} is in the {format} format, for which MNE needs the package "
                f"{package}. Install it with 'pip install {package}'."
            ) from error
        remedy = (
            "Put all of the recording's files in one folder."
            if isinstance(error, FileNotFoundError)
            else "If it is damaged or cut short, copy it again; else export it as EDF."
        )
        raise RecordingError(
            f"{path.name} cannot be read as {format}: {said or type(error).__name__}. {remedy}"
        ) from error


def _open_fif(path: Path) -> tuple[Any, list[str]]:
    import mne

    first = outline(path)
    if first.holds is None:
        raise RecordingError(
            f"{path.name} holds neither a continuous recording nor epochs; it may be an ICA or an "
            "average. Give the recording that it was made from."
        )
    parts = later_parts(path) if first.next_part else []
    if parts and not parts[-1].is_file():
        raise RecordingError(
            f"{path.name} goes on in {parts[-1].name}, which is not beside it. Put all parts in "
            "one folder, under the names that they were saved with."
        )
    is_complete = (outline(parts[-1]) if parts else first).is_complete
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
    options = {"ch_type": "eeg"} if format == "Nicolet" else {}
    raw = reader(path, verbose="warning", **options)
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


def _in_microvolts(contents: Contents) -> Contents:
    """These formats hold microvolts, so it is those that ``--unit`` corrects, not MNE's volts.

    Their readers call every channel EEG that they know nothing of.
    """
    is_volts = [unit == "V" for unit in contents.units]
    return replace(
        contents,
        units=["uV" if unit == "V" else unit for unit in contents.units],
        gains=[1e6 if volts else 1.0 for volts in is_volts],
        types=["" if kind == "eeg" else kind for kind in contents.types],
    )
