"""Start a real worker as each deployment does, on loopback, and ask it for its settings."""

import asyncio
import os
import signal
import subprocess
from contextlib import suppress

import dask
import pytest
from distributed import Client, Scheduler
from distributed.system import MEMORY_LIMIT

from cluster import slurm, workstation
from cluster.certificates import make_certificates, settings_with
from cluster.site_file import Jobs, Site
from gpu_eeg.pipeline.scheduling.worker_tuning import KEEP_PAGES, ONE_THREAD, POLLING
from tests.cluster.conftest import start_of

TUNING = ONE_THREAD | KEEP_PAGES | POLLING


@pytest.fixture(autouse=True)
def nothing_set(monkeypatch):
    """The nannies of other tests leave their variables in this process."""
    for name in ONE_THREAD | KEEP_PAGES:
        monkeypatch.delenv(name, raising=False)


def settings_of_worker(tls, command_for):
    """Return the worker's tuning and memory limit. `command_for` is given the scheduler."""
    names, keys = [*ONE_THREAD, *KEEP_PAGES], list(POLLING)

    def look(dask_worker):
        import psutil

        # glibc reads its variables once, so what counts is what the process started with.
        at_start = psutil.Process().environ()
        found = {name: at_start.get(name) for name in names}
        found |= {key: dask.config.get(key) for key in keys}
        return found, dask_worker.memory_manager.memory_limit

    async def play():
        where = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
        async with (
            Scheduler(protocol="tls", port=0, **where) as scheduler,
            Client(scheduler.address, asynchronous=True, set_as_default=False) as client,
        ):
            words, variables = command_for(scheduler)
            with subprocess.Popen(words, env=os.environ | variables, process_group=0) as process:
                try:
                    await client.wait_for_workers(1, timeout=120)
                    (found,) = (await client.run(look)).values()
                    return found
                finally:
                    with suppress(ProcessLookupError):
                        os.killpg(process.pid, signal.SIGKILL)

    with dask.config.set(settings_with(tls)):
        return asyncio.run(play())


def test_a_workstations_worker_is_tuned(tmp_path, monkeypatch):
    monkeypatch.setattr(workstation, "CPU_COUNT", 2)
    monkeypatch.setattr(workstation, "share_workers", lambda total: [1])
    tls = make_certificates(tmp_path / "tls")

    def command_for(scheduler):
        cpu, _ = workstation.make_pools(scheduler, tls, gpus=1)
        return cpu.command, {"DASK_CONFIG": str(tls)}

    assert settings_of_worker(tls, command_for) == (TUNING, MEMORY_LIMIT // 2)


def test_a_slurm_worker_is_tuned_except_where_the_user_has_chosen(tmp_path):
    configured = {
        "distributed.admin.tick.interval": "70ms",
        "distributed.nanny.pre-spawn-environ.MKL_NUM_THREADS": 3,
    }
    with dask.config.set(configured):
        tls = make_certificates(tmp_path / "it's a $folder")
    prologue = ["export MALLOC_MMAP_THRESHOLD_=4096"]
    site = Site(cpu=Jobs(cores=1, memory="1GiB", walltime="10", max_jobs=1, prologue=prologue))

    def command_for(scheduler):
        job = slurm.make_job(site, site.cpu, scheduler.address, tls, "cpu0")
        return ["bash", "-c", job.job_script()], {}

    chosen = {
        "distributed.admin.tick.interval": "70ms",
        "MKL_NUM_THREADS": "3",
        "MALLOC_MMAP_THRESHOLD_": "4096",
    }
    assert settings_of_worker(tls, command_for) == (TUNING | chosen, 2**30)


@pytest.mark.parametrize("role", ["cpu", "gpu"])
def test_a_pods_worker_is_tuned_even_if_its_secret_holds_only_tls(
    tmp_path, monkeypatch, pods, role
):
    monkeypatch.setattr("cluster.certificates.dask_settings", dict)
    tls = make_certificates(tmp_path / "tls")
    pods[role]["containers"][0]["resources"]["limits"]["memory"] = "1Gi"

    def command_for(scheduler):
        words, variables = start_of(pods[role], role)
        # One of the GPU pod's workers stands for all.
        words = [word for word in words if word != "--nworkers=12"]
        reach = {"DASK_CONFIG": str(tls), "DASK_SCHEDULER_ADDRESS": scheduler.address}
        return words, variables | reach

    limit = {"cpu": 2**30, "gpu": min(3 * 2**30, MEMORY_LIMIT)}[role]
    assert settings_of_worker(tls, command_for) == (TUNING, limit)
