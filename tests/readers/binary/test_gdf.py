from datetime import datetime

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.open_recording import open_recording
from tests.readers.binary_files import DIGITAL, events, gdf, samples, segments
from tests.readers.files import recovered, whole

MICROVOLTS = DIGITAL * 0.5 + 10
MARKS = [(1, 768, 50), (151, 769, 1)]


@pytest.mark.parametrize("version", [1.25, 1.99, 2.2])
def test_samples_events_and_start_equal_mne(tmp_path, version):
    path = gdf(tmp_path / "a.gdf", version=version, marks=MARKS)
    recording, raw = open_recording(path), mne.io.read_raw_gdf(path, verbose="error")
    assert_allclose(samples(recording), raw.get_data() * 1e6, atol=1e-10)
    assert_array_equal(samples(recording), MICROVOLTS)
    assert_array_equal(recovered(recording, 1), DIGITAL[1])
    assert [(c.name, c.sfreq) for c in recording.channels] == [(n, 100) for n in raw.ch_names]
    theirs = [(a["onset"] * 100, a["duration"] * 100, a["description"]) for a in raw.annotations]
    assert events(recording) == theirs == [(0, 50, "768"), (150, 1, "769")]
    assert recording.start_time == raw.info["meas_date"].replace(tzinfo=None)
    assert (recording.start_time, recording.notes) == (datetime(2021, 2, 3, 6), ())


def test_a_new_version_with_a_third_header_and_mixed_number_types(tmp_path):
    path = gdf(tmp_path / "a.GDF", version=2.51, extra=2, types=[5, 16, 279], marks=MARKS)
    recording = open_recording(path)
    assert recording.channels[0].sfreq == 100
    assert_array_equal(samples(recording), MICROVOLTS)
    assert_array_equal(recording.read([2, 0], 95, 305), MICROVOLTS[[2, 0], 95:305])
    assert events(recording) == [(0, 50, "768"), (150, 1, "769")]


def test_each_channel_keeps_its_rate_and_events_their_times(tmp_path):
    rows = [DIGITAL[0, :200], DIGITAL[1], DIGITAL[2, :40]]
    marks = [(301, 5, 100), (451, 0x7FFE, 0)]
    path = gdf(tmp_path / "a.gdf", rows, labels=["Cz", "ECG", "Resp"], marks=marks, event_rate=200)
    recording = open_recording(path)
    assert [channel.sfreq for channel in recording.channels] == [50, 100, 10]
    for i, row in enumerate(rows):
        assert_array_equal(whole(recording, i), row * 0.5 + 10)
    assert (recording.events[0].onset, recording.events[0].duration) == (1.5, 0.5)
    # The break at 2.25 s lies between two samples of the slowest channel.
    assert segments(recording) == [(0, 2.2), (2.2, 0.1), (2.3, 1.7)]
    assert [channel.sfreq for channel in open_recording(path, sfreq=100).channels] == [100, 200, 20]


def test_units_and_odd_ranges(tmp_path):
    physical = [(510, -490), (-490, 510), (3, 3)]
    labels = ["Fp1", "Cz", "Фон"]
    recording = open_recording(
        gdf(tmp_path / "a.gdf", labels=labels, units=[4274, 0, 4275], physical=physical)
    )
    assert [(c.name, c.unit) for c in recording.channels] == [
        ("Fp1", "uV"),
        ("Cz", ""),
        ("Фон", "uV"),
    ]
    assert_array_equal(samples(recording), [1e4 - DIGITAL[0] * 500, MICROVOLTS[1], [3] * 400])
    assert "dead, and flat: Фон" in recording.notes[0]
    assert "Cz is blank" in recording.notes[1]


@pytest.mark.parametrize(
    ("records", "lost", "length", "note"),
    [
        (-1, 0, 400, "no record count"),
        (4, 100, 300, "3 of 4 records"),
        (2**60, 0, 400, "cut short"),
        (4, 5, 400, "table of events is damaged"),
    ],
)
def test_whole_records_are_read_and_the_loss_is_told(tmp_path, records, lost, length, note):
    path = gdf(tmp_path / "a.gdf", records=records, marks=MARKS)
    path.write_bytes(path.read_bytes()[: -lost or None])
    recording = open_recording(path)
    assert_array_equal(samples(recording), MICROVOLTS[:, :length])
    assert note in recording.notes[0]
    assert recording.events == ()


def test_what_is_not_gdf_is_refused(tmp_path):
    (tmp_path / "a.gdf").write_bytes(np.arange(999).tobytes())
    with pytest.raises(RecordingError, match="does not begin with GDF"):
        open_recording(tmp_path / "a.gdf")
