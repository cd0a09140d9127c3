"""Job scripts, and how the pools follow their tasks. Small shell scripts stand in for SLURM."""

import asyncio
import shlex
import sys
from contextlib import asynccontextmanager
from pathlib import Path
from types import SimpleNamespace

import dask
import pytest
from distributed import Client, Scheduler, Worker
from distributed.cli import dask_worker

from cluster import launch, pools, slurm, workstation
from gpu_eeg.errors import UsageError
from gpu_eeg.kernels import backends
from gpu_eeg.pipeline.scheduling.placement import EITHER

EXAMPLE = Path(slurm.__file__).with_suffix(".toml")
SITE = slurm.read_site(EXAMPLE)
RUN = ["run", "raw", "--out", "study.zarr"]


def script(site, jobs):
    job = slurm.make_job(site, jobs, "tls://127.0.0.1:1", Path("/my keys/dask.yaml"), "cpu0")
    *lines, command = job.job_script().strip().splitlines()
    python, _, _, *words = shlex.split(command)
    assert python == sys.executable
    given = dask_worker.main.make_context("dask", words).params
    assert not given["preload_argv"]
    return lines, given


def test_a_job_of_either_kind_has_a_worker_for_each_core():
    lines, given = script(SITE, SITE.cpu)
    assert {"#SBATCH -p cpu", "#SBATCH --cpus-per-task=16", "#SBATCH --mem=32G"} <= set(lines)
    assert "gres" not in str(lines)
    assert (given["n_workers"], given["nthreads"], given["resources"]) == ("16", 1, None)
    assert given["memory_limit"] == "2.00GiB"
    lines, given = script(SITE, SITE.gpu)
    assert {"#SBATCH -p gpu", "#SBATCH --gres=gpu:1", "#SBATCH --cpus-per-task=12"} <= set(lines)
    assert (given["n_workers"], given["nthreads"], given["resources"]) == ("12", 1, "GPU=1")
    assert SITE.gpu.model_copy(update={"memory": "2GiB"}).workers == 2


@pytest.mark.parametrize(("interface", "host"), [(None, "127.0.0.1"), ("ib0", None)])
def test_workers_use_tls_and_leave_loopback_only_when_asked(interface, host):
    lines, given = script(SITE.model_copy(update={"interface": interface}), SITE.cpu)
    assert (given["interface"], given["host"], given["protocol"]) == (interface, host, "tls")
    assert given["dashboard_address"] == "127.0.0.1:0"
    assert lines[-1] == "export DASK_CONFIG='/my keys/dask.yaml'"


def test_gpus_are_booked_only_for_a_command_that_will_use_them():
    assert launch.read_command(RUN, True) == launch.Command(tuple(RUN), True)
    assert launch.read_command(RUN, False) == launch.Command(tuple(RUN), False)
    assert not launch.read_command([*RUN, "--backend=cpu"], True).uses_gpus
    assert not launch.read_command(["ingest", *RUN[1:]], True).uses_gpus


def test_a_wrong_command_is_refused_before_anything_is_queued(capsys):
    wrong = {"--backend=gpu": "GPU pool", "--backend=x": "auto, cpu", "--workers=2": "Leave out"}
    for option, said in wrong.items():
        with pytest.raises(UsageError, match=said):
            launch.read_command([*RUN, option], False)
    with pytest.raises(SystemExit, match="2"):
        launch.read_command([*RUN, "--chanels=O1"], False)
    assert "No such option" in capsys.readouterr().err


def test_a_workstation_without_dask_cuda_is_told_what_to_install(monkeypatch):
    monkeypatch.setattr(workstation, "find_spec", lambda name: None)
    with pytest.raises(UsageError, match="dask-cuda12"):
        workstation.count_gpus()


@pytest.fixture
def queue(tmp_path, monkeypatch):
    """A folder with the script of each job that is in the queue."""
    (folder := tmp_path / "queue").mkdir()
    tools = {"sbatch": 'cp "$1" $$; echo Submitted $$', "squeue": "ls", "scancel": 'rm "$1"'}
    for name, text in tools.items():
        (tmp_path / name).write_text(f"#!/bin/sh\ncd '{folder}'\n{text}\n")
        (tmp_path / name).chmod(0o700)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    monkeypatch.setattr(pools, "POLL_SECONDS", 0)
    monkeypatch.setattr(pools, "SURPLUS_SECONDS", 0)
    return folder


def jobs_in(queue):
    kinds = ["--gres" in path.read_text() for path in queue.iterdir()]
    return {"cpu": kinds.count(False), "gpu": kinds.count(True)}


@asynccontextmanager
async def started():
    quiet = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with Scheduler(port=0, **quiet) as scheduler:
        both = slurm.make_pools(SITE, True, scheduler, Path("dask.yaml"))

        async def tend(tasks=0):
            async with asyncio.timeout(60):
                while len(scheduler.tasks) != tasks:
                    await asyncio.sleep(0.01)
            for pool in both:
                await pool.tend()

        yield scheduler, both, tend, lambda name: Worker(scheduler.address, name=name, **quiet)
        for pool in both:
            await pool.close()


def test_each_pool_follows_its_own_kind_of_task(queue):
    async def play():
        async with (
            started() as (scheduler, (cpu, gpu), tend, worker),
            Client(scheduler.address, asynchronous=True, set_as_default=False) as client,
        ):
            await tend()
            assert jobs_in(queue) == {"cpu": 1, "gpu": 1}
            reads = client.map(str, range(90), resources={"gpu_eeg_cpu": 1})
            await tend(90)
            assert jobs_in(queue) == {"cpu": 3, "gpu": 1}
            kernels = client.map(float, range(100), resources={"GPU": 1})
            await tend(190)
            assert jobs_in(queue) == {"cpu": 3, "gpu": SITE.gpu.max_jobs}
            async with worker("cpu0-0"):
                assert (cpu.is_ready(), gpu.is_ready()) == (True, False)
                await client.cancel(reads)
                await tend(100)
                assert jobs_in(queue) == {"cpu": 1, "gpu": 4}
                assert cpu.is_ready()
            await client.cancel(kernels)
            await tend()
            assert jobs_in(queue) == {"cpu": 1, "gpu": 1}
        assert jobs_in(queue) == {"cpu": 0, "gpu": 0}

    asyncio.run(play())


def test_both_pools_grow_with_tasks_that_either_can_run(queue):
    async def play():
        async with (
            started() as (scheduler, _, tend, _),
            Client(scheduler.address, asynchronous=True, set_as_default=False) as client,
        ):
            with dask.annotate(**{EITHER: True}):
                spans = [client.submit(str, number) for number in range(60)]
            await tend(len(spans))
            assert jobs_in(queue) == {"cpu": 2, "gpu": 3}

    asyncio.run(play())


def test_a_workstation_shares_each_gpu_among_dask_cuda_workers(emulated_gpu, monkeypatch):
    emulated_gpu.device_count, emulated_gpu.memory_limit = 2, 8 * 2**30
    monkeypatch.setattr(backends, "find_gpus", lambda: backends.Gpus(2))
    scheduler = SimpleNamespace(address="tls://127.0.0.1:1")
    for cores, commands in {4: ["cuda"] * 2, 64: ["worker"] + ["cuda"] * 5}.items():
        monkeypatch.setattr(workstation, "CPU_COUNT", cores)
        pools = workstation.make_pools(scheduler, Path("dask.yaml"), gpus=2)
        assert [pool.command[3] for pool in pools] == commands
    assert pools[0].command[4:6] == ["--nworkers", "54"]


def test_ended_jobs_are_replaced_until_three_in_a_row_gave_no_worker(queue):
    async def end_cpu_job(tend):
        (job,) = (path for path in queue.iterdir() if "--gres" not in path.read_text())
        job.unlink()
        await tend()

    async def play():
        async with started() as (_, _, tend, worker):
            await tend()
            for number in range(4):
                async with worker(f"cpu{number}-0"):
                    await tend()
                await end_cpu_job(tend)
            await end_cpu_job(tend)
            await end_cpu_job(tend)
            with pytest.raises(launch.ClusterError, match=r"CPU pool.* before a worker joined"):
                await end_cpu_job(tend)

    asyncio.run(play())


def test_a_silent_controller_loses_no_job_and_a_refusal_is_passed_on(queue):
    async def play():
        async with started() as (_, _, tend, _):
            await tend()
            (queue.parent / "squeue").write_text("#!/bin/sh\nexit 1\n")
            await tend()
            assert jobs_in(queue) == {"cpu": 1, "gpu": 1}
        (queue.parent / "sbatch").write_text("#!/bin/sh\necho invalid partition >&2; exit 1\n")
        async with started() as (_, _, tend, _):
            await tend()
            await tend()
            with pytest.raises(launch.ClusterError, match="refused a job: invalid partition"):
                await tend()

    asyncio.run(play())
