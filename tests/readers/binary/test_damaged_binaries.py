"""Whatever is wrong with a header, the result is a clear error or a valid recording."""

import math
import random
import re
import struct
import tracemalloc

import numpy as np
import pytest

from gpu_eeg.errors import RecordingError
from gpu_eeg.readers.binary.fif_tags import later_parts
from gpu_eeg.readers.discovery import find_recordings
from gpu_eeg.readers.open_recording import open_recording
from tests.readers.binary.test_mne_files import make_raw
from tests.readers.binary_files import (
    DIGITAL,
    bci2000,
    brainvision,
    eeglab,
    gdf,
    neuroscan,
    wfdb_record,
)
from tests.readers.files import Signal, noise, whole, write

WORDS = ["", "0", "-1", "1", "7", ".5", "1e18", "1e308", "1e-320", "nan", "x", "..", "\0", "ASCII"]
NUMBERS = [0, -1, 1, 7, 0.5, 1e18, 1e308, 1e-320, math.nan, math.inf]


def opens(path):
    assert find_recordings([path]) == [path]
    try:
        recording = open_recording(path)
    except RecordingError as error:
        assert re.match(r"a\.\w+\b.* \w.*\. \w.*\.$", str(error))  # noqa: PT017
        return False
    seconds = sum(segment.duration for segment in recording.segments)
    assert len({channel.name for channel in recording.channels}) == len(recording.channels)
    for i, channel in enumerate(recording.channels):
        assert len(whole(recording, i)) == pytest.approx(seconds * channel.sfreq)
    last = recording.segments[-1]
    for event in recording.events:
        assert 0 <= event.onset <= (last.start + last.duration) * (1 + 1e-9)
        assert 0 <= event.duration < math.inf
    return True


def damaged(original, chance, places):
    raw = bytearray(original)
    for _ in range(chance.randint(1, 4)):
        kinds = [
            struct.pack("<d", chance.choice(NUMBERS)),
            struct.pack(chance.choice(["<i", ">i"]), chance.choice([0, 1, -1, 17, 2**31 - 1])),
            chance.randbytes(1),
        ]
        at, new = chance.choice(places), chance.choice(kinds)
        raw[at : at + len(new)] = new
    return raw[: chance.randrange(len(raw))] if chance.random() < 0.1 else raw


@pytest.mark.parametrize("version", [1.25, 2.51])
def test_gdf(tmp_path, version):
    rows, marks = [DIGITAL[0], DIGITAL[1, :40], DIGITAL[2] // 200], [(9, 1, 3), (155, 0x7FFE, 0)]
    path = gdf(tmp_path / "a.gdf", rows, version, marks, labels=["Cz", "ECG", "Status"])
    original, chance = path.read_bytes(), random.Random(0)
    places = [4, 168, 172, 184, *range(236, 256, 4), *range(544, 664, 8), *range(904, 928, 4)]
    places += range(len(original) - 32, len(original), 4)
    opened = 0
    for _ in range(400):
        path.write_bytes(damaged(original, chance, places))
        opened += opens(path)
    assert 80 < opened < 360


def test_brainvision(tmp_path):
    markers = ["New Segment,,1,1,0,20210203040506000000", "A,b,150,9,0"]
    markers.append("New Segment,,99,1,0,20210203040516000000")
    keys = {"DataPoints": 400, "DataOffset": 0, "TrailerSize": 0, "SkipLines": 0}
    keys |= {"SegmentationType": "FIXTIME", "SegmentDataPoints": 200}
    path = brainvision(tmp_path / "a.vhdr", markers=markers, **keys)
    originals = {file: file.read_text() for file in (path, path.with_suffix(".vmrk"))}
    chance, opened = random.Random(0), 0

    def changed(value):
        return chance.choice(WORDS) if chance.random() < 0.07 else value[0]

    for _ in range(400):
        for file, text in originals.items():
            file.write_text(re.sub(r"(?<=[=,])[^,\n]*", changed, text))
        opened += opens(path)
    assert 80 < opened < 360


def test_neuroscan(tmp_path):
    path = neuroscan(tmp_path / "a.cnt", marks=[(5, 0, 9), (0, 0xE0, 200), (0, 0xC0, 300)])
    original, chance = path.read_bytes(), random.Random(0)
    places = [12, 16, 370, 376, 864, 886, 894, *range(900, 1125, 6)]
    places += range(len(original) - 66, len(original), 3)
    opened = 0
    for _ in range(400):
        path.write_bytes(damaged(original, chance, places))
        opened += opens(path)
    assert 80 < opened < 390


def with_words(text, pattern, chance, share):
    return re.sub(
        pattern, lambda m: chance.choice(WORDS) if chance.random() < share else m[0], text
    )


def test_bci2000(tmp_path):
    path = bci2000(tmp_path / "a.dat")
    header, end, body = path.read_bytes().partition(b"\r\n\r\n")
    chance, opened = random.Random(0), 0
    for _ in range(300):
        text = with_words(header.decode(), r"(?<= )[\d.]+\w*", chance, 0.04)
        path.write_bytes((text.encode() + end + body)[: chance.choice([99, 999, None, None])])
        opened += opens(path)
    assert 40 < opened < 270


def test_wfdb(tmp_path):
    path = wfdb_record(tmp_path / "a.hea")
    original, chance, opened = path.read_text(), random.Random(0), 0
    for _ in range(120):
        path.write_text(with_words(original, r"\d+", chance, 0.05))
        opened += opens(path)
    assert 20 < opened < 115


def test_eeglab(tmp_path):
    chance, opened = random.Random(0), 0
    values = [*NUMBERS, "", "boundary", "a.fdt", np.zeros(0), np.ones((2, 2)), {"latency": 1}, 1j]
    for _ in range(150):
        name = chance.choice(["nbchan", "pnts", "trials", "srate", "chanlocs", "event", "setname"])
        marks = [tuple(chance.choices(values, k=3)) for _ in range(2)]
        fields = {name: chance.choice(values)}
        opened += opens(eeglab(tmp_path / "a.set", DIGITAL, marks, chance.random() < 0.5, **fields))
    assert 30 < opened < 135


def test_fif_tags(tmp_path):
    make_raw().save(path := tmp_path / "a.fif", verbose="error")
    original, chance = path.read_bytes(), random.Random(0)
    places, at = [], 0
    while at < len(original):
        places += range(at, at + 20, 4)
        at += 16 + int.from_bytes(original[at + 8 : at + 12])
    walked = 0
    for _ in range(400):
        path.write_bytes(damaged(original, chance, places))
        try:
            walked += later_parts(path) == []
        except RecordingError as error:
            assert "Copy or export it again" in str(error)  # noqa: PT017
    assert 80 < walked < 360


def patched(path, at, new):
    raw = path.read_bytes()
    path.write_bytes(raw[:at] + new + raw[at + len(new) :])
    return path


def fif_with_a_long_tag(folder):
    make_raw().save(folder / "a.fif", verbose="error")
    return patched(folder / "a.fif", 36 + 8, struct.pack(">i", 2**31 - 1))


@pytest.mark.parametrize(
    "make",
    [
        lambda f: write(f / "a.edf", [Signal("Cz", noise(), claimed_samples=99_999_999)]),
        lambda f: brainvision(f / "a.vhdr", NumberOfChannels=10**9),
        lambda f: brainvision(f / "a.vhdr", DataPoints=10**9, DataOrientation="VECTORIZED"),
        lambda f: eeglab(f / "a.set", pnts=1e9),
        lambda f: eeglab(f / "a.set", apart=True, trials=1e9),
        lambda f: patched(gdf(f / "a.gdf", version=1.25), 252, struct.pack("<I", 10**9)),
        lambda f: patched(gdf(f / "a.gdf"), 256 + 216 * 3, struct.pack("<I", 10**9)),
        fif_with_a_long_tag,
        lambda f: patched(neuroscan(f / "a.cnt"), 894, struct.pack("<i", 2**30)),
        lambda f: patched(neuroscan(f / "a.cnt"), 900 + 225 + 2400 + 1, b"\xff" * 4),
        lambda f: bci2000(f / "a.dat", SourceCh=10**9),
        lambda f: bci2000(f / "a.dat", StatevectorLen=10**9),
        lambda f: wfdb_record(f / "a.hea", length=10**10),
        lambda f: wfdb_record(f / "a.hea", length=10**10, code="8"),
        lambda f: wfdb_record(f / "a.hea", code="16x1000000000"),
    ],
)
def test_a_header_that_claims_gigabytes_is_refused_without_allocating_them(tmp_path, make):
    path = make(tmp_path)
    opens(path)  # so that no import is counted
    tracemalloc.start()
    try:
        assert not opens(path)
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()
