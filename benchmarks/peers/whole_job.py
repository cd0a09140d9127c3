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

import numpy as np
import psutil
from numpy.testing import assert_allclose, assert_equal

from benchmarks.harness.epochs import RECORDING, SFREQ
from benchmarks.harness.markdown import duration, figure, header, row, verdict
from benchmarks.peers import plain_script

KERNEL_SHARE_TARGET = 0.7
TWO_WORKERS_TARGET = 1.7
SUBSET_CHANNELS = ["Fp1", "O1"]
SUBSET_GRAPHS = 5
# NeuroKit2 holds a 15,000 x 15,000 matrix, and the indices of its triangle.
PLAIN_PROCESS_BYTES = 6e9


class Run(NamedTuple):
    study: Path
    seconds: float
    cpu_seconds: float
    """Of the command and all the processes that it starts."""
    kernel_seconds: float


class Job:
    """Runs the command into a scratch folder. The whole job runs once for each `workers`."""

    def __init__(self, data: Path, environment: dict[str, str]) -> None:
        self.folder = data / RECORDING.parent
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
        return self._run([self.folder / RECORDING.name, "--channels=O1", *limits], 2, variables)

    def whole(self, workers: int) -> Run:
        if not self._whole:
            self.small()
        if workers not in self._whole:
            self._whole[workers] = self._run([self.folder], workers, {})
        return self._whole[workers]

    def _run(self, inputs: list[Any], workers: int, variables: dict[str, str]) -> Run:
        study, clock, log = self.new_folder() / "study.zarr", self.new_folder(), self.new_folder()
        command = [sys.executable, "-m", "gpu_eeg", "run", *inputs, "--out", study, "--no-report"]
        command += ["--backend=cpu", f"--workers={workers}"]
        paths = [str(Path(__file__).with_name("kernel_clock")), self.environment.get("PYTHONPATH")]
        environment = self.environment | variables | {"KERNEL_CLOCK": str(clock)}
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
        with (log / "output").open("w+") as output:
            before, began = _reaped_seconds(), time.monotonic()
            process = subprocess.Popen(command, env=environment, stdout=output, stderr=output)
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
    """Return whether the kernels' share and the gain from a second worker meet their targets."""
    two, one = job.whole(2), job.whole(1)
    header("the whole job", "wall time", "CPU time, all processes", "in Numba kernels", "share")
    for name, run in {"1 worker": one, "2 workers": two}.items():
        share = run.kernel_seconds / run.cpu_seconds
        row(name, *map(duration, run[1:]), f"{share:.0%}")
    share, gain = two.kernel_seconds / two.cpu_seconds, one.seconds / two.seconds
    met = share >= KERNEL_SHARE_TARGET, gain >= TWO_WORKERS_TARGET
    print(
        f"\nThe kernels' share with 2 workers is {share:.0%} "
        f"({verdict(f'{KERNEL_SHARE_TARGET:.0%}', met[0])}). Two workers are {gain:.2f} times as "
        f"fast as one ({verdict(str(TWO_WORKERS_TARGET), met[1])})."
    )
    return all(met)


def time_plain_script(folder: Path, study: Path) -> tuple[float, str]:
    """Check a subset against `study`. Return the script's seconds for all of it, and the method."""
    import xarray as xr
    from joblib import Parallel, delayed

    complexity, rqa, words = (
        xr.open_zarr(study, group=f"metrics/{name}", chunks=None, consolidated=False)
        for name in ("complexity", "rqa", "word_graph")
    )
    settings = words.attrs["parameters"]
    scale = settings["decimals"], settings["word_length"]
    multiple = settings["multiple"]
    volts, reading = plain_script.read(folder / RECORDING.name, SUBSET_CHANNELS)
    long, short = (
        round(group.attrs["parameters"]["epoch_seconds"] * SFREQ) for group in (complexity, words)
    )
    free = psutil.virtual_memory().available
    if free < PLAIN_PROCESS_BYTES:
        sys.exit(
            f"The plain script needs {PLAIN_PROCESS_BYTES / 1e9:.0f} GB for NeuroKit2, and "
            f"{free / 1e9:.1f} GB is free. Choose the other rows with --only."
        )
    processes = 2 if free >= 2 * PLAIN_PROCESS_BYTES else 1
    timed, pool = delayed(plain_script.timed), Parallel(processes)
    epochs = pool(timed(plain_script.measure_epoch, x[:long], SFREQ) for x in volts)
    pieces = volts[:, : SUBSET_GRAPHS * short].reshape(-1, short)
    graphs = pool(timed(plain_script.measure_graph, x / multiple, *scale) for x in pieces)

    def compare(group: Any, name: str, results: list[Any]) -> tuple[np.ndarray, np.ndarray]:
        stored = group[name].sel(recording=RECORDING.stem, channel=SUBSET_CHANNELS).values
        theirs = np.array([numbers[name] for numbers, _ in results])
        return stored[:, : len(results) // len(volts)].ravel(), theirs

    for name in ("approximate_entropy", "sample_entropy"):
        assert_allclose(*compare(complexity, name, epochs), rtol=1e-6, err_msg=name)
    for name in ("recurrence_rate", "laminarity", "trapping_time"):
        assert_allclose(*compare(rqa, name, epochs), rtol=1e-6, err_msg=name)
    for name in ("node_count", "edge_count"):
        assert_equal(*compare(words, name, graphs), name)
    counted, listed = compare(words, "cycle_count", graphs)
    assert_equal(np.fmin(counted, plain_script.MOST_CYCLES), listed)

    files, cells = words.sizes["recording"], int(complexity.approximate_entropy.count())
    built = int(words.node_count.count())
    per_epoch, per_graph = (np.mean([seconds for _, seconds in part]) for part in (epochs, graphs))
    seconds = (files * reading + cells * per_epoch + built * per_graph) / 2
    return float(seconds), (
        f"`gpu-eeg run --no-report --workers 2` on {files} recordings, in wall time with start-up: "
        f"{cells:,} epochs of {long:,} samples, and {built:,} graphs. The script of MNE, the peers "
        f"and joblib ran in {processes} process{'es' * (processes > 1)} on "
        f"{' and '.join(SUBSET_CHANNELS)} of {RECORDING.stem}: {len(epochs)} epochs at "
        f"{duration(per_epoch)} of CPU time each, and {len(graphs)} graphs at "
        f"{duration(per_graph)}. Scaled to the cohort and halved for two cores, that is "
        f"{figure(seconds / 3600)} hours. Nearly all is NeuroKit2's correlation sums, which are "
        "Euclidean where the job's are Chebyshev. The script is given the job's L and N, lists at "
        f"most {plain_script.MOST_CYCLES:,} cycles of a graph, and stores nothing. Entropies, "
        "recurrence rate, vertical lines, graph sizes and cycles to that limit equal the store's."
    )
