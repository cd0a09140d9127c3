"""Open NumPy's .npy files as recordings. They are memory-mapped, and never unpickled."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from gpu_eeg.errors import RecordingError
from gpu_eeg.phrases import abbreviate
from gpu_eeg.readers.recording import Recording
from gpu_eeg.readers.tabular.assemble import Signal, assemble_table, check_size, guess_kinds
from gpu_eeg.readers.tabular.time_stamps import even_timeline, rises_steadily

_SAVE = "Save a plain array of real numbers, shaped (channel, time), with numpy.save."


def open_npy(path: Path, *, unit: str | None, sfreq: float | None) -> Recording:
    """Open a .npy file, which gives neither a rate nor names."""
    return open_matrix(path.name, "NumPy", _memory_map(path), unit=unit, sfreq=sfreq)


def open_matrix(
    name: str,
    format: str,
    array: Any,
    *,
    labels: Sequence[str] = (),
    stated_rate: float | None = None,
    notes: Sequence[str] = (),
    unit: str | None,
    sfreq: float | None,
) -> Recording:
    """Open one series, or a matrix whose much longer axis is time."""
    shape, notes = array.shape, list(notes)
    table = np.squeeze(array)
    if table.ndim > 2:
        raise RecordingError(
            f"{name} has the shape {shape}, and does not say what its axes are. Save one "
            "(channel, time) array in each file."
        )
    if table.ndim < 2:
        table = table.reshape(-1, 1)
    elif max(table.shape) < 4 * min(table.shape):
        raise RecordingError(
            f"{name} has the shape {shape}, so either axis could be time. Save it from "
            "xarray as netCDF, with a dimension named 'time'."
        )
    else:
        table = table.T if table.shape[0] < table.shape[1] else table
        notes.append(f"The longer axis of the shape {shape} is taken as time.")
    count, width = table.shape
    check_size(name, count, width)
    timeline = even_timeline(name, count, stated_rate, sfreq)
    if len(labels) == width:
        kinds = guess_kinds(labels, [""] * width)
        signals = [Signal(labels[i], "", kinds[i], table, i, timeline.sfreq) for i in range(width)]
        return assemble_table(format, signals, timeline, unit=unit, notes=notes)
    if labels:
        notes.append(f"There are {len(labels):,} names for {width:,} channels, so none is used.")
    with np.errstate(all="ignore"):
        head = np.asarray(table[:1000], np.float64)
    rising = [column for column in range(width) if rises_steadily(head[:, column])]
    kinds = [
        "misc" if column in rising and len(rising) < width else "eeg" for column in range(width)
    ]
    if "misc" in kinds:
        numbers = abbreviate([f"channel {column + 1}" for column in rising])
        notes.append(f"Steadily rising channels are taken as times or counts, not EEG: {numbers}.")
    signals = [Signal("", "", kind, table, i, timeline.sfreq) for i, kind in enumerate(kinds)]
    return assemble_table(format, signals, timeline, unit=unit, notes=notes)


def _memory_map(path: Path) -> Any:
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # NumPy remarks on headers that Python 2 wrote
        try:
            is_version_1 = np.lib.format.read_magic(file) == (1, 0)
            header = np.lib.format.read_array_header_1_0
            if not is_version_1:
                header = np.lib.format.read_array_header_2_0
                if int.from_bytes(file.peek(4)[:4], "little") > 2**16:
                    raise ValueError("the header is too long")
            shape, is_fortran, dtype = header(file)
        except (ValueError, SyntaxError, TokenError, TypeError, RecursionError) as error:
            raise RecordingError(
                f"{path.name} is not a .npy file, or is damaged. {_SAVE}"
            ) from error
        offset = file.tell()
    if dtype.hasobject:
        raise RecordingError(
            f"{path.name} holds Python objects, which are never unpickled. {_SAVE}"
        )
    if dtype.kind not in "iuf":
        raise RecordingError(f"{path.name} holds values of the type {dtype}. {_SAVE}")
    if min(shape, default=0) < 1:
        raise RecordingError(f"{path.name} holds no series: its shape is {shape}. {_SAVE}")
    claimed, held = math.prod(shape) * dtype.itemsize, path.stat().st_size - offset
    if claimed != held:
        cause = "cut short" if claimed > held else "damaged, or holds several arrays"
        raise RecordingError(
            f"{path.name} is {cause}: its header claims {claimed:,} bytes of samples, and it "
            f"holds {held:,}. Copy or save it again."
        )
    return np.memmap(path, dtype, "r", offset, shape, "F" if is_fortran else "C")
