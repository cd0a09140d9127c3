import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.discovery import find_recordings
from gpu_eeg.readers.open_recording import open_recording
from tests.readers.binary_files import DIGITAL, LABELS, eeglab, events, samples, segments

LAYOUTS = pytest.mark.parametrize("layout", ["struct", "fields", "7.3"])
APART = pytest.mark.parametrize("apart", [False, True])


def test_the_public_continuous_file_equals_mne(data):
    path = data / "formats/eeglab/sample-raw.set"
    recording, raw = open_recording(path), mne.io.read_raw_eeglab(path, verbose="error")
    assert_allclose(samples(recording), raw.get_data() * 1e6, rtol=1e-6)
    assert [(c.label, c.sfreq) for c in recording.channels] == [
        (name, raw.info["sfreq"]) for name in raw.ch_names
    ]
    assert [e.description for e in recording.events] == list(raw.annotations.description)
    assert_allclose([e.onset for e in recording.events], raw.annotations.onset, atol=1e-6)


def test_the_public_epochs_equal_mne_and_keep_every_event(data):
    path = data / "formats/eeglab/sample-epo.set"
    recording, epochs = open_recording(path), mne.read_epochs_eeglab(path, verbose="error")
    assert_allclose(samples(recording), np.hstack(epochs.get_data()) * 1e6, rtol=1e-6)
    seconds = len(epochs.times) / epochs.info["sfreq"]
    assert_allclose(segments(recording), [(i * seconds, seconds) for i in range(len(epochs))])
    variables = loadmat(path, squeeze_me=True)
    table = np.atleast_1d(
        variables["EEG"]["event"].item() if "EEG" in variables else variables["event"]
    )
    assert len(table) >= len(epochs)
    assert [(at, text) for at, _, text in events(recording)] == [
        (round(event["latency"] - 1, 6), str(event["type"])) for event in table
    ]


@LAYOUTS
@APART
def test_continuous_data_in_every_layout(tmp_path, layout, apart):
    marks = [("Größe", 11.0, 5.0), ("boundary", 150.5, 900.0), (7.0, 151.0, np.zeros(0))]
    path = eeglab(tmp_path / "a.set", DIGITAL, marks, apart, layout)
    recording = open_recording(path)
    assert [(c.name, c.kind, c.sfreq) for c in recording.channels] == [
        (label, "eeg", 100) for label in LABELS
    ]
    assert_array_equal(samples(recording), DIGITAL)
    assert events(recording) == [(10, 5, "Größe"), (150, 0, "7")]
    assert segments(recording) == [(0, 1.5), (1.5, 2.5)]
    assert find_recordings([tmp_path]) == [path]


@LAYOUTS
@APART
@pytest.mark.parametrize("count", [1, 3])
def test_epochs_in_every_layout(tmp_path, layout, apart, count):
    epochs = np.stack(np.split(DIGITAL[:count], 4, axis=1), axis=2)
    recording = open_recording(
        eeglab(tmp_path / "a.set", epochs, [("x", 221.0, 0.0)], apart, layout)
    )
    assert [channel.name for channel in recording.channels] == list(LABELS[:count])
    assert_array_equal(samples(recording), DIGITAL[:count])
    assert segments(recording) == [(0, 1), (1, 1), (2, 1), (3, 1)]
    assert events(recording) == [(220, 0, "x")]


def test_a_data_file_that_is_renamed_cut_or_missing(tmp_path):
    path = eeglab(tmp_path / "a.set", apart=True).rename(tmp_path / "b.SET")
    assert_array_equal(samples(open_recording(path)), DIGITAL)
    data = (tmp_path / "a.fdt").rename(tmp_path / "b.FDT")
    data.write_bytes(data.read_bytes()[:1205])
    recording = open_recording(path)
    assert_array_equal(samples(recording), DIGITAL[:, :100])
    assert "100 of 400 samples" in recording.notes[1]
    data.unlink()
    with pytest.raises(RecordingError, match=r"needs its data file a\.fdt"):
        open_recording(path)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"nbchan": 400.0, "pnts": 3.0}, "does not hold the 400 channels"),
        ({"pnts": 200.0, "apart": True}, "may not belong together"),
        ({"nbchan": 2.0, "pnts": 600.0, "apart": True}, "names 3 channels and holds 2"),
        ({"srate": np.zeros(0)}, "--sfreq"),
    ],
)
def test_a_dataset_at_odds_with_its_samples_is_refused(tmp_path, fields, cause):
    with pytest.raises(RecordingError, match=cause):
        open_recording(eeglab(tmp_path / "a.set", **fields))
