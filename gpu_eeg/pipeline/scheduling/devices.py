"""On the client: which workers may use which GPU, and what becomes of a GPU that fails."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from distributed import Client

from gpu_eeg.kernels.backends import Gpu
from gpu_eeg.pipeline.scheduling.roles import FAILED, HAS_GPU, own_failure, own_gpu
from gpu_eeg.pipeline.scheduling.scheduler_internals import excuse_tasks

_RESTART_SECONDS = 120

Workers = Mapping[str, Mapping[str, Any]]


def list_workers(client: Client) -> Workers:
    """What the scheduler knows of each worker, by address."""
    workers: Workers = client.scheduler_info(n_workers=-1)["workers"]
    return workers


class Devices:
    """The GPUs of one run. The next run gives a retired one another chance."""

    def __init__(self, client: Client, warn: Callable[[str], None]) -> None:
        self._client, self._warn = client, warn
        self._gpus: dict[str, Gpu] = {}
        """By worker, in the order of joining."""
        self._restarted: dict[str, Gpu] = {}
        """By the address of the worker's nanny, which outlives a restart."""
        self._reported: set[Gpu] = set()
        self.retired: dict[Gpu, str] = {}
        """Why each was retired."""

    def admit(self, workers: Workers) -> dict[str, Gpu]:
        """Return the workers that may use their GPU: for each, the first that it has room for."""
        self._meet(workers)
        users: Counter[Gpu] = Counter()
        admitted = {}
        for address, gpu in self._gpus.items():
            if gpu not in self.retired and users[gpu] < gpu.most_workers:
                users[gpu] += 1
                admitted[address] = gpu
        return admitted

    def restart_failed(self, workers: Workers) -> bool:
        """Restart each worker whose GPU has failed, or retire that GPU. Say if any restarted."""
        admitted = self.admit(workers)
        failed = [address for address in admitted if workers[address]["resources"].get(FAILED)]
        reasons = self._ask(own_failure, failed)
        for address, why in reasons.items():
            if workers[address]["nanny"] in self._restarted:
                self._retire(admitted[address], f"failed again after a restart ({why})")
            elif not workers[address]["nanny"]:
                self._retire(admitted[address], f"failed ({why}) in a worker that has no nanny")
        chosen = [address for address in reasons if admitted[address] not in self.retired]
        if not chosen:
            return False
        nannies = {workers[address]["nanny"]: admitted[address] for address in chosen}
        for address in chosen:
            if (gpu := admitted[address]) not in self._reported:
                self._reported.add(gpu)
                self._warn(
                    f"{gpu.name} failed ({reasons[address]}). Each worker that meets the error is "
                    "restarted, and its work is done again."
                )
        self._restarted |= nannies
        excuse_tasks(self._client, chosen)
        self._client.restart_workers(chosen, timeout=_RESTART_SECONDS, raise_for_error=False)
        back = {worker["nanny"] for worker in list_workers(self._client).values()}
        for nanny in nannies.keys() - back:
            self._retire(nannies[nanny], "failed, and its worker did not start again")
        return True

    def _meet(self, workers: Workers) -> None:
        self._gpus = {address: gpu for address, gpu in self._gpus.items() if address in workers}
        new = [a for a, w in workers.items() if w["resources"].get(HAS_GPU) and a not in self._gpus]
        for address, gpu in self._ask(own_gpu, new).items():
            if isinstance(gpu, str):
                unknown = Gpu(f"The GPU of the worker {address}", address, 0)
                why, gpu = gpu, self._restarted.get(workers[address]["nanny"], unknown)
                self._retire(gpu, f"cannot be used ({why})")
            self._gpus[address] = gpu

    def _ask(self, question: Callable[..., Any], addresses: list[str]) -> dict[str, Any]:
        """A worker that has just left gives no answer."""
        return self._client.run(question, workers=addresses, on_error="ignore") if addresses else {}

    def _retire(self, gpu: Gpu, why: str) -> None:
        if gpu not in self.retired:
            self.retired[gpu] = f"{gpu.name} {why}."
            self._warn(f"{self.retired[gpu]} It is retired, and its workers go on as CPU workers.")
