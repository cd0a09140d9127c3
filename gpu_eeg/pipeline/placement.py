"""Array kernels go to GPU workers, and all other tasks to CPU workers.

Tasks ask for Dask resources and not for addresses, so workers may come and go. They are submitted
as futures, which no graph optimisation touches, so no restriction is fused away.
"""

import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from distributed import Client, Worker, WorkerPlugin

from gpu_eeg.errors import UsageError
from gpu_eeg.kernels.backends import Gpus, find_gpus

GPU = "GPU"
CPU = "gpu_eeg_cpu"


class _Roles(WorkerPlugin):
    """Gives each worker, present or yet to join, the resource of its kind."""

    async def setup(self, worker: Worker) -> None:
        if not _is_gpu_worker(worker):
            await _take_cpu_tasks(worker)
        elif GPU not in worker.state.total_resources:
            await worker.set_resources(**{GPU: 1})


def _is_gpu_worker(dask_worker: Worker) -> bool:
    if GPU in dask_worker.state.total_resources:
        return dask_worker.state.total_resources[GPU] >= 1
    # dask-cuda declares no resource, but gives each of its workers some plugins.
    return any(type(p).__module__.startswith("dask_cuda") for p in dask_worker.plugins.values())


async def _take_cpu_tasks(dask_worker: Worker) -> None:
    await dask_worker.set_resources(**{CPU: dask_worker.state.nthreads})


def _offer_waiting_tasks(dask_scheduler: Any) -> None:
    """Dask looks again at tasks that fit no worker when one joins, but not when one changes."""
    for worker in list(dask_scheduler.running):
        waiting = dask_scheduler.bulk_schedule_unrunnable_after_adding_worker(worker)
        dask_scheduler.transitions(waiting, "gpu_eeg-roles")


def _gpu_workers(client: Client) -> list[str]:
    if not client.nthreads():
        # A task makes an adaptive cluster start a worker.
        client.submit(int, pure=False).result()
    return sorted(address for address, is_gpu in client.run(_is_gpu_worker).items() if is_gpu)


def require_gpu_workers(client: Client) -> list[str]:
    """Return the GPU workers' addresses, if there are some and each can use its device."""
    addresses = _gpu_workers(client)
    if not addresses:
        raise UsageError(
            "The backend 'gpu' cannot run: no worker of the cluster has a GPU device. Start some "
            "with `dask cuda worker`, or `dask worker --resources GPU=1`. Or use the backend 'cpu'."
        )
    found: dict[str, Gpus] = client.run(find_gpus, workers=addresses)
    for address, gpus in found.items():
        if not gpus.usable:
            raise UsageError(
                f"The GPU worker {address} cannot use a GPU: {gpus.missing}. {gpus.remedy} "
                "Or use the backend 'cpu'."
            )
    return addresses


class Placement:
    """The back end of a run, and the options of `Client.submit` for each kind of task."""

    def __init__(
        self, client: Client, backend: str, watch: Callable[[], None] = lambda: None
    ) -> None:
        self.client, self._watch = client, watch
        is_gpu = backend == "gpu" or (backend == "auto" and bool(_gpu_workers(client)))
        self.backend = "gpu" if is_gpu else "cpu"
        self.gpu_workers = require_gpu_workers(client) if is_gpu else []
        self.arrays: dict[str, Any] = {"resources": {GPU: 1}} if is_gpu else {}
        self.others: dict[str, Any] = {"resources": {CPU: 1}} if is_gpu else {}
        self._plugin = f"gpu_eeg-roles-{uuid.uuid4().hex}"

    def __enter__(self) -> "Placement":
        if self.backend == "gpu":
            self.client.register_plugin(_Roles(), name=self._plugin)
            self.tend()
        return self

    def __exit__(self, *error: object) -> None:
        if self.backend == "gpu" and self.client.status == "running":
            with suppress(OSError):
                self.client.unregister_worker_plugin(self._plugin)

    def tend(self) -> None:
        """Let GPU workers take the other tasks too, if the cluster has no CPU worker left."""
        self._watch()
        if self.backend == "gpu":
            workers = self.client.scheduler_info(n_workers=-1)["workers"].values()
            if not any(worker["resources"].get(CPU) for worker in workers):
                self.client.run(_take_cpu_tasks, on_error="ignore")
                self.client.run_on_scheduler(_offer_waiting_tasks)
