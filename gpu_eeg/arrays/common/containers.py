"""Recognise what a user passed, and reduce it to a NumPy, CuPy, Dask or xarray array."""

import importlib
import sys
from typing import Any

import numpy as np

from gpu_eeg.errors import UsageError


def is_instance(value: object, module: str, name: str) -> bool:
    """Like `isinstance`, but import nothing: a library that is not loaded has no instances."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_labelled(value: object) -> bool:
    return type(value) is not np.ndarray and is_instance(value, "xarray", "DataArray")


def is_lazy(value: object) -> bool:
    return type(value) is not np.ndarray and is_instance(value, "dask.array", "Array")


def unlabelled(value: Any) -> Any:
    return value.data if is_labelled(value) else value


def on_device(value: Any) -> bool:
    """Tell whether `value` is a CuPy array, or a DataArray or Dask array of them."""
    if type(value) is np.ndarray:
        return False
    if is_labelled(value):
        return on_device(value.data)
    return on_device(value._meta) if is_lazy(value) else is_instance(value, "cupy", "ndarray")


def array_library(device: bool) -> Any:
    """Return CuPy or NumPy. CuPy is imported here, since a Dask worker may not have done so."""
    return importlib.import_module("cupy") if device else np


def to_host(value: Any) -> Any:
    """Copy what is on a device to NumPy, which synchronises. Anything else is left as it is."""
    if isinstance(value, list | tuple):
        return [to_host(item) for item in value]
    if not on_device(value):
        return value
    plain = unlabelled(value)
    return (plain.compute() if is_lazy(plain) else plain).get()


def as_numbers(value: Any, name: str) -> Any:
    """Return `value` as an array of a real dtype. Nothing lazy is computed."""
    if _is_list_of_device_arrays(value):
        value = array_library(True).asarray(unmasked(as_numbers(to_host(value), name)))
    elif not (
        type(value) is np.ndarray or is_labelled(value) or is_lazy(value) or on_device(value)
    ):
        value = _as_numpy(value, name)
    if value.dtype.kind == "c":
        raise UsageError(f"{name} is complex. Pass its real part or its magnitude.")
    if value.dtype.kind not in "biuf":
        raise UsageError(f"{name} must hold real numbers; its dtype is {value.dtype}.")
    return value


def as_signal(value: Any, name: str = "x") -> Any:
    """Return `value` as an array of real numbers that has a time axis."""
    if type(value) is not np.ndarray:
        value = _convert_container(value, name)
    signal = as_numbers(value, name)
    if signal.ndim == 0:
        raise UsageError(f"{name} is a single number. Pass a series, with time as its last axis.")
    if type(signal) is not np.ndarray and np.isnan(signal.shape).any():
        raise UsageError(f"{name} has chunks of unknown size. Call its compute_chunk_sizes first.")
    return signal


def time_dimension(signal: Any) -> Any:
    """Name the dimension of a DataArray that is time: `time`, or else the last."""
    return "time" if "time" in signal.dims else signal.dims[-1]


def sample_count(signal: Any) -> int:
    return int(signal.sizes[time_dimension(signal)] if is_labelled(signal) else signal.shape[-1])


def time_labels(signal: Any, count: int) -> Any:
    """Return the first `count` values of the time coordinate, or None without one."""
    if is_labelled(signal) and time_dimension(signal) in signal.coords:
        return signal[time_dimension(signal)].values[:count]
    return None


def unmasked(array: Any) -> Any:
    """Put NaN in the place of each masked sample."""
    if not isinstance(array, np.ma.MaskedArray):
        return array
    return np.where(array.mask, np.nan, array.data) if array.mask.any() else array.data


def _is_list_of_device_arrays(value: Any) -> bool:
    if not (isinstance(value, list | tuple) and value):
        return False
    return on_device(value[0]) or _is_list_of_device_arrays(value[0])


def _as_numpy(value: Any, name: str) -> Any:
    try:
        if isinstance(value, list | tuple) and value and np.ndim(value[0]) > 0:
            # np.asarray would drop the masks of masked rows.
            return np.ma.asarray(value)
        return value if isinstance(value, np.ma.MaskedArray) else np.asarray(value)
    except (TypeError, ValueError) as error:
        raise UsageError(
            f"{name} is not an array of numbers with rows of equal length: {error}"
        ) from error


def _convert_container(value: Any, name: str) -> Any:
    if is_instance(value, "xarray", "Dataset"):
        raise UsageError(f"{name} is a Dataset. Pass one of its variables: {list(value)}.")
    if is_instance(value, "pandas", "DataFrame"):
        raise UsageError(
            f"{name} is a DataFrame, so time could run along either axis. If each column is a "
            f"channel, pass {name}.to_numpy().T."
        )
    if is_instance(value, "mne.epochs", "BaseEpochs"):
        # Reading comes first: it drops the epochs that are rejected, which changes the events.
        samples = value.get_data(picks=_every_channel(value), verbose="error")
        names = {code: event for event, code in value.event_id.items()}
        events = [names[code] for code in value.events[:, 2]]
        return _mne_to_dataarray(value, samples, epoch=value.selection, event=("epoch", events))
    if is_instance(value, "mne.io.base", "BaseRaw") or is_instance(value, "mne.evoked", "Evoked"):
        return _mne_to_dataarray(value, value.get_data(picks=_every_channel(value)))
    return value


def _every_channel(recording: Any) -> Any:
    # Pick by index, because Epochs leave their bad channels out of picks="all".
    return np.arange(len(recording.ch_names))


def _mne_to_dataarray(recording: Any, samples: Any, **coordinates: Any) -> Any:
    import xarray as xr

    return xr.DataArray(
        samples,
        dims=("epoch", "channel", "time")[-samples.ndim :],
        coords={**coordinates, "channel": recording.ch_names, "time": recording.times},
        attrs={"sfreq": float(recording.info["sfreq"])},
    )
