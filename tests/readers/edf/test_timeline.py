from datetime import datetime

import numpy as np
import pytest

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.edf import samples as edf_samples
from gpu_eeg.readers.open_recording import open_recording
from gpu_eeg.readers.recording import Event, Segment
from tests.readers.files import Signal, noise, stamp, whole, write

CZ = Signal("Cz", noise())


def status(codes):
    ends = (-(2**23), 2**23 - 1)
    return Signal("Status", np.reshape(codes, (4, -1)), "Boolean", ends, ends)


@pytest.mark.parametrize("reserved", ["EDF+D", "EDF+C"])
def test_gaps_make_segments_and_add_no_samples(tmp_path, reserved):
    annotations = [stamp(0.25), stamp(1.25), stamp(10.25) + b"+10.75\x14go\x14", stamp(11.25)]
    recording = open_recording(write(tmp_path / "a.edf", [CZ], annotations, reserved=reserved))
    assert recording.segments == (Segment(0, 2), Segment(10, 2))
    assert recording.events == (Event(10.5, 0, "go"),)
    assert recording.start_time == datetime(2021, 2, 3, 4, 5, 6, 250000)
    assert np.array_equal(whole(recording), CZ.digital.ravel() / 10)
    assert "2 s to 10 s" in recording.notes[0]


def test_rounded_start_times_are_no_gaps(tmp_path):
    annotations = [stamp(t) for t in (0, 0.333, 0.667, 1)]
    path = write(tmp_path / "a.edf", [CZ], annotations, reserved="EDF+D", seconds=0.333333)
    assert len(open_recording(path).segments) == 1


@pytest.mark.parametrize(
    ("third", "cause"), [(stamp(0), "backwards"), (stamp(1), "overlap"), (b"", "does not say when")]
)
def test_gaps_that_cannot_be_placed_are_refused(tmp_path, third, cause):
    annotations = [stamp(0), stamp(1), third, stamp(7)]
    with pytest.raises(RecordingError, match=cause):
        open_recording(write(tmp_path / "a.edf", [CZ], annotations, reserved="EDF+D"))


def test_annotations_in_every_layout(tmp_path):
    annotations = [
        b"+0\x14\x14first\x14\0-0.5\x14before\x14",
        stamp(1) + b"+1\x150.5\x14one\x14two\x14",
        b"+2\x14\x14+2,5\x14no separator\x14",
        stamp(3) + b"rubbish\0+3.5\x14last\x14",
    ]
    recording = open_recording(write(tmp_path / "a.edf", [CZ], annotations))
    assert recording.events == (
        Event(-0.5, 0, "before"),
        Event(0, 0, "first"),
        Event(1, 0.5, "one"),
        Event(1, 0.5, "two"),
        Event(2.5, 0, "no separator"),
        Event(3.5, 0, "last"),
    )
    assert recording.notes == ("Damaged annotations are left out: 1 in all.",)


def test_events_keep_their_samples_under_a_given_rate(tmp_path):
    annotations = [stamp(0), stamp(1), stamp(2) + b"+2\x151\x14go\x14", stamp(3)]
    recording = open_recording(write(tmp_path / "a.edf", [CZ], annotations), sfreq=20)
    assert (recording.events, recording.segments) == ((Event(1, 0.5, "go"),), (Segment(0, 2),))


@pytest.mark.parametrize("buffer", [1 << 22, 60])
def test_status_gives_triggers_without_the_amplifiers_bits(tmp_path, monkeypatch, buffer):
    monkeypatch.setattr(edf_samples, "_BUFFER_BYTES", buffer)
    codes = np.zeros(40, int)
    codes[8:13], codes[13:15], codes[39] = 200, 3, 40000
    codes[:11] += 1 << 20
    codes[25:] -= 1 << 23
    recording = open_recording(write(tmp_path / "a.bdf", [CZ, status(codes)]))
    assert recording.events == (
        Event(0.8, 0.5, "200"),
        Event(1.3, 0.2, "3"),
        Event(3.9, 0.1, "40000"),
    )
    assert np.array_equal(whole(recording, 1), codes)


def test_a_trigger_after_a_gap_has_its_true_time(tmp_path):
    signals = [CZ, status(7 * (np.arange(40) == 25))]
    path = write(tmp_path / "a.bdf", signals, [stamp(t) for t in (0, 1, 10, 11)], reserved="BDF+D")
    assert open_recording(path).events == (Event(10.5, 0.1, "7"),)


def test_an_analogue_marker_gives_no_events(tmp_path):
    recording = open_recording(write(tmp_path / "a.edf", [CZ, Signal("Marker", noise())]))
    assert recording.events == ()
    assert "does not hold trigger codes" in recording.notes[0]
