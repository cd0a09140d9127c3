"""How busy one client and one scheduler keep a large cluster, by simulation.

Run ``python -m benchmarks.many_cores [--cores 300] [--nights 24]``. The client, the scheduler and
the store are the real ones. Each core is a real one-thread Dask worker, all in one process, whose
kernels sleep for as long as they have just been measured to take. So the nights need no samples,
and their stored results are NaN. The artefact detectors, which would read samples, are off.
The network and a shared disk are not simulated.
"""

import argparse
import asyncio
import json
import logging
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import dask
import numpy as np
import psutil
from distributed import Client, Worker

import gpu_eeg as ge
from benchmarks.harness.simulated import write_noise
from gpu_eeg.analyses.catalogue import choose
from gpu_eeg.pipeline.analyze import measuring, warm_up
from gpu_eeg.pipeline.analyze.measuring import Measured, Order, Part
from gpu_eeg.readers.recording import Segment
from gpu_eeg.store.recordings import group_path
from gpu_eeg.store.tree import ZarrTree

CHANNELS, SFREQ, NIGHT_SECONDS = 64, 256, 8 * 3600
_SAMPLE_SECONDS = 300
# On real machines each worker has its own core for this housekeeping. Heartbeats stay as they are.
_QUIET_WORKERS = {
    "distributed.admin.tick.interval": "1h",
    "distributed.admin.system-monitor.interval": "1h",
    "distributed.worker.profile.enabled": False,
}
# Each sleep's start and length, in the workers' process.
SLEEPS: list[tuple[float, float]] = []


def measure_sample(folder: Path) -> tuple[dict[str, Any], dict[str, float]]:
    """Analyse some minutes for real. Return the parameters, and each step's time for a cell."""
    write_noise(folder / "sample.edf", CHANNELS, SFREQ, _SAMPLE_SECONDS, 0)
    study = ge.ingest(folder / "sample.edf", folder / "sample.zarr", workers=1, progress=False)
    ge.analyze(study, workers=1, progress=False)
    spent, seconds = study.runs[-1]["seconds_by_stage"], {}
    requests = choose(None, {}, {})
    for request in requests:
        cells = study.metrics(request.name).quality.size
        seconds |= {step.name: spent[step.name] / cells for step in request.analysis.steps}
        seconds[request.name] += spent["read"] / len(requests) / cells
    return {name: study.metrics(name).attrs["parameters"] for name in study.analyses}, seconds


def describe_nights(folder: Path, count: int) -> None:
    """Make a study whose recordings are described like the sample, but last a whole night."""
    attributes = ZarrTree(folder / "sample.zarr").attributes(group_path("sample"))
    assert attributes
    attributes["segments"] = [asdict(Segment(0, NIGHT_SECONDS))]
    attributes["signals"][0]["sample_count"] = NIGHT_SECONDS * SFREQ
    tree = ZarrTree(folder / "nights.zarr")
    tree.publish_group("", ZarrTree(folder / "sample.zarr").attributes("") or {})
    tree.publish_group("recordings", {})
    for number in range(count):
        night = group_path(f"night{number:05}")
        tree.publish_group(night, attributes)
        events = folder / "sample.zarr" / group_path("sample", "events")
        shutil.copytree(events, folder / "nights.zarr" / night / "events")


def replace_kernels(seconds: dict[str, float]) -> None:
    """Make the two measuring tasks sleep. Tasks find their functions by name."""

    def sleep(duration: float) -> None:
        SLEEPS.append((time.time(), duration))
        time.sleep(duration)

    def measure_span(
        tree: ZarrTree, orders: Sequence[Order], backend: str, report: Callable[[float], None]
    ) -> Measured:
        found = Measured()
        for order in orders:
            request, block, _ = order
            sleep(block.series_count * seconds[request.name])
            report(order.seconds)
            quality = np.zeros((len(block.channels), len(block.starts)), np.uint8)
            is_finished = len(request.analysis.steps) == 1
            found.parts.append(Part(request, block, quality, quality == 0, {}, is_finished))
        return found

    def run_later_steps(span: Measured) -> Measured:
        waiting = [part for part in span.parts if not part.is_finished]
        sleep(sum(part.block.series_count for part in waiting) * seconds["cycles"])
        return Measured([replace(part, is_finished=True) for part in span.parts])

    measuring.measure_span, measuring.run_later_steps = measure_span, run_later_steps
    warm_up.warm_up = lambda request, sfreq, backend: None


async def host_workers(folder: Path, count: int) -> None:
    """Run `count` workers until this process's input is closed, and then save their sleeps."""
    replace_kernels(json.loads((folder / "seconds.json").read_text()))
    logging.disable(logging.WARNING)
    dask.config.set(_QUIET_WORKERS)
    options: dict[str, Any] = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    options |= {"scheduler_file": str(folder / "scheduler.json"), "local_directory": str(folder)}
    # Both ends of each connection between workers are open files of this one process.
    options |= {"nthreads": 1, "memory_limit": 0, "connection_limit": 24}
    workers = [await Worker(**options) for _ in range(count)]
    await asyncio.to_thread(sys.stdin.read)
    np.save(folder / "sleeps.npy", SLEEPS)
    print(len(workers), flush=True)
    await asyncio.Event().wait()


def simulate(folder: Path, cores: int, nights: int) -> None:
    parameters, seconds = measure_sample(folder)
    (folder / "seconds.json").write_text(json.dumps(seconds))
    describe_nights(folder, nights)
    detectors = "amplitude", "jump", "blink", "muscle", "bad_channel"
    parameters["artefacts"] = dict.fromkeys(detectors, False)
    start = [sys.executable, "-m", "dask", "scheduler", "--host", "127.0.0.1", "--port", "0"]
    start += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", f"{folder}/scheduler.json"]
    scheduler = psutil.Popen(start, stderr=subprocess.DEVNULL)
    host = [sys.executable, "-m", __spec__.name, "--cores", str(cores), "--host", str(folder)]
    workers = psutil.Popen(host, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    processes = {"client": psutil.Process(), "scheduler": scheduler, "simulated workers": workers}
    try:
        with Client(scheduler_file=f"{folder}/scheduler.json", timeout=120) as client:
            client.wait_for_workers(cores)
            before = {name: sum(process.cpu_times()[:2]) for name, process in processes.items()}
            began = time.time()
            study = ge.analyze(folder / "nights.zarr", parameters=parameters, client=client)
            lasted = time.time() - began
            spent = {name: sum(p.cpu_times()[:2]) - before[name] for name, p in processes.items()}
            tasks = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
        megabytes = scheduler.memory_info().rss / 1e6
        workers.stdin.close()
        workers.stdout.readline()
    finally:
        workers.kill()
        scheduler.kill()
    if study.failures:
        sys.exit(f"The simulation failed: {study.failures}")
    starts, lengths = np.load(folder / "sleeps.npy").T
    first, last = began + 0.2 * lasted, began + 0.8 * lasted
    in_middle = np.clip(starts + lengths, first, last) - np.clip(starts, first, last)
    print(f"{nights} nights of {lengths.sum() / nights:.0f} s on {cores:,} cores: {lasted:.0f} s")
    print(f"Busy over the whole run: {lengths.sum() / cores / lasted:.1%}")
    print(f"Busy in its middle three fifths: {in_middle.sum() / cores / (last - first):.1%}")
    print(f"{tasks:,} tasks; the scheduler took {megabytes:.0f} MB")
    for name, cpu in spent.items():
        print(f"CPU of the {name}: {cpu / lasted:.0%} of a core, {1e3 * cpu / tasks:.1f} ms a task")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cores", type=int, default=300)
    parser.add_argument("--nights", type=int, default=24)
    parser.add_argument("--host", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    # Each worker has several sockets.
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    if arguments.host:
        asyncio.run(host_workers(arguments.host, arguments.cores))
    else:
        with tempfile.TemporaryDirectory() as folder:
            simulate(Path(folder), arguments.cores, arguments.nights)


if __name__ == "__main__":
    main()
