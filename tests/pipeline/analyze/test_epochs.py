"""Which epochs are measured, and the event and stage that each carries."""

import mne
import numpy as np
import pandas as pd
import pytest

import gpu_eeg as ge
from gpu_eeg.errors import UsageError
from gpu_eeg.pipeline.verification import find_damage
from gpu_eeg.store.tree import ZarrTree
from tests.cohorts import metrics, record
from tests.pipeline.cleaning.caps import SFREQ, analyse, as_raw, cap, measured_samples

EVENTS = [(1, 9, "rest"), (10, 4.5, "task"), (14.5, 4, "task"), (30, 0, "go"), (36, 5, "=rest")]


def one_channel(seed=0, events=EVENTS):
    return as_raw(cap(seed)[:1], ["Cz"], events=events)


@pytest.mark.parametrize(
    ("common", "starts", "events"),
    [
        ({"stop_seconds": 13}, [0, 4, 8], ["", "rest", ""]),
        (
            {"start_seconds": 2.5, "stop_seconds": 12, "overlap_seconds": 2},
            [2.5, 4.5, 6.5],
            ["rest", "rest", ""],
        ),
        ({"events": "task,rest"}, [1, 5, 10, 14], ["rest", "rest", "task", "task"]),
        ({"events": ["go", "rest"], "start_seconds": 3}, [3, 30], ["rest", "go"]),
        ({"events": "task,rest", "max_epochs": 3}, [1, 5, 10], ["rest", "rest", "task"]),
    ],
)
def test_epochs_hold_the_samples_of_their_times(tmp_path, client, common, starts, events):
    study = analyse(one_channel(), tmp_path, client, common | {"filter": False})
    m = metrics(study, "rqa").sel(recording="a")
    assert (m.epoch_start.values.tolist(), m.event.values.tolist()) == (starts, events)
    expected = [cap()[0, int(start * SFREQ) :][: 4 * SFREQ] for start in starts]
    np.testing.assert_allclose(measured_samples(study, "Cz"), np.ravel(expected), atol=1e-9)
    assert list(find_damage(ZarrTree(study))) == []


def test_events_reach_export_and_compare(tmp_path, client):
    raws = {f"{s}_{c}": one_channel(2 * s + c) for s in range(3) for c in range(2)}
    ge.ingest(raws, tmp_path / "s.zarr", pattern="{subject}_{condition}", client=client)
    study = analyse({}, tmp_path, client, {"events": "rest,task,=rest"})
    exported = pd.read_csv(ge.export(study, "rqa", tmp_path / "rqa.csv"))
    assert exported.event.value_counts().to_dict() == {"rest": 12, "task": 12, "'=rest": 6}
    options = {"paired": "subject", "metrics": "determinism"}
    by_event = ge.compare(study, "event", levels="rest,task", **options)
    means = exported.groupby("event").determinism.mean()
    assert [*by_event.mean_a, *by_event.mean_b] == pytest.approx([means["rest"], means["task"]])
    within = ge.compare(study, "condition", where={"event": "task"}, **options)
    means = exported[exported.event == "task"].groupby("condition").determinism.mean()
    assert [*within.mean_a, *within.mean_b] == pytest.approx(means.tolist())
    with pytest.raises(UsageError, match="No epoch has a value of scored_stage"):
        ge.compare(study, "scored_stage", **options)
    m = study.metrics("rqa")
    assert m.determinism.where(m.event == "task").count().compute() == 12


def test_stages_label_epochs_and_select_them(tmp_path, client):
    record(tmp_path / "raw/a.edf", ["C3"], seconds=120)
    (tmp_path / "raw/a.hypnogram.txt").write_text("0\n5\n4\n1\n")
    study = ge.ingest(tmp_path / "raw", tmp_path / "s.zarr", client=client)
    sections = {"rqa-deep": {"events": "N3", "epoch_seconds": 16}, "sleep": {"codes": "ucddb"}}
    analyse({}, tmp_path, client, {"epoch_seconds": 30}, "sleep,rqa,rqa-deep", **sections)
    assert metrics(study, "rqa").scored_stage.values.tolist() == [["W", "N3", "N3", "REM"]]
    deep = metrics(study, "rqa-deep")
    assert deep.epoch_start.values.tolist() == [[30, 46, 62]]
    assert deep.scored_stage.values.tolist() == [["N3"] * 3]
    (tmp_path / "raw/a.hypnogram.txt").write_text("5\n0\n0\n0\n")
    ge.ingest(tmp_path / "raw", study, client=client)
    ge.analyze(study, "rqa-deep", client=client)
    assert metrics(study, "rqa").scored_stage.values.tolist() == [["N3", "W", "W", "W"]]
    np.testing.assert_array_equal(metrics(study, "rqa-deep").epoch_start, [[0, np.nan, np.nan]])


@pytest.mark.parametrize("tmin", [-0.5, 0.3])
def test_mne_epochs_keep_their_labels(tmp_path, client, tmin):
    events = np.array([[400, 0, 2], [2000, 0, 1], [4000, 0, 2]])
    epochs = mne.Epochs(
        one_channel(events=()), events, {"left": 1, "right": 2}, tmin, tmin + 2, None, verbose=False
    )
    with pytest.warns(
        UserWarning,
        match="epoched file, and its epochs of 2.005 s are shorter than one epoch of 4 s",
    ):
        analyse(epochs, tmp_path, client)
    study = analyse({}, tmp_path, client, {"epoch_seconds": 2})
    assert metrics(study, "rqa").event.values.tolist() == [["right", "left", "right"]]
    analyse({}, tmp_path, client, {"epoch_seconds": 1, "events": "left"})
    assert metrics(study, "rqa").event.values.tolist() == [["left", "left"]]


@pytest.mark.parametrize(
    ("common", "message"),
    [
        (
            {"events": "Rest"},
            "no event or scored stage called Rest. Its events are: =rest, go, rest",
        ),
        ({"events": "rest", "epoch_seconds": 10}, r"longest stretch of rest \(9 s\) is shorter"),
        ({"start_seconds": 60}, "It lasts 48 s, and the time window holds nothing"),
    ],
)
def test_a_choice_that_leaves_no_epoch_says_why(tmp_path, client, common, message):
    with pytest.warns(UserWarning, match=message):
        analyse(one_channel(), tmp_path, client, common)
