from datetime import datetime

import pytest
from numpy.testing import assert_allclose

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.discovery import find_recordings
from gpu_eeg.readers.open_recording import open_recording
from tests.readers.binary_files import DIGITAL, LABELS, bci2000, events, samples
from tests.readers.plain import says


@pytest.mark.parametrize("number", ["int16", "int32", "float32"])
@pytest.mark.parametrize(
    ("gains", "rate"), [("0.5 0.5 0.5", "100"), ("0.5muV 5e-4mV 5e-7V", "100Hz")]
)
def test_samples_take_their_gain_and_offset_and_codes_become_events(tmp_path, number, gains, rate):
    path = bci2000(tmp_path / "a.dat", number, gains, rate)
    assert find_recordings([tmp_path]) == [path]
    recording = open_recording(path)
    assert [(c.name, c.kind, c.unit, c.sfreq) for c in recording.channels] == [
        (label, "eeg", "uV", 100) for label in LABELS
    ]
    assert_allclose(samples(recording), (DIGITAL - 10) / 2, rtol=1e-12, atol=1e-12)
    assert events(recording) == [(50, 10, "300"), (55, 45, "TargetCode/2")]
    assert recording.start_time == datetime(2021, 2, 3, 4, 5, 6)


def test_a_file_cut_short_gives_its_whole_samples(tmp_path):
    path = bci2000(tmp_path / "a.dat")
    path.write_bytes(path.read_bytes()[:-1])
    recording = open_recording(path)
    assert_allclose(samples(recording), (DIGITAL[:, :-1] - 10) / 2)
    assert says(recording, "ends within a sample")


def test_a_gain_is_never_guessed(tmp_path):
    with pytest.raises(RecordingError, match="SourceChGain"):
        open_recording(bci2000(tmp_path / "a.dat", gains="auto 1 1"))


def test_the_public_file(data):
    recording = open_recording(data / "field/eeg1_1.dat")
    assert [(c.kind, c.sfreq, c.sample_count) for c in recording.channels] == [
        ("eeg", 160, 800)
    ] * 64
    assert samples(recording)[0, 0] == pytest.approx((-960 - 43) * 0.01617)
