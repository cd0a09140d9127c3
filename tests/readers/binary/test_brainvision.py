import tempfile
from datetime import datetime
from pathlib import Path

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.discovery import find_recordings
from gpu_eeg.readers.open_recording import open_recording
from tests.readers.binary_files import DIGITAL, LABELS, brainvision, events, samples, segments
from tests.readers.files import recovered

ORIENTATIONS = ["MULTIPLEXED", "VECTORIZED"]


@pytest.mark.parametrize(
    ("file", "dtype", "count", "gain", "order"),
    [
        ("brainvision/test", "<i2", 32, 0.5, "F"),
        ("brainvision/test_old_layout_latin1_software_filter", "<f4", 29, 0.1, "C"),
        ("bids/tiny_bids/sub-01/ses-eeg/eeg/sub-01_ses-eeg_task-rest_eeg", "<i2", 69, 0.1, "F"),
    ],
)
def test_public_files_equal_their_bytes_and_mne(data, file, dtype, count, gain, order):
    path = data / f"formats/{file}.vhdr"
    recording, raw = open_recording(path), mne.io.read_raw_brainvision(path, verbose="error")
    numbers = np.fromfile(path.with_suffix(".eeg"), dtype).reshape((count, -1), order=order)
    eeg = [i for i, c in enumerate(recording.channels) if c.kind == "eeg" and c.unit == "uV"]
    assert len(eeg) > 20
    assert_allclose(samples(recording)[eeg], numbers[eeg].astype(float) * gain, rtol=1e-12)
    assert_allclose(samples(recording)[eeg], raw.get_data(eeg) * 1e6, rtol=1e-6)
    assert [(c.label, c.sfreq) for c in recording.channels] == [
        (name, raw.info["sfreq"]) for name in raw.ch_names
    ]
    rate = raw.info["sfreq"]
    assert events(recording) == [
        (round(a["onset"] * rate), round(a["duration"] * rate), a["description"])
        for a in raw.annotations
        if a["description"] != "New Segment/"
    ]
    assert recording.start_time == raw.info["meas_date"].replace(tzinfo=None)
    # The BIDS sample holds floats under a header that says INT_16.
    assert any("look like 32-bit floats" in note for note in recording.notes) == ("bids" in file)


@given(
    number=st.sampled_from(["INT_16", "UINT_16", "INT_32", "IEEE_FLOAT_32"]),
    orientation=st.sampled_from(ORIENTATIONS),
    is_big=st.booleans(),
    chosen=st.lists(st.integers(0, 2), min_size=1, max_size=3),
    ends=st.tuples(st.integers(0, 400), st.integers(0, 400)).map(sorted),
)
def test_any_block_of_any_binary_layout_is_read_back(number, orientation, is_big, chosen, ends):
    digital = DIGITAL + 40_000 * (number == "UINT_16")
    keys = {"BinaryFormat": number, "DataOrientation": orientation}
    keys["UseBigEndianOrder"] = "YES" if is_big and "INT" in number else "NO"
    with tempfile.TemporaryDirectory() as folder:
        recording = open_recording(brainvision(Path(folder, "a.vhdr"), digital, **keys))
        assert_array_equal(recording.read(chosen, *ends), digital[chosen, slice(*ends)] / 2)
        if "INT" in number:
            assert_array_equal(recovered(recording, 2), digital[2])


@pytest.mark.parametrize("orientation", ORIENTATIONS)
@pytest.mark.parametrize(
    ("between", "point", "stated"),
    [(" ", ".", "."), ("\t", ",", ","), (" ", ",", "."), (",", ".", ".")],
)
def test_samples_as_text(tmp_path, orientation, between, point, stated):
    is_vectorised = orientation == "VECTORIZED"
    keys = {"SkipColumns" if is_vectorised else "SkipLines": 1, "DecimalSymbol": stated}
    path = brainvision(tmp_path / "a.vhdr", DataFormat="ASCII", DataOrientation=orientation, **keys)
    cells = np.char.replace(np.vstack([LABELS, DIGITAL.T / 4]), ".", point)
    rows = cells.T if is_vectorised else cells
    (tmp_path / "a.eeg").write_text("\n".join(map(between.join, rows)))
    assert_array_equal(samples(open_recording(path)), DIGITAL / 8)


@pytest.mark.parametrize(
    ("encoding", "word"),
    [("latin-1", "Größe"), ("cp1251", "Глаза"), ("utf-8-sig", "Глаза"), ("utf-16", "Größe")],
)
def test_labels_units_and_markers_in_any_encoding(tmp_path, encoding, word):
    channels = ["T3,,0.5,µV", "T3,,0.0005,mV", f"{word}\\1 2,,,"]
    markers = [f"Comment,{word},11,5,0"]
    recording = open_recording(
        brainvision(tmp_path / "a.vhdr", DIGITAL, channels, markers, encoding)
    )
    assert [channel.name for channel in recording.channels] == ["T7", "T7#2", f"{word}, 2"]
    assert_allclose(samples(recording), DIGITAL * [[0.5], [0.5], [1]])
    assert events(recording) == [(10, 5, f"Comment/{word}")]


def test_pauses_and_epochs_become_segments(tmp_path):
    markers = ["New Segment,,1,1,0,20210203040506000000", "New Segment,,151,1,0", "A,b,151,1,0"]
    recording = open_recording(brainvision(tmp_path / "a.vhdr", markers=markers))
    assert segments(recording) == [(0, 1.5), (1.5, 2.5)]
    assert events(recording) == [(150, 1, "A/b")]
    assert recording.start_time == datetime(2021, 2, 3, 4, 5, 6)
    assert "2 segments" in recording.notes[0]
    path = brainvision(tmp_path / "b.vhdr", SegmentationType="MARKERBASED", SegmentDataPoints=200)
    assert segments(open_recording(path)) == [(0, 2), (2, 2)]


def test_a_pause_keeps_its_length_and_events_move_with_their_samples(tmp_path):
    markers = [
        "New Segment,,1,1,0,20210203235958000000",
        "Bad Interval,Userdefined,21,30,0",
        "New Segment,,151,1,0,20210204000008500000",
        "A,b,151,1,0",
        "New Segment,,301,1,0,20210204000009000000",  # too early, so it follows on
        "Bad Interval,,141,20,0",
    ]
    recording = open_recording(brainvision(tmp_path / "a.vhdr", markers=markers))
    assert segments(recording) == [(0, 1.5), (10.5, 1.5), (12, 1)]
    assert events(recording) == [
        (20, 30, "Bad Interval/Userdefined"),
        (140, 920, "Bad Interval/"),
        (1050, 1, "A/b"),
    ]
    assert "9.0 s of pauses" in recording.notes[0]
    assert_array_equal(samples(recording), DIGITAL / 2)


def test_renamed_files_are_not_mixed_with_those_that_took_their_names(tmp_path):
    brainvision(tmp_path / "old.vhdr", markers=["A,own,1,1,0"])
    for file in list(tmp_path.iterdir()):
        file.rename(tmp_path / f"Сон 1{file.suffix.upper()}")
    other = brainvision(tmp_path / "old.vhdr", -DIGITAL, markers=["A,other,1,1,0"])
    assert find_recordings([tmp_path]) == [other, tmp_path / "Сон 1.VHDR"]
    assert find_recordings(list(tmp_path.iterdir())) == find_recordings([tmp_path])
    recording = open_recording(tmp_path / "Сон 1.EEG")
    assert_array_equal(samples(recording), DIGITAL / 2)
    assert events(recording) == [(0, 1, "A/own")]
    assert "names another data file" in recording.notes[0]


def test_no_other_file_stands_in_for_missing_samples(tmp_path):
    brainvision(tmp_path / "outside.vhdr")
    (tmp_path / "in").mkdir()
    path = brainvision(tmp_path / "in/a.vhdr", DataFile="../outside.eeg")
    (tmp_path / "in/a.eeg").unlink()
    (tmp_path / "in/a.txt").write_text("The subject was sleepy.\n" * 50)
    with pytest.raises(RecordingError, match=r"needs its data file outside\.eeg"):
        open_recording(path)


@pytest.mark.parametrize("number", ["INT_16", "INT_32"])
def test_floats_under_a_header_of_integers_are_noticed(tmp_path, number):
    for level in (0, 16_000, -16_000):
        path = brainvision(tmp_path / "a.vhdr", DIGITAL + level, BinaryFormat=number)
        assert open_recording(path).notes == ()
    (DIGITAL.T / 7).astype("<f4").tofile(tmp_path / "a.eeg")
    assert "BinaryFormat=IEEE_FLOAT_32" in open_recording(path).notes[0]


def cut(path, size):
    path.with_suffix(".eeg").write_bytes(path.with_suffix(".eeg").read_bytes()[:size])
    return path


def test_a_file_cut_short_gives_its_whole_samples_or_is_refused(tmp_path):
    path = brainvision(tmp_path / "a.vhdr", markers=["A,b,300,1,0"], DataPoints=400)
    recording = open_recording(cut(path, 603))
    assert_array_equal(samples(recording), DIGITAL[:, :100] / 2)
    assert "100 of 400 samples" in recording.notes[0]
    assert "Markers after the last sample" in recording.notes[1]

    for keys, size in (({"DataPoints": 400}, 600), ({}, 603)):
        with pytest.raises(RecordingError, match="one channel after another"):
            open_recording(cut(brainvision(path, DataOrientation="VECTORIZED", **keys), size))
    brainvision(path, markers=["A,b,300,1,0"], DataOrientation="VECTORIZED")
    assert "mixed up" in open_recording(cut(path, 600)).notes[-1]

    brainvision(path, DataFormat="ASCII", DataPoints=400)
    np.savetxt(tmp_path / "a.eeg", DIGITAL.T[:100])
    assert "100 of 400 samples" in open_recording(path).notes[0]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"NumberOfChannels": 2}, "more than its 2 channels"),
        ({"NumberOfChannels": 4}, "channel 4 of 4 is not described"),
        ({"DataPoints": 100}, "may not belong together"),
        ({"SamplingInterval": ""}, "--sfreq"),
        ({"DataType": "FREQUENCYDOMAIN"}, "spectra"),
        ({"channels": ["Cz,,0,5,uV"] * 3}, "resolution of channel 1"),
    ],
)
def test_a_doubtful_header_is_refused_with_its_cause(tmp_path, keys, cause):
    with pytest.raises(RecordingError, match=cause):
        open_recording(brainvision(tmp_path / "a.vhdr", **keys))
