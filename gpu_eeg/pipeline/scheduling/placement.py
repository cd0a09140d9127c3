"""Kernels go to GPU workers and other tasks to CPU workers, unless a worker would then be idle.

Tasks ask for Dask resources and not for addresses, so workers may come and go. They are submitted
as futures, which no graph optimisation touches, so no restriction is fused away.
"""

import time
import uuid
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import dask
from distributed import Client, Future

from gpu_eeg.errors import BackendError, UsageError
from gpu_eeg.kernels.backends import Gpu, Gpus, find_gpus
from gpu_eeg.pipeline.scheduling.devices import Devices, Workers, list_workers
from gpu_eeg.pipeline.scheduling.roles import (
    CPU,
    GPU,
    HAS_GPU,
    Roles,
    is_gpu_worker,
    run_kernels,
    set_roles,
)
from gpu_eeg.pipeline.scheduling.scheduler_internals import offer_waiting_tasks
from gpu_eeg.pipeline.scheduling.task_window import TaskWindow

EITHER = "gpu_eeg_either"
"""The annotation of a task that both kinds of worker can run."""
# One that runs, and one that is ready to follow it.
_TASKS_PER_THREAD = 2
_LOOK_SECONDS = 30


def _gpu_workers(client: Client) -> list[str]:
    if not client.nthreads():
        # A task makes an adaptive cluster start a worker.
        client.submit(int, pure=False).result()
    return sorted(address for address, is_gpu in client.run(is_gpu_worker).items() if is_gpu)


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
    """The back end of a run, and where each kind of task goes."""

    def __init__(
        self,
        client: Client,
        backend: str,
        watch: Callable[[], None] = lambda: None,
        warn: Callable[[str], None] = warnings.warn,
    ) -> None:
        self.client, self._asked, self._watch = client, backend, watch
        is_gpu = backend == "gpu" or (backend == "auto" and bool(_gpu_workers(client)))
        self.backend = "gpu" if is_gpu else "cpu"
        self.gpu_workers = require_gpu_workers(client) if is_gpu else []
        """Those that may use their device now."""
        self.cpu_workers: list[str] = []
        """The others, if the back end is the GPU."""
        self.seconds_by_step: Counter[str] = Counter()
        """What the tasks that run several steps have reported of each."""
        self._devices = Devices(client, warn)
        self._plugin = f"gpu_eeg-roles-{uuid.uuid4().hex}"
        self._looked = time.monotonic()
        self._is_helping = False
        self._offered: Counter[TaskWindow] = Counter()

    @property
    def is_mixed(self) -> bool:
        """Whether each worker measures with the back end that it has."""
        return self._asked == "auto" and self.backend == "gpu"

    @property
    def others(self) -> dict[str, Any]:
        """The options of `Client.submit` for a task that has no use for a GPU."""
        return {"resources": {CPU: 1}} if self.backend == "gpu" else {}

    def submit(
        self,
        window: TaskWindow,
        stage: str,
        about: str,
        task: Callable[[str], Any],
        worker: str | None = None,
    ) -> Future:
        """Submit a task that runs kernels. It is called with "cpu" or "gpu".

        If the preferred `worker` has left, another takes the task, with the back end that it has.
        """
        if self.backend == "cpu":
            return window.submit(stage, about, partial(task, "cpu"))
        if not (self.is_mixed or worker):
            gpu_only = partial(run_kernels, task, "gpu")
            return window.submit(stage, about, gpu_only, resources={GPU: 1})
        # The first tasks go to the GPUs. The rest wait for whichever worker is free first.
        self._offered[window] += 1
        is_early = self._offered[window] <= _TASKS_PER_THREAD * len(self.gpu_workers)
        preferred = [worker] if worker else self.gpu_workers if is_early else []
        options = {"workers": preferred, "allow_other_workers": True} if preferred else {}
        with dask.annotate(**{EITHER: True}):
            return window.submit(stage, about, partial(run_kernels, task, "auto"), **options)

    def __enter__(self) -> "Placement":
        if self.backend == "gpu":
            self.client.register_plugin(Roles(), name=self._plugin)
            self.tend()
        return self

    def __exit__(self, kind: type | None, *error: object) -> None:
        if self.backend == "gpu" and self.client.status == "running":
            with suppress(OSError):
                if kind is None:
                    # The other workers may have finished before a failure was noticed.
                    self._devices.restart_failed(list_workers(self.client))
                self.client.unregister_worker_plugin(self._plugin)
                self._set_roles(list_workers(self.client), lambda address: (True, True))

    def tend(self) -> None:
        """Deal with failed GPUs, and give each GPU worker the roles that suit the cluster now."""
        self._watch()
        if self.client.status != "running" or not (self.backend == "gpu" or self._gpu_has_joined()):
            return
        workers = list_workers(self.client)
        if self._devices.restart_failed(workers):
            workers = list_workers(self.client)
        admitted = self._devices.admit(workers)
        # A worker that has just been restarted has no roles yet, and its GPU may work.
        is_settled = all(CPU in worker["resources"] for worker in workers.values())
        if self._asked == "gpu" and self._devices.retired and is_settled and not admitted:
            raise BackendError(
                f"No GPU is left. {' '.join(self._devices.retired.values())} Run `gpu-eeg doctor` "
                "there. What is stored is kept, and the backend 'auto' or 'cpu' goes on from it."
            )
        self.gpu_workers = list(admitted)
        self.cpu_workers = [address for address in workers if address not in admitted]
        helps = self._needs_help(workers, admitted)
        self._set_roles(workers, lambda a: (a in admitted, helps or a not in admitted))
        offer_waiting_tasks(self.client)

    def _gpu_has_joined(self) -> bool:
        """Under "auto", a GPU's job may have been in its queue when the run began."""
        if self._asked != "auto" or time.monotonic() < self._looked + _LOOK_SECONDS:
            return False
        self._looked = time.monotonic()
        if any(w["resources"].get(GPU, 0) >= 1 for w in list_workers(self.client).values()):
            self.backend = "gpu"
            self.client.register_plugin(Roles(), name=self._plugin)
        return self.backend == "gpu"

    def _needs_help(self, workers: Workers, admitted: Mapping[str, Gpu]) -> bool:
        """Whether the GPU workers should count cycles and store, as well as the CPU workers."""
        threads = sum(workers[address]["nthreads"] for address in self.cpu_workers)
        is_shared = len(set(admitted.values())) < len(admitted)
        if not threads or (is_shared and threads < len(admitted)):
            return True
        tasks = self.client.processing()
        is_behind = (
            sum(len(tasks.get(a, ())) for a in self.cpu_workers) > _TASKS_PER_THREAD * threads
        )
        is_idle = any(not tasks.get(address) for address in admitted)
        self._is_helping = is_behind and (is_idle or self._is_helping)
        return self._is_helping

    def _set_roles(self, workers: Workers, wanted: Callable[[str], tuple[bool, bool]]) -> None:
        """Give each worker that has a GPU its (GPU, CPU) roles."""
        changes: dict[tuple[bool, bool], list[str]] = {}
        for address, worker in workers.items():
            has = worker["resources"]
            if has.get(HAS_GPU) and (bool(has[GPU]), bool(has[CPU])) != wanted(address):
                changes.setdefault(wanted(address), []).append(address)
        for roles, addresses in changes.items():
            self.client.run(set_roles, *roles, workers=addresses, on_error="ignore")
