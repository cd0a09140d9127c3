"""A cohort's files are renamed, copied, deleted and described anew."""

import shutil
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest

import gpu_eeg as ge
from gpu_eeg.pipeline.ingest import digests
from gpu_eeg.pipeline.ingest import run as ingest_run
from tests.cohorts import eeg, record
from tests.faults.studies import OPTIONS, load
from tests.readers.binary_files import brainvision

RUN = ["run", "raw", "--out", "s.zarr", *OPTIONS]
INGEST = ["ingest", "raw", "--out", "s.zarr"]


@pytest.fixture
def raw(tmp_path):
    for seed, name in enumerate(["S3_a", "S4_a"]):
        record(tmp_path / f"raw/{name}.edf", ["O1"], seconds=4, seed=seed)
    return tmp_path / "raw"


def recordings():
    return ge.open_study("s.zarr").recordings


def test_a_renamed_file_keeps_its_results_and_hypnogram(command, raw):
    (raw / "S4_a.hypnogram.txt").write_text("W\n")
    run = [*RUN, "--pattern", "S{subject}_{condition}"]
    command(*run)
    before = load("s.zarr", "metrics/rqa")
    for ending in ("edf", "hypnogram.txt"):
        (raw / f"S4_a.{ending}").rename(raw / f"S04_a.{ending}")
    said = command(*run).text
    assert "S4_a to S04_a" in said
    assert "subject of S04_a from '4' to '04'" in said
    assert "Dask:" not in said
    after = load("s.zarr", "metrics/rqa")
    assert (after.recording.values.tolist(), *after.subject.values) == (
        ["S3_a", "S04_a"],
        "3",
        "04",
    )
    np.testing.assert_array_equal(after.determinism, before.determinism)
    assert "Dask:" not in command(*run).text


def test_a_recording_of_several_files_is_known_under_any_name(command, tmp_path):
    def write(name):
        shutil.rmtree(tmp_path / "raw", ignore_errors=True)
        (tmp_path / "raw").mkdir()
        brainvision(tmp_path / f"raw/{name}.vhdr", eeg(4).reshape(1, -1), ["O1,,0.5,uV"])

    write("a")
    command(*INGEST)
    (tmp_path / "raw/a.vhdr").rename(tmp_path / "raw/b.vhdr")
    assert "0 stored, 1 already there" in command(*INGEST).text
    assert recordings().index.tolist() == ["b"]
    # Renaming all three files changes the header, which names the others.
    write("c")
    assert "b to c" in command(*INGEST).text
    assert recordings().index.tolist() == ["c"]


def test_a_copy_is_named_and_not_counted(command, raw):
    shutil.copy(raw / "S4_a.edf", raw / "Copy of S4_a.edf")
    assert "Copy of S4_a.edf (a copy of S4_a)" in command(*INGEST).text
    shutil.copy(raw / "S3_a.edf", raw / "A.edf")
    shutil.copy(raw / "S3_a.edf", raw / "S4_a.edf")
    (raw / "Copy of S4_a.edf").unlink()
    again = command(*INGEST)
    assert (again.status, again.text.count("(a copy of S3_a)")) == (0, 2)
    assert "The file of S4_a is gone" in again.text
    assert recordings().index.tolist() == ["S3_a", "S4_a"]


def test_new_files_of_one_size_are_read_only_by_their_workers(command, raw, monkeypatch):
    read, file_digest = [], digests._file_digest
    monkeypatch.setattr(digests, "_file_digest", lambda p: read.append(p.name) or file_digest(p))
    command(*INGEST)
    assert sorted(read) == ["S3_a.edf", "S4_a.edf"]


def test_twins_that_an_earlier_release_stored_are_named(command, raw):
    command(*INGEST)
    shutil.copytree("s.zarr/recordings/S4_a", "s.zarr/recordings/S04_a")
    assert "counts each time: S04_a and S4_a" in command("info", "s.zarr").text
    command("exclude", "s.zarr", "S04_a")
    assert "counts each time" not in command("info", "s.zarr").text


def test_a_deleted_file_is_kept_and_named_and_its_failure_is_dropped(command, raw):
    (raw / "bad.edf").write_text("rubbish")
    assert command(*INGEST).status == 1
    for name in ("bad.edf", "S3_a.edf"):
        (raw / name).unlink()
    again = command(*INGEST)
    assert (again.status, "The file of S3_a is gone" in again.text) == (0, True)
    assert "the file is gone: S3_a" in command("info", "s.zarr").text
    assert (len(recordings()), ge.open_study("s.zarr").failures) == (2, {})


def test_reading_options_stay_until_others_are_given(command, raw, monkeypatch):
    def read():
        stored = ge.open_study("s.zarr").recording("S3_a")
        return stored.attrs["sfreq"], float(stored.signal[0, 0] / eeg(4)[0, 0])

    command(*INGEST, "--unit", "mV", "--sfreq", "50", "--pattern", "S{subject}_*")
    assert "--unit mV stays with S3_a, S4_a" in command(*INGEST).text
    assert read() == (50, pytest.approx(100))

    def breaks_off(*arguments):
        raise ge.RecordingError("The network went away.")

    with monkeypatch.context() as patch:
        patch.setattr(ingest_run, "write_recording", breaks_off)
        assert command(*INGEST, "--sfreq", "200").status == 1
    command(*INGEST)
    assert read() == (200, pytest.approx(100))
    assert recordings().subject.tolist() == ["3", "4"]


def test_an_object_keeps_its_options_and_counts_once(client, tmp_path):
    info = mne.create_info(["O1"], 100, "eeg")
    raw = mne.io.RawArray(eeg(4).reshape(1, -1) * 1e-7, info, verbose=False)
    study = ge.ingest({"a": raw, "b": raw}, tmp_path, sfreq=50, client=client)
    ge.ingest({"a": raw}, study, client=client)
    assert study.recordings.sfreq.to_dict() == {"a": 50}


def test_tables_add_up_and_changed_values_are_reported(command, raw):
    Path("first.csv").write_text("recording,age,group\nS3_a,30,x\nS4_a,40,y\n")
    Path("second.csv").write_text("recording,age,hand\nS3_a,30,L\nS4_a,41,R\n")
    command(*INGEST, "--metadata", "first.csv")
    said = command(*INGEST, "--metadata", "second.csv").text
    assert "Metadata changes: age of S4_a from '40' to '41'." in said
    assert recordings()[["age", "group", "hand"]].values.tolist() == [
        ["30", "x", "L"],
        ["41", "y", "R"],
    ]


def test_a_table_of_too_many_events_is_refused_at_once(command, raw):
    (raw / "S3_a_events.tsv").write_text("onset\tduration\n" + "1\t0\n" * 2_000_001)
    assert "2,000,001 rows, and the limit is 2,000,000" in command(*INGEST).text
    assert ge.open_study("s.zarr").events("S3_a").empty


def test_no_table_is_written_over_an_input(command, raw, client):
    Path("people.csv").write_text("recording,group,name\nS3_a,x,Jo\nS4_a,y,Al\n")
    pd.DataFrame({"recording": ["S3_a", "S4_a"], "age": [3, 4]}).to_excel("ages.xlsx", index=False)
    (raw / "bad.csv").write_text("Fp1,O1\n" + "1.5,-2.5\n3.5,0.25\n" * 500)
    ran = command("run", "raw", raw / "bad.csv", *RUN[2:], "--metadata", "people.csv")
    assert ran.status == 1, ran.text
    ge.ingest(
        sorted(raw.glob("*.edf")), "s.zarr", metadata=pd.read_excel("ages.xlsx"), client=client
    )
    Path("people.csv").write_text("recording,new column\nS3_a,1\n")
    Path("link.csv").symlink_to("people.csv")
    for file in ("people.csv", "link.csv", "ages.xlsx", "raw/bad.csv"):
        before = Path(file).read_bytes()
        for words in (["export"], ["compare", "--by", "group"]):
            refused = command(*words, "s.zarr", "--out", file)
            assert (refused.status, "is left as it is" in refused.text) == (2, True), refused.text
        assert Path(file).read_bytes() == before
    assert [command("export", "s.zarr", "--out", "t.csv").status for _ in range(2)] == [0, 0]


@pytest.mark.parametrize(
    "setting", ["epoch_seconds=1e7", "epoch_seconds=1e18", "epoch_seconds=1e308"]
)
@pytest.mark.parametrize("analysis", ["rqa", "complexity", "word_graph", "walsh", "sleep"])
def test_a_huge_epoch_gets_a_clear_answer(command, study, analysis, setting):
    words = ["--analyses", analysis, "--set", f"{analysis}.{setting}", "--no-report"]
    answer = command("analyze", study, *words)
    assert (answer.status in (1, 2), "epoch_seconds" in answer.text) == (True, True), answer.text


@pytest.mark.parametrize(
    "count", [10**12, 10**30, 10**400], ids=lambda count: f"{len(str(count))} digits"
)
def test_a_huge_count_of_epochs_means_all_or_is_refused(command, study, reference, count):
    answer = command("analyze", study, *OPTIONS, "--set", f"rqa.max_epochs={count}")
    assert answer.status == 0 or (answer.status, "max_epochs" in answer.text) == (2, True)
    assert load(study, "metrics/rqa").determinism.equals(
        reference.groups["metrics/rqa"].determinism
    )
