"""How long a user waits before any work is done."""

import subprocess
import sys
import time
from functools import partial

from benchmarks.harness.markdown import duration, header, row, verdict
from benchmarks.harness.timing import best_times
from benchmarks.peers.whole_job import Job

COMMANDS = {
    "`import gpu_eeg`": ("-c", "import gpu_eeg"),
    "`gpu-eeg --help`": ("-m", "gpu_eeg", "--help"),
}
COMMAND_TARGET = 0.5
COMPILATION_TARGET = 30


def print_start_up(job: Job) -> bool:
    """Return whether every wait is under its target."""

    def report(name: str, seconds: float, target: float) -> bool:
        row(name, duration(seconds), verdict(f"{target} s", seconds < target))
        return seconds < target

    header("start-up", "wall time", "target")
    run = partial(subprocess.run, env=job.environment, check=True, capture_output=True)
    met = True
    for name, arguments in COMMANDS.items():
        call = partial(run, [sys.executable, *arguments])
        met &= report(name, *best_times(call, rounds=5, clock=time.monotonic), COMMAND_TARGET)
    cache = str(job.new_folder())
    cold, warm = job.small(NUMBA_CACHE_DIR=cache), job.small(NUMBA_CACHE_DIR=cache)
    met &= report("first-run compilation", cold.seconds - warm.seconds, COMPILATION_TARGET)
    print(
        f"\nCompilation is the default job on one epoch, with 2 workers and an empty cache "
        f"({duration(cold.seconds)}), less the same again ({duration(warm.seconds)}). "
        f"In CPU time it is {duration(cold.cpu_seconds - warm.cpu_seconds)}."
    )
    return met
