import sys
from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.discovery import find_recordings
from gpu_eeg.readers.open_recording import member_files, open_recording
from tests.readers.binary_files import DIGITAL, LABELS, samples, wfdb_record
from tests.readers.files import Signal, noise, write

EXPECTED = (DIGITAL - 10) / 2


@pytest.mark.parametrize("length", [400, ""])
def test_a_record_is_found_once_and_read_in_blocks(tmp_path, length):
    digital, expected = DIGITAL.copy(), EXPECTED.copy()
    digital[0, 40], expected[0, 40] = -32768, np.nan
    path = wfdb_record(tmp_path / "a.hea", digital, length)
    if not length:
        path.write_text(path.read_text().replace(" 04:05:06 03/02/2021", ""))
    assert find_recordings([tmp_path]) == find_recordings(list(tmp_path.iterdir())) == [path]
    recording = open_recording(tmp_path / "a.dat")
    assert [(c.name, c.kind, c.unit) for c in recording.channels] == [
        (label, "eeg", "uV") for label in LABELS
    ]
    assert_allclose(samples(recording), expected)
    assert_allclose(recording.read([2, 0], 33, 91), expected[[2, 0], 33:91])
    assert recording.start_time == (datetime(2021, 2, 3, 4, 5, 6) if length else None)


def test_each_signal_keeps_its_own_rate(tmp_path):
    lines = ["a 2 50 200", "a.dat 16 1/% 16 0 0 0 0 SpO2", "a.dat 16x2 1/mV 16 0 0 0 0 Cz"]
    (tmp_path / "a.hea").write_text("\n".join(lines))
    frames = np.column_stack([DIGITAL[0, :200], DIGITAL[1].reshape(200, 2)])
    (tmp_path / "a.dat").write_bytes(frames.astype("<i2").tobytes())
    recording = open_recording(tmp_path / "a.hea")
    assert [(c.sfreq, c.sample_count) for c in recording.channels] == [(50, 200), (100, 400)]
    assert_allclose(recording.read([1], 3, 398), DIGITAL[1:2, 3:398] * 1000)
    assert_allclose(recording.read([0], 3, 9), DIGITAL[:1, 3:9])


def test_a_record_in_segments_is_one_recording(tmp_path):
    for name in ("b", "c"):
        wfdb_record(tmp_path / f"{name}.hea")
    (path := tmp_path / "a.hea").write_text("a/2 3 100 800\nb 400\nc 400\n")
    assert find_recordings([tmp_path]) == [path]
    assert sorted(member_files(path)) == sorted(tmp_path.iterdir())
    assert_allclose(open_recording(path).read([1], 390, 410), EXPECTED[1:2, np.r_[390:400, :10]])


def test_a_header_of_an_edf_file_is_no_second_recording(tmp_path):
    path = write(tmp_path / "a.edf", [Signal("Cz", noise())])
    (tmp_path / "a.hea").write_text("a 1 10 40\na.edf 16+512 10 16 0 0 0 0 Cz\n")
    assert find_recordings([tmp_path]) == [path]


def test_files_are_read_only_beside_the_header(tmp_path):
    path = wfdb_record(tmp_path / "a.hea")
    path.write_text(path.read_text().replace("a.dat", "../a.dat"))
    with pytest.raises(RecordingError, match="outside its folder"):
        open_recording(path)


def test_a_missing_package_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "wfdb", None)
    with pytest.raises(RecordingError, match=r"pip install wfdb.*'formats'"):
        open_recording(wfdb_record(tmp_path / "a.hea"))
