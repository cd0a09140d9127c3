import pickle
import tracemalloc

import edfio
import numpy as np
import pyedflib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpu_eeg.errors import RecordingError, UsageError
from gpu_eeg.readers.edf import samples as edf_samples
from gpu_eeg.readers.open_recording import open_recording
from tests.readers.files import Signal, noise, recovered, whole, write


def test_each_channel_keeps_its_own_rate(tmp_path):
    signals = [Signal(f"C{i + 1}", noise(samples=n)) for i, n in enumerate((64, 1, 25))]
    recording = open_recording(write(tmp_path / "a.edf", signals, seconds=0.5))
    assert [channel.sfreq for channel in recording.channels] == [128, 2, 50]
    for i, signal in enumerate(signals):
        assert np.array_equal(whole(recording, i), signal.digital.ravel() / 10)
    with pytest.raises(ValueError, match="one rate"):
        recording.read([0, 1], 0, 1)
    with pytest.raises(ValueError, match="not within"):
        recording.read([1], 0, 5)


@pytest.mark.parametrize(("name", "bits"), [("a.edf", 16), ("a.bdf", 24)])
@pytest.mark.parametrize(("buffer", "seek"), [(1 << 22, 1 << 14), (200, 1), (200, 99), (12, 1)])
def test_blocks_equal_the_whole(tmp_path, monkeypatch, name, bits, buffer, seek):
    monkeypatch.setattr(edf_samples, "_BUFFER_BYTES", buffer)
    monkeypatch.setattr(edf_samples, "_WORTH_A_SEEK", seek)
    signals = [Signal(f"C{i + 1}", noise(5, n, bits, i)) for i, n in enumerate((2, 7, 3, 7))]
    read = pickle.loads(pickle.dumps(open_recording(write(tmp_path / name, signals)).read))
    expected = np.array([signals[i].digital.ravel() for i in (3, 1)]) / 10
    for start in range(36):
        for stop in range(start, 36, 3):
            assert np.array_equal(read([3, 1], start, stop), expected[:, start:stop])


@pytest.mark.parametrize("records", [1, 1000])
def test_a_block_of_a_long_file_takes_little_memory(tmp_path, records):
    signals = [Signal(name, np.zeros((records, 4_000_000 // records))) for name in ("C3", "C4")]
    path = write(tmp_path / "a.edf", signals)
    tracemalloc.start()
    try:
        open_recording(path).read([0, 1], 3_000_000, 3_001_000)
        assert tracemalloc.get_traced_memory()[1] < path.stat().st_size / 20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("name", "bits"), [("a.edf", 16), ("a.bdf", 24)])
@pytest.mark.parametrize(
    "physical", [(-262144, 262143), (0.001, 0.003), (99999.9, 100000), (7, -3)]
)
def test_every_digital_value_can_be_recovered(tmp_path, name, bits, physical):
    low, high = -(2 ** (bits - 1)), 2 ** (bits - 1) - 1
    digital = np.append(np.arange(low, high, 1 if bits == 16 else 251), high)
    path = write(tmp_path / name, [Signal("Cz", [digital], "mV", physical, (low, high))])
    recording = open_recording(path)
    assert np.array_equal(recovered(recording), digital)
    assert whole(recording)[[0, -1]] == pytest.approx(np.multiply(physical, 1000), rel=1e-12)


@pytest.mark.parametrize(
    ("physical", "digital", "expected"),
    [
        ((100, -100), (-10, 10), [100, 0, -50]),
        ((-100, 100), (10, -10), [100, 0, -50]),
        (("-0,5", "1,5"), ("-10.0", "+1e1"), [-0.5, 0.5, 1]),
        ((-1, 1), (-1, 1), [-10, 0, 5]),
    ],
)
def test_inverted_and_oddly_written_ranges(tmp_path, physical, digital, expected):
    path = write(tmp_path / "a.edf", [Signal("Cz", [[-10, 0, 5]], "uV", physical, digital)])
    assert whole(open_recording(path)).tolist() == expected


@pytest.mark.parametrize(
    ("physical", "digital"), [((5, 5), (-9, 9)), ((-5, 5), (0, 0)), (("", "nan"), (-9, 9))]
)
def test_a_channel_with_an_empty_range_is_flat_and_named(tmp_path, physical, digital):
    signals = [Signal("C3", noise(), "uV", physical, digital), Signal("C4", noise())]
    recording = open_recording(write(tmp_path / "a.edf", signals))
    assert np.ptp(whole(recording)) == 0
    assert recording.notes[0].endswith("flat: C3.")
    assert np.array_equal(whole(recording, 1), noise().ravel() / 10)


@pytest.mark.parametrize(
    ("unit", "factor"),
    [
        *((unit, 1) for unit in ("uV", "uv", "UV", "µV", "\u03bcV", "microV", "мкВ", b"uV\0junk")),
        *((unit, 1) for unit in (b"\xb5V", b"\x83\xcaV", "мкВ".encode("cp1251"))),
        ("mV", 1e3),
        ("мВ".encode("cp1251"), 1e3),
        ("V", 1e6),
        ("nV", 1e-3),
    ],
)
def test_voltages_become_microvolts(tmp_path, unit, factor):
    recording = open_recording(write(tmp_path / "a.edf", [Signal("Cz", [[10, -25]], unit)]))
    assert (recording.channels[0].unit, recording.notes) == ("uV", ())
    assert whole(recording) == pytest.approx([factor, -2.5 * factor], rel=1e-14)


@pytest.mark.parametrize("unit", ["", "?V", "counts"])
def test_an_unknown_unit_is_reported_until_it_is_given(tmp_path, unit):
    units = {"Cz": unit, "EOG": unit, "ECG": "V", "SpO2": "%"}
    path = write(tmp_path / "a.edf", [Signal(name, [[10]], units[name]) for name in units])
    recording = open_recording(path)
    assert (recording.channels[0].kind, recording.channels[0].unit) == ("eeg", unit)
    assert "--unit" in recording.notes[0]
    assert recording.read(range(4), 0, 1).ravel().tolist() == [1, 1, 1e6, 1]
    recording = open_recording(path, unit="mV")
    assert recording.read(range(4), 0, 1).ravel().tolist() == [1e3, 1e3, 1e6, 1]
    assert recording.notes == ()


@pytest.mark.parametrize("override", [{"unit": "kg"}, {"sfreq": 0}, {"sfreq": float("nan")}])
def test_impossible_overrides_are_refused(tmp_path, override):
    with pytest.raises(UsageError, match=f"--{next(iter(override))}"):
        open_recording(tmp_path / "a.edf", **override)


def test_a_file_that_changes_or_goes_after_opening_is_not_misread(tmp_path):
    path = write(tmp_path / "a.edf", [Signal("Cz", noise())])
    recording = open_recording(path)
    write(path, [Signal("Cz", noise(5))])
    with pytest.raises(RecordingError, match="changed"):
        whole(recording)
    path.unlink()
    with pytest.raises(RecordingError, match="no longer"):
        whole(recording)


@given(
    is_bdf=st.booleans(),
    records=st.integers(1, 5),
    seconds=st.sampled_from([0.25, 1, 2]),
    layout=st.lists(
        st.tuples(st.integers(1, 40), st.integers(-9999, 9999), st.integers(1, 9999)),
        min_size=1,
        max_size=4,
    ),
    events=st.lists(
        st.tuples(
            st.integers(0, 999).map(lambda n: n / 100),
            st.sampled_from([0, 0.5, 30]),
            st.text("aZ9+-.éЖ脳", min_size=1, max_size=8),
        ),
        max_size=5,
    ),
)
def test_what_edfio_writes_is_read_back(tmp_path_factory, is_bdf, records, seconds, layout, events):
    path = tmp_path_factory.mktemp("written") / ("a.bdf" if is_bdf else "a.edf")
    file, signal = (edfio.Bdf, edfio.BdfSignal) if is_bdf else (edfio.Edf, edfio.EdfSignal)
    random = np.random.default_rng(records)
    values = [low + span * random.random(records * n) for n, low, span in layout]
    signals = [
        signal(x, n / seconds, physical_dimension="uV", physical_range=(low, low + span))
        for x, (n, low, span) in zip(values, layout, strict=True)
    ]
    annotations = [edfio.EdfAnnotation(*event) for event in events]
    file(signals, data_record_duration=seconds, annotations=annotations).write(path)

    recording = open_recording(path)
    assert sorted((e.onset, e.duration, e.description) for e in recording.events) == sorted(events)
    for i, channel in enumerate(recording.channels):
        assert channel.sfreq == signals[i].sampling_frequency
        assert np.array_equal(recovered(recording, i), signals[i].digital)
        assert np.abs(whole(recording, i) - values[i]).max() <= 0.501 * channel.calibration.gain


def test_what_pyedflib_writes_is_read_back(tmp_path):
    path, digital = tmp_path / "a.bdf", noise(1, 768, 24).astype(np.int32)
    headers = pyedflib.highlevel.make_signal_headers(
        ["Cz"], sample_frequency=256, digital_min=-(2**23), digital_max=2**23 - 1
    )
    header = {"annotations": [[1.5, -1, "blink"], [2, 0.25, "tone"]]}
    pyedflib.highlevel.write_edf(str(path), digital, headers, header, digital=True)
    recording = open_recording(path)
    assert recording.format == "BDF+C"
    assert np.array_equal(recovered(recording), digital[0])
    assert [(e.onset, e.duration, e.description) for e in recording.events] == [
        (1.5, 0, "blink"),
        (2, 0.25, "tone"),
    ]
