"""Public files, and files rebuilt from bug reports, that were once misread."""

import pytest

from gpu_eeg.readers.discovery import find_recordings
from gpu_eeg.readers.open_recording import open_recording
from tests.readers.binary_files import segments
from tests.readers.hypnograms.test_sleep_labs import STAGES, staged
from tests.readers.plain import says


@pytest.mark.parametrize(
    ("name", "sfreq", "shape", "events"),
    [
        ("emotiv_pro.csv", None, (5, 1280, 128), [(2, "22")]),
        ("BrainFlow-RAW_ganglion.csv", None, (4, 3000, 200), []),
        ("mindmonitor_256.csv", None, (4, 1280, 256), []),
        ("openvibe.csv", None, (2, 2560, 256), [(2, "769"), (4, "768"), (4, "770"), (6, "769")]),
        ("openbci_sd.csv", 250, (16, 2500, 250), []),
        ("eeglab_export.txt", None, (3, 2560, 256), []),
        ("test_egi.raw", None, (256, 77, 250), [(0.076, "TRSP"), (0.228, "XXX1")]),
        ("skipped/plain.mat", None, (2, 1000, 100), []),
    ],
)
def test_the_eeg_and_its_events(data, name, sfreq, shape, events):
    recording = open_recording(data / "field" / name, sfreq=sfreq)
    eeg = [channel for channel in recording.channels if channel.kind == "eeg"]
    assert (len(eeg), eeg[0].sample_count, eeg[0].sfreq) == shape
    assert [(event.onset, event.description) for event in recording.events] == events


def test_ant_s_segments(data):
    recording = open_recording(data / "field/test_CA_208_start_stop.cnt")
    assert segments(recording) == [(0, 3.828), (12.536, 3.828), (25.664, 3.431)]


def test_a_wfdb_record_starts_with_the_values_that_its_header_gives(data):
    folder = data / "field/skipped"
    assert {"good.edf", "plain.mat", "test01_00s.hea"} <= {
        p.name for p in find_recordings([folder])
    }
    first = open_recording(folder / "test01_00s.hea").read(range(4), 0, 1)
    assert first.ravel() == pytest.approx([100, -80, -570, -660])


def test_markers_on_another_clock(data):
    assert says(open_recording(data / "field/xdf_other_clock.xdf"), "markers lie outside")


@pytest.mark.parametrize("name", ["nsrr", "isruc", "end_first", "visbrain"])
def test_hypnograms(data, name):
    assert staged(data / f"field/hyp_{name}/night.edf", "isruc")[0] == STAGES
