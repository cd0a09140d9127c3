"""MNE objects into a study, and back out."""

import os
from datetime import UTC, datetime
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpu_eeg as ge
from tests.cohorts import eeg, metrics, record, snapshot
from tests.readers.files import Signal, stamp, write


def make_raw(names=("O1", "O2"), types="eeg", seed=0):
    volts = np.array([eeg(4, seed=seed + i).ravel() for i in range(len(names))]) * 1e-7
    return mne.io.RawArray(volts, mne.create_info(list(names), 100, types), verbose="error")


def test_a_raw_comes_back_as_it_went_in(tmp_path):
    raw = make_raw(["O1", "O2", "eye", "heart", "other"], ["eeg", "eeg", "eog", "ecg", "misc"])
    raw.info["bads"] = ["O2", "eye"]
    raw.set_meas_date(datetime(2020, 1, 2, 3, 4, 5, tzinfo=UTC))
    raw.set_annotations(mne.Annotations([0.5, 2], [0, 1.5], ["go", "BAD blink"]))
    back = ge.ingest({"s1.rest": raw}, tmp_path / "s.zarr").to_mne("s1.rest")
    np.testing.assert_allclose(back.get_data(), raw.get_data(), rtol=1e-14)
    assert (back.ch_names, back.get_channel_types()) == (raw.ch_names, raw.get_channel_types())
    assert all(back.info[key] == raw.info[key] for key in ("bads", "sfreq", "meas_date"))
    assert back.annotations == raw.annotations


def test_an_object_is_known_by_its_content(tmp_path):
    raw = make_raw()
    study = ge.ingest({"a": raw}, tmp_path / "s.zarr")
    before = snapshot(study)
    assert snapshot(ge.ingest({"a": raw.copy()}, study)) == before
    raw[1, 399] = 1e-6
    assert ge.ingest({"a": raw}, study).recording("a").signal.values[1, 399] == pytest.approx(1)
    raw.annotations.append(1, 0, "go")
    assert ge.ingest({"a": raw}, study).events("a").description.tolist() == ["go"]
    assert len(study.recordings) == 1


def test_objects_and_paths_mix(client, tmp_path):
    make_raw().save(tmp_path / "b_raw.fif.gz", verbose="error")
    opened = mne.io.read_raw_fif(tmp_path / "b_raw.fif.gz", verbose="error")
    epochs = mne.make_fixed_length_epochs(make_raw(seed=5), 2, verbose="error")
    inputs = [record(tmp_path / "a.edf", seconds=4), opened, epochs]
    study = ge.ingest(inputs, tmp_path / "s.zarr", client=client)
    first, second, third = study.recordings.index
    assert (first, second, third[:7]) == ("a", "b_raw", "epochs_")
    np.testing.assert_allclose(study.to_mne(third).get_data(), make_raw(seed=5).get_data())
    for seed in (1, 2):
        ge.ingest(make_raw(seed=seed), study)
    assert len(study.recordings) == 5
    with pytest.raises(ge.UsageError, match="Two different objects"):
        ge.ingest([opened, opened.copy().crop(1)], study)
    with pytest.raises(ge.UsageError, match="ndarray"):
        ge.ingest(np.zeros((2, 100)), study)


def test_gaps_rates_and_unknown_units_in_a_raw(client, tmp_path):
    signals = [Signal("O1", eeg(4)), Signal("O2", eeg(4, 50), "")]
    stamps = [stamp(0), stamp(1), stamp(10) + b"+10.25\x150.5\x14go\x14\0", stamp(11)]
    write(tmp_path / "a.edf", signals, stamps, reserved="EDF+D")
    study = ge.ingest(tmp_path / "a.edf", tmp_path / "s.zarr", client=client)
    raw = study.to_mne("a")
    np.testing.assert_allclose(raw.get_data()[0], eeg(4).ravel() * 1e-7, atol=1e-15)
    marks = [(a["onset"], a["duration"], a["description"]) for a in raw.annotations]
    assert marks == [(2, 0, "BAD boundary"), (2, 0, "EDGE boundary"), (2.25, 0.5, "go")]
    with pytest.warns(UserWarning, match="unit of O2 is not known"):
        slow = study.to_mne("a", sfreq=50)
    assert slow.get_channel_types() == ["misc"]
    np.testing.assert_allclose(slow.get_data()[0], eeg(4, 50).ravel() / 10, atol=1e-9)
    with pytest.raises(ge.UsageError, match=r"100, 50 Hz"):
        study.to_mne("a", sfreq=25)


def test_no_name_label_or_text_can_leave_the_store_or_break_it(client, tmp_path):
    texts = ["../../../out", "/out", "..", "a\\b", "a\0b", "zarr.json", "я" * 300, "bad\udcff"]
    raw = make_raw([*texts, "signal", "events"])
    raw.set_annotations(mne.Annotations(np.arange(7) / 4, 0, texts[:7]))
    for seed, stem in enumerate(["zarr.json", "__x", "x" * 250, os.fsdecode(b"\xff\n")]):
        record(tmp_path / f"raw/{stem}.edf", [b"../../\xff", "zarr.json"], seconds=4, seed=seed)
    table = pd.DataFrame([["out", *texts]], columns=["subject", *texts[:7], "last"], dtype=object)
    files = snapshot(tmp_path)

    study = tmp_path / "a/b/c/study.zarr"
    ge.ingest(tmp_path / "raw", study, pattern="{label}", client=client)
    raws = {text: raw.copy().set_meas_date(k) for k, text in enumerate(texts)}
    ge.ingest(raws, study, pattern="*_{subject}", metadata=table)
    chosen = [*texts[:3], "zarr.json"]
    parameters = {"rqa": {"epoch_seconds": 4}}
    opened = ge.analyze(study, "rqa", parameters=parameters, channels=chosen, client=client)

    assert {k: v for k, v in snapshot(tmp_path).items() if "/study.zarr/" not in k} == files
    names = opened.recordings.index.tolist()
    assert len(names) == 12
    assert sorted(os.listdir(study / "recordings")) == sorted([*names, "zarr.json"])
    layouts = {frozenset(os.listdir(Path(study, "recordings", name))) for name in names}
    assert len(layouts) == 1
    for name in names[::3]:
        assert xr.open_zarr(study, group=f"recordings/{name}").signal.shape[1] == 400
    assert opened.events("_out").description.tolist() == texts[:7]
    stored = metrics(study, "rqa").sel(recording="_out")
    assert (stored["out"].item(), stored["zarr_json"].item()) == (texts[0], "zarr.json")
    assert metrics(study, "rqa").determinism.sel(channel="zarr.json").notnull().all()
