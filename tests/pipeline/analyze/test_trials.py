import itertools

import numpy as np
import pytest

import gpu_eeg as ge
from gpu_eeg.analyses.common.parameters import merge
from tests.cohorts import eeg, metrics, snapshot
from tests.readers.files import Signal, stamp, write

LABELS = ["C3", "C4", "Pz", "O1"]
PATTERN = (400 * np.sin(np.linspace(0, 9, 100)) ** 3).astype(int)


def record_run(path, seed, planted=(), seconds=24, onsets=None, **fields):
    """Trials of a second: 1 at even seconds, and 0 at odd ones."""
    digital = {label: eeg(seconds, seed=10 * seed + k) // 4 for k, label in enumerate(LABELS)}
    for label in planted:
        digital[label][::2] += PATTERN
    onsets = range(seconds) if onsets is None else onsets
    marks = [stamp(t) + f"+{t}\x151\x14{1 - k % 2}\x14\0".encode() for k, t in enumerate(onsets)]
    path.parent.mkdir(exist_ok=True)
    write(path, [Signal(*item) for item in digital.items()], marks, **fields)


@pytest.fixture
def analyse(client, tmp_path):
    record_run(tmp_path / "raw/S1R01.edf", 1, ["C3", "Pz"])
    record_run(tmp_path / "raw/S1R02.edf", 2, ["C3", "Pz"])

    def analyse(channels=None, **parameters):
        pattern = "S{subject}R{run}"
        study = ge.ingest(tmp_path / "raw", tmp_path / "s.zarr", pattern=pattern, client=client)
        settings = {"trials": merge({"background": 0, "permutations": 199}, parameters)}
        return ge.analyze(study, "trials", parameters=settings, channels=channels, client=client)

    return analyse


def test_rates_equal_boolean_matrices_pooled_over_runs(analyse):
    study = analyse(filter=False, radius=3.05)
    cell = metrics(study, "trials").sel(subject="1", event="1", channel="C4")
    runs = [study.recording(name).signal.sel(channel="C4").values for name in ("S1R01", "S1R02")]
    trials = np.concatenate(runs).reshape(-1, 100)
    matrices = np.abs(trials[:, :, None] - trials[:, None]) <= 3.05
    event, rest = (list(itertools.combinations(matrices[k::2], 2)) for k in (0, 1))
    assert cell.joint_recurrence_rate == pytest.approx(np.mean([a & b for a, b in event]))
    assert cell.background_rate == pytest.approx(np.mean([a & b for a, b in rest]))
    assert cell.chance_rate == pytest.approx(np.mean([a.mean() * b.mean() for a, b in event]))
    assert (cell.trial_count, cell.background_count) == (24, 24)


def test_a_planted_pattern_is_found_in_its_channels_only(analyse):
    m = metrics(analyse(per_trial=True), "trials").squeeze()
    assert m.channel[m.important].values.tolist() == ["C3", "Pz"]


def test_events_are_renamed_by_run(analyse):
    rename = {"run": {"1": {"1": "real"}, "2,3": {"1": "imagined"}}}
    m = metrics(analyse(rename=rename, per_trial=True), "trials").squeeze()
    assert m.event.values.tolist() == ["imagined", "real"]
    assert (m.trial_count == 12).all()
    assert m.map_similarity.sel(event="real", other_event="imagined") > 0.8


@pytest.mark.parametrize("background", [{"run": 2}, "S1R02"])
def test_the_background_may_be_a_resting_recording(analyse, background):
    m = metrics(analyse(background=background, events="1"), "trials").squeeze()
    assert (m.trial_count == 12).all()
    assert (m.background_count == 24).all()


def test_trials_across_a_gap_or_an_end_are_dropped_and_counted(analyse, tmp_path, capsys):
    record_run(
        tmp_path / "raw/S2R01.edf",
        3,
        seconds=10,
        onsets=[*range(5), *range(20, 25)],
        reserved="EDF+D",
    )
    m = metrics(analyse(epoch_seconds=1.5), "trials").sel(subject="2", event="1")
    assert m.dropped_count == 1
    assert (m.trial_count == 4).all()
    assert "1 of 0, 1 of 1" in capsys.readouterr().err


@pytest.mark.parametrize(
    "settings",
    [
        {"background": None},
        {"background": "T0"},
        {"events": ["2"]},
        {"rename": {"9": "nine"}},
        {"epoch_seconds": 24, "background": {"run": 2}},
    ],
)
def test_a_design_that_cannot_work_lists_the_events(analyse, tmp_path, settings):
    with pytest.raises(ge.UsageError, match=r"'0' \(24\), '1' \(24\)"):
        analyse(**settings)
    assert ge.open_study(tmp_path / "s.zarr").analyses == []


def test_only_subjects_that_changed_are_computed_again(analyse, client, tmp_path):
    before = snapshot(analyse())
    assert snapshot(analyse()) == before
    record_run(tmp_path / "raw/S2R01.edf", 3)
    chunk = "metrics/trials/p_value/c/0/0/0"
    assert snapshot(analyse())[chunk] == before[chunk]

    record_run(tmp_path / "raw/S1R03.edf", 4)
    study = ge.ingest(
        tmp_path / "raw", tmp_path / "s.zarr", pattern="S{subject}R{run}", client=client
    )
    assert metrics(study, "trials").p_value.sel(subject="1").isnull().all()
    assert metrics(analyse(), "trials").trial_count.sel(channel="C3").values.tolist() == [
        [36],
        [12],
    ]


def test_the_correction_is_redone_for_other_channels(analyse):
    analyse()
    assert metrics(analyse("C3,O1"), "trials").channel.values.tolist() == ["C3", "O1"]
