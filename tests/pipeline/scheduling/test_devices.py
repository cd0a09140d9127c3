"""GPUs that fail, in real worker processes with the stand-in for CuPy."""

import logging
from types import SimpleNamespace

import pytest
from distributed import Client, Nanny, Scheduler, SpecCluster

import gpu_eeg as ge
from gpu_eeg.errors import BackendError
from gpu_eeg.pipeline.analyze import submit
from gpu_eeg.pipeline.scheduling import roles, task_window
from tests.cohorts import QUICK, assert_same_metrics, metrics, record
from tests.cuda import building
from tests.pipeline.scheduling.test_placement import LOOPBACK

pytestmark = pytest.mark.skipif(building.why_unavailable() is not None, reason="needs Linux, g++")

# A device is broken for every new process while a file has its name.
PRELOAD = """
import os
from tests.cuda import stand_in
is_broken = os.path.exists(os.path.join({folder!r}, os.environ["CUDA_VISIBLE_DEVICES"]))
stand_in.install(failing_launch=1 if is_broken else None)
"""


@pytest.fixture(scope="module")
def two(tmp_path_factory):
    """Two workers with a device each."""
    broken = tmp_path_factory.mktemp("broken")
    options = LOOPBACK | {"nthreads": 1, "memory_limit": 0, "silence_logs": logging.CRITICAL}
    options |= {"resources": {"GPU": 1}, "preload": [PRELOAD.format(folder=str(broken))]}
    workers = {
        name: {"cls": Nanny, "options": options | {"env": {"CUDA_VISIBLE_DEVICES": name}}}
        for name in "01"
    }
    # With no failure allowed, a task that is blamed for a restart would fail.
    scheduler = LOOPBACK | {"port": 0, "dashboard": False, "allowed_failures": 0}
    with (
        SpecCluster(workers, {"cls": Scheduler, "options": scheduler}) as spec,
        Client(spec, set_as_default=False) as client,
    ):
        client.wait_for_workers(2)

        def address(name):
            found = client.scheduler_info()["workers"].items()
            return next(address for address, worker in found if worker["name"] == name)

        yield SimpleNamespace(client=client, broken=broken, address=address)


@pytest.fixture
def analyze(two, run, tmp_path, monkeypatch):
    """Measure ten recordings, a few at a time, and require the CPU's metrics of all."""
    monkeypatch.setattr(submit, "_MOST_RECORDINGS", 1)
    monkeypatch.setattr(task_window, "_FEWEST_WATCHED", 1)
    monkeypatch.setattr(task_window, "_TEND_SECONDS", 0.01)
    for seed in range(10):
        record(tmp_path / f"raw/r{seed}.edf", ["O1"], seed=seed)
    expected = run("cpu.zarr", analyses="rqa")
    study = ge.ingest(tmp_path / "raw", tmp_path / "gpu.zarr", client=two.client)

    def analyze(backend):
        found = ge.analyze(study, "rqa", parameters=QUICK, client=two.client, backend=backend)
        assert not found.failures
        assert_same_metrics(found, expected, ["rqa"])
        return found

    return analyze


def _fail_soon(launches):
    from gpu_eeg.kernels.backends import get_kernels
    from tests.cuda.memory import state

    get_kernels("gpu")
    state.failing_launch = state.launches + launches


def warnings_in(capsys):
    return " ".join(capsys.readouterr().err.split())


def test_a_worker_whose_gpu_fails_once_is_restarted(two, analyze, capsys):
    failing, healthy = two.address("0"), two.address("1")
    name = two.client.run(roles.own_gpu)[failing].name
    two.client.run(_fail_soon, 8, workers=[failing])
    analyze("gpu")
    assert (two.address("0") != failing, two.address("1")) == (True, healthy)
    said = warnings_in(capsys)
    assert f"{name} failed (CUDA" in said
    assert "700" in said
    assert "retired" not in said


def test_a_gpu_that_fails_again_is_retired_and_named(two, analyze, capsys):
    name = two.client.run(roles.own_gpu)[two.address("0")].name
    (two.broken / "0").touch()
    two.client.run(_fail_soon, 1, workers=[two.address("0")])
    assert metrics(analyze("gpu"), "rqa").attrs["backend"] == "gpu"
    said = warnings_in(capsys)
    assert f"{name} failed again after a restart" in said
    assert said.count("It is retired") == 1


def test_without_a_working_gpu_only_auto_goes_on(two, analyze):
    """Last, since it leaves both devices broken."""
    two.client.retire_workers([two.address("0")])
    (two.broken / "1").touch()
    two.client.run(_fail_soon, 1, workers=[two.address("1")])
    with pytest.raises(BackendError, match=r"No GPU is left.*Host stand-in.*700"):
        analyze("gpu")
    assert metrics(analyze("auto"), "rqa").attrs["backend"] == "cpu"
