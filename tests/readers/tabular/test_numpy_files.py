import io

import numpy as np
import pytest

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.tabular.numpy_files import open_npy
from tests.readers.plain import fuzz, noise, samples, says


@pytest.mark.parametrize("dtype", ["<f8", ">f4", "i2"])
@pytest.mark.parametrize("arrange", [np.array, np.transpose, lambda x: x.T.copy(), np.atleast_3d])
def test_arrays_read_back_whichever_axis_is_time(tmp_path, dtype, arrange):
    x = noise(3, 50).astype(dtype)
    np.save(tmp_path / "a.npy", arrange(x))
    recording = open_npy(tmp_path / "a.npy", unit=None, sfreq=100)
    np.testing.assert_array_equal(samples(recording), x)
    assert says(recording, "--unit")


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.zeros(9), "--sfreq"),
        (np.zeros((30, 40)), "either axis"),
        (np.zeros((2, 3, 40)), "what its axes are"),
        (np.zeros((0, 3)), "no series"),
        (np.zeros(9, complex), "complex"),
        (np.array([{}]), "never unpickled"),
    ],
)
def test_other_arrays_are_refused(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(RecordingError, match=message):
        open_npy(tmp_path / "a.npy", unit=None, sfreq=None)


def test_a_row_of_times_is_not_eeg(tmp_path):
    np.save(tmp_path / "a.npy", np.vstack([np.arange(50) / 100, noise(2, 50)]))
    recording = open_npy(tmp_path / "a.npy", unit=None, sfreq=100)
    np.testing.assert_array_equal(samples(recording), noise(2, 50))


def test_a_header_that_claims_too_much_is_refused(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (64, 10**15)}
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(RecordingError, match="cut short"):
        open_npy(tmp_path / "a.npy", unit=None, sfreq=100)


def test_damaged_arrays_end_in_a_clear_error_or_a_recording(tmp_path):
    np.save(file := io.BytesIO(), noise(2, 20))
    fuzz(open_npy, tmp_path / "a.npy", [file.getvalue()], 300)
