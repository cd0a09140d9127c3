"""Real worker processes, of which the GPU ones have the stand-in for CuPy."""

import logging
from contextlib import contextmanager
from types import SimpleNamespace

import dask
import dask.array as da
import numpy as np
import pytest
from dask.utils import key_split
from distributed import Client, Nanny, Scheduler, SpecCluster, get_task_stream

import gpu_eeg as ge
from gpu_eeg.cli.work import work
from gpu_eeg.errors import BackendError
from gpu_eeg.pipeline import cluster, placement
from gpu_eeg.pipeline.jobs import Analyses, Inputs
from tests.cohorts import QUICK, assert_same_metrics, metrics, record

STAND_IN = "from tests.cuda import stand_in\nstand_in.install()\n"
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


@pytest.fixture(scope="module")
def mixed():
    common = LOOPBACK | {"nthreads": 1, "memory_limit": 0, "silence_logs": logging.CRITICAL}
    gpu = common | {"resources": {"GPU": 1}, "preload": [STAND_IN]}
    workers = {"gpu": {"cls": Nanny, "options": gpu}, "cpu": {"cls": Nanny, "options": common}}
    scheduler = {"cls": Scheduler, "options": LOOPBACK | {"port": 0, "dashboard": False}}
    with SpecCluster(workers, scheduler) as spec, Client(spec, set_as_default=False) as client:
        client.wait_for_workers(2)
        found = client.scheduler_info()["workers"]
        yield SimpleNamespace(client=client, **{w["name"]: a for a, w in found.items()})


@pytest.fixture(autouse=True)
def _cohort(tmp_path):
    record(tmp_path / "raw/a.edf", seed=1)
    record(tmp_path / "raw/b.edf", ["O1", "Cz"], seconds=9, seed=2)


@contextmanager
def workers_by_stage(client):
    stages = {}
    with get_task_stream(client) as stream:
        yield stages
    for task in stream.data:
        stages.setdefault(key_split(task["key"]), set()).add(task["worker"])


def test_each_task_runs_on_its_kind_of_worker_and_gives_the_cpus_metrics(
    mixed, run, tmp_path, capsys
):
    analyses = Analyses(parameters={**QUICK, "word_graph.epoch_seconds": 3})
    address = mixed.client.scheduler.address
    with workers_by_stage(mixed.client) as stages:
        assert (
            work(str(tmp_path / "gpu.zarr"), Inputs(tmp_path / "raw"), analyses, address, None) == 0
        )
    assert "Back end: gpu, on 1 worker." in capsys.readouterr().out
    assert {stage: stages[stage] for stage in stages if stage not in ("ingest", "compile")} == {
        **{stage: {mixed.gpu} for stage in ("check", "complexity+rqa", "word_graph")},
        **{stage: {mixed.cpu} for stage in ("read", "cycles", "store")},
    }
    on_cpu = run(parameters={"word_graph": {"epoch_seconds": 3}})
    assert_same_metrics(tmp_path / "gpu.zarr", on_cpu)
    assert metrics(tmp_path / "gpu.zarr", "rqa").attrs["backend"] == "gpu"
    assert metrics(on_cpu, "rqa").attrs["backend"] == "cpu"


def test_annotated_array_functions_stay_on_the_gpu_worker(mixed):
    x = np.random.default_rng(0).normal(size=(4, 300))
    lazy = da.from_array(x, chunks=(1, -1))
    with dask.annotate(resources={"GPU": 1}):
        entropy = ge.sample_entropy(lazy, backend="gpu")
    found = mixed.client.compute(entropy + 1, optimize_graph=False).result()
    np.testing.assert_array_equal(found, ge.sample_entropy(x) + 1)


def _miscount(undo=False):
    from gpu_eeg.kernels import cuda, self_check

    self_check._fault.cache_clear()
    if undo:
        cuda.neighbour_counts = cuda.neighbour_counts.sound
        return

    def faulty(*arguments):
        counts = faulty.sound(*arguments)
        counts[-1, 0, -1] += 1
        return counts

    faulty.sound, cuda.neighbour_counts = cuda.neighbour_counts, faulty


def test_a_gpu_that_miscounts_stops_the_run(mixed, tmp_path):
    study = ge.ingest(tmp_path / "raw", tmp_path / "s.zarr", client=mixed.client)
    mixed.client.run(_miscount, workers=[mixed.gpu])
    try:
        with pytest.raises(BackendError, match="neighbours, chebyshev gives other counts"):
            ge.analyze(study, parameters=QUICK, client=mixed.client)
    finally:
        mixed.client.run(_miscount, undo=True, workers=[mixed.gpu])
    assert study.metrics("complexity").sample_entropy.isnull().all()


def test_gpu_workers_alone_finish(mixed, run, tmp_path):
    """Last of those that use the cluster, since it takes the CPU worker away."""
    with placement.Placement(mixed.client, "gpu") as roles:
        mixed.client.retire_workers([mixed.cpu])
        stranded = mixed.client.submit(int, "7", **roles.others)
        with pytest.raises(TimeoutError):
            stranded.result(timeout=0.3)
        roles.tend()
        assert stranded.result(timeout=30) == 7
    study = ge.ingest(tmp_path / "raw", tmp_path / "gpu.zarr", client=mixed.client)
    with workers_by_stage(mixed.client) as stages:
        ge.analyze(study, parameters=QUICK, client=mixed.client, backend="gpu")
    assert stages["cycles"] == stages["store"] == {mixed.gpu}
    assert_same_metrics(study, run())


def test_gpu_is_refused_on_a_cluster_without_one(run):
    with pytest.raises(ge.UsageError, match="no worker of the cluster has a GPU"):
        run(backend="gpu")


def test_dask_cudas_workers_are_known_by_their_plugins():
    plugin = type("PreImport", (), {"__module__": "dask_cuda.plugins"})()
    state = SimpleNamespace(total_resources={})
    assert placement._is_gpu_worker(SimpleNamespace(state=state, plugins={"a": plugin}))
    assert not placement._is_gpu_worker(SimpleNamespace(state=state, plugins={"a": object()}))


def _device():
    import os

    return os.environ["CUDA_VISIBLE_DEVICES"]


def test_a_local_cluster_has_a_worker_for_each_visible_gpu(monkeypatch):
    from gpu_eeg.kernels.backends import Gpus
    from gpu_eeg.pipeline.console import Console

    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "5,GPU-3a1f")
    monkeypatch.setattr(cluster, "find_gpus", lambda: Gpus(2))
    with cluster.Cluster(Console(False), workers=1) as local:
        local.prepare("auto")
        gpus = placement._gpu_workers(local.client)
        assert sorted(local.client.run(_device, workers=gpus).values()) == ["5", "GPU-3a1f"]
        assert len(local.client.nthreads()) == 3
