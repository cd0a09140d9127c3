"""What a run leaves in its study about itself: versions, parameters, workers, times, failures."""

import platform
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from importlib import metadata
from typing import TYPE_CHECKING, Any

from gpu_eeg.pipeline.scheduling.cluster import Cluster
from gpu_eeg.pipeline.scheduling.scheduler_internals import seconds_by_stage
from gpu_eeg.store.metrics import list_analyses
from gpu_eeg.store.root import read_failures
from gpu_eeg.store.runs import write_run
from gpu_eeg.store.tree import ZarrTree
from gpu_eeg.version import __version__

if TYPE_CHECKING:
    from distributed import Client

_PACKAGES = ("numpy", "scipy", "numba", "dask", "distributed", "zarr")


@contextmanager
def recorded(tree: ZarrTree, cluster: Cluster, analyses: Sequence[str]) -> Iterator[None]:
    """Keep a record from the first task on. A run that is killed leaves it as "unfinished"."""
    began, clock = datetime.now(UTC), time.monotonic()
    record: dict[str, Any] = {}
    before: dict[str, float] = {}

    def start(client: "Client") -> None:
        before.update(seconds_by_stage(client))
        versions = {"gpu_eeg": __version__, "python": platform.python_version()}
        versions |= {name: metadata.version(name) for name in _PACKAGES}
        record.update(outcome="unfinished", versions=versions, workers=_workers(client))
        write_run(tree, began, record)

    cluster.before_work.append(start)
    outcome = "stopped"
    try:
        yield
        outcome = "finished"
    except Exception as error:
        if record:
            record["error"] = str(error)
        raise
    finally:
        if record:
            # The cluster or the disk may be what stopped the run, and that error is the one to see.
            with suppress(OSError):
                if cluster.client.status == "running":
                    after = seconds_by_stage(cluster.client)
                    # A task that is named after several steps has timed each of them itself.
                    spent = {k: s - before.get(k, 0) for k, s in after.items() if "+" not in k}
                    spent |= cluster.seconds_by_step
                    record["seconds_by_stage"] = {k: round(s, 3) for k, s in spent.items() if s > 0}
                    record["workers"] |= _workers(cluster.client)
            with suppress(OSError):
                stored = list_analyses(tree)
                record.update(
                    outcome=outcome,
                    seconds=round(time.monotonic() - clock, 3),
                    backend=cluster.backend,
                    parameters={n: stored[n]["parameters"] for n in analyses if n in stored},
                    failures=read_failures(tree),
                )
                write_run(tree, began, record)


def _workers(client: "Client") -> dict[str, dict[str, Any]]:
    return {
        address: {key: worker[key] for key in ("nthreads", "memory_limit")}
        | {"gpu": bool(worker["resources"].get("GPU"))}
        for address, worker in client.scheduler_info(n_workers=-1)["workers"].items()
    }
