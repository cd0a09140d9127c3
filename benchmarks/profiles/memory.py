"""The peak memory of a fresh process that measures one long series."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness.markdown import header, row, verdict
from benchmarks.peers.calls import RADII
from benchmarks.profiles.epoch_length import MEASURES

TARGET_MB = 500


def print_memory(signals: np.ndarray) -> bool:
    """Return whether every peak is under the target. The series is channels joined end to end."""
    x = signals.ravel()[:200_000]
    header(f"{x.size:,} samples", "seconds", "peak, MB", "target")
    met = True
    for work, measure in MEASURES.items():
        if "Euclidean" in work:
            continue
        if work.startswith("correlation"):
            # The radii's number sets the memory, and small ones take less time.
            measure = partial(measure, tolerance=np.geomspace(0.003, 0.03, RADII))
        peak, seconds = peak_memory(measure, x)
        met &= peak < TARGET_MB
        row(work, f"{seconds:.1f}", f"{peak:.0f}", verdict(f"{TARGET_MB} MB", peak < TARGET_MB))
    return met


def peak_memory(measure: Callable[[np.ndarray], Any], x: np.ndarray) -> tuple[float, float]:
    """Return the process's peak in MB, interpreter and libraries included, and the CPU seconds."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_run, measure, x).result()


def _run(measure: Callable[[np.ndarray], Any], x: np.ndarray) -> tuple[float, float]:
    measure(x[:1000])
    began = time.process_time()
    measure(x)
    return _peak_bytes() / 1e6, time.process_time() - began


def _peak_bytes() -> int:
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux ru_maxrss starts from the parent's size, which the peers' libraries inflate.
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024
