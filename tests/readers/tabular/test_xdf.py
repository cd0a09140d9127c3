import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.recording import Event, Segment
from gpu_eeg.readers.tabular.xdf import open_xdf
from tests.readers.plain import fuzz, noise, samples, says


def chunk(tag, content):
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def stream(number, kind, rate, stamps, rows, labels=(), claimed=None):
    is_text = isinstance(rows[0][0], str)
    channels = "".join(f"<channel><label>{n}</label><unit>mV</unit></channel>" for n in labels)
    header = (
        f"<info><name>s{number}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
        f"<channel_count>{len(rows[0])}</channel_count>"
        f"<channel_format>{'string' if is_text else 'double64'}</channel_format>"
        f"<desc><channels>{channels}</channels></desc></info>"
    )
    body = struct.pack("<IBI", number, 4, claimed or len(rows))
    for stamp, row in zip(stamps, rows, strict=True):
        values = bytes([1, len(row[0])]) + row[0].encode() if is_text else row.tobytes()
        body += struct.pack("<Bd", 8, stamp) + values
    offset = chunk(4, struct.pack("<Idd", number, stamps[0], 0))
    return chunk(2, struct.pack("<I", number) + header.encode()) + chunk(3, body) + offset


def xdf(*streams):
    return b"XDF:" + chunk(1, b"<info><version>1.0</version></info>") + b"".join(streams)


def opened(folder, raw):
    (folder / "a.xdf").write_bytes(raw)
    return open_xdf(folder / "a.xdf", unit=None, sfreq=None)


X = noise(2, 400)
STAMPS = 50 + np.arange(400) / 100 + 0.5 * (np.arange(400) >= 200)
EEG = stream(1, "EEG", 100, STAMPS, X.T, ["Fp1", "O2"])
MARKERS = stream(2, "Markers", 0, [51, 53], [["go"], ["stop"]])


def test_dropouts_are_segments_and_markers_are_events(tmp_path):
    recording = opened(tmp_path, xdf(MARKERS, EEG, stream(3, "Gaze", 100, STAMPS, X.T)))
    np.testing.assert_array_equal(samples(recording), X * 1000)
    assert recording.segments == (Segment(0, 2), Segment(pytest.approx(2.5), 2))
    assert recording.events == (Event(1, 0, "go"), Event(3, 0, "stop"))
    assert says(recording, "left out: s3")


@settings(max_examples=20)
@given(st.integers(1, 5), st.integers(50, 200), st.sampled_from([100, 173.61, 2048]))
def test_any_stream_reads_back(tmp_path_factory, channels, count, rate):
    x = noise(channels, count, seed=count)
    written = stream(1, "EEG", rate, 9 + np.arange(count) / rate, x.T)
    recording = opened(tmp_path_factory.getbasetemp(), xdf(written))
    np.testing.assert_array_equal(samples(recording), x)
    assert recording.segments == (Segment(0, pytest.approx(count / rate)),)


def test_markers_stay_on_their_sample_when_the_clock_drifts(tmp_path):
    stamps = 50 + np.arange(400) / 101
    marker = stream(2, "Markers", 0, [stamps[300]], [["go"]])
    recording = opened(tmp_path, xdf(stream(1, "EEG", 100, stamps, X.T), marker))
    assert recording.events == (Event(3, 0, "go"),)


def test_each_eeg_stream_keeps_its_rate_where_all_ran(tmp_path):
    y = noise(1, 1000, seed=1)
    second = stream(3, "EEG", 200, 51 + np.arange(1000) / 200, y.T)
    recording = opened(tmp_path, xdf(EEG, second))
    assert [(c.sfreq, c.sample_count) for c in recording.channels[1:]] == [(100, 300), (200, 600)]
    assert recording.segments == (Segment(0, 1), Segment(1.5, 2))
    np.testing.assert_array_equal(recording.read([0, 1], 0, 300), X[:, 100:] * 1000)
    np.testing.assert_array_equal(recording.read([2], 0, 600), y[:, np.r_[:200, 300:700]])


def test_a_file_cut_short_gives_its_whole_chunks(tmp_path):
    recording = opened(tmp_path, xdf(EEG, MARKERS)[:-35])
    np.testing.assert_array_equal(samples(recording), X * 1000)
    assert says(recording, "cut short")


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (xdf(MARKERS), "no stream of the type EEG"),
        (xdf(stream(1, "EEG", 100, STAMPS, X.T, claimed=2**31)), "does not hold what it claims"),
        (xdf(EEG, stream(3, "EEG", 100, STAMPS + 60, X.T)), "never ran at the same time"),
    ],
    ids=range(3),
)
def test_unusable_files_are_refused(tmp_path, raw, message):
    with pytest.raises(RecordingError, match=message):
        opened(tmp_path, raw)


def test_damaged_files_end_in_a_clear_error_or_a_recording(tmp_path):
    one, other = (stream(n, "EEG", 100, STAMPS[:30], X.T[:30]) for n in (1, 3))
    fuzz(open_xdf, tmp_path / "a.xdf", [xdf(one, MARKERS), xdf(one, other)], 300)


def test_the_public_sample_equals_pyxdfs_reading(data):
    import pyxdf

    path = data / "formats/xdf/minimal.xdf"
    (eeg, markers), _ = pyxdf.load_xdf(path)
    recording = open_xdf(path, unit=None, sfreq=None)
    np.testing.assert_array_equal(samples(recording), eeg["time_series"].T)
    # The reader uses pyxdf too, so look for each sample's own bytes, in order.
    rest = path.read_bytes()
    for row in samples(recording).T:
        _, found, rest = rest.partition(row.astype("<i2").tobytes())
        assert found
    assert recording.segments == (Segment(0, 0.9),)
    onsets = markers["time_stamps"] - eeg["time_stamps"][0]
    assert [event.onset for event in recording.events] == pytest.approx(onsets)
    assert [event.description for event in recording.events[1:3]] == ["Hello", "World"]
