"""SLURM: a CPU pool and a GPU pool under one scheduler, for as long as one command runs.

    python -m cluster.slurm SITE.toml run recordings/ --out study.zarr

cluster/slurm.toml is a SITE.toml to start from.
"""

import shlex
import shutil
import sys
from functools import partial
from pathlib import Path

from dask_jobqueue.slurm import SLURMJob
from distributed import Scheduler
from distributed.utils import get_ip_interface

from cluster import launch
from cluster.pools import JobPool
from cluster.site_file import GpuJobs, Jobs, Site, read_site
from gpu_eeg.errors import UsageError


def _log_directive(folder: Path) -> str:
    """sbatch reads this line, not a shell. In a log's path, % starts a pattern such as %j."""
    escaped = str(folder).replace("%", "%%").replace('"', r"\"")
    return f'--output="{escaped}/%j.log"'


def make_job(site: Site, jobs: Jobs, address: str, tls: Path, name: str) -> SLURMJob:
    """A job has a worker for each core. Those of a GPU job share its one device."""
    options = ["--interface", site.interface] if site.interface else ["--host", launch.LOOPBACK]
    directives = [_log_directive(site.logs)]
    if isinstance(jobs, GpuJobs):
        options += ["--resources", "GPU=1"]
        directives.append(f"--gres={jobs.gres}")
    return SLURMJob(
        address,
        name=name,
        job_name=f"gpu-eeg-{name}",
        queue=jobs.partition,
        account=jobs.account,
        walltime=jobs.walltime,
        memory=jobs.memory,
        job_cpu=jobs.cores,
        cores=jobs.workers,
        processes=jobs.workers,
        protocol="tls",
        # Dask's own configuration must not choose a network that the site's file did not.
        interface="",
        python=shlex.quote(sys.executable),
        job_extra_directives=directives + jobs.directives,
        # The empty line ends the user's last command, even if that ends in a backslash.
        job_script_prologue=[*jobs.prologue, f"\nexport DASK_CONFIG={shlex.quote(str(tls))}"],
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
