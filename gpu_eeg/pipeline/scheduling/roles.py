"""On a worker: which tasks it takes, and what it does when its GPU fails.

A role is a Dask resource. A worker keeps every resource that it ever had, and withdraws one only
from the scheduler. A task that it already holds would otherwise wait for that resource for ever.
"""

import socket
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

from distributed import Reschedule, Worker, WorkerPlugin, get_worker
from distributed.utils import sync

from gpu_eeg.errors import DeviceError
from gpu_eeg.kernels.backends import Gpu, describe_gpu, find_gpus

GPU = "GPU"
CPU = "gpu_eeg_cpu"
# No task asks for these two. They tell the client about a worker.
HAS_GPU = "gpu_eeg_has_gpu"
FAILED = "gpu_eeg_failed"


@dataclass
class _State:
    may_use_gpu: bool = True
    failure: str = ""


_states: WeakKeyDictionary[Worker, _State] = WeakKeyDictionary()


class Roles(WorkerPlugin):
    """Gives each worker, present or yet to join, every role that it can fill."""

    async def setup(self, worker: Worker) -> None:
        resources = {CPU: float(worker.state.nthreads)}
        if has_gpu := is_gpu_worker(worker):
            resources |= {GPU: worker.state.total_resources.get(GPU, 1), HAS_GPU: 1}
        await worker.set_resources(**resources)
        if has_gpu:
            await set_roles(True, True, worker)


def is_gpu_worker(dask_worker: Worker) -> bool:
    if GPU in dask_worker.state.total_resources:
        return dask_worker.state.total_resources[GPU] >= 1
    # dask-cuda declares no resource, but gives each of its workers some plugins.
    return any(type(p).__module__.startswith("dask_cuda") for p in dask_worker.plugins.values())


async def set_roles(gpu: bool, cpu: bool, dask_worker: Worker) -> None:
    """Tell the scheduler which kinds of task to send to this GPU worker."""
    state, own = _states.setdefault(dask_worker, _State()), dask_worker.state.total_resources
    state.may_use_gpu = gpu and not state.failure
    resources = {GPU: own[GPU] * state.may_use_gpu, CPU: own[CPU] * cpu}
    await _advertise(dask_worker, resources | {FAILED: int(bool(state.failure))})


async def _advertise(worker: Worker, resources: dict[str, float]) -> None:
    await worker.scheduler.set_resources(worker=worker.contact_address, resources=resources)


def own_gpu() -> Gpu | str:
    """Describe this worker's device, or say why it has none that works."""
    if not (gpus := find_gpus()).usable:
        return gpus.missing
    try:
        gpu = describe_gpu(0)
    except RuntimeError as error:
        return str(error)
    return gpu._replace(name=f"{gpu.name} on {socket.gethostname()}")


def own_failure(dask_worker: Worker) -> str:
    return _states[dask_worker].failure


def run_kernels(task: Callable[[str], Any], backend: str) -> Any:
    """Call `task` with this worker's back end. If its GPU fails, Dask runs the task again."""
    worker = get_worker()
    state = _states.setdefault(worker, _State())
    if not (is_gpu_worker(worker) and state.may_use_gpu):
        if backend == "gpu":
            raise Reschedule
        return task("cpu")
    try:
        if not (gpus := find_gpus()).usable:
            raise DeviceError(gpus.missing)
        return task("gpu")
    except DeviceError as error:
        state.may_use_gpu, state.failure = False, str(error.__cause__ or error)
    sync(worker.loop, _advertise, worker, {GPU: 0, FAILED: 1})
    raise Reschedule
