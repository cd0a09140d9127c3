import numpy as np
import pytest

from gpu_eeg.readers.open_recording import open_recording
from tests.readers.binary_files import events, segments
from tests.readers.plain import noise, samples

X = noise(2, 150)
THREE = [(0, 0.5), (0.5, 0.5), (1, 0.5)]


def opened(folder, header, row, sfreq=None):
    """Three trials of 50 rows. `row` is given the trial, and the row within it."""
    lines = [f"{row(*divmod(i, 50))},{a},{b}" for i, (a, b) in enumerate(X.T)]
    (folder / "a.csv").write_text("\n".join([f"{header},Fz,Cz", *lines]))
    recording = open_recording(folder / "a.csv", sfreq=sfreq)
    np.testing.assert_array_equal(samples(recording), X)
    return recording


@pytest.mark.parametrize(
    ("header", "row", "sfreq"),
    [
        ("trial", lambda t, i: t + 1, 100),
        ("Epoch", lambda t, i: t, 100),
        ("trial_id", lambda t, i: f"t{t}", 100),
        ("TrialNumber", lambda t, i: "" if i else 9 - t, 100),
        ("trial,sample", lambda t, i: f"{t},{i}", 100),
        ("time,epoch", lambda t, i: f"{i / 100 - 0.2:.2f},{t}", None),
        ("time (ms),trial", lambda t, i: f"{i * 10},{t}", None),
        ("time,trial", lambda t, i: f"{t / 2 + i / 100:.2f},{t}", None),
    ],
)
def test_each_trial_is_a_segment(tmp_path, header, row, sfreq):
    recording = opened(tmp_path, header, row, sfreq)
    assert (recording.format, segments(recording)) == ("text epochs", THREE)


def test_trials_keep_the_time_between_them(tmp_path):
    recording = opened(tmp_path, "time,epoch", lambda t, i: f"{2 * t + i / 100:.2f},{t}")
    assert segments(recording) == [(0, 0.5), (2, 0.5), (4, 0.5)]


def test_epochs_of_a_running_clock_and_a_single_trial_are_no_breaks(tmp_path):
    for header, row in (
        ("time,epoch", lambda t, i: f"{t / 2 + i / 100:.2f},{t}"),
        ("trial", lambda t, i: 4),
    ):
        recording = opened(tmp_path, header, row, 100)
        assert (recording.format, segments(recording)) == ("text", [(0, 1.5)])


def test_runs_are_segments_but_no_epochs(tmp_path):
    recording = opened(tmp_path, "run", lambda t, i: t, 100)
    assert (recording.format, segments(recording)) == ("text", THREE)


@pytest.mark.parametrize("labels", [("left", "left", "right"), ("1", "1", "0"), ("a", "a", "a")])
def test_each_trial_gets_its_label_at_its_time_zero(tmp_path, labels):
    def row(t, i):
        return f"{i / 100 - 0.2:.2f},{labels[t]},{t}"

    recording = opened(tmp_path, "time,condition,epoch", row)
    assert events(recording) == [(50 * t + 20, 30, label) for t, label in enumerate(labels)]
