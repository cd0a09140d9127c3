"""Real worker processes, of which the GPU ones have the stand-in for CuPy."""

import logging
import time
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
from gpu_eeg.console import Console
from gpu_eeg.errors import BackendError
from gpu_eeg.kernels import backends
from gpu_eeg.kernels.self_check import require_verified_gpu
from gpu_eeg.pipeline.analyze import submit
from gpu_eeg.pipeline.jobs import Analyses, Inputs
from gpu_eeg.pipeline.scheduling import cluster, placement, roles
from tests.cohorts import QUICK, assert_same_metrics, metrics, record
from tests.pipeline.analyze.test_trials import record_run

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
    analyses = Analyses(parameters={**QUICK, "word_graph.epoch_seconds": 3}, backend="gpu")
    address = mixed.client.scheduler.address
    with workers_by_stage(mixed.client) as stages:
        assert (
            work(str(tmp_path / "gpu.zarr"), Inputs(tmp_path / "raw"), analyses, address, None) == 0
        )
    assert "Back end: gpu, on 1 worker." in capsys.readouterr().out
    anywhere = "ingest", "compile", "artefacts"
    assert {stage: stages[stage] for stage in stages if stage not in anywhere} == {
        **{stage: {mixed.gpu} for stage in ("check", "complexity+rqa+word_graph", "send")},
        **{stage: {mixed.cpu} for stage in ("cycles", "store")},
    }
    on_cpu = run(parameters={"word_graph": {"epoch_seconds": 3}})
    assert_same_metrics(tmp_path / "gpu.zarr", on_cpu)
    assert metrics(tmp_path / "gpu.zarr", "rqa").attrs["backend"] == "gpu"
    assert metrics(on_cpu, "rqa").attrs["backend"] == "cpu"


def test_word_scales_are_chosen_on_a_cpu_worker(mixed, tmp_path):
    study = ge.ingest(tmp_path / "raw", tmp_path / "s.zarr", client=mixed.client)
    short = {"word_graph": {"epoch_seconds": 1, "decimals": 5}}
    with workers_by_stage(mixed.client) as stages:
        ge.analyze(study, "word_graph", parameters=short, client=mixed.client, backend="gpu")
    assert (stages["tune"], stages["word_graph"]) == ({mixed.cpu}, {mixed.gpu})


def _slow_down(undo=False):
    from tests.cuda.stand_in import Event

    if undo:
        Event.record = Event.record.original
        return

    def slow(event):
        time.sleep(0.2)

    slow.original, Event.record = Event.record, slow


@pytest.fixture
def busy_gpu(mixed):
    """A GPU that takes spans more slowly than they come. One that keeps up needs no help."""
    mixed.client.run(require_verified_gpu, workers=[mixed.gpu])
    mixed.client.run(_slow_down, workers=[mixed.gpu])
    yield
    mixed.client.run(_slow_down, undo=True, workers=[mixed.gpu])


@pytest.mark.usefixtures("busy_gpu")
@pytest.mark.parametrize(("backend", "writers"), [("auto", "cpu, gpu"), ("gpu", "gpu")])
def test_only_under_auto_do_cpu_workers_measure_too(
    mixed, run, tmp_path, monkeypatch, backend, writers
):
    monkeypatch.setattr(submit, "_MOST_RECORDINGS", 1)
    for seed in range(8):
        record(tmp_path / f"raw/more{seed}.edf", ["O1"], seed=seed)
    study = ge.ingest(tmp_path / "raw", tmp_path / "s.zarr", client=mixed.client)
    with workers_by_stage(mixed.client) as stages:
        ge.analyze(study, "rqa", parameters=QUICK, client=mixed.client, backend=backend)
    assert stages["rqa"] == ({mixed.gpu, mixed.cpu} if backend == "auto" else {mixed.gpu})
    assert metrics(study, "rqa").attrs["backend"] == writers
    assert_same_metrics(study, run(analyses="rqa"), ["rqa"])


def test_trials_record_the_back_end_that_measured_them(mixed, client, tmp_path):
    record_run(tmp_path / "runs/a.edf", 1, ["C3"], seconds=8)
    options = {"parameters": {"trials": {"background": 0, "permutations": 19}}, "channels": "C3"}
    for name, on in {"gpu": mixed.client, "cpu": client}.items():
        study = ge.ingest(tmp_path / "runs", tmp_path / f"{name}.zarr", client=on)
        ge.analyze(study, "trials", client=on, backend=name, **options)
        assert metrics(study, "trials").attrs["backend"] == name
    assert metrics(tmp_path / "gpu.zarr", "trials").equals(metrics(study, "trials"))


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
        cuda.neighbour_counts = cuda.neighbour_counts.original
        return

    def faulty(*arguments):
        counts = faulty.original(*arguments)
        counts[-1, 0, -1] += 1
        return counts

    faulty.original, cuda.neighbour_counts = cuda.neighbour_counts, faulty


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
    with placement.Placement(mixed.client, "gpu") as placed:
        mixed.client.retire_workers([mixed.cpu])
        stranded = mixed.client.submit(int, "7", **placed.others)
        with pytest.raises(TimeoutError):
            stranded.result(timeout=0.3)
        placed.tend()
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
    assert roles.is_gpu_worker(SimpleNamespace(state=state, plugins={"a": plugin}))
    assert not roles.is_gpu_worker(SimpleNamespace(state=state, plugins={"a": object()}))


def _device():
    import os

    return os.environ["CUDA_VISIBLE_DEVICES"]


@pytest.mark.parametrize(
    ("total", "gibibytes", "mode", "shares"),
    [
        (1, 40, 0, [1, 1]),
        (9, 40, 0, [5, 4]),
        (64, 40, 0, [16, 16]),
        (64, 4, 0, [2, 2]),
        (64, 40, 3, [1, 1]),
    ],
)
def test_a_gpu_gets_as_many_workers_as_cores_memory_and_its_mode_allow(
    emulated_gpu, monkeypatch, total, gibibytes, mode, shares
):
    monkeypatch.setattr(backends, "find_gpus", lambda: backends.Gpus(2))
    emulated_gpu.memory_limit, emulated_gpu.compute_mode = gibibytes * 2**30, mode
    assert backends.share_workers(total) == shares


def test_a_local_cluster_shares_each_visible_gpu_among_workers(emulated_gpu, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "5,GPU-3a1f")
    for module in (cluster, backends):
        monkeypatch.setattr(module, "find_gpus", lambda: backends.Gpus(2))
    emulated_gpu.memory_limit = 40 * 2**30
    with cluster.Cluster(Console(False), workers=1) as local:
        local.prepare("auto")
        assert len(placement._gpu_workers(local.client)) == 3
        assert sorted(local.client.run(_device).values()) == ["5", "5", "GPU-3a1f"]
