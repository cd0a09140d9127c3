"""The command, with its own local cluster, while its processes are stopped and killed."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
import xarray as xr

import gpu_eeg as ge
from gpu_eeg.errors import UsageError
from gpu_eeg.pipeline.scheduling.task_window import KILLED
from tests.faults.studies import OPTIONS, assert_undisturbed, load, run


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


class Command:
    """`gpu-eeg run` in a process group of its own, as a terminal starts it."""

    def __init__(self, raw, folder, mishaps):
        self.study, self.plans, self.log = folder / "s.zarr", folder / "mishaps", folder / "log"
        self.plans.mkdir()
        for name, keys in mishaps.items():
            (self.plans / name).write_text(keys)
        environment = os.environ | {
            "MISHAPS": str(self.plans),
            # So that every restart is one that Dask would think too slow.
            "DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT": "1ms",
            "DASK_DISTRIBUTED__WORKER__PRELOAD": repr(
                [str(Path(__file__).with_name("mishaps.py"))]
            ),
        }
        call = ["-m", "gpu_eeg", "run", raw, "--out", self.study, "--workers", "1", *OPTIONS]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [sys.executable, *call], env=environment, stdout=log, stderr=log, process_group=0
            )

    def wait_for(self, mishap):
        wait_until(lambda: not (self.plans / mishap).exists() or self.process.poll() is not None)
        assert self.process.poll() is None, self.log.read_text()

    def signal_all(self, number):
        """Return the exit status, once every process of the command has ended."""
        children = psutil.Process(self.process.pid).children(recursive=True)
        assert children
        os.killpg(self.process.pid, number)
        status = self.process.wait(60)
        wait_until(lambda: not any(map(is_alive, children)), 10)
        return status


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.fixture
def start(reference, tmp_path):
    started = []

    def start(mishaps):
        started.append(Command(reference.raw, tmp_path, mishaps))
        return started[-1]

    yield start
    for command in started:
        if command.process.poll() is None:
            os.killpg(command.process.pid, signal.SIGKILL)
            command.process.wait()


def test_a_killed_worker_and_passing_errors_cost_nothing(start, reference):
    command = start({"death": "metrics/rqa/laminarity/c/1/", "EIO": "recordings/b/signal/c/"})
    assert command.process.wait(180) == 0, command.log.read_text()
    assert list(command.plans.iterdir()) == []
    assert "Traceback" not in command.log.read_text()
    assert_undisturbed(command.study, reference)
    [record] = ge.open_study(command.study).runs
    assert len(record["workers"]) == 2


def test_ctrl_c_stops_cleanly(start, reference, client):
    command = start({"delay": "metrics/rqa/laminarity/c/1/"})
    command.wait_for("delay")
    assert command.signal_all(signal.SIGINT) == 130
    said = command.log.read_text()
    assert said.rstrip().endswith("Stopped. What was finished is kept; the same command goes on.")
    assert not any(word in said for word in ("Traceback", "Error", "Warning", "Interrupt")), said
    assert [record["outcome"] for record in ge.open_study(command.study).runs] == ["stopped"]
    assert_undisturbed(run(reference.raw, command.study, client).location, reference)


def test_a_live_run_holds_its_study_and_a_killed_one_does_not(start, reference, client):
    command = start({"hang": "metrics/rqa/laminarity/c/2/"})
    command.wait_for("hang")
    with pytest.raises(UsageError, match="Another run is writing"):
        run(reference.raw, command.study, client)
    assert command.signal_all(signal.SIGKILL) == -signal.SIGKILL
    study = ge.open_study(command.study)
    assert [record["outcome"] for record in study.runs] == ["unfinished"]
    broken = load(command.study, "metrics/rqa").sel(recording="c")
    assert broken.determinism.notnull().any()
    assert (broken.quality == 128).all()
    assert not broken.finished.any()
    assert_undisturbed(run(reference.raw, study, client).location, reference)


def test_a_full_disk_ends_the_run_with_its_cause(start, reference, client):
    command = start({"ENOSPC.always": "metrics/rqa/.*/c/[12]/"})
    assert command.process.wait(180) == 1
    said = command.log.read_text()
    assert "No space left on device. What was finished is kept" in said
    assert "Traceback" not in said
    assert_undisturbed(run(reference.raw, command.study, client).location, reference)


def test_a_recording_that_always_kills_its_worker_is_set_aside(start, reference, client):
    command = start({"death.always": "metrics/rqa/epoch_start/c/0/"})
    assert command.process.wait(300) == 1
    assert f"Failed: rqa of a: {KILLED}" in command.log.read_text()
    assert ge.open_study(command.study).failures == {"rqa": {"a": KILLED}}
    innocent = {"recording": ["b", "c"]}
    found, expected = load(command.study, "metrics/rqa"), reference.groups["metrics/rqa"]
    xr.testing.assert_equal(found.sel(innocent), expected.sel(innocent))
    assert_undisturbed(run(reference.raw, command.study, client).location, reference)


def test_a_refused_call_leaves_no_process_and_imports_nothing_from_its_folder(tmp_path):
    (tmp_path / "distributed.py").write_text("open('imported', 'w')")
    call = [sys.executable, "-P", "-m", "gpu_eeg", "ingest", "absent.edf", "--out", "s.zarr"]
    with subprocess.Popen(call, cwd=tmp_path, stderr=subprocess.PIPE, process_group=0) as command:
        assert command.wait(60) == 2
        servers = [
            process
            for process in psutil.process_iter(["cmdline", "cwd"])
            if process.info["cwd"] == str(tmp_path) and "forkserver" in str(process.info["cmdline"])
        ]
        assert servers == []
        assert b"Traceback" not in command.stderr.read()
    assert os.listdir(tmp_path) == ["distributed.py"]
