"""Measure what flushing a study to the disk costs, for a table of docs/reference/store.md.

Run: python -m benchmarks.profiles.flushing. The study is written under the working folder, since a
temporary folder may be in memory.
"""

import argparse
import os
import statistics
import tempfile
import time
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

from distributed import Client

import gpu_eeg as ge
from benchmarks.harness.arguments import add_data_argument
from benchmarks.harness.epochs import require_recording
from benchmarks.harness.markdown import describe_machine, header, row


def time_job(files: Sequence[Path], client: Client, flushes: bool) -> tuple[float, float]:
    """Return the seconds of ingest and of the default analyses."""
    skipping = nullcontext() if flushes else mock.patch.object(os, "fsync")
    with tempfile.TemporaryDirectory(dir=".") as scratch, skipping:
        began = time.monotonic()
        study = ge.ingest(files, scratch, client=client, progress=False)
        stored = time.monotonic()
        ge.analyze(study, client=client, backend="cpu", progress=False)
        return stored - began, time.monotonic() - stored


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.profiles.flushing", description=__doc__
    )
    add_data_argument(parser)
    parser.add_argument("--recordings", type=int, default=4, help="how many of eegmat to take")
    parser.add_argument("--rounds", type=int, default=3, help="turns that each job is timed in")
    options = parser.parse_args()
    require_recording(parser, options.data)
    # The minute-long recordings, since the cost goes by files and not by samples.
    files = sorted((options.data / "eegmat").rglob("*_2.edf"))[: options.recordings]
    # The worker is in this process, so that its calls of fsync can be switched off.
    local = {"protocol": "tcp", "host": "127.0.0.1"}
    local |= dict.fromkeys(["dashboard_address", "worker_dashboard_address"], "127.0.0.1:0")
    with Client(processes=False, n_workers=1, threads_per_worker=1, **local) as client:
        time_job(files[:1], client, flushes=False)
        turns = [
            [time_job(files, client, flushes) for flushes in (False, True)]
            for _ in range(options.rounds)
        ]
    print(describe_machine())
    header("stage", "without flushing, s", "with, s", "ratio", "ms a recording")
    for place, stage in enumerate(("ingest", "the default analyses")):
        bare, safe = (statistics.median(turn[k][place] for turn in turns) for k in range(2))
        each = 1000 * (safe - bare) / len(files)
        row(stage, f"{bare:.2f}", f"{safe:.2f}", f"{safe / bare:.2f}", f"{each:.0f}")


if __name__ == "__main__":
    main()
