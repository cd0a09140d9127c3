"""Workers that are unfit or that die, and what a run says of itself."""

import os
import threading
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import pytest
from distributed import KilledWorker

import gpu_eeg as ge
from gpu_eeg import version
from gpu_eeg.errors import BackendError, UsageError
from gpu_eeg.pipeline.analyze import by_subject_tasks
from gpu_eeg.pipeline.ingest import run as ingestion
from gpu_eeg.pipeline.scheduling import cluster, task_window
from gpu_eeg.pipeline.scheduling.task_window import KILLED
from gpu_eeg.store.tree import ZarrTree
from tests.faults.studies import OPTIONS, run
from tests.pipeline.analyze.test_trials import record_run

TRIES = Counter()


def test_another_version_is_reported_before_work(command, reference, tmp_path, monkeypatch):
    monkeypatch.setattr(version, "__version__", "0.0.1")
    refused = command("ingest", reference.raw, "--out", "s.zarr")
    assert refused.status == 2
    assert "tcp://127.0.0.1" in refused.text
    assert "has gpu_eeg 0.0.1" in refused.text
    assert ge.open_study("s.zarr").recordings.empty


def test_a_late_worker_of_another_version_runs_no_task():
    with pytest.raises(BackendError, match=r"and the client 0\.0\.1"):
        task_window._run("0.0.1", pytest.fail)


def test_a_worker_without_the_study_is_reported_before_work(command, reference, monkeypatch):
    monkeypatch.setattr(
        ZarrTree, "__reduce__", lambda tree: (ZarrTree, (f"{tree.location}.other",))
    )
    refused = command("ingest", reference.raw, "--out", "s.zarr")
    assert refused.status == 2
    assert "sees another place under that name, or none" in refused.text
    assert os.listdir() == ["s.zarr"]


def test_one_that_joins_after_the_check_writes_nothing(reference, client, tmp_path, monkeypatch):
    monkeypatch.setattr(
        ZarrTree, "__reduce__", lambda tree: (ZarrTree, (f"{tree.location}.other",))
    )
    monkeypatch.setattr(cluster, "check_access", lambda client, tree: None)
    with pytest.raises(BackendError, match="A worker does not see the study"):
        ge.ingest(reference.raw, tmp_path / "s.zarr", client=client)
    assert os.listdir(tmp_path) == ["s.zarr"]
    [record] = ge.open_study(tmp_path / "s.zarr").runs
    assert record["outcome"] == "stopped"
    assert "does not see the study" in record["error"]


def test_a_worker_without_the_files_is_reported_before_work(
    reference, client, tmp_path, monkeypatch
):
    access, main = os.access, threading.main_thread()
    monkeypatch.setattr(os, "access", lambda *a: threading.current_thread() is main and access(*a))
    with pytest.raises(UsageError, match="Every worker must read the input files, but tcp://"):
        ge.ingest(reference.raw, tmp_path / "s.zarr", client=client)
    assert ge.open_study(tmp_path / "s.zarr").runs == []


def blame(name):
    """As Dask does: `a` always kills its worker, and `b` was waiting on that worker once."""
    TRIES[name] += 1
    if name == "a" or (name == "b" and TRIES[name] == 1):
        raise KilledWorker(name, SimpleNamespace(address="tcp://127.0.0.1:1"), 1)


def test_a_file_is_tried_alone_before_it_is_set_aside(reference, client, tmp_path, monkeypatch):
    TRIES.clear()
    digest = ingestion.with_digests
    with monkeypatch.context() as patch:
        patch.setattr(
            ingestion, "with_digests", lambda s, k: blame(Path(s.path).stem) or digest(s, k)
        )
        with pytest.warns(UserWarning, match="a.edf: It killed its worker"):
            study = ge.ingest(reference.raw, tmp_path / "s.zarr", client=client)
    assert Counter(a=2, b=2, c=1) == TRIES
    assert study.failures == {"ingest": {str(reference.raw / "a.edf"): KILLED}}
    assert study.recordings.index.tolist() == ["b", "c"]


def read_or_die(tree, recordings, *others, read=by_subject_tasks.read_trials):
    blame(recordings[0].name)
    return read(tree, recordings, *others)


def test_so_is_a_subject(client, tmp_path, monkeypatch):
    TRIES.clear()
    for seed, name in enumerate("ab"):
        record_run(tmp_path / f"raw/{name}.edf", seed, seconds=8)
    study = ge.ingest(tmp_path / "raw", tmp_path / "s.zarr", client=client)
    monkeypatch.setattr(by_subject_tasks, "read_trials", read_or_die)
    with pytest.warns(UserWarning, match="trials of a: It killed its worker"):
        ge.analyze(study, "trials", parameters={"trials": {"background": 0}}, client=client)
    assert study.failures == {"trials": {"a": KILLED}}
    assert (study.metrics("trials").revision != "").values.tolist() == [False, True]


def test_a_run_leaves_its_record_unless_it_had_nothing_to_do(command, reference, client, tmp_path):
    (tmp_path / "bad.edf").write_text("not a recording")
    assert command("run", reference.raw, "bad.edf", "--out", "s.zarr", *OPTIONS).status == 1
    assert command("run", reference.raw, "--out", "s.zarr", *OPTIONS).status == 0
    study = ge.open_study("s.zarr")
    [record] = study.runs
    assert (record["outcome"], record["backend"]) == ("finished", "cpu")
    assert record["versions"]["gpu_eeg"] == ge.__version__
    assert record["parameters"] == {"rqa": study.metrics("rqa").attrs["parameters"]}
    assert set(record["workers"]) == set(client.nthreads())
    assert {"ingest", "read", "rqa", "store"} <= set(record["seconds_by_stage"])
    assert 0 < sum(record["seconds_by_stage"].values()) < 2 * record["seconds"]
    assert list(record["failures"]["ingest"]) == [str(tmp_path / "bad.edf")]
    assert f"{record['began']}  finished, 2 workers" in command("info", "s.zarr").text


def test_the_performance_report_shows_the_stages(reference, client, tmp_path):
    with pytest.raises(UsageError, match="a folder that exists"):
        ge.ingest(reference.raw, tmp_path / "s.zarr", dask_report=tmp_path / "no/dask.html")
    assert os.listdir(tmp_path) == []
    run(reference.raw, tmp_path / "s.zarr", client, dask_report=tmp_path / "dask.html")
    page = (tmp_path / "dask.html").read_text()
    assert "Dask Performance Report" in page
    assert all(f'"{stage}"' in page for stage in ("rqa", "store"))
