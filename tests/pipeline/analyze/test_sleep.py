import numpy as np
import pytest
import xarray as xr

import gpu_eeg as ge
from gpu_eeg.analyses.sleep import ANALYSIS
from gpu_eeg.store.tree import ZarrTree
from tests.cohorts import eeg, measures_snapshot, metrics, record, snapshot
from tests.readers.files import Signal, write


@pytest.fixture
def stage(client, tmp_path):
    record(tmp_path / "raw/night.edf", ["Fp1", "C3-A2", "ECG"], seconds=240)

    def stage(out="s.zarr", analyses="sleep", **parameters):
        study = ge.ingest(tmp_path / "raw", tmp_path / out, client=client)
        return ge.analyze(study, analyses, parameters={"sleep": parameters}, client=client)

    return stage


@pytest.mark.parametrize(
    ("names", "taken"),
    [
        (["Fp1", "Cz", "C3-M2", "C4-M1", "Pz"], "C4-M1"),
        (["Fpz-Cz", "Pz-Oz"], "Pz-Oz"),
        (["O1", "EEG central"], "EEG central"),
        (["Fp1", "Fpz-Cz"], "Fpz-Cz"),
        (["AF7"], "AF7"),
    ],
)
def test_a_central_or_parietal_channel_is_preferred(names, taken):
    assert ANALYSIS.default_channels(names) == [taken]


def test_a_night_is_staged_without_labels(stage, capsys):
    m = metrics(stage(), "sleep")
    assert "takes the channel C3-A2" in capsys.readouterr().out
    assert dict(m.stage.sizes) == {"recording": 1, "channel": 1, "epoch": 8, "method": 4}
    assert set(np.unique(m.stage)) <= {-1, 0, 1, 2, 3, 4}
    np.testing.assert_allclose(m.probability.sum("sleep_stage"), 1)
    assert (m.expert_stage == -2).all()
    assert m.accuracy.isnull().all()


def test_labels_are_compared_and_never_change_a_stage(stage, tmp_path, capsys):
    blind = metrics(stage(analyses="sleep,word_graph"), "sleep")
    before = measures_snapshot(tmp_path / "s.zarr/metrics/word_graph")
    (tmp_path / "raw/night.hypnogram.txt").write_text("W\nN1\nN2\nN2\nN3\nREM\n")
    m = metrics(stage(analyses="sleep,word_graph"), "sleep")
    assert "unscored" in capsys.readouterr().err
    assert measures_snapshot(tmp_path / "s.zarr/metrics/word_graph") == before
    np.testing.assert_array_equal(m.stage, blind.stage)
    assert m.expert_stage.values.tolist() == [[0, 1, 2, 2, 3, 4, -2, -2]]
    agrees = (m.stage == m.expert_stage).isel(epoch=slice(6)).mean("epoch")
    np.testing.assert_allclose(m.accuracy, agrees)
    assert m.expert_total_sleep_time == 2.5


def test_an_export_neither_passes_for_a_hypnogram_nor_replaces_one(stage, tmp_path):
    expert = tmp_path / "raw/night_stages_expert.csv"
    expert.write_text("REM\n" * 8)
    study = stage(codes="yasa")
    before = snapshot(study)
    with pytest.raises(ge.UsageError, match="hypnogram of night"):
        ge.export(study, "sleep", expert)
    assert expert.read_text() == "REM\n" * 8
    ge.export(study, "sleep", tmp_path / "raw/night_stages.csv", variables="stage")
    ge.export(study, "sleep", tmp_path / "raw/night_hypno.csv", per="channel,method")
    assert (metrics(stage(codes="yasa"), "sleep").expert_stage == 4).all()
    assert snapshot(study) == before


def test_numbers_without_a_scheme_are_not_guessed(stage, tmp_path, capsys):
    (tmp_path / "raw/night.hypnogram.txt").write_text("0\n1\n" * 4)
    assert (metrics(stage(), "sleep").expert_stage == -2).all()
    assert "sleep.codes" in capsys.readouterr().err
    assert metrics(stage(codes="ucddb"), "sleep").expert_stage[0, 1] == 4
    assert metrics(stage(codes={0: "W", 1: "N1"}), "sleep").expert_stage[0, 1] == 1


def test_stored_complexity_is_reused_with_the_same_result(stage, capsys):
    alone = metrics(stage("alone.zarr"), "sleep")
    xr.testing.assert_equal(metrics(stage(analyses="sleep,complexity"), "sleep"), alone)
    assert "Reused approximate_entropy and correlation_sum" in capsys.readouterr().out


@pytest.mark.parametrize(("tolerance", "is_reused"), [(0.2, True), (0.3, False)])
def test_only_matching_complexity_is_read(stage, client, tmp_path, tolerance, is_reused):
    study = ge.ingest(tmp_path / "raw", tmp_path / "s.zarr", client=client)
    settings = {"complexity.approximate_entropy.tolerance": tolerance}
    ge.analyze(study, "complexity", parameters=settings, channels="C3-A2", client=client)
    ZarrTree(study).array("metrics/complexity/approximate_entropy")[0, 0, 3] = 1.25
    assert (metrics(stage(), "sleep").approximate_entropy[0, 0, 3] == 1.25) == is_reused


@pytest.mark.parametrize(
    ("unit", "parameters", "said"),
    [("uV", {}, "75 uV"), ("", {}, "theta"), ("uV", {"use_calibration": False}, "theta")],
)
def test_the_rule_for_slow_waves_is_stored_and_said(
    stage, tmp_path, capsys, unit, parameters, said
):
    # A step of the file is 0.1 uV: the last two epochs have waves of 120 uV, trough to peak.
    waves = 600 * np.sin(2 * np.pi * np.arange(100) / 100) * (np.arange(240) >= 180)[:, None]
    theta = 85 * np.sin(12 * np.pi * np.arange(100) / 100)
    samples = (eeg(240) / 10 + theta + waves).astype(int)
    write(tmp_path / "raw/night.edf", [Signal("C3", samples, unit=unit)])
    m = metrics(stage(**parameters), "sleep").squeeze()
    assert said in " ".join(capsys.readouterr().out.split())
    np.testing.assert_allclose(m.slow_wave_height[6:], 120, rtol=0.1)
    assert not (m.quality & 16).any()
    if said == "theta":
        assert m.slow_wave_threshold.isnull() & m.slow_wave_share.isnull().all()
    else:
        assert m.slow_wave_threshold == 75
        np.testing.assert_allclose(m.slow_wave_share, [0] * 6 + [1] * 2, atol=0.06)


def test_a_study_keeps_its_version_of_the_stager_until_it_is_set(stage, capsys):
    stage(stager_version=1)
    capsys.readouterr()
    assert "slow_wave_share" not in metrics(stage(scheme="rk"), "sleep")
    assert "sleep.stager_version=2" in capsys.readouterr().out
    assert metrics(stage(stager_version=2), "sleep").slow_wave_height.notnull().all()


def test_the_public_night_meets_its_floors(data, client, tmp_path):
    study = ge.ingest(data / "sleep/night", tmp_path / "s.zarr", client=client)
    m = metrics(ge.analyze(study, "sleep", client=client), "sleep").squeeze()
    assert (m.accuracy >= [0.522, 0.65, 0.65, 0.80]).all()
    combined = m.sel({"method": "combined"})
    assert combined.kappa >= 0.70
    assert (combined.stage == 4).where(m.expert_stage == 4).mean() >= 0.4
