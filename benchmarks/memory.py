"""The peak memory of a fresh process that measures one long series."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np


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
