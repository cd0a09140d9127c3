"""What a run leaves in its study about itself: versions, parameters, workers, times, failures."""

import platform
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from importlib import metadata
from typing import TYPE_CHECKING, Any

from gpu_eeg.pipeline.cluster import Cluster
from gpu_eeg.store.metrics import list_analyses
from gpu_eeg.store.nodes import Nodes
from gpu_eeg.store.root import read_failures
from gpu_eeg.store.runs import write_run
from gpu_eeg.version import __version__

if TYPE_CHECKING:
    from distributed import Client

_PACKAGES = ("numpy", "scipy", "numba", "dask", "distributed", "zarr")


@contextmanager
def recorded(nodes: Nodes, cluster: Cluster, analyses: Sequence[str]) -> Iterator[None]:
    """Keep a record from the first task on. A run that is killed leaves it as "unfinished"."""
    began, clock = datetime.now(UTC), time.monotonic()
    record: dict[str, Any] = {}
    before: dict[str, float] = {}

    def start(client: "Client") -> None:
        before.update(client.run_on_scheduler(_seconds_by_stage))
        versions = {"gpu_eeg": __version__, "python": platform.python_version()}
        versions |= {name: metadata.version(name) for name in _PACKAGES}
        record.update(outcome="unfinished", versions=versions, workers=_workers(client))
        write_run(nodes, began, record)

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
                    after = cluster.client.run_on_scheduler(_seconds_by_stage)
                    spent = {
                        stage: round(s - before.get(stage, 0), 3) for stage, s in after.items()
                    }
                    record["seconds_by_stage"] = {stage: s for stage, s in spent.items() if s > 0}
                    record["workers"] |= _workers(cluster.client)
            with suppress(OSError):
                stored = list_analyses(nodes)
                record.update(
                    outcome=outcome,
                    seconds=round(time.monotonic() - clock, 3),
                    backend=cluster.backend,
                    parameters={n: stored[n]["parameters"] for n in analyses if n in stored},
                    failures=read_failures(nodes),
                )
                write_run(nodes, began, record)


def _seconds_by_stage(dask_scheduler: Any) -> dict[str, float]:
    prefixes = dask_scheduler.task_prefixes
    return {name: prefix.all_durations.get("compute", 0.0) for name, prefix in prefixes.items()}


def _workers(client: "Client") -> dict[str, dict[str, Any]]:
    return {
        address: {key: worker[key] for key in ("nthreads", "memory_limit")}
        | {"gpu": bool(worker["resources"].get("GPU"))}
        for address, worker in client.scheduler_info(n_workers=-1)["workers"].items()
    }
