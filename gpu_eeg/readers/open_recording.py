"""The way in to every reader."""

import stat
from pathlib import Path

from gpu_eeg.errors import RecordingError, UsageError, unknown_choice
from gpu_eeg.readers.brainvision import read_brainvision
from gpu_eeg.readers.edf import open_edf
from gpu_eeg.readers.edf_header import has_signature
from gpu_eeg.readers.eeglab import read_eeglab
from gpu_eeg.readers.file_types import extension, format_of, header_of, member_files
from gpu_eeg.readers.gdf import read_gdf
from gpu_eeg.readers.limits import within_limits
from gpu_eeg.readers.mne_files import open_with_mne
from gpu_eeg.readers.recording import POSSIBLE_RATES, Recording
from gpu_eeg.readers.single_rate import assemble
from gpu_eeg.readers.units import microvolts_per

__all__ = ["check_overrides", "member_files", "open_recording"]

_MISSING_HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}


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
        A file or a folder in one of the formats of docs/formats.md, or one of its side files.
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
        case None if extension(path) == ".mat":
            raise RecordingError(
                f"{path.name} is a MATLAB file, whose layout is not known. Save it as an EEGLAB "
                ".set file, as EDF or as a table of text."
            )
        case "text" | None if format_of(path) or _is_text(path):
            from gpu_eeg.readers.text_signals import open_text

            return open_text(path, unit=unit, sfreq=sfreq)
        case None if not _may_be_edf(path):
            raise RecordingError(
                f"{path.name} is in no format that is read. Unpack it if it is compressed; else "
                "export it as EDF, BrainVision, EEGLAB or FIF, or give ge.ingest an MNE Raw."
            )
        case "EDF" | None:
            return open_edf(path, unit=unit, sfreq=sfreq)
        case "BrainVision":
            return assemble(path.name, read_brainvision(path), unit=unit, sfreq=sfreq)
        case "EEGLAB":
            return assemble(path.name, read_eeglab(path), unit=unit, sfreq=sfreq)
        case "GDF":
            return assemble(path.name, read_gdf(path), unit=unit, sfreq=sfreq)
        case "NumPy":
            from gpu_eeg.readers.numpy_files import open_npy

            return open_npy(path, unit=unit, sfreq=sfreq)
        case "xarray":
            from gpu_eeg.readers.xarray_files import open_xarray

            return open_xarray(path, unit=unit, sfreq=sfreq)
        case "XDF":
            from gpu_eeg.readers.xdf import open_xdf

            return open_xdf(path, unit=unit, sfreq=sfreq)
        case format:
            return open_with_mne(path, format, member_files(path), unit=unit, sfreq=sfreq)


def _may_be_edf(path: Path) -> bool:
    """Whether the reader of EDF can read a file with an unknown extension, or say why not."""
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
