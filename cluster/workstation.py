"""One machine with several GPUs: dask-cuda workers share each, and other cores get CPU workers.

    python -m cluster.workstation run recordings/ --out study.zarr

CUDA_VISIBLE_DEVICES limits the GPUs.
"""

import asyncio
import sys
from importlib.util import find_spec
from pathlib import Path

from dask.system import CPU_COUNT
from distributed import Scheduler
from distributed.system import MEMORY_LIMIT

from cluster import launch
from gpu_eeg.errors import UsageError
from gpu_eeg.kernels.backends import find_gpus, share_workers


class Processes:
    """The workers that one Dask command starts."""

    def __init__(
        self, scheduler: Scheduler, tls: Path, name: str, count: int, command: list[str]
    ) -> None:
        self._scheduler, self._tls, self._name, self._count = scheduler, tls, name, count
        self.command = [sys.executable, "-m", "dask", *command, "--name", name, scheduler.address]
        self._log = tls.with_name(f"{name}.log")
        self._process: asyncio.subprocess.Process | None = None

    def is_ready(self) -> bool:
        names = [str(worker.name) for worker in self._scheduler.workers.values()]
        return sum(name.startswith(self._name) for name in names) >= self._count

    async def tend(self) -> None:
        if self._process is None:
            with self._log.open("w") as log:
                self._process = await launch.start_process(
                    self.command, self._tls, stdout=log, stderr=log
                )
        elif self._process.returncode is not None:
            last = "\n".join(self._log.read_text(errors="replace").splitlines()[-20:])
            raise launch.ClusterError(f"The {self._name} workers have stopped. They said:\n{last}")

    async def close(self) -> None:
        if self._process:
            await launch.stop_process(self._process)


def make_pools(scheduler: Scheduler, tls: Path, gpus: int) -> list[Processes]:
    # A dask-cuda command starts one worker for each GPU, so it is run several times.
    rounds = min(share_workers(CPU_COUNT)) if gpus else 0
    cpus = max(0, CPU_COUNT - rounds * gpus)
    common = ["--host", launch.LOOPBACK, "--protocol", "tls", "--nthreads", "1"]
    common += [
        "--memory-limit",
        str(MEMORY_LIMIT // (cpus + rounds * gpus)),
        *launch.WORKER_OPTIONS,
    ]
    on_cpus = ["worker", "--nworkers", str(cpus), *common]
    on_gpus = ["cuda", "worker", "--resources", "GPU=1", *common]
    pools = [Processes(scheduler, tls, "cpu", cpus, on_cpus)] if cpus else []
    return pools + [Processes(scheduler, tls, f"gpu{k:02}", gpus, on_gpus) for k in range(rounds)]


def count_gpus() -> int:
    if find_spec("dask_cuda") is None:
        raise UsageError(
            "dask-cuda is not installed. Install it from the checkout with `pip install "
            "'.[dask-cuda12]'`, or '.[dask-cuda13]' where `nvidia-smi` shows CUDA 13."
        )
    found = find_gpus()
    if not found.usable:
        raise UsageError(f"No GPU can be used: {found.missing}. {found.remedy}")
    return found.usable


def main() -> int:
    if sys.argv[1:] in (["-h"], ["--help"]):
        print(__doc__)
        return 0
    command = launch.read_command(sys.argv[1:], has_gpus=True)
    gpus = count_gpus() if command.uses_gpus else 0
    return launch.launch(command, lambda scheduler, tls: make_pools(scheduler, tls, gpus))


if __name__ == "__main__":
    launch.exit_with(main)
