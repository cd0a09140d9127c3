"""The way in to every reader."""

import stat
from pathlib import Path

from gpu_eeg.errors import RecordingError, UsageError, unknown_choice
from gpu_eeg.readers.edf import open_edf
from gpu_eeg.readers.recording import POSSIBLE_RATES, Recording
from gpu_eeg.readers.units import microvolts_per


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
        An EDF or BDF file. Its content tells which, not its extension.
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
        if not stat.S_ISREG(path.stat().st_mode):
            raise RecordingError(f"{path.name} is not a regular file. Give an EDF or BDF file.")
        return open_edf(path, unit=unit, sfreq=sfreq)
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
