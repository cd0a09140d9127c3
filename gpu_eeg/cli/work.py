"""Run a job for a command, and print how it went."""

import shlex
import time

from gpu_eeg.cli.report import report_after_run
from gpu_eeg.console import Console
from gpu_eeg.pipeline.jobs import Analyses, Inputs, describe_failures, run_job
from gpu_eeg.pipeline.scheduling.cluster import Cluster

_INTERRUPTED = 130


def work(
    study: str,
    inputs: Inputs | None,
    analyses: Analyses | None,
    scheduler: str | None,
    workers: int | None,
    dask_report: str | None = None,
    report: bool = False,
) -> int:
    """Return the exit status."""
    began = time.monotonic()
    console = Console()
    cluster = Cluster(console, scheduler=scheduler, workers=workers, dask_report=dask_report)
    try:
        failures = run_job(study, inputs, analyses, cluster, console)
    except KeyboardInterrupt:
        console.complain("\nStopped. What was finished is kept; the same command goes on.")
        return _INTERRUPTED
    for line in describe_failures(failures):
        console.complain(f"Failed: {line}")
    if report:
        try:
            report_after_run(study, console)
        except KeyboardInterrupt:
            console.complain("\nStopped before the report. The results are stored.")
            return _INTERRUPTED
    outcome = "Done, except for the failures above," if failures else "Done"
    seconds = time.monotonic() - began
    console.say(f"{outcome} in {seconds:.1f} s. See `gpu-eeg info {shlex.quote(study)}`.")
    return 1 if failures else 0
