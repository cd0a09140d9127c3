import os
import shutil

import pytest

import gpu_eeg as ge
from gpu_eeg.pipeline.analyze import storing
from tests.cohorts import assert_same_metrics, metrics, record, snapshot


@pytest.fixture(autouse=True)
def _cohort(tmp_path):
    record(tmp_path / "raw/m.edf", seed=1)
    record(tmp_path / "raw/n.edf", seed=2)


def written_since(before, study):
    return {
        name
        for name, stamp in snapshot(study).items()
        if before.get(name) != stamp and not name.startswith("runs/")
    }


def test_the_same_call_again_writes_nothing(run):
    before = snapshot(run())
    assert snapshot(run()) == before


def test_added_files_alone_are_computed(run, tmp_path):
    before = snapshot(run())
    record(tmp_path / "raw/a.edf", ["Cz", "O1"], seconds=30, seed=3)
    study = run()
    written = written_since(before, study)
    assert {name for name in written if name.startswith("metrics/rqa/determinism/c/")} == {
        "metrics/rqa/determinism/c/2/0/0"
    }
    assert not any(name.startswith(("recordings/m/", "recordings/n/")) for name in written)
    assert_same_metrics(study, run("fresh.zarr"))


def test_a_changed_parameter_recomputes_that_analysis_alone(run):
    before = snapshot(run())
    change = {"rqa": {"epoch_seconds": 6}}
    study = run(parameters=change)
    own = "metrics/rqa/", "superseded/rqa_", "superseded/zarr.json", "zarr.json"
    assert all(name.startswith(own) for name in written_since(before, study))
    assert_same_metrics(study, run("fresh.zarr", change))


def test_old_and_new_parameters_never_mix(run):
    run()
    m = metrics(run(parameters={"rqa": {"dimension": 2}}, channels="O1"), "rqa")
    assert m.channel.values.tolist() == ["O1"]
    assert m.attrs["parameters"]["dimension"] == 2


def test_more_channels_are_added_beside_the_stored_ones(run):
    run(channels="o1")
    assert_same_metrics(run(), run("fresh.zarr"))


def test_analyze_keeps_the_parameters_that_it_is_not_given(run, client):
    study = run()
    ge.analyze(study, "rqa", parameters={"rqa.radius": 5}, client=client)
    stored = metrics(study, "rqa").attrs["parameters"]
    assert (stored["epoch_seconds"], stored["radius"], stored["tolerance"]) == (4, 5, None)


def test_a_changed_file_is_noticed_though_its_size_and_time_are_the_same(run, tmp_path):
    run()
    status = (tmp_path / "raw/m.edf").stat()
    record(tmp_path / "raw/m.edf", seed=9)
    os.utime(tmp_path / "raw/m.edf", ns=(status.st_atime_ns, status.st_mtime_ns))
    assert_same_metrics(run(), run("fresh.zarr"))


def test_ingest_alone_clears_the_metrics_of_a_changed_file(run, client, tmp_path):
    study = run()
    record(tmp_path / "raw/m.edf", seconds=5, seed=9)
    ge.ingest(tmp_path / "raw", study, client=client)
    m = metrics(study, "rqa")
    assert m.determinism.notnull().any(["channel", "epoch"]).values.tolist() == [False, True]
    assert m.finished.any("channel").values.tolist() == [False, True]


def test_a_moved_cohort_is_not_stored_twice(run, client, tmp_path):
    study = run()
    before = snapshot(study)
    shutil.move(tmp_path / "raw", tmp_path / "moved")
    ge.ingest(tmp_path / "moved", study, client=client)
    assert study.recordings.source.tolist() == [str(tmp_path / f"moved/{n}.edf") for n in "mn"]
    assert all(name.endswith("zarr.json") for name in written_since(before, study))


def test_another_file_of_the_same_name_replaces_nothing(run, client, tmp_path):
    study = run()
    shutil.rmtree(tmp_path / "raw")
    ge.ingest(record(tmp_path / "site/m.edf", seed=5), study, client=client)
    assert study.recordings.index.tolist() == ["m", "n", "site_m"]


def test_a_new_pattern_relabels_without_computing(run):
    before = snapshot(run(pattern="{subject}"))
    study = run(pattern="{person}")
    m = metrics(study, "rqa")
    assert m.person.values.tolist() == ["m", "n"]
    assert "subject" not in m.variables
    assert not any("determinism" in name for name in written_since(before, study))
    assert "person" in metrics(run(), "rqa").coords


def test_a_half_written_row_is_not_finished(run, monkeypatch):
    write_row = storing.write_row

    def breaks_off(tree, layout, place, results):
        is_hit = layout.name == "rqa" and place.row == 0
        kept = {k: v for k, v in results.items() if not (is_hit and k == "laminarity")}
        write_row(tree, layout, place, kept)

    monkeypatch.setattr(storing, "write_row", breaks_off)
    with pytest.warns(UserWarning, match="rqa of m"):
        study = run()
    monkeypatch.undo()
    assert metrics(study, "rqa").finished.all("channel").values.tolist() == [False, True]
    assert list(study.failures) == ["rqa"]
    assert_same_metrics(run(), run("fresh.zarr"))
    assert study.failures == {}
