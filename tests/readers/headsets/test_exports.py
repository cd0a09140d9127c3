import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.discovery import find_recordings
from gpu_eeg.readers.open_recording import open_recording
from gpu_eeg.readers.tabular.text import open_text
from gpu_eeg.readers.tabular.text_detection import holds_signals
from tests.readers.binary_files import events, segments
from tests.readers.headsets import exports
from tests.readers.headsets.exports import DIGITAL, X, cells
from tests.readers.plain import fuzz, samples, says


@pytest.fixture
def opened(tmp_path):
    def write_and_open(text, sfreq=None):
        (path := tmp_path / "a.csv").write_text(text)
        assert find_recordings([tmp_path]) == [path]
        return open_recording(path, sfreq=sfreq)

    return write_and_open


def eeg(recording):
    channels = [channel for channel in recording.channels if channel.kind == "eeg"]
    assert_array_equal(samples(recording), X[: len(channels)])
    assert len(recording.segments) == 1
    ((unit, rate),) = {(channel.unit, channel.sfreq) for channel in channels}
    return [channel.name for channel in channels], unit, rate


def numbered(count):
    return [f"EXG Channel {i}" for i in range(count)]


@pytest.mark.parametrize(
    ("width", "columns", "rate", "options", "names"),
    [
        (24, range(1, 9), 250, {}, numbered(8)),
        (24, range(1, 9), 500, {"delimiter": ","}, numbered(8)),
        (32, range(1, 17), 125, {}, numbered(16)),
        (15, range(1, 5), 200, {"packet": 2}, numbered(4)),
        (8, range(1, 5), 256, {}, ["TP9", "AF7", "AF8", "TP10"]),
        (8, range(1, 5), 250, {}, numbered(4)),
        (12, range(1, 5), 250, {}, ["T7", "T8", "O1", "O2"]),
        (12, range(1, 9), 256, {}, ["CP3", "C3", "F5", "PO3", "PO4", "F6", "C4", "CP4"]),
        (12, range(1, 9), 250, {}, numbered(8)),
        (19, range(8), 250, {"counter": 15}, ["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"]),
    ],
)
def test_brainflow_s_electrodes_are_named_only_if_one_headset_fits(
    opened, width, columns, rate, options, names
):
    recording = opened(exports.brainflow(width, columns, rate, **options))
    assert eeg(recording) == (names, "uV", rate)
    assert events(recording) == [(100, 1, "3")]


def test_a_table_of_a_board_s_width_is_not_therefore_brainflow_s(opened):
    rows = (f"{cells(i, 6)},{1.7e9 + i / 250:.3f},0" for i in exports.ROWS)
    assert opened("\n".join(rows)).format == "text"
    rows = (f"{i},{cells(i, 16)},{cells(i, 5)},{1.7e9 + i / 250:.3f},0" for i in exports.ROWS)
    assert_array_equal(samples(opened("\n".join(rows)))[:21], np.vstack([X, X[:5]]))


def test_brainflow_s_table_may_lack_its_marker_or_a_cell_or_have_pandas_header(opened):
    text = exports.brainflow(24, range(1, 9), 250, delimiter=",")
    for changed in (
        "\n".join(line.rpartition(",")[0] for line in text.splitlines()),
        text.replace("0.000000", "NaN", 1),
        ",".join(map(str, range(24))) + "\n" + text,
    ):
        assert eeg(opened(changed)) == (numbered(8), "uV", 250)


@pytest.mark.parametrize("write", [exports.emotiv_pro, exports.old_emotiv])
def test_emotiv_s_counters_qualities_and_markers_are_not_eeg(opened, write):
    recording = opened(write())
    assert eeg(recording) == (["AF3", "T7"], "uV", 128)
    assert events(recording) == [(100, 1, "22")]


def test_samples_that_emotiv_s_counter_skips_are_a_gap(opened):
    lines = exports.old_emotiv().split("\n")
    recording = opened("\n".join(lines[:65] + lines[97:]))
    assert segments(recording) == [(0, 0.5), (0.75, 204 / 128)]


def test_mind_monitor(opened):
    recording = opened(exports.mind_monitor())
    assert eeg(recording) == (["TP9", "AF7"], "uV", 256)
    assert events(recording) == [(0, 0, "/muse/event/connected"), (100, 0, "/Marker/1")]
    with pytest.raises(RecordingError, match="interval to Constant"):
        opened(exports.mind_monitor(rate=1))


def test_openvibe_s_events_have_their_own_times_and_its_blocks_are_no_breaks(opened):
    recording = opened(exports.openvibe())
    assert eeg(recording) == (["C3", "C4"], "", 128)
    assert events(recording) == [(100, 0, "768"), (102, 64, "770"), (200, 0, "769")]


@pytest.mark.parametrize("count", [8, 16])
def test_an_sd_card_s_converted_rows_may_add_the_accelerometer(opened, count):
    assert eeg(opened(exports.converted_card(count), 250)) == (numbered(count), "uV", 250)
    header = "%OBCI SD Convert - 2021-02-03\n%\n%Sample Rate = 250.0 Hz\n"
    for text in (
        exports.converted_card(count),
        exports.converted_card(count).replace(",0.0,0.9,0.4", ""),
    ):
        assert eeg(opened(header + text)) == (numbered(count), "uV", 250)


@pytest.mark.parametrize("count", [8, 16])
def test_an_sd_card_s_own_file_keeps_its_restarts_and_losses(opened, count):
    recording = opened(exports.card(count, lost=range(50, 75)))
    kept = np.r_[:50, 75:300]
    assert_allclose(samples(recording), DIGITAL[:count, kept] * 0.02235174, rtol=1e-6)
    assert segments(recording) == [(0, 0.2), (0.3, 0.5), (10, 0.4)]
    assert samples(recording, "misc")[:, 8].tolist() == [0x02A0, -128, 0x21A0]
    assert not says(recording, "Damaged")
    assert not says(recording, "no rate")


def test_a_damaged_export_ends_in_a_clear_error_or_a_recording(tmp_path):
    def start(text, lines):
        return "\n".join(text.split("\n")[:lines]).encode()

    originals = [
        start(exports.brainflow(8, range(1, 5), 256), 14),
        start(exports.emotiv_pro(), 12),
        start(exports.old_emotiv(), 14),
        start(exports.mind_monitor(), 12),
        start(exports.openvibe().replace(",,,", ",7:8,0.1:0.2,0:1", 2), 14),
        start(exports.converted_card(8), 20),
        start(exports.card(8), 20),
        b"time,trial,label,Cz\n"
        + b"".join(b"0.0%d,%d,1,2.5\n" % (i % 8, i // 8) for i in range(24)),
    ]

    def opener(path, **options):
        holds_signals(path)
        return open_text(path, **options)

    fuzz(opener, tmp_path / "a.csv", originals, 240, b'0199AF,,;.:\t \n\n"-e%x\0')
