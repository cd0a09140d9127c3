from datetime import datetime

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from gpu_eeg.readers.open_recording import open_recording
from tests.readers.binary_files import DIGITAL, LABELS, events, neuroscan, samples, segments
from tests.readers.plain import says

EXPECTED = (DIGITAL - 10) / 2


@pytest.mark.parametrize("width", [2, 4])
@pytest.mark.parametrize("stated", [0, 400, 7])
@pytest.mark.parametrize("block", [1, 40])
def test_either_width_is_read_with_or_without_a_sample_count(tmp_path, width, stated, block):
    path = neuroscan(tmp_path / "a.cnt", width=width, stated=stated, block=block)
    recording = open_recording(path)
    assert [(c.name, c.kind, c.sfreq) for c in recording.channels] == [
        (label, "eeg", 100) for label in LABELS
    ]
    assert_allclose(samples(recording), EXPECTED, rtol=1e-6)
    assert_allclose(recording.read([2, 0], 33, 91), EXPECTED[[2, 0], 33:91], rtol=1e-6)
    assert says(recording, f"look like {8 * width}-bit") == (stated != 400)
    assert recording.start_time == datetime(2021, 2, 3, 4, 5, 6)


@pytest.mark.parametrize(("width", "scale"), [(2, 0.01), (2, 100), (4, 0.1), (4, 1), (4, 3000)])
def test_the_width_shows_in_signals_of_any_size(tmp_path, width, scale):
    digital = (DIGITAL * scale).astype(int)
    recording = open_recording(neuroscan(tmp_path / "a.cnt", digital, width))
    assert_allclose(samples(recording), (digital - 10) / 2, rtol=1e-6)


@pytest.mark.parametrize("table", [1, 2, 3])
@pytest.mark.parametrize("width", [2, 4])
def test_events_rejected_stretches_and_pauses(tmp_path, table, width):
    marks = [(7, 0, 10), (0, 2, 21), (0, 0xC0, 51), (0, 0xD0, 81), (0, 0xE0, 200), (0, 0xC0, 391)]
    recording = open_recording(neuroscan(tmp_path / "a.cnt", width=width, marks=marks, table=table))
    assert events(recording) == [
        (9, 0, "7"),
        (20, 0, "KeyPad Response 2"),
        (50, 30, "BAD_rejected"),
        (199, 0, "0"),
        (390, 10, "BAD_rejected"),
    ]
    assert segments(recording) == [(0, 2), (2, 2)]


@pytest.mark.parametrize("width", [2, 4])
@pytest.mark.parametrize("block", [1, 40])
def test_mne_agrees_when_it_is_told_the_width(tmp_path, width, block):
    path = neuroscan(tmp_path / "a.cnt", width=width, marks=[(7, 0, 10)], block=block)
    raw = mne.io.read_raw_cnt(path, data_format=f"int{8 * width}", verbose="error")
    recording = open_recording(path)
    assert_allclose(samples(recording), raw.get_data() * 1e6, rtol=1e-6)
    assert [event.onset for event in recording.events] == raw.annotations.onset.tolist()


@pytest.mark.parametrize("width", [2, 4])
def test_a_file_cut_short_gives_its_whole_samples(tmp_path, width):
    path = neuroscan(tmp_path / "a.cnt", width=width)
    path.write_bytes(path.read_bytes()[: 900 + 225 + 300 * 3 * width + 1])
    recording = open_recording(path)
    assert_allclose(samples(recording), EXPECTED[:, :300], rtol=1e-6)
    assert says(recording, "cut short")


def test_the_public_file_equals_mne(data):
    path = data / "field/scan41_short.cnt"
    recording = open_recording(path)
    raw = mne.io.read_raw_cnt(path, data_format="int16", verbose="error")
    assert samples(recording).shape == (128, 3070)
    assert_allclose(samples(recording), raw.get_data() * 1e6, rtol=1e-6)
    assert events(recording) == [
        (np.rint(a["onset"] * 400), 0, a["description"]) for a in raw.annotations
    ]
