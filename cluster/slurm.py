"""SLURM: a CPU pool and a GPU pool under one scheduler, for as long as one command runs.

    python -m cluster.slurm SITE.toml run recordings/ --out study.zarr

cluster/slurm.toml is a SITE.toml to start from.
"""

import shlex
import shutil
import sys
import tomllib
from functools import partial
from pathlib import Path
from typing import Annotated

from dask.utils import parse_bytes
from dask_jobqueue.slurm import SLURMJob
from distributed import Scheduler
from distributed.utils import get_ip_interface
from pydantic import AfterValidator, BaseModel, ConfigDict, PositiveInt, ValidationError

from cluster import launch
from cluster.pools import JobPool
from gpu_eeg.errors import UsageError


def _check_memory(text: str) -> str:
    if parse_bytes(text) < 2**28:
        raise ValueError("it is too little for a worker; give a unit, as in '16GiB'")
    return text


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


class Jobs(_Section):
    """What each job of a pool asks for."""

    cores: PositiveInt
    memory: Annotated[str, AfterValidator(_check_memory)]
    walltime: str
    max_jobs: PositiveInt
    partition: str | None = None
    account: str | None = None
    directives: list[str] = []
    prologue: list[str] = []


class GpuJobs(Jobs):
    gres: str = "gpu:1"


class Site(_Section):
    cpu: Jobs
    gpu: GpuJobs | None = None
    interface: str | None = None
    scheduler_interface: str | None = None
    folder: str = "slurm-logs"

    @property
    def logs(self) -> Path:
        return Path(self.folder).expanduser().absolute()


def read_site(path: str | Path) -> Site:
    try:
        return Site.model_validate(tomllib.loads(Path(path).read_text()))
    except ValidationError as error:
        faults = [f"{'.'.join(map(str, e['loc']))}: {e['msg']}" for e in error.errors()]
        reason = "; ".join(faults)
    except (OSError, ValueError) as error:
        reason = str(error)
    raise UsageError(f"{path} cannot be used: {reason}. cluster/slurm.toml shows the form.")


def make_job(site: Site, jobs: Jobs, address: str, tls: Path, name: str) -> SLURMJob:
    """A CPU job has a worker for each core. A GPU job has one device, and one worker."""
    options = ["--interface", site.interface] if site.interface else ["--host", launch.LOOPBACK]
    directives = [f'--output="{site.logs}/%j.log"']
    workers = jobs.cores
    if isinstance(jobs, GpuJobs):
        options += ["--resources", "GPU=1"]
        directives.append(f"--gres={jobs.gres}")
        workers = 1
    return SLURMJob(
        address,
        name=name,
        job_name=f"gpu-eeg-{name}",
        queue=jobs.partition,
        account=jobs.account,
        walltime=jobs.walltime,
        memory=jobs.memory,
        job_cpu=jobs.cores,
        cores=workers,
        processes=workers,
        protocol="tls",
        # Dask's own configuration must not choose a network that the site's file did not.
        interface="",
        python=shlex.quote(sys.executable),
        job_extra_directives=directives + jobs.directives,
        job_script_prologue=[*jobs.prologue, f"export DASK_CONFIG={shlex.quote(str(tls))}"],
        worker_extra_args=[shlex.quote(word) for word in (*options, *launch.WORKER_OPTIONS)],
    )


def make_pools(site: Site, uses_gpus: bool, scheduler: Scheduler, tls: Path) -> list[JobPool]:
    kinds = {"cpu": site.cpu} | ({"gpu": site.gpu} if uses_gpus and site.gpu else {})
    return [
        JobPool(
            scheduler,
            kind,
            partial(make_job, site, jobs, scheduler.address, tls),
            jobs.max_jobs,
            site.logs,
        )
        for kind, jobs in kinds.items()
    ]


def main() -> int:
    if sys.argv[1:] in ([], ["-h"], ["--help"]):
        print(__doc__)
        return 0 if sys.argv[1:] else 2
    site = read_site(sys.argv[1])
    command = launch.read_command(sys.argv[2:], has_gpus=site.gpu is not None)
    if missing := [tool for tool in ("sbatch", "squeue", "scancel") if not shutil.which(tool)]:
        raise UsageError(f"There is no {missing[0]} here. Run this where you submit SLURM jobs.")
    if interface := site.scheduler_interface or site.interface:
        try:
            get_ip_interface(interface)
        except ValueError as error:
            raise UsageError(f"In {sys.argv[1]}, {error}") from error
    site.logs.mkdir(parents=True, exist_ok=True)
    pools = partial(make_pools, site, command.uses_gpus)
    return launch.launch(command, pools, site.logs, interface)


if __name__ == "__main__":
    launch.exit_with(main)
