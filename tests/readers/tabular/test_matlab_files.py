import h5py
import numpy as np
import pytest
from scipy.io import savemat

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.open_recording import open_recording
from gpu_eeg.readers.tabular import matlab_files
from tests.readers.plain import noise, samples, says

X = noise(2, 300)


def saved(path, version="5", **variables):
    if version != "7.3":
        savemat(path, variables, format=version)
        return path
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            file[name] = np.atleast_2d(value).T
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


@pytest.mark.parametrize("version", ["4", "5", "7.3"])
@pytest.mark.parametrize("matrix", [X, X.T], ids=["rows", "columns"])
def test_the_one_long_matrix_is_read_at_the_file_s_rate(tmp_path, version, matrix):
    path = saved(tmp_path / "a.mat", version, rest=matrix, Fs=250.0, t=np.arange(300.0))
    recording = open_recording(path)
    np.testing.assert_array_equal(samples(recording), X)
    assert [(c.sfreq, c.unit) for c in recording.channels] == [(250, "")] * 2
    assert says(recording, "variable rest, and the rate is Fs. Other variables are left out: t")


@pytest.mark.parametrize("labels", [["T3", "ECG"], np.array(["T3", "ECG"], object)])
def test_a_list_of_names_names_the_channels(tmp_path, labels):
    path = saved(tmp_path / "a.mat", data=X, weights=X, ch_names=labels)
    found = open_recording(path, sfreq=100).channels
    assert [(c.name, c.kind) for c in found] == [("T7", "eeg"), ("ECG", "ecg")]


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"data": X}, "--sfreq"),
        ({"open": X, "closed": X}, "several matrices.*open, closed"),
        ({"EEG": {"data": X}}, r"EEG \(struct\)"),
        ({"data": X * 1j}, "not real"),
        ({"data": noise(200, 300)}, "either axis"),
        ({"data": np.ones((300, 2, 3))}, "what its axes are"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, variables, cause):
    with pytest.raises(RecordingError, match=cause):
        open_recording(saved(tmp_path / "a.mat", **variables))


def test_a_matrix_is_measured_before_it_is_loaded(tmp_path, monkeypatch):
    monkeypatch.setattr(matlab_files, "MOST_VALUES", 599)
    with pytest.raises(RecordingError, match="600 values, and the limit is 599"):
        open_recording(saved(tmp_path / "a.mat", data=X, fs=100))


def test_a_link_to_another_file_is_not_followed(tmp_path):
    other, path = saved(tmp_path / "b.mat", "7.3", data=X), saved(tmp_path / "a.mat", "7.3", fs=9.0)
    with h5py.File(path, "r+") as file:
        file["data"] = h5py.ExternalLink(other, "data")
    with pytest.raises(RecordingError, match="no plain matrix"):
        open_recording(path)


@pytest.mark.parametrize("version", ["5", "7.3"])
def test_a_file_cut_anywhere_is_refused(tmp_path, version):
    whole = saved(tmp_path / "a.mat", version, fs=100.0, data=X).read_bytes()
    for length in range(0, len(whole) - 8, 211):
        (tmp_path / "a.mat").write_bytes(whole[:length])
        with pytest.raises(RecordingError, match=r"a\.mat"):
            open_recording(tmp_path / "a.mat")
