"""Open a user's own xarray data, in Zarr or netCDF, as a recording."""

import json
import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpu_eeg.errors import RecordingError
from gpu_eeg.phrases import abbreviate
from gpu_eeg.readers.recording import Recording
from gpu_eeg.readers.tabular.assemble import Signal, assemble_table, check_size, guess_kinds
from gpu_eeg.readers.tabular.time_stamps import (
    Timeline,
    even_timeline,
    stamped_timeline,
    to_seconds,
)
from gpu_eeg.readers.text.small_tables import number, words

_TIMES = ("time", "times", "t", "timestamp", "timestamps", "sample", "samples")
_RATES = (
    "sfreq fs srate rate samplerate samplingrate samplingfrequency samplefrequency samplingfreq"
)
_SAFE_CODECS = (
    "blosc zstd zlib gzip bz2 lzma lz4 shuffle delta fixedscaleoffset quantize bitround astype "
    "crc32 crc32c adler32 fletcher32 vlen-utf8 vlen-bytes bytes transpose sharding_indexed"
)


@contextmanager
def _reading(name: str) -> Iterator[None]:
    """The storage libraries raise errors of every type for a damaged file."""
    try:
        yield
    except RecordingError:
        raise
    except Exception as error:
        cause = str(error).partition("\n")[0][:200] or type(error).__name__
        raise RecordingError(
            f"{name} cannot be read as xarray data ({cause}). Save it again with to_zarr or "
            "to_netcdf."
        ) from error


@dataclass(frozen=True)
class _LazyTable:
    name: str
    variable: Any
    time: str
    shape: tuple[int, int]

    def __getitem__(self, key: tuple[slice, list[int]]) -> Any:
        rows, columns = key
        low = min(columns)
        span = {d: slice(low, max(columns) + 1) for d in self.variable.dims} | {self.time: rows}
        with _reading(self.name):
            block = self.variable.isel(span).load().transpose(self.time, ...).values
        return (block if block.ndim == 2 else block[:, None])[:, np.subtract(columns, low)]


def open_xarray(path: Path, *, unit: str | None, sfreq: float | None) -> Recording:
    """Open one (channel, time) variable, or a variable for each channel. Samples stay on disk."""
    with _reading(path.name):
        dataset = _open(path)
        _check_shapes(path, dataset)
        notes: list[str] = []
        time = _time_dimension(path.name, dataset)
        variables = _variables(path.name, dataset, time, notes)
        timeline = _timeline(path.name, dataset, variables[0], time, sfreq, notes)
        labels, units, tables = [], [], []
        for variable in variables:
            width = variable.size // variable.sizes[time]
            table = _LazyTable(path.name, variable.variable, time, (variable.sizes[time], width))
            tables += [(table, column) for column in range(width)]
            labels += _labels(variable, time)
            units += _units(variable, dataset.attrs, width)
        kinds = guess_kinds(labels, units)
    signals = [
        Signal(label, stated, kind, table, column, timeline.sfreq)
        for label, stated, kind, (table, column) in zip(labels, units, kinds, tables, strict=True)
    ]
    format = "Zarr" if path.is_dir() else "netCDF"
    return assemble_table(format, signals, timeline, unit=unit, notes=notes)


def _open(path: Path) -> Any:
    import xarray as xr

    options: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}
    if path.is_dir():
        _check_zarr(path)
        options |= {"engine": "zarr", "consolidated": False}
    else:
        with path.open("rb") as file:
            is_classic = file.read(3) == b"CDF"
        if not is_classic:
            _check_hdf5(path)
        options["engine"] = "scipy" if is_classic else "h5netcdf"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # remarks on conventions, meant for the file's writer
        return xr.open_dataset(
            path.absolute(), chunks=None, cache=False, create_default_indexes=False, **options
        )


def _check_zarr(path: Path) -> None:
    """Zarr 2 lets an array name any codec, and one of them unpickles."""

    def check(entry: dict[str, Any]) -> dict[str, Any]:
        listed_codecs = [*(entry.get("filters") or ()), entry.get("compressor")]
        for codec in (*listed_codecs, *(entry.get("codecs") or ())):
            name = str(codec.get("id", codec.get("name"))) if isinstance(codec, dict) else "bytes"
            if name.removeprefix("numcodecs.") not in _SAFE_CODECS.split():
                raise RecordingError(
                    f"{path.name} uses the codec {name!r}, which is not run: nothing is "
                    "unpickled. Save it again with xarray's default encoding."
                )
        return entry

    for pattern in (".zarray", "zarr.json", "*/.zarray", "*/zarr.json"):
        for file in path.glob(pattern):
            metadata = json.loads(file.read_bytes())
            metadata.pop("attributes", None)
            json.loads(json.dumps(metadata), object_hook=check)


def _check_hdf5(path: Path) -> None:
    import h5py

    with h5py.File(path, "r") as file:
        links: list[str] = []
        file.id.links.visit(links.append)
        elsewhere = any(isinstance(file.get(k, getlink=True), h5py.ExternalLink) for k in links)
        arrays = [] if elsewhere else [a for k in links if isinstance(a := file[k], h5py.Dataset)]
        if elsewhere or any(array.external or array.is_virtual for array in arrays):
            raise RecordingError(
                f"{path.name} refers to data in other files, which is not followed. Load it in "
                "xarray and save it as one file."
            )


def _check_shapes(path: Path, dataset: Any) -> None:
    """Refuse shapes far larger than the files: no signal compresses a thousandfold."""
    claimed = sum(math.prod(variable.shape) for variable in dataset.variables.values())
    if claimed < 2**22:
        return
    held = 0
    for file in path.rglob("*") if path.is_dir() else [path]:
        held += file.stat().st_size
        if 1000 * held > claimed:
            return
    raise RecordingError(
        f"{path.name} claims {claimed:,} values, more than it can hold. Save it again."
    )


def _time_dimension(name: str, dataset: Any) -> str:
    for wanted in _TIMES:
        for dimension in dataset.dims:
            if words(str(dimension))[:1] == [wanted]:
                return str(dimension)
    if len(dataset.dims) == 1:
        return str(next(iter(dataset.dims)))
    found = abbreviate([str(dimension) for dimension in dataset.dims]) or "none at its top level"
    raise RecordingError(
        f"{name} has no dimension named 'time'; it has {found}. Save the signal at the top level, "
        "and name its time axis 'time'."
    )


def _variables(name: str, dataset: Any, time: str, notes: list[str]) -> list[Any]:
    numeric = {
        str(key): array
        for key, array in dataset.data_vars.items()
        if time in array.dims and array.dtype.kind in "iuf" and str(key).casefold() not in _TIMES
    }
    numeric = {
        key: a.squeeze([d for d in a.dims if d != time and a.sizes[d] == 1]) if a.ndim > 2 else a
        for key, a in numeric.items()
    }
    wide = [key for key, array in numeric.items() if array.ndim > 1]
    if len(wide) > 1:
        named = [key for key in wide if key.casefold() in ("eeg", "signal")]
        if len(named) != 1:
            raise RecordingError(
                f"{name} has several variables that could be the EEG: {abbreviate(wide)}. Name the "
                "right one 'eeg', or save it alone."
            )
        others = [key for key in wide if key not in named]
        notes.append(f"The variable {named[0]!r} is read, and {abbreviate(others)} left out.")
        wide = named
    if wide and numeric[wide[0]].ndim > 2:
        raise RecordingError(
            f"{wide[0]!r} in {name} has the dimensions {numeric[wide[0]].dims}. Save one "
            "(channel, time) array in each file."
        )
    chosen = [numeric[key] for key in wide] + [a for a in numeric.values() if a.ndim == 1]
    count, values = dataset.sizes[time], sum(math.prod(array.shape) for array in chosen)
    check_size(name, count, values // max(count, 1))
    return chosen


def _texts(values: Any) -> list[str]:
    return [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values]


def _labels(variable: Any, time: str) -> list[str]:
    if variable.ndim == 1:
        return ["" if str(variable.name).startswith("__xarray") else str(variable.name)]
    (across,) = (dimension for dimension in variable.dims if dimension != time)
    for key in (across, "channel", "channels", "ch_names", "channel_name", "label", "name"):
        if key in variable.coords and variable.coords[key].dims == (across,):
            return _texts(variable.coords[key].values)
    return [""] * variable.sizes[across]


def _units(variable: Any, shared: Mapping[str, Any], width: int) -> list[str]:
    for key in ("units", "unit"):
        if key in variable.coords and variable.coords[key].shape == (width,):
            return _texts(variable.coords[key].values)
    stated = _attribute([variable.attrs, shared], ["units", "unit"])
    texts = [""] if stated is None else _texts(np.ravel(stated))
    return texts if len(texts) == width else [texts[0] if len(texts) == 1 else ""] * width


def _attribute(sources: list[Mapping[str, Any]], keys: list[str]) -> Any:
    for attributes in sources:
        for key, value in attributes.items():
            if "".join(words(str(key))).removesuffix("hz") in keys:
                return value
    return None


def _timeline(
    name: str, dataset: Any, variable: Any, time: str, sfreq: float | None, notes: list[str]
) -> Timeline:
    scalars = {key: c.values for key, c in dataset.variables.items() if c.ndim == 0}
    rate = _attribute([variable.attrs, dataset.attrs, scalars], _RATES.split())
    stated = number(str(rate).casefold().removesuffix("hz"))
    keys = [k for k in (time, *_TIMES[:5]) if k in dataset.variables and dataset[k].dims == (time,)]
    keys.sort(key=lambda key: key.casefold().startswith("sample"))
    even_timeline(name, 1, 1 if stated is None else stated, sfreq)  # refuses an impossible rate
    if not keys or dataset[keys[0]].dtype.kind not in "iuf":
        return even_timeline(name, dataset.sizes[time], stated, sfreq)
    axis = dataset[keys[0]]
    stamps = axis.values.astype(np.float64)
    unit = str(axis.attrs.get("units", axis.attrs.get("unit", keys[0].rpartition("_")[2])))
    stamps, remarks = to_seconds(name, stamps, unit.partition(" since ")[0], stated or sfreq)
    notes += remarks
    return stamped_timeline(name, stamps, stated, sfreq)
