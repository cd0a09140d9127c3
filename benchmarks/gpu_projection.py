"""Measure what a GPU job costs the host, and project a GPU's gain from that. It needs no GPU.

Two workers share a device that plays back the kernels' results and takes an A100's estimated time
(tests/cuda/playback.py), beside one CPU worker. Exits with 1 if the metrics differ from the CPU's.
"""

import argparse
import logging
import math
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import dask
import mne
import numpy as np
from distributed import Client, Nanny, Scheduler, SpecCluster, Worker

import gpu_eeg as ge
from benchmarks.harness import markdown
from benchmarks.harness.studies import have_same_metrics
from gpu_eeg.analyses.catalogue import choose
from gpu_eeg.kernels.backends import MOST_WORKERS
from gpu_eeg.pipeline.analyze import spans
from gpu_eeg.pipeline.analyze.warm_up import warm_up
from gpu_eeg.pipeline.scheduling.worker_tuning import dask_settings
from tests.cuda import playback


class Job(NamedTuple):
    analyses: list[str]
    finds_artefacts: bool = True
    """Only a study's first run does, on the CPU."""


JOBS = {
    "complexity, rqa; artefacts already marked": Job(["complexity", "rqa"], finds_artefacts=False),
    "complexity, rqa": Job(["complexity", "rqa"]),
    "default": Job(["complexity", "rqa", "word_graph"]),
}
CORES = (8, 16, 64)
UNIT = 2**20
_EPOCH_SECONDS = 30


@contextmanager
def shared_device(folder: Path) -> Iterator[tuple[Client, list[str]]]:
    """Yield a client of the three workers, and the addresses of the two that have the device."""
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
    cpu = loopback | {"nthreads": 1, "memory_limit": 0, "silence_logs": logging.CRITICAL}
    gpu = cpu | {"resources": {"GPU": 1}, "env": {"CUDA_VISIBLE_DEVICES": "0"}}
    # With two threads the CPU worker counts the cycles, so graphs must move to it.
    kinds = {"cpu": cpu | {"nthreads": 2}, "gpu-0": gpu, "gpu-1": gpu}
    workers = {name: {"cls": Nanny, "options": options} for name, options in kinds.items()}
    scheduler = {"cls": Scheduler, "options": loopback | {"port": 0}}
    with (
        dask.config.set(dask_settings()),
        SpecCluster(workers, scheduler, silence_logs=logging.CRITICAL) as cluster,
        Client(cluster, set_as_default=False) as client,
        # Playback finds only batches that were recorded, so no recording may be cut in two.
        patch.object(spans, "SHORTEST_SECONDS", spans.LONGEST_SECONDS),
    ):
        client.wait_for_workers(len(kinds))
        found = client.scheduler_info()["workers"].items()
        gpus = [address for address, worker in found if worker["name"] != "cpu"]
        client.run(playback.install, folder, is_recording=True, workers=gpus)
        yield client, gpus


def _counters(dask_worker: Worker) -> Counter[str]:
    moved = dask_worker.transfer_outgoing_bytes_total
    return playback.totals + Counter({"seconds": time.process_time(), "moved_bytes": moved})


def measure(raw: Any, copies: int, jobs: dict[str, Job]) -> dict[str, dict[str, float]]:
    """Return each job's costs for 2^20 samples, from a cohort of `copies` of `raw`."""
    found = {}
    words: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as name, shared_device(Path(name)) as (client, gpus):
        common: dict[str, Any] = {"client": client, "progress": False}

        def run(count: int, job: Job, backend: str) -> tuple[Any, dict[str, float]]:
            out = Path(tempfile.mkdtemp(dir=name)) / "study.zarr"
            study = ge.ingest(
                {f"copy{k}": _lengthened(raw, k) for k in range(count)}, out, **common
            )
            if not job.finds_artefacts:
                # Any analysis marks them, and with such long words this one is quick.
                quick = common | {"parameters": {"word_graph": {"decimals": 5, "word_length": 999}}}
                ge.analyze(study, "word_graph", channels=raw.ch_names, backend="cpu", **quick)
            parameters = {"word_graph": words} if "word_graph" in job.analyses else {}
            before: Counter[str] = sum(client.run(_counters).values(), Counter())
            options = common | {"parameters": parameters, "backend": backend}
            study = ge.analyze(study, job.analyses, channels=raw.ch_names, **options)
            spent = sum(client.run(_counters).values(), Counter()) - before
            units = (
                study.metrics(job.analyses[0]).sizes["recording"]
                * len(raw.ch_names)
                * raw.n_times
                / UNIT
            )
            return study, Counter({key: value / units for key, value in spent.items()})

        # These runs record the results, and have every worker import and compile what it needs.
        # A cohort chooses its word scales once, so that is not counted.
        chosen = run(1, Job(["word_graph"]), "cpu")[0].metrics("word_graph").attrs
        words |= {key: chosen["parameters"][key] for key in chosen["automatic"]}
        run(1, JOBS["default"], "gpu")
        client.run(playback.install, name, workers=gpus)
        client.run(_load_kernels, raw.info["sfreq"])
        for title, job in jobs.items():
            (expected, cpu), (study, gpu) = (run(copies, job, b) for b in ("cpu", "gpu"))
            is_equal = have_same_metrics(expected, study, job.analyses)
            found[title] = Counter({**gpu, "cpu_seconds": cpu["seconds"], "is_equal": is_equal})
    return found


def _lengthened(raw: Any, samples: int) -> Any:
    """A study stores exact copies only once. These samples lie beyond the last epoch."""
    values = np.pad(raw.get_data(), [(0, 0), (0, samples)], mode="reflect")
    return mne.io.RawArray(values, raw.info, verbose="error")


def _load_kernels(sfreq: float) -> None:
    for request in choose(None, {"word_graph": {"decimals": 5, "word_length": 1}}, {}):
        warm_up(request, sfreq, "cpu")


def projected_gain(cores: int, cpu: float, host: float, device: float) -> float:
    """How many times faster `cores` are with one GPU, from seconds for the same samples.

    Each GPU worker works for `host` and then queues for the device, which mean value analysis
    solves (Reiser and Lavenberg 1980). The remaining cores measure on the CPU.
    """
    sharing = min(cores, MOST_WORKERS)
    queue = rate = 0.0
    for workers in range(1, sharing + 1):
        wait = device * (1 + queue)
        rate = workers / (host + wait)
        queue = rate * wait
    return (rate * cpu + cores - sharing) / cores


def read_excerpt(path: Path, samples: int) -> Any:
    """Return whole epochs from the middle of a file's EEG, at 256 Hz: at most `samples` in all."""
    raw = mne.io.read_raw(path, infer_types=True, verbose="error").pick("eeg")
    epochs = max(samples // (256 * _EPOCH_SECONDS), 1)
    each = min(epochs, int(raw.times[-1] // _EPOCH_SECONDS))
    channels = min(math.ceil(epochs / each), len(raw.ch_names))
    seconds = min(each, epochs // channels) * _EPOCH_SECONDS
    start = (raw.times[-1] - seconds) // 2
    raw.pick(np.arange(channels)).crop(start, start + seconds, include_tmax=False)
    return raw.load_data(verbose="error").resample(256, verbose="error")


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.gpu_projection", description=__doc__
    )
    parser.add_argument("recording", type=Path, help="an EDF file, which is resampled to 256 Hz")
    parser.add_argument("--samples", type=int, default=UNIT, help="taken from the recording")
    parser.add_argument("--copies", type=int, default=4, help="of that excerpt in the cohort")
    options = parser.parse_args(arguments)
    if not (0 < options.samples <= UNIT and options.copies > 0):
        parser.error(f"--samples must be from 1 to {UNIT}, and --copies at least 1")
    found = measure(read_excerpt(options.recording, options.samples), options.copies, JOBS)

    print(f"{markdown.describe_machine()}\nMeasured on the workers, for 2^20 samples:")
    costs = "CPU back end, ms", "GPU back end's host, ms", "from the device, MB", "waits"
    markdown.header("job", "metrics", *costs, "between workers, MB")
    for job, cost in found.items():
        markdown.row(
            job,
            "equal" if cost["is_equal"] else "DIFFER",
            *(f"{1e3 * cost[key]:,.0f}" for key in ("cpu_seconds", "seconds")),
            f"{cost['downloaded_bytes'] / 1e6:.2f}",
            f"{cost['waits']:.1f}",
            f"{cost['moved_bytes'] / 1e6:.2f}",
        )
    print("\nProjected gain of `auto` over `cpu`. No GPU has confirmed it.")
    markdown.header("job", "device, ms (estimated)", *(f"{cores} cores a GPU" for cores in CORES))
    for job, cost in found.items():
        for device in (cost["device_seconds"], 2 * cost["device_seconds"]):
            gains = (projected_gain(n, cost["cpu_seconds"], cost["seconds"], device) for n in CORES)
            markdown.row(job, f"{1e3 * device:.0f}", *(f"{gain:.1f}x" for gain in gains))
    return 0 if all(cost["is_equal"] for cost in found.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
