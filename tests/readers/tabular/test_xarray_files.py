import json

import h5netcdf
import h5py
import numpy as np
import pytest
import xarray as xr

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.tabular.xarray_files import open_xarray
from tests.readers.plain import noise, samples

X = noise(3, 100)
EEG = xr.DataArray(X, {"channel": ["FP1", "T3", "ECG"]}, ("channel", "time"), attrs={"units": "mV"})
TIMED = EEG.assign_coords(time=np.arange(100) / 250)
STEPS = np.arange(100) * np.timedelta64(4, "ms")


def saved(dataset, folder, engine="h5netcdf"):
    if engine in (2, 3):
        dataset.drop_encoding().to_zarr(folder / "a.zarr", zarr_format=engine, consolidated=False)
        return folder / "a.zarr"
    dataset.to_netcdf(folder / "a.nc", engine=engine)
    return folder / "a.nc"


@pytest.mark.filterwarnings("ignore:The data type")
@pytest.mark.parametrize(
    ("dataset", "engine"),
    [
        (TIMED.to_dataset(name="volts"), 2),
        (TIMED.T.to_dataset(name="volts"), 3),
        (TIMED.to_dataset(name="volts"), "scipy"),
        (TIMED.expand_dims("subject").to_dataset(name="volts"), "h5netcdf"),
        (xr.Dataset({"eeg": EEG, "noise": EEG * 2}, attrs={"SamplingRate": 250}), "h5netcdf"),
        (xr.Dataset({"x": EEG}, {"time": np.datetime64("2024-01-01") + STEPS}), "h5netcdf"),
        (xr.Dataset({"x": EEG}, {"time": STEPS}), 3),
        (xr.Dataset({str(c.channel.item()): c.drop_vars("channel") for c in TIMED}), "h5netcdf"),
    ],
)
def test_datasets_read_back(tmp_path, dataset, engine):
    recording = open_xarray(saved(dataset, tmp_path, engine), unit=None, sfreq=None)
    assert [(c.name, c.sfreq) for c in recording.channels] == [
        (name, 250) for name in ("Fp1", "T7", "ECG")
    ]
    np.testing.assert_array_equal(samples(recording), X[:2] * 1000)
    np.testing.assert_array_equal(recording.read([2, 1], 5, 9), X[[2, 1], 5:9] * 1000)


@pytest.mark.parametrize(
    ("dataset", "message"),
    [
        (xr.Dataset({"a": EEG}), "--sfreq"),
        (xr.Dataset({"a": TIMED, "b": TIMED}), "several variables"),
        (xr.Dataset({"a": EEG.rename(time="x")}), "no dimension named 'time'"),
        (xr.Dataset({"a": TIMED.expand_dims(trial=2)}), "has the dimensions"),
    ],
)
def test_ambiguous_datasets_are_refused(tmp_path, dataset, message):
    with pytest.raises(RecordingError, match=message):
        open_xarray(saved(dataset, tmp_path), unit=None, sfreq=None)


def test_a_codec_that_unpickles_is_not_run(tmp_path):
    path = saved(xr.Dataset({"a": ("time", X[0])}), tmp_path, 2)
    metadata = json.loads((path / "a/.zarray").read_text())
    (path / "a/.zarray").write_text(json.dumps(metadata | {"filters": [{"id": "pickle"}]}))
    with pytest.raises(RecordingError, match="'pickle', which is not run"):
        open_xarray(path, unit=None, sfreq=100)


@pytest.mark.parametrize("how", ["link", "storage", "claim", "cut"])
def test_references_and_false_claims_are_refused(tmp_path, how):
    path = saved(xr.Dataset({"a": TIMED}), tmp_path)
    with h5py.File(path, "a") as file:
        if how == "link":
            file["b"] = h5py.ExternalLink(str(tmp_path / "other.nc"), "a")
        elif how == "storage":
            file.create_dataset("b", (9,), "f8", external=[(str(tmp_path / "other"), 0, 72)])
    if how == "claim":
        with h5netcdf.File(path, "w") as file:
            file.dimensions = {"channel": 64, "time": 10**10}
            file.create_variable("a", ("channel", "time"), "f8", chunks=(1, 100))
    if how == "cut":
        path.write_bytes(path.read_bytes()[:-500])
    message = {"claim": "more than it can hold", "cut": "cannot be read"}.get(how, "not followed")
    with pytest.raises(RecordingError, match=message):
        open_xarray(path, unit=None, sfreq=None)
