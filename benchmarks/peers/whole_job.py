"""The whole default job, from files to stored metrics, beside a plain script."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil
from numpy.testing import assert_allclose

from benchmarks.harness.epochs import RECORDING
from benchmarks.harness.markdown import duration, header, row, verdict
from benchmarks.peers import plain_script

HERE = Path(__file__).parents[2]
TWO_WORKERS_TARGET = 1.7
SUBSET = "Subject00_2.edf"


class Run(NamedTuple):
    study: Path
    seconds: float
    cpu_seconds: float
    """Of the command and all the processes that it starts."""
    kernel_seconds: float


class Job:
    """Runs the command into a scratch folder. The whole job runs once for each `workers`."""

    def __init__(self, data: Path, environment: dict[str, str], checkout: Path = HERE) -> None:
        self.folder, self._checkout = data.resolve() / RECORDING.parent, checkout
        self.environment = environment
        self._scratch = tempfile.TemporaryDirectory()
        self._whole: dict[int, Run] = {}

    def __enter__(self) -> "Job":
        return self

    def __exit__(self, *error: object) -> None:
        self._scratch.cleanup()

    def new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self._scratch.name))

    def small(self, **variables: str) -> Run:
        """Run one epoch of one channel, which needs every kernel that the whole job does."""
        limits = [f"--set={name}.max_epochs=1" for name in ("complexity", "rqa", "word_graph")]
        return self.run([self.folder / RECORDING.name, "--channels=O1", *limits], 2, **variables)

    def whole(self, workers: int) -> Run:
        if not self._whole:
            self.small()
        if workers not in self._whole:
            self._whole[workers] = self.run([self.folder], workers)
        return self._whole[workers]

    def run(self, inputs: list[Any], workers: int, **variables: str) -> Run:
        study, clock, log = self.new_folder() / "study.zarr", self.new_folder(), self.new_folder()
        command = [sys.executable, "-m", "gpu_eeg", "run", *inputs, "--out", study, "--no-report"]
        command += ["--backend=cpu", f"--workers={workers}"]
        paths = [Path(__file__).with_name("kernel_clock"), self._checkout]
        environment = self.environment | variables | {"KERNEL_CLOCK": str(clock)}
        environment["PYTHONPATH"] = os.pathsep.join(map(str, paths))
        with (log / "output").open("w+") as output:
            before, began = _reaped_seconds(), time.monotonic()
            process = subprocess.Popen(
                command, env=environment, cwd=log, stdout=output, stderr=output
            )
            sampled = _follow(process)
            seconds = time.monotonic() - began
            if process.returncode:
                output.seek(0)
                sys.exit(f"{' '.join(map(str, command))} failed:\n{output.read()}")
        # The system's sum misses a process that its parent never waits for; samples miss its end.
        cpu_seconds = max(_reaped_seconds() - before, sampled)
        return Run(study, seconds, cpu_seconds, sum(float(f.read_text()) for f in clock.iterdir()))


def _reaped_seconds() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def _follow(process: subprocess.Popen[bytes]) -> float:
    """Wait for a process, and return the CPU seconds last seen of it and its descendants."""
    root, seen = psutil.Process(process.pid), {}
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            for member in (root, *root.children(recursive=True)):
                seen[member.pid] = sum(member.cpu_times()[:2])
        with suppress(subprocess.TimeoutExpired):
            process.wait(0.25)
    return sum(seen.values())


def print_workers(job: Job) -> bool:
    """Return whether the gain from a second worker meets its target."""
    two, one = job.whole(2), job.whole(1)
    header("the whole job", "wall time", "CPU time, all processes", "in Numba kernels", "share")
    for name, run in {"1 worker": one, "2 workers": two}.items():
        row(name, *map(duration, run[1:]), f"{run.kernel_seconds / run.cpu_seconds:.0%}")
    gain = one.seconds / two.seconds
    met = gain >= TWO_WORKERS_TARGET
    print(
        f"\nTwo workers are {gain:.2f} times as fast as one "
        f"({verdict(str(TWO_WORKERS_TARGET), met)})."
    )
    return met


def time_beside_script(job: Job) -> tuple[float, float, str]:
    """Run one recording through the command and the script. Return both wall times, and a note."""
    import gpu_eeg as ge

    path = job.folder / SUBSET
    # AccRQA has no Theiler window, and the script is given its word scales.
    settings = {
        "rqa.theiler": 0,
        "word_graph.decimals": plain_script.DECIMALS,
        "word_graph.word_length": plain_script.WORD_LENGTH,
    }
    job.small()
    ours = job.run([path, *(f"--set={key}={value}" for key, value in settings.items())], 2)
    study = ge.open_study(ours.study)
    groups = [study.metrics(name).isel(recording=0) for name in ("complexity", "rqa", "word_graph")]
    labels = study.recording(path.stem).label.sel(channel=groups[0].channel).values.tolist()
    began = time.monotonic()
    found = plain_script.run(path, labels, processes=2)
    theirs = time.monotonic() - began

    for name, values in found.items():
        stored = next(group[name] for group in groups if name in group).values
        assert_allclose(stored, values, rtol=1e-6, err_msg=name)
    channels, epochs = found["sample_entropy"].shape
    note = (
        f"All of {SUBSET}, on two cores, in wall time with start-up: {channels * epochs} epochs of "
        f"{plain_script.EPOCH:,} samples and {found['node_count'].size} graphs. All {len(found)} "
        "measures of the script equal the store's within 1e-6."
    )
    return ours.seconds, theirs, note
