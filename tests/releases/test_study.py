"""A study that a release wrote opens whole, and its results are never computed again."""

import re
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gpu_eeg as ge
from tests.cohorts import measures_snapshot, metrics, snapshot
from tests.releases import make

ARCHIVES = sorted(Path(__file__).parent.glob("*/study.tar.xz"))
ANALYSES = make.ANALYSES.split(",")
RUN = (
    *("run", "raw", "--pattern", make.PATTERN, "--config", "config.toml", "--no-report"),
    *("--analyses", make.ANALYSES, "--set", "sleep.model=stager.json"),
)


@pytest.fixture(params=ARCHIVES, ids=lambda archive: archive.parent.name)
def moved_study(request, tmp_path):
    """The study as a colleague gets it: the paths of its sources and stager lead nowhere."""
    with tarfile.open(request.param) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path / "study.zarr"


@pytest.fixture
def study(moved_study, tmp_path):
    """The study as its author has it, with its sources and stager where it says they are."""
    for path in moved_study.rglob("zarr.json"):
        path.write_text(path.read_text().replace(f'"{make.HOME}/', f'"{tmp_path}/'))
    return moved_study


def result_chunks(study):
    """Each chunk of a result. Its first index is its row, which holds one recording or subject."""
    chunks = measures_snapshot(study / "metrics").items()
    return {
        key: stamp for key, stamp in chunks if re.search(r"/c/\d+/", key) and "finished" not in key
    }


def assert_same_table(found, expected):
    """Later versions may add columns."""
    found, expected = pd.read_csv(found), pd.read_csv(expected)
    expected = expected.replace("no sound values", "no valid values")  # a note, since reworded
    pd.testing.assert_frame_equal(found[list(expected)], expected, rtol=1e-9)


def assert_counts_agree(found, released, count):
    """Exact counts stay exact and equal. A later version may estimate the others in its own way."""
    exact, known = released[f"{count}_exact"].values, released[count].notnull().values
    assert found[f"{count}_exact"].values[exact].all()
    miss = abs(found[count] - released[count]).values
    error = np.hypot(found[f"{count}_error"], released[f"{count}_error"]).values
    assert not miss[exact].any()
    assert (miss[known] <= 4 * error[known]).all()


def test_it_opens_with_every_recording_and_analysis(moved_study):
    opened = ge.open_study(moved_study)
    assert sorted(opened.analyses) == sorted(ANALYSES)
    assert opened.recordings.condition.tolist() == ["rest", "task"] * 3
    assert np.isfinite(opened.metrics("complexity").sample_entropy_z).all()
    assert np.unique(opened.metrics("rqa").sfreq).tolist() == [100, 200]
    assert opened.metrics("sleep").expert_stage.values.tolist() == [[0, 0, 3, 3]] * 6
    assert opened.recording("S0_task").time[-1] == pytest.approx(49.99)
    assert len(opened.events("S0_rest")) == make.SECONDS


def test_its_samples_are_those_of_its_files(moved_study, tmp_path):
    import edfio

    opened = ge.open_study(moved_study)
    for signal in edfio.read_edf(tmp_path / "raw/S1_rest.edf").signals:
        (volts,) = opened.to_mne("S1_rest", signal.sampling_frequency).get_data()
        np.testing.assert_allclose(1e6 * volts, signal.data, atol=1e-9)


def test_it_is_described_and_verified_without_being_changed(moved_study, command):
    before = snapshot(moved_study)
    described, verified = command("info", moved_study), command("info", moved_study, "--verify")
    assert (described.status, verified.status) == (0, 0), verified.text
    assert described.text.count("6 of 6 recordings") == len(ANALYSES) - 1
    assert "3 of 3 subjects" in described.text
    assert snapshot(moved_study) == before


def test_its_report_has_every_analysis(moved_study):
    # A part that cannot be made gives a warning, which is an error here.
    page = ge.write_report(moved_study).read_text()
    assert [name for name in ANALYSES if f'id="{name}"' not in page] == []
    assert "A trained stager" in page


def test_compare_gives_the_released_table(moved_study, command):
    arguments = "--by", "condition", "--paired", "subject", "--out", "compare.csv"
    assert command("compare", moved_study, *arguments).status == 0
    assert_same_table("compare.csv", "tables/compare.csv")


def test_export_gives_the_released_tables(moved_study, tmp_path):
    for name in ANALYSES:
        found = ge.export(moved_study, name, tmp_path / "found.csv")
        assert_same_table(found, tmp_path / f"tables/{name}.csv")


@pytest.mark.parametrize(
    "words",
    [(*RUN, "--out"), ("analyze", "--analyses", make.ANALYSES, "--no-report")],
    ids=["run", "analyze"],
)
def test_running_again_computes_nothing(study, command, words):
    before = result_chunks(study)
    ran = command(*words, study)
    assert ran.status == 0, ran.text
    assert ran.text.count("up to date") == len(ANALYSES)
    assert before
    assert result_chunks(study) == before
    # The first run adds the artefact flags, and the next has nothing to do.
    assert "Artefacts: none in the epochs of 6 recordings" in ran.text
    assert (metrics(study, "rqa").flag_revision != "").all()
    assert command("info", study, "--verify").status == 0
    assert "Dask:" not in command(*words, study).text


def test_a_new_subject_is_added_and_nothing_else_is_computed(study, command, tmp_path):
    before = result_chunks(study)
    # These have the samples of subject 0, so they must get the results that the release gave.
    make.write_recording(tmp_path / "raw", "S3_rest", seed=0, patient="P3")
    make.write_recording(tmp_path / "raw", "S3_task", seed=1, has_gap=True, patient="P3")
    ran = command(*RUN, "--out", study)
    assert ran.status == 0, ran.text
    assert result_chunks(study).items() > before.items()
    assert command("info", study, "--verify").status == 0
    for name in ANALYSES:
        found = metrics(study, name)
        found = found.drop_vars([key for key in found if key.endswith(("_seconds", "_work"))])
        row, old, new = "recording", ["S0_rest", "S0_task"], ["S3_rest", "S3_task"]
        if name == "trials":
            row, old, new = "subject", ["0"], ["3"]
        released, added = (
            found.sel({row: rows}).reset_coords(drop=True).drop_vars(row) for rows in (old, new)
        )
        for count in {"cycle_count", "path_count"} & set(found):
            assert_counts_agree(added, released, count)
            names = [count, f"{count}_exact", f"{count}_error"]
            added, released = added.drop_vars(names), released.drop_vars(names)
        xr.testing.assert_allclose(added, released, rtol=1e-7)


def test_its_stager_stages_another_study_alike(study, tmp_path, client):
    other = ge.ingest(tmp_path / "raw", tmp_path / "other.zarr", client=client)
    settings = {"epoch_seconds": 10, "model": tmp_path / "stager.json"}
    ge.analyze(other, "sleep", parameters={"sleep": settings}, client=client)
    found, released = (metrics(s, "sleep").stage.sel({"method": "trained"}) for s in (other, study))
    assert found.values.tolist() == released.values.tolist() == [[[0, 0, 3, 3]]] * 6


def test_it_selects_by_stager_and_threshold(study, command):
    def shapes(read):
        stages = read("sleep").stage.sel(stager="combined")
        return stages.shape, read("complexity").correlation_sum.sel(threshold=2).shape

    expected = (6, 1, 4), (6, 2, 4, 10)
    assert shapes(ge.open_study(study).metrics) == expected
    table = ge.compare(
        study, "condition", paired="subject", analyses="sleep", where={"stager": "trained"}
    )
    assert set(table.variant) == {"", "method=trained"}
    assert len(pd.read_csv(ge.export(study, "sleep", "nights.csv", per="channel,stager"))) == 6 * 5
    # Plain xarray finds them once the study has been run again.
    assert command(*RUN, "--out", study).status == 0
    assert shapes(lambda name: metrics(study, name)) == expected
