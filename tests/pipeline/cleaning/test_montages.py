"""References and montages equal MNE's, and blinks are removed where there are some."""

import mne
import numpy as np
import pytest

import gpu_eeg as ge
from gpu_eeg.analyses.common.montage import LONGITUDINAL
from gpu_eeg.errors import UsageError
from gpu_eeg.measures.artefacts.detectors import Reason
from gpu_eeg.pipeline.analyze import measuring, spans
from tests.cohorts import assert_same_metrics, eeg, metrics, record
from tests.pipeline.cleaning.caps import (
    CAP,
    analyse,
    as_raw,
    blinks,
    cap,
    flagged,
    measured_samples,
)
from tests.readers.files import Signal, write

UNFILTERED = {"filter": False}
BLINK_TIMES = (2, 6.5, 13, 18, 22.3, 29, 35, 41)


def assert_equals_mne(study, raw, channels):
    for name in channels:
        expected = 1e6 * raw.get_data([name])[0]
        np.testing.assert_allclose(measured_samples(study, name), expected, atol=1e-9)


@pytest.mark.parametrize("reference", ["average", ["Cz"], ["T7", "T8"]])
def test_a_reference_equals_that_of_mne(tmp_path, client, reference):
    raw = as_raw(np.vstack([cap(), 40 * cap(1)[:1]]), [*CAP, "ECG"], ["eeg"] * 19 + ["ecg"])
    raw.info["bads"] = ["P4"]
    channels = ["Fp1", "O2", "P4", "ECG"]
    study = analyse(raw, tmp_path, client, UNFILTERED | {"reference": reference}, "rqa", channels)
    assert_equals_mne(study, raw.copy().set_eeg_reference(reference, verbose=False), channels)


def test_the_longitudinal_montage_equals_that_of_mne(tmp_path, client):
    study = analyse(as_raw(cap()), tmp_path, client, UNFILTERED | {"bipolar": "longitudinal"})
    assert metrics(study, "rqa").channel.values.tolist() == list(LONGITUDINAL)
    anodes, cathodes = map(list, zip(*(pair.split("-") for pair in LONGITUDINAL), strict=True))
    expected = mne.set_bipolar_reference(as_raw(cap()), anodes, cathodes, verbose=False)
    assert_equals_mne(study, expected, LONGITUDINAL)
    assert "longitudinal bipolar montage" in ge.write_report(study).read_text()


def test_pairs_take_any_spelling_and_a_shared_reference(tmp_path, client, capsys):
    x, common = cap(), UNFILTERED | {"bipolar": "f7-T3, T7-O1, Fz-Cz"}
    study = analyse(as_raw(x[:3], ["F7-A1", "T3-A1", "T7-O1"]), tmp_path, client, common)
    np.testing.assert_allclose(measured_samples(study, "F7-T7"), x[0] - x[1], atol=1e-9)
    np.testing.assert_allclose(measured_samples(study, "T7-O1"), x[2], atol=1e-9)
    assert "no channel Fz-Cz" in capsys.readouterr().err


def test_dead_and_noisy_channels_stay_out_of_the_average(tmp_path, client, capsys):
    x = cap()
    x[4], x[5], x[6] = 7, 30 * x[5], np.nan
    study = analyse(as_raw(x), tmp_path, client, UNFILTERED | {"reference": "average"})
    good = np.delete(x, [4, 5, 6], axis=0)
    np.testing.assert_allclose(measured_samples(study, "Fp1"), x[0] - good.mean(axis=0), atol=1e-9)
    quality = metrics(study, "rqa").quality.sel(channel=CAP[3:7], recording="a")
    assert [set(row) for row in quality.values.tolist()] == [{0}, {1}, {64}, {8}]
    assert "Bad channels stay out of the montage in a (Fz, F8, F4)" in capsys.readouterr().out


def test_results_depend_on_no_span_or_choice_of_channels(tmp_path, client, monkeypatch):
    raw, common = (
        as_raw(cap() + blinks(*BLINK_TIMES)),
        {"reference": "average", "remove_blinks": True},
    )
    whole = analyse(raw, tmp_path / "whole", client, common, channels="Fp1,Cz,O1")
    monkeypatch.setattr(spans, "SPAN_SAMPLES", 40_000)
    monkeypatch.setattr(measuring, "BATCH_SAMPLES", 1)
    analyse(raw, tmp_path, client, common, channels="Cz")
    assert_same_metrics(whole, analyse({}, tmp_path, client, common, channels="Fp1,O1"), ["rqa"])


@pytest.mark.parametrize("has_eog", [False, True])
def test_blinks_are_removed_and_then_flag_nothing(tmp_path, client, has_eog):
    brain, eyes = cap(), blinks(*BLINK_TIMES)
    raw = as_raw(brain + eyes)
    if has_eog:
        raw = as_raw(np.vstack([brain + eyes, -eyes[0] + cap(1)[0]]), [*CAP, "VEOG"])
    sections = {"rqa-clean": {"remove_blinks": True}}
    study = analyse(raw, tmp_path, client, UNFILTERED, "rqa,rqa-clean", "Fp1,O1", **sections)
    assert len(flagged(study, Reason.BLINK)) == len(BLINK_TIMES)
    assert flagged(study, Reason.BLINK, "rqa-clean") == set()
    front, back = (measured_samples(study, name, "rqa-clean") for name in ("Fp1", "O1"))
    assert np.std(front - brain[0]) < 0.2 * np.std(eyes[0])
    assert np.std(back - brain[CAP.index("O1")]) < 0.1 * np.std(back)
    assert "FastICA" in ge.write_report(study).read_text()


def test_a_recording_without_blinks_is_left_as_it_is(tmp_path, client, capsys):
    study = analyse(
        as_raw(cap()), tmp_path, client, UNFILTERED | {"remove_blinks": True}, "rqa", "Fp1"
    )
    np.testing.assert_allclose(measured_samples(study, "Fp1"), cap()[0], atol=1e-9)
    assert "none is removed" in capsys.readouterr().out


def test_trials_take_a_montage(tmp_path, client):
    events = [(t, 1, "ab"[k % 2]) for k, t in enumerate(range(1, 41, 2))]
    raw, trials = as_raw(cap(), events=events), {"background": "a", "permutations": 19}
    given = raw.copy().set_eeg_reference(["Cz"], verbose=False)
    found, expected = (
        metrics(
            analyse(r, tmp_path / name, client, common, "trials", "C3,Pz", trials=trials), "trials"
        )
        for name, r, common in (
            ("ours", raw, {"reference": "Cz", "epoch_seconds": 1}),
            ("mne", given, {"epoch_seconds": 1}),
        )
    )
    np.testing.assert_allclose(found.joint_recurrence_rate, expected.joint_recurrence_rate)


@pytest.mark.parametrize(
    ("labels", "common", "message"),
    [
        (["C3", "C4"], {"reference": "average"}, "at least 3 good EEG channels.*C3, C4"),
        (["C3", "C4"], {"reference": "A1,A2"}, "reference A1, A2 is not among.*C3, C4"),
        (["C3-A2", "C4-A1", "O1-A2"], {"reference": "average"}, "against one reference"),
        (["Fp1", "C3", "C4"], {"remove_blinks": True}, "at least 4 good EEG channels"),
        (["C3", "C4"], {"bipolar": "longitudinal"}, "None of the pairs"),
        (["C3", "C4"], {"bipolar": "C3"}, "'C3' is not a pair"),
        (["C3", "C4"], {"reference": ""}, "the list is empty"),
    ],
)
def test_a_montage_that_suits_no_recording_is_refused(tmp_path, client, labels, common, message):
    ge.ingest(record(tmp_path / "a.edf", labels), tmp_path / "s.zarr", client=client)
    with pytest.raises(UsageError, match=message):
        analyse({}, tmp_path, client, common)


def test_a_montage_that_one_recording_cannot_have_costs_only_that_one(tmp_path, client):
    record(tmp_path / "raw/a.edf", ["Fp1", "C3", "C4", "O1"])
    record(tmp_path / "raw/behind.edf", ["P3", "C3", "C4", "O1"])
    signals = [Signal(name, eeg(12, seed=k)) for k, name in enumerate(["Fp1", "C3", "C4"])]
    write(tmp_path / "raw/rates.edf", [*signals, Signal("O1", eeg(12, 200))])
    ge.ingest(tmp_path / "raw", tmp_path / "s.zarr", client=client)
    with pytest.warns(UserWarning, match="Some recordings failed"):
        study = analyse({}, tmp_path, client, {"remove_blinks": True})
    failures = study.failures["rqa"]
    assert "needs an EOG channel or a frontal one" in failures["behind"]
    assert "C4 has 100 Hz, O1 has 200 Hz" in failures["rates"]
    assert metrics(study, "rqa").finished.sum("channel").values.tolist() == [4, 0, 0]
