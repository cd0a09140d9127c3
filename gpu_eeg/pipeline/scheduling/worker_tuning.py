"""The settings of every worker, whether the local cluster or a deployment in cluster/ starts it.

cluster/kubernetes/cluster.yaml repeats them, and a test holds it equal. Dask is imported late,
since the fork server starts before that.
"""

import gc
import os
import sys
from functools import cache
from typing import Any

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)
# With Dask's threshold of 64 kB, glibc maps fresh pages for every array, at great cost.
KEEP_PAGES = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**27)}
# Dask's own rate of polling costs each process a few percent of a core.
POLLING = {
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "1s",
    "distributed.worker.profile.interval": "100ms",
}
# A nanny sets these variables before it starts its worker, unless the environment has them.
_BEFORE_START = "distributed.nanny.pre-spawn-environ"


def worker_memory() -> dict[str, str]:
    """The allocator's variables, for a process that no nanny starts. The user's come first."""
    return {name: os.environ.get(name, value) for name, value in KEEP_PAGES.items()}


def dask_settings(variables: dict[str, str] = ONE_THREAD | KEEP_PAGES) -> dict[str, Any]:
    """The tuning as Dask's configuration, by dotted key. What the user has set stays.

    A nanny sets `variables` in its own process too.
    """
    import dask
    import distributed  # noqa: F401  (It registers the defaults that are compared below.)

    defaults = dask.config.merge(*dask.config.defaults)
    # A user's file or variable may ask for the very value that is Dask's default.
    written = dask.config.collect()
    absent = object()

    def choose(key: str, ours: str) -> Any:
        now, default, asked = (
            dask.config.get(key, absent, config=source)
            for source in (dask.config.config, defaults, written)
        )
        is_the_users = now is not absent and (now != default or asked is not absent)
        return now if is_the_users else ours

    environment = {f"{_BEFORE_START}.{name}": value for name, value in variables.items()}
    return {key: choose(key, value) for key, value in (POLLING | environment).items()}


@cache
def guard_profiler() -> None:
    """Keep Dask's profiler from freezing this process under Python 3.11.

    The profiler calls `sys._current_frames`, which there can start a garbage collection while it
    holds a lock that the collection needs (CPython issue 106883). So the collector waits for it.
    """
    if sys.version_info >= (3, 12):
        return
    unguarded = sys._current_frames

    def current_frames() -> dict[int, Any]:
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return unguarded()
        finally:
            if was_collecting:
                gc.enable()

    sys._current_frames = current_frames
