"""Open a plain matrix in a MATLAB file (.mat) as a recording."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from gpu_eeg.errors import RecordingError
from gpu_eeg.phrases import abbreviate
from gpu_eeg.readers.limits import check_count
from gpu_eeg.readers.recording import Recording
from gpu_eeg.readers.tabular.numpy_files import open_matrix

MOST_VALUES = 2**29
_FEWEST_SAMPLES = 100
_NUMERIC = re.compile(r"double|single|u?int\d+")
_SIGNAL = re.compile(r"(raw_?)?(eeg|data|signals?|x|val)(_?data)?", re.IGNORECASE)
_NOT_SIGNAL = re.compile(r"t|y|times?|.*(stamp|label|event|marker|trig|stage|hypno).*", re.I)
_RATE = re.compile(r"fs|sf|sr|srate|sfreq|fsample|sampl(e|ing)_?(rate|freq(uency)?)", re.I)
_LABELS = re.compile(r"(ch|chan|channel|electrode)s?_?(names?|labels?)?|labels?", re.IGNORECASE)
_SAVE = "Save one (channel, time) matrix named data, or export the recording as EDF or a .set file."

Variables = dict[str, tuple[tuple[int, ...], str]]
"""Each variable's shape and MATLAB class."""


def describe_mat(path: Path) -> tuple[bool, bool]:
    """Whether the file holds one matrix that could be samples, and whether it gives a rate."""
    try:
        variables = _list_variables(path)
        shape = sorted(size for size in variables[_signal_name(path, variables)][0] if size > 1)
    except (RecordingError, OSError):
        return False, False
    is_series = len(shape) == 1 or (len(shape) == 2 and shape[1] >= 4 * shape[0])
    return is_series, bool(_rate_names(variables))


def open_mat(path: Path, *, unit: str | None, sfreq: float | None) -> Recording:
    """Load the one long matrix, with the rate and the channels' names if the file has them."""
    variables = _list_variables(path)
    name = _signal_name(path, variables)
    check_count(path.name, math.prod(variables[name][0]), MOST_VALUES, "values")
    rates = _rate_names(variables)[:1]
    lists = [
        key
        for key, (shape, kind) in variables.items()
        if _LABELS.fullmatch(key) and kind in ("cell", "char") and math.prod(shape) < 2**20
    ][:1]
    values = _load(path, [name, *rates, *lists])
    array = np.asarray(values[name])
    rate = np.asarray(values[rates[0]]) if rates else None
    if any(a is not None and a.dtype.kind not in "iuf" for a in (array, rate)):
        raise RecordingError(f"{path.name} holds numbers that are not real. {_SAVE}")
    used = f"The samples are the variable {name}" + (
        f", and the rate is {rates[0]}" if rates else ""
    )
    others = [key for key in variables if key not in (name, *rates, *lists)]
    note = f"{used}. Other variables are left out: {abbreviate(others)}." if others else f"{used}."
    return open_matrix(
        path.name,
        "MATLAB",
        array,
        labels=[str(label).strip() for key in lists for label in np.ravel(values[key])],
        stated_rate=None if rate is None else float(rate.item()),
        notes=[note],
        unit=unit,
        sfreq=sfreq,
    )


def _signal_name(path: Path, variables: Variables) -> str:
    long = [
        name
        for name, (shape, kind) in variables.items()
        if _NUMERIC.fullmatch(kind)
        and max(shape, default=0) >= _FEWEST_SAMPLES
        and not _NOT_SIGNAL.fullmatch(name)
    ]
    chosen = [name for name in long if _SIGNAL.fullmatch(name)] or long
    if len(chosen) == 1:
        return chosen[0]
    if chosen:
        raise RecordingError(
            f"{path.name} holds several matrices that could be the samples: {abbreviate(chosen)}. "
            f"{_SAVE}"
        )
    found = abbreviate([f"{name} ({kind})" for name, (_, kind) in variables.items()]) or "nothing"
    raise RecordingError(f"{path.name} holds no plain matrix of samples, but {found}. {_SAVE}")


def _rate_names(variables: Variables) -> list[str]:
    return [
        name
        for name, (shape, kind) in variables.items()
        if _RATE.fullmatch(name) and _NUMERIC.fullmatch(kind) and math.prod(shape) == 1
    ]


def _is_hdf5(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(10) == b"MATLAB 7.3"


@contextmanager
def _damage_as_error(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about variables that are not used here
            yield
    except (ImportError, PermissionError):
        raise
    except Exception as error:  # what a damaged file raises is not documented
        raise RecordingError(
            f"{path.name} is not a MATLAB file, or is damaged or cut short. Copy or save it again."
        ) from error


def _list_variables(path: Path) -> Variables:
    with _damage_as_error(path):
        if not _is_hdf5(path):
            from scipy.io import whosmat

            with path.open("rb") as file:
                return {name: (shape, kind) for name, shape, kind in whosmat(file)}
        import h5py

        variables: Variables = {}
        with h5py.File(path, "r") as file:
            for name in file:
                # MATLAB writes no links or external storage, which could read other files.
                if name[0] == "#" or not isinstance(file.get(name, getlink=True), h5py.HardLink):
                    continue
                node = file[name]
                if not isinstance(node, h5py.Dataset):
                    variables[name] = (), "struct"
                elif not (node.external or node.is_virtual):
                    kind = np.bytes_(node.attrs.get("MATLAB_class", b"")).decode()
                    variables[name] = node.shape[::-1], kind
        return variables


def _load(path: Path, names: Sequence[str]) -> dict[str, Any]:
    with _damage_as_error(path):
        if _is_hdf5(path):
            from pymatreader import read_mat

            values = read_mat(str(path), variable_names=names)
        else:
            from scipy.io import loadmat

            with path.open("rb") as file:
                values = loadmat(file, variable_names=names, simplify_cells=True)
        return {name: values[name] for name in names}
