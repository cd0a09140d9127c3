"""How a run's time and memory grow with the cohort, on a scheduler and workers of their own.

Run ``python -m benchmarks.scaling [--only cohorts|hours|night]``. The recordings are simulated.
"""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import psutil
import xarray as xr
from dask.utils import key_split
from distributed import Client

from benchmarks.harness.simulated import write_noise
from gpu_eeg.pipeline.scheduling.worker_tuning import KEEP_PAGES, ONE_THREAD
from gpu_eeg.store.runs import list_runs
from gpu_eeg.store.tree import ZarrTree

SIZES = (200, 2000)
SHORT = ("--analyses", "rqa", "--set", "rqa.epoch_seconds=4", "--pattern", "{subject}_{condition}")


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    """Of the client, the scheduler and the workers. Other programs disturb it less."""
    scheduler_seconds: float
    client_seconds: float
    scheduler_megabytes: float
    worker_megabytes: float


@contextmanager
def cluster(folder: Path) -> Iterator[list[psutil.Popen]]:
    """Yield the scheduler and two workers, all on loopback."""
    shared = ["--scheduler-file", str(folder / "scheduler.json"), "--host", "127.0.0.1"]
    shared += ["--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", *shared, "--nthreads", "1", "--no-nanny", "--no-dashboard"]
    tuned = ONE_THREAD | KEEP_PAGES | dict(os.environ)
    processes = [
        psutil.Popen([sys.executable, "-m", "dask", *command], stderr=subprocess.DEVNULL, env=tuned)
        for command in (["scheduler", *shared, "--port", "0"], worker, worker)
    ]
    try:
        with Client(scheduler_file=str(folder / "scheduler.json"), timeout=120) as client:
            client.wait_for_workers(2)
        yield processes
    finally:
        for process in reversed(processes):
            process.terminate()
            process.wait()


def run(folder: Path, inputs: str, options: tuple[str, ...], servers: list[psutil.Popen]) -> Usage:
    command = [sys.executable, "-m", "gpu_eeg", "run", inputs, "--out", f"{inputs}.zarr", *options]
    command += ["--no-report", "--backend", "cpu"]
    command += ["--scheduler", "scheduler.json"] if servers else []

    def cpu() -> list[float]:
        children = sum(psutil.Process().cpu_times()[2:4])
        return [*(sum(process.cpu_times()[:2]) for process in servers), children]

    began, before, peaks = time.monotonic(), cpu(), [0.0] * 3
    client = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    while client.poll() is None:
        time.sleep(0.05)
        for index, process in enumerate(servers):
            peaks[index] = max(peaks[index], process.memory_info().rss / 1e6)
    if client.returncode:
        sys.exit(f"{' '.join(command)} failed")
    spent = [after - earlier for after, earlier in zip(cpu(), before, strict=True)]
    return Usage(
        time.monotonic() - began, sum(spent), spent[0], spent[-1], peaks[0], max(peaks[1:])
    )


def write_short(folder: Path, count: int) -> None:
    folder.mkdir()
    for number in range(count):
        write_noise(folder / f"{number // 2:04}_{number % 2}.edf", 2, 100, 8, number)


def cohorts(folder: Path) -> None:
    """Two channels of 8 s in each recording, so that what is measured is overhead."""
    write_short(folder / "few", 10)
    print("| recordings | s | CPU, s | scheduler, s | scheduler, MB | rerun, s | query, s |")
    print("|---" * 7 + "|")
    for count in SIZES:
        write_short(folder / str(count), count)
        with cluster(folder) as servers:
            (folder / f"warm{count}").symlink_to("few")
            run(folder, f"warm{count}", SHORT, servers)
            usage = run(folder, str(count), SHORT, servers)
        rerun = run(folder, str(count), SHORT, [])
        began = time.monotonic()
        m = xr.open_zarr(
            folder / f"{count}.zarr", group="metrics/rqa", chunks=None, consolidated=False
        )
        m.determinism.sel(channel="EEG 1").groupby("condition").mean(...).load()
        print(
            f"| {count:,} | {usage.seconds:.0f} | {usage.cpu_seconds:.0f} | "
            f"{usage.scheduler_seconds:.1f} | {usage.scheduler_megabytes:.0f} | "
            f"{rerun.seconds:.1f} | {time.monotonic() - began:.1f} |",
            flush=True,
        )
    print(
        f"\nA rerun over 10 recordings: {run(folder, f'warm{SIZES[0]}', SHORT, []).seconds:.1f} s"
    )


def hours(folder: Path) -> None:
    long_recording(folder, hours=4, channels=32, sfreq=128)


def night(folder: Path) -> None:
    long_recording(folder, hours=8, channels=64, sfreq=256)


def long_recording(folder: Path, hours: int, channels: int, sfreq: int) -> None:
    """The default analyses."""
    (folder / "night").mkdir()
    write_noise(folder / "night/night.edf", channels, sfreq, hours * 3600, 0)
    with cluster(folder) as servers:
        usage = run(folder, "night", (), servers)
        with Client(scheduler_file=str(folder / "scheduler.json")) as client:
            tasks = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
            sent = client.run(lambda dask_worker: list(dask_worker.transfer_outgoing_log))
    print(
        f"{hours} hours, {channels} channels, {sfreq} Hz: {usage.seconds:.0f} s; "
        f"CPU {usage.cpu_seconds:.0f} s, of which"
        f" the scheduler {usage.scheduler_seconds:.1f} s and the client "
        f"{usage.client_seconds:.1f} s; {tasks:,} tasks; the largest worker "
        f"{usage.worker_megabytes:.0f} MB, the scheduler {usage.scheduler_megabytes:.0f} MB"
    )
    megabytes: Counter[str] = Counter()
    for transfer in itertools.chain(*sent.values()):
        for key, size in transfer["keys"].items():
            megabytes[key_split(key)] += size / 1e6
    print("MB between workers, by task:", {name: round(mb, 1) for name, mb in megabytes.items()})
    print("Seconds by stage:", list_runs(ZarrTree(folder / "night.zarr"))[-1]["seconds_by_stage"])
    for part in ("recordings", "metrics"):
        sizes = [p.stat().st_size for p in (folder / "night.zarr" / part).rglob("*") if p.is_file()]
        print(f"{part}: {len(sizes):,} files, {sum(sizes) / 1e6:,.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["cohorts", "hours", "night"])
    only = parser.parse_args().only
    for part in (cohorts, hours, night):
        if only in (None, part.__name__):
            with tempfile.TemporaryDirectory() as folder:
                part(Path(folder))


if __name__ == "__main__":
    main()
