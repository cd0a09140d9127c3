"""Which roles the workers have as a cluster changes. They share this process's stand-in."""

import logging
import threading
from contextlib import ExitStack

import pytest
from distributed import Client, Scheduler, SpecCluster, Worker, get_worker

from gpu_eeg.kernels.backends import WORKER_BYTES
from gpu_eeg.pipeline.scheduling import placement
from gpu_eeg.pipeline.scheduling.placement import Placement
from gpu_eeg.pipeline.scheduling.task_window import TaskWindow
from tests.pipeline.scheduling.test_placement import LOOPBACK

RELEASE = threading.Event()


@pytest.fixture
def cluster(emulated_gpu):
    RELEASE.clear()
    scheduler = {"cls": Scheduler, "options": LOOPBACK | {"port": 0, "dashboard": False}}
    with ExitStack() as stack:
        spec = stack.enter_context(SpecCluster({}, scheduler, silence_logs=logging.CRITICAL))
        client = stack.enter_context(Client(spec, set_as_default=False))

        def join(*names):
            for name in names:
                options = LOOPBACK | {"nthreads": 1, "memory_limit": 0, "dashboard": False}
                options |= {"resources": {"GPU": 1}} if name.startswith("gpu") else {}
                spec.worker_spec[name] = {"cls": Worker, "options": options}
            spec.scale(len(spec.worker_spec))
            client.wait_for_workers(len(spec.worker_spec))

        yield client, join


def own_name(*ignored):
    return get_worker().name


def hold():
    RELEASE.wait(60)
    return own_name()


def takers(client, options):
    return set(client.gather(client.map(own_name, range(12), pure=False, **options)))


def test_a_gpu_worker_gives_up_the_cpu_role_when_a_cpu_worker_joins(cluster):
    client, join = cluster
    join("gpu")
    with Placement(client, "gpu") as placed:
        held = [client.submit(hold, pure=False, **placed.others) for _ in range(2)]
        join("cpu")
        placed.tend()
        assert takers(client, placed.others) == {"cpu"}
        # What it had taken before must still run.
        RELEASE.set()
        assert held[0].result(timeout=30) == "gpu" or held[1].result(timeout=30) == "gpu"
        assert all(future.result(timeout=30) for future in held)


def test_an_idle_gpu_worker_helps_while_the_cpu_workers_are_behind(cluster):
    client, join = cluster
    join("gpu", "cpu")
    with Placement(client, "gpu") as placed:
        held = [client.submit(hold, pure=False, **placed.others) for _ in range(4)]
        while sum(map(len, client.processing().values())) < len(held):
            pass
        placed.tend()
        assert client.submit(own_name, **placed.others).result(timeout=30) == "gpu"
        RELEASE.set()
        client.gather(held)
        placed.tend()
        assert takers(client, placed.others) == {"cpu"}


def test_workers_that_a_gpu_has_no_room_for_are_cpu_workers_for_one_run(cluster, emulated_gpu):
    client, join = cluster
    emulated_gpu.memory_limit = 2 * WORKER_BYTES
    join("gpu-a", "gpu-b", "gpu-c")
    on_gpu = {"resources": {"GPU": 1}}
    with Placement(client, "gpu") as placed:
        assert (len(placed.gpu_workers), len(placed.cpu_workers)) == (2, 1)
        assert len(takers(client, on_gpu)) == 2
        # The two that share the device outnumber the third, so all count cycles.
        assert len(takers(client, placed.others)) == 3
    assert len(takers(client, on_gpu)) == 3


def test_under_auto_a_gpu_that_joins_late_is_used(cluster, monkeypatch):
    client, join = cluster
    monkeypatch.setattr(placement, "_LOOK_SECONDS", 0)
    join("cpu")
    with Placement(client, "auto") as placed:
        assert placed.submit(TaskWindow(client), "a", "b", str).result() == "cpu"
        join("gpu")
        placed.tend()
        assert placed.submit(TaskWindow(client), "a", "b", str).result() == "gpu"
