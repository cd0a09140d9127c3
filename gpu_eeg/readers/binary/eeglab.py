"""Read EEGLAB datasets: a MATLAB file (.set), with its samples inside it or beside it (.fdt).

SciPy parses the file. MNE's reader is not used: of an epoch's events it keeps only the first
one's time, and it follows any path in the header.
"""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.binary.assemble import Contents, Mark, Read, break_notes, split_at
from gpu_eeg.readers.binary.side_files import (
    BinaryMatrix,
    count_samples,
    data_file,
    side_file,
    stamp,
)
from gpu_eeg.readers.limits import MOST_CHANNELS, MOST_SEGMENTS, check_count

_FIELDS = ("EEG", "ALLEEG", "data", "nbchan", "pnts", "trials", "srate", "chanlocs", "event")
_TYPES = {"ekg": "ecg", "heog": "eog", "veog": "eog", "trig": "stim", "trigger": "stim"}
_KNOWN_TYPES = ("eeg", "eog", "ecg", "emg", "resp", "stim", "misc", "meg", "gsr", "temp")
_SAVE_AGAIN = "Load it in EEGLAB and save it again, or copy it again."
# A larger .set file with no .fdt of the same name is taken to hold its own samples.
_MOST_HEADER_BYTES = 8_000_000


def eeglab_files(path: Path) -> list[Path]:
    """The data file, if there is one."""
    if namesake := side_file(path, "", (".fdt",)):
        return [namesake]
    if path.stat().st_size > _MOST_HEADER_BYTES or not any(path.parent.glob("*.[fF][dD][tT]")):
        return []
    stated = _load(path).get("data")
    found = side_file(path, stated, (".fdt",)) if isinstance(stated, str) else None
    return [found] if found else []


def read_eeglab(path: Path) -> Contents:
    """Read a continuous or an epoched dataset."""
    dataset = _load(path)
    count, points = _count(path, dataset, "nbchan"), _count(path, dataset, "pnts")
    trials = _count(path, {"trials": 1} | dataset, "trials")
    check_count(path.name, count, MOST_CHANNELS, "channels")
    check_count(path.name, trials, MOST_SEGMENTS, "epochs")
    read, length, notes = _samples(path, dataset.get("data"), count, points, trials)
    chanlocs = _records(dataset.get("chanlocs"), "labels")
    if chanlocs and len(chanlocs) != count:
        raise RecordingError(
            f"{path.name} names {len(chanlocs)} channels and holds {count}. {_SAVE_AGAIN}"
        )
    chanlocs = chanlocs or [{"labels": f"EEG {i:03d}"} for i in range(count)]
    types = [_text(channel.get("type")).casefold() for channel in chanlocs]
    types = [_TYPES.get(kind, kind if kind in _KNOWN_TYPES else "") for kind in types]

    marks: list[Mark] = []
    breaks = list(range(0, length, points))
    events = _records(dataset.get("event"), "latency")
    lost = 0
    for event in events:
        text, onset = _text(event.get("type")), _number(event.get("latency")) - 1
        duration = _number(event.get("duration"))
        if not -1 <= onset <= length:
            lost += 1
        elif text.casefold() in ("boundary", "-99"):
            # A boundary lies half way between two samples, or else on the later one.
            breaks.append(math.ceil(onset))
        else:
            marks.append((max(onset, 0), duration if duration > 0 else 0, text))
    if lost:
        notes.append(f"Events with no time among the samples are left out: {lost:,}.")
    stretches = split_at(breaks, length)
    cause = "epochs" if trials > 1 else "'boundary' events"
    return Contents(
        format="EEGLAB epochs" if trials > 1 else "EEGLAB",
        labels=[_text(channel.get("labels")) for channel in chanlocs],
        units=["" if kind in ("meg", "gsr", "temp") else "uV" for kind in types],
        types=types,
        sfreq=_number(dataset.get("srate")),
        stretches=stretches,
        read=read,
        marks=marks,
        notes=[*notes, *break_notes(stretches, cause)],
    )


def _load(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        is_hdf5 = file.read(10) == b"MATLAB 7.3"
    try:
        if is_hdf5:
            from pymatreader import read_mat

            with warnings.catch_warnings(action="ignore"):  # about fields that are not used here
                variables = read_mat(str(path), variable_names=_FIELDS)
        else:
            from scipy.io import loadmat

            with path.open("rb") as file:
                variables = loadmat(file, variable_names=_FIELDS, simplify_cells=True)
    except ImportError:
        raise
    except Exception as error:  # what a damaged file raises is not documented
        raise RecordingError(
            f"{path.name} is not a MATLAB file, or is damaged or cut short. {_SAVE_AGAIN}"
        ) from error
    dataset = variables.get("EEG", variables)
    if not isinstance(dataset, dict) or "data" not in dataset.get("EEG", dataset):
        raise RecordingError(
            f"{path.name} does not hold one EEGLAB dataset. Save each dataset in its own file."
        )
    return dataset.get("EEG", dataset)


def _number(value: Any) -> float:
    try:
        number = float(np.asarray(value).item())
    except (TypeError, ValueError):
        return math.nan
    return number if math.isfinite(number) else math.nan


def _count(path: Path, dataset: dict[str, Any], field: str) -> int:
    number = _number(dataset.get(field))
    if not (number >= 1 and number.is_integer()):
        raise RecordingError(f"{path.name} has no count in EEG.{field}. {_SAVE_AGAIN}")
    return int(number)


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value.replace("\0", "").strip()
    number = _number(value)
    return "" if math.isnan(number) else f"{number:.15g}"


def _records(value: Any, key: str) -> list[dict[str, Any]]:
    """A struct array comes as a list of records, as one record, or as a record of lists."""
    if isinstance(value, dict):
        if not isinstance(value.get(key), list):
            return [value]
        columns = {name: column for name, column in value.items() if isinstance(column, list)}
        return [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=False)
        ]
    items = np.ravel(value) if isinstance(value, list | np.ndarray) else ()
    return [item for item in items if isinstance(item, dict)]


def _samples(
    path: Path, data: Any, count: int, points: int, trials: int
) -> tuple[Read, int, list[str]]:
    if isinstance(data, str):
        if data.lower().endswith(".dat"):
            raise RecordingError(f"{path.name} has a data file of the old kind. {_SAVE_AGAIN}")
        file, notes = data_file(path, data, (".fdt",))
        before = stamp(file)
        length, losses = count_samples(file, before[0], 4 * count, points * trials)
        return BinaryMatrix(file, before, np.dtype("<f4"), count), length, notes + losses

    shape = tuple(size for size in (count, points, trials) if size > 1)
    if not isinstance(data, np.ndarray) or data.dtype.kind not in "fiu" or data.shape != shape:
        raise RecordingError(
            f"{path.name} does not hold the {count} channels of {points * trials:,} samples that "
            f"it describes. {_SAVE_AGAIN}"
        )
    table = data.reshape((count, points * trials), order="F")

    def read(channels: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        with np.errstate(invalid="ignore"):
            return table[list(channels), start:stop].astype(np.float64)

    return read, points * trials, []
