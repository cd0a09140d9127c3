"""Tell a file's format, and which files make up one recording."""

import os
from pathlib import Path

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.binary.brainvision import DATA_EXTENSIONS, brainvision_files
from gpu_eeg.readers.binary.eeglab import eeglab_files
from gpu_eeg.readers.binary.fif_tags import fif_files
from gpu_eeg.readers.binary.side_files import find_beside
from gpu_eeg.readers.binary.wfdb_records import wfdb_files
from gpu_eeg.readers.edf.header import has_signature

ZARR_MARKS = ("zarr.json", ".zgroup", ".zarray")
_EXTENSIONS = {
    extension: format
    for format, extensions in {
        "EDF": ".edf .bdf .edf+ .bdf+",
        "BrainVision": ".vhdr .ahdr",
        "EEGLAB": ".set",
        "FIF": ".fif .fif.gz",
        "GDF": ".gdf",
        "Neuroscan": ".cnt",
        "Persyst": ".lay",
        "Curry": ".cdt",
        "Neuroelectrics": ".nedf",
        "eXimia": ".nxe",
        "XDF": ".xdf .xdfz .xdf.gz",
        "WFDB": ".hea",
        "NumPy": ".npy",
        "MATLAB": ".mat",
        "xarray": ".nc .nc4 .netcdf",
        "text": ".txt .csv .tsv .tab .asc .ascii",
    }.items()
    for extension in extensions.split()
}
_FOLDERS = {".mff": "EGI MFF", ".mefd": "MEF"}
# Many programs use these, so only the content or a file beside it tells the format.
_SHARED_EXTENSIONS = (".rec", ".eeg", ".dat", ".raw", ".data")
_NAMED_SIDE_FILES = {
    "BrainVision": brainvision_files,
    "EEGLAB": eeglab_files,
    "FIF": fif_files,
    "WFDB": wfdb_files,
}
_SIDE_EXTENSIONS = {
    "Persyst": (".dat",),
    "Nicolet": (".head",),
    "Nihon Kohden": (".21e", ".pnt", ".log"),
    "ANT Neuro": (".evt", ".seg"),
    "Curry": (".dap", ".rs3", ".cef", ".ceo", ".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"),
}
HEADERS = {
    **dict.fromkeys((*DATA_EXTENSIONS, ".vmrk", ".amrk"), (".vhdr", ".ahdr")),
    ".dat": (".vhdr", ".ahdr", ".lay", ".hea"),
    ".mat": (".hea",),
    ".seg": (".vhdr", ".cnt"),
    ".evt": (".cnt",),
    ".fdt": (".set",),
    ".head": (".data",),
    **dict.fromkeys((".21e", ".pnt", ".log"), (".eeg",)),
    **dict.fromkeys((".dap", ".rs3", ".cef", ".ceo", ".dpa", ".dpo"), ("", ".dat")),
}
"""For a side file's extension, the extensions that its header may have."""


def extension(path: Path) -> str:
    """The extension in lower case, with the one before it if that is ``.gz``."""
    last = path.suffix.lower()
    return Path(path.stem).suffix.lower() + last if last == ".gz" else last


def has_known_extension(path: Path) -> bool:
    return extension(path) in _EXTENSIONS or extension(path) in _SHARED_EXTENSIONS


def format_of(path: Path) -> str | None:
    """Name the format of a file or a folder, from its extension and its first bytes."""
    ending = extension(path)
    if os.path.isdir(path):
        is_zarr = any(os.path.exists(path / mark) for mark in ZARR_MARKS)
        return "xarray" if is_zarr else _FOLDERS.get(ending)
    start = b""
    try:
        if path.is_file():
            with path.open("rb") as file:
                start = file.read(256)
    except OSError:
        pass  # Opening it reports the cause.
    # A line of text, or a bare sample, may begin with a 0 as well.
    is_edf = has_signature(start) and b"\n" not in start
    if is_edf and (ending == ".rec" or start[252:].strip(b" \0").isdigit()):
        return "EDF"
    if ending == ".cnt" and start.startswith((b"RIFF", b"RF64")):
        return "ANT Neuro"
    if ending == ".eeg" and start.startswith((b"EEG-1", b"EEG-2", b"QI-403", b"DAE-2")):
        return "Nihon Kohden"
    if ending == ".dat" and start.startswith((b"BCI2000V", b"HeaderLen=")):
        return "BCI2000"
    if ending == ".dat" and find_beside(path, f"{path.stem}.dap"):
        return "Curry"
    if ending == ".data" and find_beside(path, f"{path.stem}.head"):
        return "Nicolet"
    if ending == ".raw" and _is_egi(start):
        return "EGI"
    return _EXTENSIONS.get(ending)


def _is_egi(start: bytes) -> bool:
    """An EGI file begins with a version, a year and a month."""
    version, year, month = (int.from_bytes(start[a:b]) for a, b in ((0, 4), (4, 6), (6, 8)))
    return 2 <= version <= 7 and 1900 <= year <= 2200 and 1 <= month <= 12


def member_files(path: Path) -> list[Path]:
    """List all the files of a recording, starting with `path`. This never raises an error.

    A folder gives the files in it, in a fixed order. A missing side file is not listed.
    """
    try:
        if os.path.isdir(path):
            return sorted(
                Path(folder, name) for folder, _, names in os.walk(path) for name in names
            )
        format = format_of(path)
        if format in _NAMED_SIDE_FILES and path.is_file():
            return [path, *_NAMED_SIDE_FILES[format](path)]
        endings = _SIDE_EXTENSIONS.get(format or "", ())
        return [path, *filter(None, (find_beside(path, path.stem + ending) for ending in endings))]
    except (OSError, RecordingError):
        return [path]


def header_of(path: Path) -> Path | None:
    """Find the header file of the same name that a side file belongs to."""
    for ending in HEADERS.get(extension(path), ()):
        header = find_beside(path, path.stem + ending)
        if header and path in member_files(header):
            return header
    return None
