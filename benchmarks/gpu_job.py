"""On a machine with a GPU: run the checks, then time the whole job with each back end.

Exits with 1 if a check fails or the metrics differ, and with 2 if there is no usable GPU.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from dask.system import CPU_COUNT

import gpu_eeg as ge
from benchmarks.harness import markdown
from benchmarks.harness.simulated import write_noise
from benchmarks.harness.studies import have_same_metrics
from gpu_eeg.cli.doctor import run_doctor
from gpu_eeg.errors import BackendError, UsageError
from gpu_eeg.kernels.backends import resolve_backend

JOBS = ("complexity,rqa", "complexity,rqa,word_graph")


def time_jobs(recordings: Path, jobs: list[str], folder: Path) -> bool:
    """Print the table, and return whether every back end stored the CPU's metrics."""
    print(
        f"\n{markdown.describe_machine()}\nWall time of `analyze`, with the start of its workers."
    )
    markdown.header("analyses", "back end", "metrics", "seconds", "gain")
    agree, ingested = True, folder / "ingested.zarr"
    ge.ingest(recordings, ingested, progress=False)
    for job in jobs:
        runs: list[tuple[Any, float]] = []
        for backend in ("cpu", "gpu", "auto"):
            study: Any = shutil.copytree(ingested, folder / f"{job}-{backend}.zarr")
            began = time.perf_counter()
            study = ge.analyze(study, job, backend=backend, progress=False)
            runs.append((study, time.perf_counter() - began))
            (expected, reference), (_, seconds) = runs[0], runs[-1]
            agree &= (is_equal := have_same_metrics(expected, study, job.split(",")))
            verdict = "equal" if is_equal else "DIFFER"
            markdown.row(job, backend, verdict, f"{seconds:.1f}", f"{reference / seconds:.1f}x")
    return agree


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.gpu_job", description=__doc__)
    parser.add_argument("recordings", nargs="?", type=Path, help="default: an hour of noise a core")
    parser.add_argument("--analyses", action="append", help="a job; may be repeated")
    parser.add_argument("--no-tests", action="store_true", help="leave out `pytest -m gpu`")
    options = parser.parse_args(arguments)
    try:
        resolve_backend("gpu")
        run_doctor()
    except (UsageError, BackendError) as error:
        print(f"Nothing was timed. {error}", file=sys.stderr)
        return 2 if isinstance(error, UsageError) else 1
    tests = [sys.executable, "-m", "pytest", "-q", "-m", "gpu"]
    if not options.no_tests and subprocess.run(tests, cwd=Path(__file__).parents[1]).returncode:
        return 1
    with tempfile.TemporaryDirectory() as name:
        folder, recordings = Path(name), options.recordings or Path(name, "noise")
        if not options.recordings:
            recordings.mkdir()
            for seed in range(CPU_COUNT):
                write_noise(recordings / f"noise{seed}.edf", 32, 256, 3600, seed)
        # Numba compiles on first use, which must not count against the back end that goes first.
        write_noise(folder / "short.edf", 1, 256, 30, seed=0)
        jobs = options.analyses or list(JOBS)
        short = ge.ingest(folder / "short.edf", folder / "short.zarr", workers=1, progress=False)
        analyses = sorted({analysis for job in jobs for analysis in job.split(",")})
        ge.analyze(short, analyses, backend="cpu", workers=1, progress=False)
        return 0 if time_jobs(recordings, jobs, folder) else 1


if __name__ == "__main__":
    sys.exit(main())
