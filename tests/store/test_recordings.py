import warnings

import numpy as np
import pytest
import xarray as xr

import gpu_eeg as ge
from gpu_eeg.readers.open_recording import open_recording
from gpu_eeg.store import recordings
from gpu_eeg.store.root import writing
from gpu_eeg.store.tree import ZarrTree
from tests.cohorts import eeg, record
from tests.readers.files import Signal, noise, stamp, write


def test_every_digital_sample_is_recovered_at_its_own_rate(client, tmp_path, monkeypatch):
    monkeypatch.setattr(recordings, "CHUNK_SAMPLES", 64)
    fast, slow = noise(5, 50, bits=24), noise(5, 3, bits=24, seed=1)
    ranges = {"physical_range": (-262144, 262143), "digital_range": (-(2**23), 2**23 - 1)}
    signals = [Signal("Resp", slow, **ranges), Signal("EEG FP1-REF", fast, "mV", **ranges)]
    write(tmp_path / "a.bdf", signals)
    ge.ingest(tmp_path / "a.bdf", tmp_path / "s.zarr", client=client)
    for group, digital, sfreq in (("a", fast, 50), ("a/rate_3Hz", slow, 3)):
        stored = xr.open_zarr(tmp_path / "s.zarr", group=f"recordings/{group}")
        signal = stored.signal
        assert signal.dims == ("channel", "time")
        assert stored.attrs["sfreq"] == signal.attrs["sfreq"] == sfreq
        recovered = np.rint((signal.values[0] - signal.offset[0]) / signal.gain[0])
        np.testing.assert_array_equal(recovered, digital.ravel())
        np.testing.assert_array_equal(stored.time, np.arange(digital.size) / sfreq)


@pytest.mark.parametrize(
    ("spread", "physical_range", "most_bytes"),
    [
        pytest.param(0.25, (-32768, 32767), 1.3, id="whole microvolts"),
        pytest.param(0.25, (-4321, 4567), 1.7, id="few distinct values"),
        pytest.param(30, (-43.21, 45.67), 4.5, id="all 16 bits"),
    ],
)
def test_samples_are_stored_exactly_and_in_few_bytes(
    client, tmp_path, spread, physical_range, most_bytes
):
    # Neither the empty channel nor the flat start may decide how the rest is compressed.
    digital = np.stack([eeg(1100, seed=seed) * spread for seed in range(3)])
    digital = (digital + np.random.default_rng(0).normal(0, spread, digital.shape)).round()
    digital[0] = digital[:, :350] = 0
    signals = [Signal(f"C{i}", row, "uV", physical_range) for i, row in enumerate(digital)]
    path = write(tmp_path / "a.edf", signals)
    ge.ingest(path, tmp_path / "s.zarr", client=client)
    expected = open_recording(path).read([0, 1, 2], 0, 110_000).tobytes()
    with warnings.catch_warnings(action="error"):
        stored = xr.open_zarr(tmp_path / "s.zarr", group="recordings/a", chunks=None)
        assert stored.signal.values.tobytes() == expected
    tree = ZarrTree(tmp_path / "s.zarr")
    assert recordings.read_samples(tree, "a", "", [0, 1, 2], 0, 110_000).tobytes() == expected
    size = (tmp_path / "s.zarr/recordings/a/signal/c/0/0").stat().st_size
    assert size / digital[1:, 350:].size < most_bytes


def test_events_are_kept_and_the_patient_is_not(client, tmp_path):
    annotations = [stamp(0) + b"+0.5\x152\x14blink\x14\0", stamp(1)]
    patient = "P77 F 02-MAY-1951 Wilhelmina_Example"
    record(tmp_path / "a.edf", seconds=2, annotations=annotations, patient=patient)
    study = ge.ingest(tmp_path / "a.edf", tmp_path / "s.zarr", client=client)
    assert study.events("a").values.tolist() == [[0.5, 2.0, "blink"]]
    assert study.recording("a").label.values.tolist() == ["EEG Fp1", "EEG O1", "ECG"]
    text = "".join(path.read_text() for path in (tmp_path / "s.zarr").rglob("zarr.json"))
    assert not any(secret in text for secret in ("Wilhelmina", "MAY-1951", "P77"))


def test_an_unknown_unit_is_not_called_microvolts(client, tmp_path):
    write(tmp_path / "a.edf", [Signal("Cz", noise(), unit="")])
    study = ge.ingest(tmp_path / "a.edf", tmp_path / "s.zarr", client=client)
    assert "units" not in study.recording("a").signal.attrs


def test_a_study_in_use_is_refused(client, tmp_path):
    study = ge.ingest(record(tmp_path / "a.edf"), tmp_path / "s.zarr", client=client)
    with writing(ZarrTree(study)), pytest.raises(ge.UsageError, match="Another run"):
        ge.analyze(study, client=client, parameters={"rqa.epoch_seconds": 4})


def test_a_newer_format_is_refused(tmp_path):
    ZarrTree(tmp_path).publish_group("", {"format": "gpu_eeg study", "format_version": 99})
    with pytest.raises(ge.UsageError, match="Upgrade"):
        ge.open_study(tmp_path)
