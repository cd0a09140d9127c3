"""A pool of SLURM jobs that grows and shrinks with the tasks of its own kind.

Dask's `Adaptive` has one target for a whole scheduler, so a queue of CPU tasks would book GPUs.
"""

import asyncio
import itertools
import math
import time
from collections.abc import Callable
from pathlib import Path

from dask_jobqueue.slurm import SLURMJob
from distributed import Scheduler
from distributed.scheduler import TaskState, WorkerState

from cluster.launch import ClusterError, say
from gpu_eeg.pipeline.scheduling.placement import EITHER
from gpu_eeg.pipeline.scheduling.roles import GPU

# SLURM's controller is shared, and is asked no more often than this.
POLL_SECONDS = 10
SURPLUS_SECONDS = 60
_TASKS_PER_WORKER = 2
_MOST_FAILURES = 3


class JobPool:
    """Holds between one job and `most`. A job that ends, for whatever reason, is replaced."""

    def __init__(
        self,
        scheduler: Scheduler,
        kind: str,
        make_job: Callable[[str], SLURMJob],
        most: int,
        logs: Path,
    ) -> None:
        self._scheduler, self._kind, self._make_job = scheduler, kind, make_job
        self._most, self._logs = most, logs
        self._workers_per_job = make_job(kind).worker_processes
        self._numbers = itertools.count()
        self._jobs: dict[str, SLURMJob] = {}
        self._joined: set[str] = set()
        self._failures = 0
        self._polled = self._needed = -math.inf

    def is_ready(self) -> bool:
        return any(self._workers(name) for name in self._jobs)

    def wanted(self) -> int:
        """The number of jobs for the tasks of this kind that run, or could run now."""
        scheduler = self._scheduler
        running = (worker.processing for worker in scheduler.workers.values())
        tasks = itertools.chain(scheduler.queued, scheduler.unrunnable, *running)
        count = sum(map(self._can_run, tasks))
        jobs = math.ceil(count / (_TASKS_PER_WORKER * self._workers_per_job))
        return min(max(jobs, 1), self._most)

    async def tend(self) -> None:
        if new := {name for name in self._jobs.keys() - self._joined if self._workers(name)}:
            self._joined |= new
            self._failures = 0
        now = time.monotonic()
        if now < self._polled + POLL_SECONDS:
            return
        self._polled = now
        await self._forget_ended()
        wanted = self.wanted()
        if wanted >= len(self._jobs):
            self._needed = now
            await self._grow(wanted - len(self._jobs))
        elif now >= self._needed + SURPLUS_SECONDS:
            await self._shrink(len(self._jobs) - wanted)

    async def close(self) -> None:
        for name in list(self._jobs):
            await self._jobs.pop(name).close()

    def _can_run(self, task: TaskState) -> bool:
        needs_gpu = GPU in (task.resource_restrictions or ())
        return EITHER in (task.annotations or ()) or needs_gpu == (self._kind == "gpu")

    def _workers(self, job: str) -> list[WorkerState]:
        # The workers of the job cpu3 are cpu3-0, cpu3-1 and so on; or cpu3, if it has one.
        return [w for w in self._scheduler.workers.values() if str(w.name).split("-")[0] == job]

    async def _forget_ended(self) -> None:
        if not self._jobs or (queued := await _queued_jobs()) is None:
            return
        for name, job in list(self._jobs.items()):
            if job.job_id in queued:
                continue
            del self._jobs[name]
            if name not in self._joined:
                self._note_failure(
                    f"job {job.job_id} ended before a worker joined. Its log is in {self._logs}. "
                    "Check `prologue`, and that the nodes reach this machine through `interface`."
                )

    async def _grow(self, count: int) -> None:
        for _ in range(count):
            name = f"{self._kind}{next(self._numbers)}"
            job = self._make_job(name)
            try:
                await job.start()
            except RuntimeError as error:
                reason = str(error).rpartition("stderr:")[2].strip()
                self._note_failure(f"SLURM refused a job: {reason}")
                return
            self._jobs[name] = job

    def _note_failure(self, what: str) -> None:
        self._failures += 1
        message = f"In the {self._kind.upper()} pool, {what}"
        # A site's limit on jobs, or one bad node, is no reason to stop a pool that has workers.
        if self._failures >= _MOST_FAILURES and not self._jobs:
            raise ClusterError(message)
        if self._failures == 1:
            say(f"Warning: {message}")

    async def _shrink(self, count: int) -> None:
        idle = [name for name in self._jobs if not any(w.processing for w in self._workers(name))]
        # Jobs that still wait in the queue go first.
        for name in sorted(idle, key=lambda name: len(self._workers(name)))[:count]:
            if addresses := [worker.address for worker in self._workers(name)]:
                await self._scheduler.retire_workers(addresses, close_workers=True)
            # A worker stays if the results that it holds cannot be moved.
            if not self._workers(name):
                await self._jobs.pop(name).close()


async def _queued_jobs() -> set[str] | None:
    """The user's jobs that wait or run; None if the controller does not answer just now."""
    command = ("squeue", "--me", "--all", "--noheader", "--format=%i")
    process = await asyncio.create_subprocess_exec(*command, stdout=asyncio.subprocess.PIPE)
    listed, _ = await process.communicate()
    return None if process.returncode else set(listed.decode().split())
