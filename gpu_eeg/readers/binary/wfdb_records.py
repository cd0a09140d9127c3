"""Read PhysioNet's WFDB records, a header (.hea) and its signal files, through the wfdb package."""

import re
import warnings
from collections.abc import Sequence
from datetime import date, datetime
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.binary.assemble import Contents
from gpu_eeg.readers.binary.library_errors import plain_errors
from gpu_eeg.readers.binary.side_files import check_unchanged, find_beside, stamp
from gpu_eeg.readers.channels import channel_kinds
from gpu_eeg.readers.limits import MOST_CHANNELS, MOST_SEGMENTS, check_count, impossible_header

_MOST_HEADER_BYTES = 10_000_000
_MOST_VALUES_IN_A_FRAME = 1_000_000
# What EDF+ prescribes for a date that is withheld. Hypnograms are then aligned by the time of day.
_NO_DATE = date(1985, 1, 1)


def _named_files(path: Path) -> list[str]:
    """The signal files that a header names, or the headers of its segments."""
    check_count(path.name, path.stat().st_size, _MOST_HEADER_BYTES, "bytes")
    lines = re.findall(r"^[ \t]*([^#\s]\S*)", path.read_text("latin-1"), re.MULTILINE)
    ending = ".hea" if lines and "/" in lines[0] else ""
    return [name + ending for name in dict.fromkeys(lines[1:]) if name != "~"]


def wfdb_files(path: Path) -> list[Path]:
    """List the record's other files that lie beside its header."""

    def beside(header: Path) -> list[Path]:
        names = [name for name in _named_files(header) if not re.search(r"[/\\]", name)]
        found = (find_beside(header, name) for name in names)
        return [file for file in found if file and file != path and file.is_file()]

    files = beside(path)
    inner = [part for file in files if file.suffix == ".hea" for part in beside(file)]
    return list(dict.fromkeys([*files, *inner]))


def describes_edf(path: Path) -> bool:
    """Whether a header only repeats that of an EDF file, as in some PhysioNet databases."""
    return any(name.lower().endswith((".edf", ".rec")) for name in _named_files(path))


def read_wfdb(path: Path) -> Contents:
    """Describe a record. Its invalid samples, and the gaps between its segments, are NaN."""
    names = _named_files(path)
    check_count(path.name, len(names), MOST_SEGMENTS, "signal files or segments")
    if "::" in str(path):
        # wfdb opens files through fsspec, which would take this for a chain of URLs.
        raise RecordingError(f"{path.name} has '::' in its path. Rename the file or its folder.")
    if any(re.search(r"[/\\:]", name) for name in names):
        raise impossible_header(path, "it names a file outside its folder")
    stamps = {file: stamp(file) for file in (path, *wfdb_files(path))}
    record_name = str(path.with_suffix(""))
    with plain_errors(path, "WFDB", "wfdb"):
        with warnings.catch_warnings(action="ignore"):  # about its own use of pandas
            import wfdb

        header = wfdb.rdheader(record_name)
        check_count(path.name, header.n_sig, MOST_CHANNELS, "channels")
        frame = sum(getattr(header, "samps_per_frame", None) or [])
        check_count(path.name, frame, _MOST_VALUES_IN_A_FRAME, "values in a frame")
        # Format 8 stores differences, so its samples can only be read from the start.
        is_loaded = not header.sig_len or "8" in (getattr(header, "fmt", None) or [])
        if is_loaded and (header.sig_len or 0) > sum(size for size, _ in stamps.values()):
            raise impossible_header(path, "it gives more samples than its files hold")
        # Reading the last frame shows that the files are as long as the header says.
        last = 0 if is_loaded else header.sig_len - 1
        record = wfdb.rdrecord(record_name, sampfrom=last, smooth_frames=False)
        if not record.n_sig:
            raise RecordingError(f"{path.name} holds no signals. Give a record that has some.")
    frames = record.sig_len if is_loaded else header.sig_len
    per_frame = record.samps_per_frame

    def read(channels: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        for file, before in stamps.items():
            check_unchanged(file, before)
        if is_loaded:
            return np.array([record.e_p_signal[i][start:stop] for i in channels])
        step = per_frame[channels[0]]
        first = start // step
        picks, rows = np.unique(channels, return_inverse=True)
        with plain_errors(path, "WFDB", "wfdb"):
            part = wfdb.rdrecord(
                record_name, first, -(-stop // step), picks.tolist(), smooth_frames=False
            )
            return np.array(part.e_p_signal)[rows, start - first * step : stop - first * step]

    labels = [label or "" for label in record.sig_name]
    units = [unit or "" for unit in record.units]
    kinds = channel_kinds(labels, units)
    main = per_frame[kinds.index("eeg")] if "eeg" in kinds else max(per_frame)
    return Contents(
        format="WFDB",
        labels=labels,
        units=units,
        types=[""] * len(labels),
        sfreq=header.fs * main,
        stretches=[(0, frames * main)],
        read=read,
        relative_rates=[Fraction(count, main) for count in per_frame],
        start_time=_start(header),
    )


def _start(header: Any) -> datetime | None:
    if header.base_time is None:
        return None
    return datetime.combine(header.base_date or _NO_DATE, header.base_time)
