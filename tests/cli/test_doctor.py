import re

import pytest

from gpu_eeg.cli import doctor
from gpu_eeg.kernels.backends import find_gpus
from gpu_eeg.kernels.sample_calls import sample_calls
from gpu_eeg.pipeline.scheduling import cluster
from tests.cohorts import record
from tests.cuda import stand_in


def test_doctor_checks_and_times_every_kernel(command, monkeypatch):
    monkeypatch.setattr(doctor, "TIMED_BATCH", (1, 200))
    with stand_in.installed():
        result = command("doctor")
    assert result.status == 0
    assert "Every kernel gives the CPU's counts" in result.text
    assert all(re.search(rf"{name} .*\dx", result.text) for name in sample_calls())


def test_without_a_gpu_the_cause_is_given_and_nothing_is_done(command, tmp_path, monkeypatch):
    gpus = find_gpus()
    if gpus.usable:
        pytest.skip("this machine has a GPU")
    monkeypatch.setattr(cluster, "_current_client", lambda: None)
    result = command("run", record(tmp_path / "a.edf"), "--out", "s.zarr", "--backend", "gpu")
    assert result.status == 2
    assert gpus.missing in result.text
    assert not (tmp_path / "s.zarr").exists()
    assert gpus.missing in command("doctor").text
