"""`synchrony` stores the mean matrix of the epochs that are not flagged."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpu_eeg as ge
from gpu_eeg.measures.preprocessing.quality_flags import Quality
from gpu_eeg.pipeline import verification
from gpu_eeg.pipeline.analyze import spans, submit
from gpu_eeg.store.tree import ZarrTree
from tests.cohorts import eeg, metrics

NAMES = ["C3", "C4", "P3", "P4"]
SHORT = {"all": {"epoch_seconds": 4}}


def signals(seed=0):
    """Five epochs of four channels that share a source, in microvolts."""
    own = np.array([eeg(20, seed=10 * seed + k).ravel() for k in range(5)]) / 10
    return own[1:] + np.array([[1], [2], [1], [0.5]]) * own[0]


def as_raw(values, names=NAMES):
    return mne.io.RawArray(1e-6 * values, mne.create_info(names, 100, "eeg"), verbose="error")


def by_epoch(values):
    epochs = ge.fft_filter(values.reshape(len(values), -1, 400), 100).swapaxes(0, 1)
    return ge.recurrence_synchrony(epochs, theiler=10)


@pytest.fixture
def analyze(client, tmp_path):
    def analyze(raws, analyses="synchrony", parameters=SHORT, out="study.zarr", **options):
        if raws:
            ge.ingest(raws, tmp_path / out, client=client)
        return ge.analyze(tmp_path / out, analyses, parameters=parameters, client=client, **options)

    return analyze


def test_flagged_epochs_are_left_out_of_their_own_pairs(analyze):
    values = signals()
    values[0, 975:1025] += 3000
    values[1, 1700] = np.nan
    raw = as_raw(values).set_annotations(mne.Annotations([1], [1], ["BAD_move"]))
    stored = metrics(analyze({"a": raw}), "synchrony").isel(recording=0)
    flagged = np.zeros((5, 4), bool)
    flagged[0] = flagged[2, 0] = flagged[4, 1] = True
    assert_array_equal(stored.quality.T != 0, flagged)

    every = by_epoch(values)
    kept = np.where(flagged[:, :, None] | flagged[:, None, :], np.nan, every)
    assert stored.recurrence_synchrony.dims == ("channel", "other_channel")
    assert_allclose(stored.recurrence_synchrony, np.nanmean(kept, axis=0), atol=1e-4)
    assert_allclose(
        stored.mean_synchrony.sel(channel="P3")[2], kept[2, 2, [1, 3]].mean(), atol=1e-4
    )
    # A flagged epoch is measured all the same.
    assert_allclose(stored.mean_synchrony.sel(channel="C3")[0], every[0, 0, 1:].mean(), atol=1e-4)


def test_new_thresholds_and_annotations_recompute_it(analyze):
    values = signals()
    values[0, 975:1025] += 3000
    first = metrics(analyze({"a": as_raw(values)}), "synchrony").recurrence_synchrony
    off = dict.fromkeys(["amplitude", "jump", "muscle", "blink", "bad_channel"], False)
    stored = metrics(analyze(None, "spectrum", {"artefacts": off} | SHORT), "synchrony")
    assert not (stored.quality & Quality.ARTEFACT.value).any()
    assert_allclose(stored.recurrence_synchrony[0], by_epoch(values).mean(axis=0), atol=1e-4)
    assert not np.allclose(stored.recurrence_synchrony, first, atol=1e-3)

    raw = as_raw(values).set_annotations(mne.Annotations([0], [16], ["BAD_move"]))
    stored = metrics(analyze({"a": raw}), "synchrony")
    assert_allclose(stored.recurrence_synchrony[0], by_epoch(values)[4], atol=1e-4)


def test_no_result_depends_on_spans_or_sections(analyze, monkeypatch):
    raws = {"a": as_raw(signals())}
    whole = metrics(analyze(raws), "synchrony")
    monkeypatch.setattr(spans, "SPAN_SAMPLES", 500)
    monkeypatch.setattr(submit, "SECTION_BYTES", 1)
    cut = metrics(analyze(raws, "synchrony,spectrum", out="cut.zarr"), "synchrony")
    for name in ("recurrence_synchrony", "mean_synchrony"):
        assert_array_equal(cut[name], whole[name])


def test_a_ragged_cohort_is_stored_exported_and_reported(analyze, tmp_path, capsys):
    analyze({"a": as_raw(signals())})
    later = {"b": as_raw(signals(1)[:3], ["Oz", "P4", "C3"]), "c": as_raw(signals(2)[:1], ["Cz"])}
    study = analyze(later)
    assert "two channels or more" in "".join(capsys.readouterr())
    stored = metrics(study, "synchrony").recurrence_synchrony
    assert_array_equal(stored.other_channel, stored.channel)
    own = {name: ["Oz", "P4", "C3"] for name in ("channel", "other_channel")}
    assert_allclose(stored.sel(recording="b", **own), by_epoch(signals(1)[:3]).mean(0), atol=1e-4)
    assert stored.count(["channel", "other_channel"]).values.tolist() == [16, 9, 1]
    assert not list(verification.find_damage(ZarrTree(study)))

    path = ge.export(study, "synchrony", tmp_path / "pairs.csv", variables="recurrence_synchrony")
    table = pd.read_csv(path).set_index(["recording", "channel", "other_channel"])
    found = table.recurrence_synchrony["b", "Oz", "C3"]
    assert found == pytest.approx(float(stored.loc["b", "Oz", "C3"]))
    section = ge.write_report(study).read_text().split('id="synchrony"')[1]
    assert "Pairs of channels" in section
    assert "volume conduction" in section

    matrix, head, _ = ge.plot.synchrony_maps(study.metrics("synchrony")).axes
    assert matrix.images[0].get_array()[0, 3] == pytest.approx(stored.loc[:, "C3", "P4"].mean())
    assert len(head.collections[0].get_segments()) == 8


def test_another_choice_of_channels_recomputes_the_means(analyze):
    analyze({"a": as_raw(signals())}, channels="C3,C4")
    stored = metrics(analyze(None), "synchrony").isel(recording=0)
    expected = by_epoch(signals())[:, 0, 1:].mean(axis=-1)
    assert_allclose(stored.mean_synchrony.sel(channel="C3"), expected, atol=1e-4)
