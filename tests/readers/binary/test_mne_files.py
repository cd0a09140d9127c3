import struct
from datetime import UTC, datetime, timedelta

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.binary.mne_objects import from_mne
from gpu_eeg.readers.discovery import find_recordings
from gpu_eeg.readers.open_recording import member_files, open_recording
from tests.readers.binary_files import DIGITAL, LABELS, events, samples, segments
from tests.readers.plain import says

QUIET = {"verbose": "error"}


def make_raw(microvolts=DIGITAL, **options):
    info = mne.create_info(list(LABELS), 100, "eeg")
    return mne.io.RawArray(microvolts * 1e-6, info, **options, **QUIET)


def test_the_public_fif_equals_mne(data):
    path = data / "formats/fif/test_bin_raw.fif"
    recording, raw = open_recording(path), mne.io.read_raw_fif(path, **QUIET)
    assert [(c.label, c.sfreq) for c in recording.channels] == [
        (name, raw.info["sfreq"]) for name in raw.ch_names
    ]
    factors = [[1e6 if channel.unit == "uV" else 1] for channel in recording.channels]
    assert_allclose(samples(recording), raw.get_data() * factors, rtol=1e-14)
    found = mne.find_events(raw, consecutive=True, shortest_event=1, **QUIET)
    assert len(found)
    assert [(at, int(text)) for at, _, text in events(recording)] == [
        (at - raw.first_samp, code) for at, _, code in found
    ]


@pytest.mark.parametrize("date", [None, datetime(2020, 1, 2, tzinfo=UTC)])
@pytest.mark.parametrize("name", ["a_raw.fif", "A.FIF", "a_raw.fif.gz"])
def test_events_and_joins_keep_their_samples_in_a_cropped_file(tmp_path, date, name):
    raw = make_raw(first_samp=12345).set_meas_date(date)
    raw.set_annotations(mne.Annotations([1.5], [0.25], ["Глаза"]))
    joined = mne.concatenate_raws([raw.copy().crop(1), raw.copy().crop(0, 0.99)], **QUIET)
    joined.save(tmp_path / name.lower(), **QUIET)
    recording = open_recording((tmp_path / name.lower()).rename(tmp_path / name))
    assert_allclose(samples(recording), np.roll(DIGITAL, -100, axis=1), rtol=1e-6)
    assert events(recording) == [pytest.approx((50, 25, "Глаза"), abs=0.01)]
    assert segments(recording) == [(0, 3), (3, 1)]


@pytest.mark.parametrize("naming", ["neuromag", "bids"])
def test_a_split_file_is_one_recording(tmp_path, naming):
    long = np.tile(DIGITAL, 30)
    options = {"split_size": 2**20 + 60_000, "split_naming": naming}
    make_raw(long).save(tmp_path / "sub-1_eeg.fif", **options, **QUIET)
    (first,) = find_recordings([tmp_path])
    parts = member_files(first)
    assert len(parts) > 2
    assert sorted(parts) == sorted(tmp_path.iterdir())
    assert_allclose(samples(open_recording(first)), long, rtol=1e-6)
    parts[-1].unlink()
    with pytest.raises(RecordingError, match=f"continues in {parts[-1].name}"):
        open_recording(first)


def test_epochs_are_segments_and_an_average_is_no_recording(tmp_path):
    marks = np.array([[50, 0, 1], [300, 0, 2]])
    epochs = mne.Epochs(make_raw(), marks, {"a": 1, "b": 2}, -0.2, 0.29, baseline=None, **QUIET)
    epochs.save(tmp_path / "a-epo.fif", **QUIET)
    epochs.average().save(tmp_path / "a-ave.fif", **QUIET)
    (path,) = find_recordings([tmp_path])
    recording = open_recording(path)
    assert_allclose(samples(recording), DIGITAL[:, np.r_[30:80, 280:330]], rtol=1e-6)
    assert segments(recording) == [(0, 0.5), (0.5, 0.5)]
    assert events(recording) == [(20, 0, "a"), (70, 0, "b")]
    with pytest.raises(RecordingError, match="ICA or an average"):
        open_recording(tmp_path / "a-ave.fif")


def test_one_line_of_a_port_does_not_pass_for_a_code(tmp_path):
    levels = np.zeros((3, 100))
    levels[1:, 10:15], levels[2, 50:55] = [[5], [1]], 5
    info = mne.create_info(["Cz", "STI 001", "STI 014"], 100, ["eeg", "stim", "stim"])
    mne.io.RawArray(levels, info, **QUIET).save(tmp_path / "a_raw.fif", **QUIET)
    found = events(open_recording(tmp_path / "a_raw.fif"))
    assert found == [(10, 5, "STI 001/5"), (10, 5, "1"), (50, 5, "5")]


def persyst(folder, file="a.dat"):
    (folder / "a.dat").write_bytes(DIGITAL.T.astype("<i2").tobytes())
    (folder / "a.lay").write_text(
        f"[FileInfo]\nFile={file}\nFileType=Interleaved\nSamplingRate=100\nHeaderLength=0\n"
        "Calibration=0.5\nWaveformCount=3\nDataType=0\n[ChannelMap]\nFp1-Ref=1\nCz-Ref=2\n"
        "O2-Ref=3\n[Patient]\nFirst=\nMiddle=\nLast=\nSex=m\nHand=r\nID=\nBirthDate=01/02/90\n"
        "TestDate=02/03/2021\nTestTime=04:05:06\n[Comments]\n1.5,0.25,0,65536,spike\n"
    )
    return folder / "a.lay"


def nicolet(folder):
    (folder / "a.data").write_bytes(DIGITAL.T.astype("<i2").tobytes())
    (folder / "a.head").write_text(
        "start_ts=2021-02-03 04:05:06.000\nnum_samples=400\nsample_freq=100\n"
        "conversion_factor=0.5\nnum_channels=3\nelec_names=[FP1,CZ,O2]\npat_id=1\nadm_id=1\n"
        "rec_id=1\nduration_in_sec=4\n"
    )
    return folder / "a.data"


@pytest.mark.parametrize("write", [persyst, nicolet])
def test_amplifiers_own_formats_are_in_microvolts(tmp_path, write):
    path = write(tmp_path)
    assert find_recordings([tmp_path]) == [path]
    assert sorted(member_files(path)) == sorted(tmp_path.iterdir())
    recording = open_recording(path)
    assert [(c.name, c.kind, c.sfreq) for c in recording.channels] == [
        (label, "eeg", 100) for label in LABELS
    ]
    assert_allclose(samples(recording), DIGITAL / 2, rtol=1e-6)
    assert_allclose(samples(open_recording(path, unit="mV")), DIGITAL * 500, rtol=1e-6)
    assert events(recording) == ([(150, 25, "spike")] if write is persyst else [])
    assert says(recording, "not been checked against a real file")


def test_egi_simple_binary(tmp_path):
    header = struct.pack(">i6hi5hih", 4, 2021, 2, 3, 4, 5, 6, 0, 100, 3, 1, 0, 0, 400, 0)
    (tmp_path / "a.raw").write_bytes(header + DIGITAL.T.astype(">f4").tobytes())
    (path,) = find_recordings([tmp_path])
    recording = open_recording(path)
    assert [(c.name, c.kind) for c in recording.channels] == [(f"E{n}", "eeg") for n in (1, 2, 3)]
    assert_allclose(samples(recording), DIGITAL, rtol=1e-6)


def test_egi_integers_are_microvolts_and_each_event_comes_once(tmp_path):
    header = struct.pack(">i6hi5hih", 2, 2021, 2, 3, 4, 5, 6, 0, 100, 3, 1, 16, 5000, 400, 3)
    flags = np.zeros((3, 400))
    flags[0, [0, 250]], flags[1, 10:15], flags[2, 12] = 1, 1, 1
    body = np.vstack([DIGITAL, flags]).T.astype(">i2").tobytes()
    (tmp_path / "a.raw").write_bytes(header + b"epocDIN1sync" + body)
    recording = open_recording(tmp_path / "a.raw")
    assert_allclose(samples(recording)[:3], DIGITAL * 5000 / 2**16, rtol=1e-6)
    assert events(recording) == [(0, 1, "epoc"), (10, 5, "DIN1"), (12, 1, "sync"), (250, 1, "epoc")]
    assert segments(recording) == [(0, 2.5), (2.5, 1.5)]


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")
def test_an_mff_folder_keeps_its_pause_and_gives_each_event_once(tmp_path):
    from mffpy import Writer
    from mffpy.bin_writer import BinWriter

    start = datetime(2021, 2, 3, 4, 5, 6, tzinfo=UTC)
    microvolts = np.resize(DIGITAL, (257, 400)).astype("f4")
    signal = BinWriter(sampling_rate=100, data_type="EEG")
    signal.add_block(microvolts[:, :101])
    signal.add_block(microvolts[:, 101:], offset_us=2_000_000)
    writer = Writer(str(tmp_path / "a.mff"))
    writer.addxml("fileInfo", recordTime=start)
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 256 1.0")
    mark = {"beginTime": start + timedelta(seconds=0.5), "duration": 1000, "code": "DIN1"}
    writer.addxml("eventTrack", "Events_DIN.xml", name="DIN", trackType="EVNT", events=[mark])
    writer.addbin(signal)
    writer.write()
    (path,) = find_recordings([tmp_path])
    recording = open_recording(path)
    assert_allclose(recording.read(range(256), 0, 400), microvolts[:256], rtol=1e-6)
    assert segments(recording) == [(0, 1.01), (3.01, 2.99)]
    assert events(recording) == [(50, 0, "DIN1")]


def test_eximia_spans_five_millivolts_in_16_bits(tmp_path):
    digital = np.zeros((64, 400))
    digital[4:7] = DIGITAL
    (tmp_path / "a.nxe").write_bytes(digital.T.astype("<i2").tobytes())
    recording = open_recording(tmp_path / "a.nxe")
    assert_allclose(samples(recording)[4:7], DIGITAL * 5000 / 65535, rtol=1e-6)
    assert says(recording, "eXimia format has not been checked")


def test_a_skip_that_starts_between_two_samples_keeps_none_of_its_padding():
    raw = make_raw().set_annotations(mne.Annotations([1.005], [0.5], ["BAD_ACQ_SKIP"]))
    assert segments(from_mne(raw)) == [(0, 1.01), (1.51, 2.49)]


@pytest.fixture
def ant(tmp_path, monkeypatch):
    """antio writes no files, so a Raw stands in for the samples, beside a real list of segments."""
    raw = make_raw().set_meas_date(datetime(2024, 8, 14, 12, tzinfo=UTC))
    raw.set_annotations(mne.Annotations([0.98, 1, 3], 0, ["impedance", "impedance", "7"]))
    monkeypatch.setattr(mne.io, "read_raw_ant", lambda path, **_: raw, raising=False)
    (tmp_path / "a.cnt").write_bytes(b"RIFF")
    return tmp_path / "a.cnt"


def test_ant_segments_start_at_their_dates(ant):
    assert segments(open_recording(ant)) == [(0, 1), (1, 3)]
    days = [45518.5 + seconds / 86400 for seconds in (10, 20)]
    lines = f"NumberSegments=   3\r\n{days[0]:.17e} 5e-001 150\r\n{days[1]:.17e} 0 150\r\n"
    ant.with_suffix(".seg").write_text(lines)
    recording = open_recording(ant)
    assert segments(recording) == [(0, 1), (10.5, 1.5), (20, 1.5)]
    assert events(recording)[-1] == (2050, 0, "7")


@pytest.mark.parametrize(
    "text", ["", "NumberSegments=2", "N=2\n1 0 401", "N=2\n1e99 0 9", "N=2\nnan 0 9", "N=2\n1 0 -9"]
)
def test_a_damaged_list_of_ant_segments_is_refused(ant, text):
    ant.with_suffix(".seg").write_text(text)
    with pytest.raises(RecordingError, match=r"a\.seg is damaged"):
        open_recording(ant)


@pytest.mark.parametrize(
    "name", ["a.cnt", "a.hea", "a.mat", "a.lay", "a.cdt", "a.nedf", "a.fif", "a.set", "a.vhdr"]
)
def test_a_file_that_is_not_what_it_is_called_is_named(tmp_path, name):
    (tmp_path / name).write_bytes(b"<html>Not found</html>\n")
    with pytest.raises(RecordingError, match=name):
        open_recording(tmp_path / name)
