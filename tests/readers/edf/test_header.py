import gzip
import math
import os
import pickle
import random
from datetime import datetime

import numpy as np
import pytest

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.open_recording import open_recording
from tests.readers.files import Signal, noise, stamp, whole, write

CZ = Signal("Cz", noise())


@pytest.mark.parametrize(
    ("claimed", "cut", "records", "note"),
    [
        (-1, 0, 4, "not closed"),
        (-1, 3, 3, "17 bytes of an incomplete one are lost"),
        (0, 0, 4, "not closed"),
        (4, 1, 3, "cut short: 3 of its 4"),
        (4, 40, 2, "cut short: 2 of its 4"),
        (99999999, 0, 4, "cut short: 4 of its 99,999,999"),
        (2, 0, 4, "all are read"),
        (3, 5, 3, "15 bytes follow"),
    ],
)
def test_whole_records_are_read_and_any_loss_is_told(tmp_path, claimed, cut, records, note):
    path = write(tmp_path / "a.edf", [CZ], records=claimed)
    os.truncate(path, path.stat().st_size - cut)
    recording = open_recording(path)
    assert np.array_equal(whole(recording), CZ.digital[:records].ravel() / 10)
    assert recording.segments[0].duration == records
    assert note in recording.notes[0]


def test_a_file_cut_before_its_first_whole_record_is_refused(tmp_path):
    path = write(tmp_path / "a.edf", [CZ])
    for size in reversed(range(512 + 20)):
        os.truncate(path, size)
        with pytest.raises(RecordingError, match=r"^a\.edf (is cut short|is empty|holds no whole)"):
            open_recording(path)


@pytest.mark.parametrize(
    ("samples", "fields", "cause"),
    [
        (99999999, {}, "no whole data record"),
        ("9e29", {}, "no whole data record"),
        (-5, {}, "sample count of signal 1"),
        (0, {}, "no signal has any samples"),
        (10, {"signal_count": 9999}, "do not fit"),
        (10, {"signal_count": 0}, "no signals"),
        (10, {"records": "many"}, "number of data records"),
        (10, {"records": -1, "header_bytes": 9999}, "stated length"),
        *((10, {"seconds": s}, "--sfreq") for s in (0, -1, "", "nan", "1e-20", "1e20")),
    ],
)
def test_an_impossible_header_is_refused_with_its_cause(tmp_path, samples, fields, cause):
    path = write(tmp_path / "a.edf", [Signal("Cz", noise(), claimed_samples=samples)], **fields)
    with pytest.raises(RecordingError, match=rf"^a\.edf .*{cause}"):
        open_recording(path)


@pytest.mark.parametrize("seconds", [0, "1e-20", 1])
def test_a_given_rate_mends_the_header(tmp_path, seconds):
    path = write(tmp_path / "a.edf", [Signal("ECG", noise(samples=5)), CZ], seconds=seconds)
    recording = open_recording(path, sfreq=250)
    assert [channel.sfreq for channel in recording.channels] == [125, 250]
    assert "--sfreq 250 replaces" in recording.notes[0]


def test_what_is_no_recording_is_explained(tmp_path):
    packed = gzip.compress(write(tmp_path / "a.edf", [CZ]).read_bytes())
    (tmp_path / "packed.edf").write_bytes(packed)
    (tmp_path / "pointer.edf").write_bytes(b"version https://git-lfs.github.com/spec/v1\n")
    (tmp_path / "link.edf").symlink_to("absent.edf")
    (tmp_path / "folder.edf").mkdir()
    for name, cause in {
        "packed": "Unpack",
        "pointer": "git lfs pull",
        "link": "datalad get",
        "folder": "not a regular file",
        "absent": "does not exist",
    }.items():
        with pytest.raises(RecordingError, match=rf"^{name}\.edf .*{cause}"):
            open_recording(tmp_path / f"{name}.edf")


def test_content_and_not_extension_tells_the_sample_width(tmp_path):
    wide = Signal("Cz", noise(bits=24))
    for path, signal, family in (
        (write(tmp_path / "a.bdf", [wide]).rename(tmp_path / "b.edf"), wide, "BDF"),
        (write(tmp_path / "a.edf", [CZ]).rename(tmp_path / "b.bdf"), CZ, "EDF"),
        (write(tmp_path / "c.bdf", [wide], version="0"), wide, "BDF"),
    ):
        recording = open_recording(path)
        assert recording.format == family
        assert np.array_equal(whole(recording), signal.digital.ravel() / 10)


@pytest.mark.parametrize(
    ("encoding", "label", "event"),
    [
        ("latin-1", "Température", "Augen öffnen"),
        ("cp1251", "Дыхание", "Глаза закрыты"),
        ("utf-8", "Дыхание", "閉眼"),
    ],
)
def test_labels_and_events_are_decoded(tmp_path, encoding, label, event):
    annotations = [stamp(0) + f"+0.5\x14{event}\x14".encode(encoding)]
    path = write(tmp_path / "a.edf", [Signal(label.encode(encoding), [[0]])], annotations)
    recording = open_recording(path)
    assert (recording.channels[0].label, recording.events[0].description) == (label, event)


@pytest.mark.parametrize(
    ("date", "expected"),
    [
        ("03.02.21", datetime(2021, 2, 3, 4, 5, 6)),
        ("31.12.85", datetime(1985, 12, 31, 4, 5, 6)),
        ("00.00.00", None),
        ("", None),
    ],
)
def test_the_start_time_is_optional(tmp_path, date, expected):
    assert open_recording(write(tmp_path / "a.edf", [CZ], date=date)).start_time == expected


def test_nothing_of_the_patient_is_in_a_recording(tmp_path):
    path = write(
        tmp_path / "a.edf",
        [CZ],
        [stamp(i) for i in range(4)],
        patient="MRN7781 F 17-AUG-1953 Quillfeather_Zelda",
        recording="Startdate 03-FEB-2021 ADM4410 Dr_Oxenbould X",
    )
    held = pickle.dumps(open_recording(path))
    for secret in (b"MRN7781", b"AUG-1953", b"Quillfeather", b"Zelda", b"ADM4410", b"Oxenbould"):
        assert secret not in held


def test_annotations_that_repeat_the_patient_are_masked(tmp_path):
    texts = {
        "Name: ZELDA Rest": "Name: [patient] [patient]",
        "Rest_Zelda, born 07-AUG-1953": "[patient]_[patient], born [patient]",
        "7.8.1953 1953-08-07 August 7, 1953": "[patient] [patient] [patient]",
        "Rest": "Rest",
        "17.8.1953": "17.8.1953",
    }
    annotations = [stamp(0) + "\x14".join(["+0", *texts, ""]).encode()]
    patient = "MRN7781 F 07-AUG-1953 Rest_Zelda"
    path = write(tmp_path / "a.edf", [Signal("Cz", [[0]])], annotations, patient=patient)
    recording = open_recording(path)
    assert [event.description for event in recording.events] == list(texts.values())
    assert "replaced by [patient]" in recording.notes[0]


@pytest.mark.parametrize("name", ["a.edf", "a.bdf"])
def test_damage_ends_in_a_recording_error_or_a_valid_recording(tmp_path, name):
    signals = [CZ, Signal("ECG", noise(samples=3), "mV"), Signal("Status", noise() // 20000 * 10)]
    annotations = [stamp(t) + f"+{t}.5\x151\x14go\x14\0".encode() for t in (0, 1, 5, 6)]
    path = write(tmp_path / name, signals, annotations, reserved="EDF+D")
    original = path.read_bytes()
    fields = [*range(168, 200, 8), 236, 244, 252, *range(256, 320, 16), *range(640, 800, 8)]
    fields += range(1120, 1152, 8)
    words = [b"", b"0", b"-1", b"1", b"7", b".5", b"99999999", b"9e29", b"1e-29", b"nan", b"\xff\0"]
    chance, opened = random.Random(0), 0
    rounds = 1000
    for _ in range(rounds):
        raw = bytearray(original)
        for _ in range(chance.randint(1, 4)):
            if chance.random() < 0.5:
                at = chance.choice(fields)
                raw[at : at + 8] = chance.choice(words).ljust(8)
            else:
                at = chance.randrange(chance.choice([0, 1280]), len(raw))
                raw[at] = chance.choice(b"\0\x14\x15+-.e019\xff")
        path.write_bytes(raw[: chance.randrange(len(raw))] if chance.random() < 0.1 else raw)
        try:
            recording = open_recording(path, sfreq=chance.choice([None, None, 256]))
        except RecordingError:
            continue
        opened += 1
        assert_valid(recording)
    assert 0.2 < opened / rounds < 0.9


def assert_valid(recording):
    assert len({c.name for c in recording.channels}) == len(recording.channels) > 0
    seconds = sum(segment.duration for segment in recording.segments)
    for i, channel in enumerate(recording.channels):
        assert 1e-9 < channel.sfreq < 1e12
        assert channel.sample_count == pytest.approx(seconds * channel.sfreq)
        assert np.isfinite(whole(recording, i)).all()
    starts = [segment.start for segment in recording.segments]
    assert starts[0] == 0
    assert starts == sorted(set(starts))
    assert all(math.isfinite(e.onset) and 0 <= e.duration < math.inf for e in recording.events)
