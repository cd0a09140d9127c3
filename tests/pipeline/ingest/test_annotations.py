import shutil

import numpy as np
import pytest

import gpu_eeg as ge
from gpu_eeg.readers.hypnograms.labels import expert_stages
from gpu_eeg.store import recording_writes, recordings
from gpu_eeg.store.metrics import QUALITY, Ledger, MetricsLayout, create_metrics
from gpu_eeg.store.tree import ZarrTree
from tests.cohorts import record, snapshot
from tests.readers.files import stamp


@pytest.fixture
def ingest(client, tmp_path):
    own = [stamp(0) + b"+0\x1560\x14Sleep stage 2\x14\0", *map(stamp, range(1, 60))]
    record(tmp_path / "raw/a_eeg.edf", seconds=60, annotations=own)
    record(tmp_path / "raw/b.edf", seconds=60)
    return lambda folder="raw": ge.ingest(tmp_path / folder, tmp_path / "s.zarr", client=client)


def stages(study, name="a_eeg"):
    scoring = recordings.read_scoring(ZarrTree(study), name)
    return expert_stages(scoring, np.array([0.0, 30]), 30, None)[0].tolist()


def test_a_hypnogram_may_be_added_changed_and_removed(ingest, tmp_path):
    study = ingest()
    assert (stages(study), stages(study, "b")) == ([2, 2], [-2, -2])
    tree, path = ZarrTree(study), tmp_path / "raw/a.hyp"
    for name in ("blind", "reading"):
        create_metrics(
            tree,
            MetricsLayout(name, 1, {}, (QUALITY,), {}, reads_annotations=name != "blind"),
            1,
            1,
        )
    samples = snapshot(tmp_path / "s.zarr/recordings/a_eeg/signal")

    for text, expected in (("W\nR\n", [0, 4]), ("R\nW\n", [4, 0]), (None, [2, 2])):
        for name in ("blind", "reading"):
            ledger = Ledger(tree, name)
            ledger.align(recordings.list_recordings(tree), ["O1"], 1)
            for recording in ("a_eeg", "b"):
                ledger.mark_finished(recording, ["O1"])
            ledger.save()
        path.write_text(text) if text else path.unlink()
        assert stages(ingest()) == expected
        assert tree.values("metrics/blind/finished").tolist() == [[True], [True]]
        assert tree.values("metrics/reading/finished").tolist() == [[False], [True]]
        before = snapshot(study)
        assert snapshot(ingest()) == before
    assert snapshot(tmp_path / "s.zarr/recordings/a_eeg/signal") == samples


def test_a_moved_hypnogram_is_not_stored_again(ingest, tmp_path):
    (tmp_path / "raw/a.hyp").write_text("W\nR\n")
    tree = ZarrTree(ingest())
    before = snapshot(tmp_path / "s.zarr/recordings/a_eeg/hypnogram")
    revision = recordings.list_recordings(tree)[0].annotated_revision
    shutil.move(tmp_path / "raw", tmp_path / "moved")
    ingest("moved")
    assert snapshot(tmp_path / "s.zarr/recordings/a_eeg/hypnogram") == before
    assert recordings.list_recordings(tree)[0].annotated_revision == revision


def test_a_file_both_moved_and_changed_is_not_doubled_silently(ingest, tmp_path, capsys):
    ingest()
    shutil.move(tmp_path / "raw", tmp_path / "moved")
    record(tmp_path / "moved/b.edf", seconds=60, seed=1)
    assert len(recordings.list_recordings(ZarrTree(ingest("moved")))) == 3
    assert "is gone: moved_b beside b. " in capsys.readouterr().err
    record(tmp_path / "other/a_eeg.edf", seconds=60, seed=2)
    ingest("other")
    assert "beside" not in capsys.readouterr().err


def test_bids_events_are_the_events_and_hide_no_stages(ingest, tmp_path):
    path = tmp_path / "raw/a_events.tsv"
    path.write_text("onset\tduration\ttrial_type\tvalue\n4\tn/a\tn/a\t7\n1.5\t2\tleft\t1\n")
    study = ingest()
    assert study.events("a_eeg").values.tolist() == [[1.5, 2, "left"], [4, 0, "7"]]
    assert stages(study) == [2, 2]
    path.write_text("onset\tduration\tstage_ai\tstage_hum\n0\t30\tR\tW\n30\t30\tR\tN1\n")
    assert stages(ingest()) == [0, 1]
    path.unlink()
    assert ingest().events("a_eeg").description.tolist() == ["Sleep stage 2"]


def test_an_unreadable_hypnogram_is_a_warning(ingest, tmp_path, capsys):
    (tmp_path / "raw/b-Hypnogram.edf").write_bytes(b"\1\2")
    study = ingest()
    assert (study.recordings.index.tolist(), study.failures) == (["a_eeg", "b"], {})
    assert "b-Hypnogram.edf is not used" in capsys.readouterr().err


def test_an_update_that_broke_off_is_repeated(ingest, tmp_path, monkeypatch):
    ingest()
    (tmp_path / "raw/a.hyp").write_text("W\nR\n")
    monkeypatch.setattr(recording_writes, "_write_events", None)
    with pytest.warns(UserWarning, match="a_eeg"):
        ingest()
    monkeypatch.undo()
    (tmp_path / "raw/a.hyp").unlink()
    assert stages(ingest()) == [2, 2]
