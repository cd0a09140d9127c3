import warnings

import edfio
import mne
import numpy as np
import pyedflib
import pytest

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.discovery import find_recordings
from gpu_eeg.readers.open_recording import open_recording
from tests.readers.files import recovered, whole


def names(path, kind):
    return [channel.name for channel in open_recording(path).channels if channel.kind == kind]


@pytest.mark.parametrize("folder", ["eegmat", "eegmmidb", "sleep", "formats"])
def test_samples_rates_and_annotations_equal_edfio(data, folder):
    for path in find_recordings([data / folder]):
        if path.suffix not in (".edf", ".bdf"):
            continue
        recording = open_recording(path)
        with warnings.catch_warnings(action="ignore"):  # edfio remarks on odd headers
            peer = (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path.read_bytes())
        for i, (channel, signal) in enumerate(zip(recording.channels, peer.signals, strict=True)):
            assert channel.label == signal.label
            assert channel.sfreq == pytest.approx(signal.sampling_frequency, rel=1e-12)
            assert np.array_equal(recovered(recording, i), signal.digital), (path, channel)
            if channel.kind != "stim":
                factor = {"V": 1e6, "mV": 1e3}.get(signal.physical_dimension, 1)
                error = np.abs(whole(recording, i) - signal.data * factor).max()
                assert error < 1e-6 * abs(channel.calibration.gain), (path, channel)
        has_triggers = any(channel.kind == "stim" for channel in recording.channels)
        assert sorted(
            (event.onset, event.duration, event.description)
            for event in recording.events
            if not (has_triggers and event.description.isdigit())
        ) == sorted((a.onset, a.duration or 0, a.text) for a in peer.annotations), path


@pytest.mark.parametrize(
    "file",
    [
        "bdf/bdf_test.bdf",
        "edf/duplicate_channel_labels.edf",
        "edf/short_psg.edf",
        "edf/test.edf",
        "edf/test_edf_stim_channel.edf",
        "edf/test_uneven_samp.edf",
    ],
)
def test_samples_and_annotations_equal_edflib(data, file):
    """EDFlib refuses the other two samples, whose headers break the standard."""
    recording = open_recording(data / "formats" / file)
    with pyedflib.EdfReader(str(data / "formats" / file)) as peer:
        assert [c.sfreq for c in recording.channels] == pytest.approx(peer.getSampleFrequencies())
        for i, channel in enumerate(recording.channels):
            assert np.array_equal(recovered(recording, i), peer.readSignal(i, digital=True))
            if channel.kind != "stim":
                factor = {"V": 1e6, "mV": 1e3}.get(peer.getPhysicalDimension(i), 1)
                error = np.abs(whole(recording, i) - peer.readSignal(i) * factor).max()
                assert error < 1e-6 * abs(channel.calibration.gain)
        onsets, _, texts = peer.readAnnotations()
    ours = {(round(event.onset, 5), event.description) for event in recording.events}
    assert {(round(at, 5), text) for at, text in zip(onsets, texts, strict=True)} <= ours


@pytest.mark.parametrize(
    ("file", "channel"),
    [
        ("bdf/test.bdf", "Status"),
        ("edf/test.edf", "Status"),
        ("edf/test_edf_stim_channel.edf", "DIG DTRIG"),
    ],
)
def test_triggers_equal_mne(data, file, channel):
    path = data / "formats" / file
    raw = mne.io.read_raw(path, stim_channel=channel, preload=True, verbose="error")
    expected = mne.find_events(
        raw, channel, consecutive=True, shortest_event=1, initial_event=True, verbose="error"
    )
    found = [
        [round(event.onset * raw.info["sfreq"]), int(event.description)]
        for event in open_recording(path).events
        if event.description.isdigit()
    ]
    assert found
    assert found == expected[:, [0, 2]].tolist()


def test_eegmat_has_19_eeg_channels_an_ear_reference_and_an_ecg(data):
    sites = "Fp1 Fp2 F3 F4 F7 F8 T7 T8 C3 C4 P7 P8 P3 P4 O1 O2 Fz Cz Pz"
    for path in find_recordings([data / "eegmat"]):
        assert names(path, "eeg") == sites.split()
        assert names(path, "reference") == ["A2-A1"]
        assert names(path, "ecg") == ["ECG ECG"]


def test_eegmmidb_has_64_channels_in_standard_spelling_and_whole_microvolts(data):
    with warnings.catch_warnings(action="ignore"):  # newer releases rename the montage
        standard = set(mne.channels.make_standard_montage("standard_1005").ch_names)
    for path in find_recordings([data / "eegmmidb"]):
        assert len(standard.intersection(names(path, "eeg"))) == 64
        assert not (whole(open_recording(path)) % 1).any()


def test_the_uncalibrated_sleep_channel_is_eeg(data):
    paths = find_recordings([data / "sleep"])
    assert len(paths) == 7
    for path in paths:
        recording = open_recording(path)
        assert [(c.kind, c.unit, c.sfreq) for c in recording.channels] == [("eeg", "", 128)]
        assert "--unit" in recording.notes[0]


@pytest.mark.parametrize(
    ("file", "kinds"),
    [
        ("bdf/bdf_test.bdf", {"eeg": 8}),
        ("bdf/test.bdf", {"eeg": 64, "misc": 3, "eog": 3, "reference": 2, "stim": 1}),
        ("edf/duplicate_channel_labels.edf", {"eeg": 3}),
        ("edf/short_psg.edf", {"eeg": 2, "eog": 1, "resp": 1, "emg": 1, "misc": 1, "stim": 1}),
        ("edf/test.edf", {"eeg": 136, "misc": 2, "stim": 1}),
        (
            "edf/test_edf_stim_channel.edf",
            {"eeg": 19, "eog": 2, "reference": 1, "ecg": 2, "stim": 1},
        ),
        ("edf/test_uneven_samp.edf", {"misc": 2}),
    ],
)
def test_kinds_in_files_from_many_systems(data, file, kinds):
    found = [channel.kind for channel in open_recording(data / "formats" / file).channels]
    assert {kind: found.count(kind) for kind in found} == kinds


def test_a_hypnogram_given_as_a_recording_is_explained(data):
    with pytest.raises(RecordingError, match="annotations and no signals"):
        open_recording(data / "sleep/hypnograms/sleep_edfx/SC4001EC-Hypnogram.edf")
