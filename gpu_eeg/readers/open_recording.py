"""Open a recording with the reader for its format."""

import stat
from pathlib import Path

from gpu_eeg.errors import RecordingError, UsageError, unknown_choice
from gpu_eeg.readers.binary.assemble import assemble
from gpu_eeg.readers.binary.bci2000 import read_bci2000
from gpu_eeg.readers.binary.brainvision import read_brainvision
from gpu_eeg.readers.binary.eeglab import read_eeglab
from gpu_eeg.readers.binary.gdf import read_gdf
from gpu_eeg.readers.binary.mne_files import open_with_mne
from gpu_eeg.readers.binary.neuroscan import read_neuroscan
from gpu_eeg.readers.binary.wfdb_records import read_wfdb
from gpu_eeg.readers.edf.header import has_signature
from gpu_eeg.readers.edf.reader import open_edf
from gpu_eeg.readers.file_types import extension, format_of, header_of, member_files
from gpu_eeg.readers.limits import within_limits
from gpu_eeg.readers.recording import POSSIBLE_RATES, Recording
from gpu_eeg.readers.units import microvolts_per

__all__ = ["check_overrides", "member_files", "open_recording"]

_MISSING_HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}
_BINARY_READERS = {
    "BrainVision": read_brainvision,
    "EEGLAB": read_eeglab,
    "GDF": read_gdf,
    "BCI2000": read_bci2000,
    "Neuroscan": read_neuroscan,
    "WFDB": read_wfdb,
}


def check_overrides(unit: str | None, sfreq: float | None) -> None:
    """Raise UsageError unless ``--unit`` is a voltage and ``--sfreq`` a possible rate."""
    if unit is not None and microvolts_per(unit) is None:
        raise unknown_choice("--unit", unit, ("uV", "mV", "V", "nV"))
    lowest, highest = POSSIBLE_RATES
    if sfreq is not None and not lowest <= sfreq <= highest:
        raise UsageError(
            f"--sfreq is the sampling rate in Hz, from {lowest} to {highest:,.0f}; got {sfreq}."
        )


def open_recording(path: Path, *, unit: str | None = None, sfreq: float | None = None) -> Recording:
    """Describe a recording, reading no samples but those of its trigger channels.

    Parameters
    ----------
    path
        A file or folder in a format of docs/reference/formats.md, or one of its side files.
    unit
        The true unit of the EEG, where the file gives none or a wrong one.
    sfreq
        The true rate of the EEG in Hz. Other channels and the events keep in step with it.

    Raises
    ------
    RecordingError
        If the file cannot be read. The message names it, the cause and the remedy.
    """
    check_overrides(unit, sfreq)
    path = path.absolute()
    try:
        mode = path.stat().st_mode
        if not (stat.S_ISREG(mode) or (stat.S_ISDIR(mode) and format_of(path))):
            raise RecordingError(f"{path.name} is not a regular file. Give a recording's file.")
        path = header_of(path) or path
        return within_limits(path.name, _open(path, unit, sfreq))
    except FileNotFoundError as error:
        cause = (
            "is a link to a file that is not there. Fetch the data (in DataLad: 'datalad get')."
            if path.is_symlink()
            else "does not exist. Check the path."
        )
        raise RecordingError(f"{path.name} {cause}") from error
    except OSError as error:
        raise RecordingError(
            f"{path.name} cannot be read: {error.strerror}. Check its permissions and its disk."
        ) from error


def _open(path: Path, unit: str | None, sfreq: float | None) -> Recording:
    match format_of(path):
        case None if header := _MISSING_HEADERS.get(extension(path)):
            raise RecordingError(
                f"{path.name} cannot be read without its header, {path.stem}{header}. Put the "
                "header beside it."
            )
        case "text" | None if format_of(path) or _is_text(path):
            from gpu_eeg.readers.tabular.text import open_text

            return open_text(path, unit=unit, sfreq=sfreq)
        case None if not _may_be_edf(path):
            raise RecordingError(
                f"{path.name} is not in a supported format. Unpack it if it is compressed. "
                "Otherwise export it as EDF, BrainVision, EEGLAB or FIF, or pass an MNE Raw to "
                "ge.ingest."
            )
        case "EDF" | None:
            return open_edf(path, unit=unit, sfreq=sfreq)
        case format if format in _BINARY_READERS:
            return assemble(path.name, _BINARY_READERS[format](path), unit=unit, sfreq=sfreq)
        case "MATLAB":
            from gpu_eeg.readers.tabular.matlab_files import open_mat

            return open_mat(path, unit=unit, sfreq=sfreq)
        case "NumPy":
            from gpu_eeg.readers.tabular.numpy_files import open_npy

            return open_npy(path, unit=unit, sfreq=sfreq)
        case "xarray":
            from gpu_eeg.readers.tabular.xarray_files import open_xarray

            return open_xarray(path, unit=unit, sfreq=sfreq)
        case "XDF":
            from gpu_eeg.readers.tabular.xdf import open_xdf

            return open_xdf(path, unit=unit, sfreq=sfreq)
        case format:
            return open_with_mne(path, format, member_files(path), unit=unit, sfreq=sfreq)


def _may_be_edf(path: Path) -> bool:
    """Whether the EDF reader can read a file of unknown extension, or explain its fault."""
    with path.open("rb") as file:
        start = file.read(256)
    return not start or has_signature(start) or start.startswith(b"version https://git-lfs")


def _is_text(path: Path) -> bool:
    """Whether a file with an unknown extension begins with lines of text."""
    with path.open("rb") as file:
        start = file.read(4096)
    if start.startswith((b"\xff\xfe", b"\xfe\xff")):
        return True
    has_lines = b"\n" in start or b"\r" in start
    return has_lines and min(start) >= ord("\t") and not start.startswith(b"version https://git")
