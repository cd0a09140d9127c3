import subprocess
import sys

import dask

from gpu_eeg.pipeline.scheduling.worker_tuning import KEEP_PAGES, ONE_THREAD, POLLING, dask_settings

TICK = "distributed.admin.tick.interval"
TRIM = "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_"


def test_the_tuning_replaces_dasks_defaults_but_not_the_users_values():
    assert (dask_settings()[TICK], dask_settings()[TRIM]) == ("500ms", "134217728")
    # None is how Dask's configuration leaves a variable unset.
    with dask.config.set({TICK: "70ms", TRIM: None}):
        assert (dask_settings()[TICK], dask_settings()[TRIM]) == ("70ms", None)


def test_a_user_may_ask_for_dasks_own_default(monkeypatch):
    assert dask_settings()[TICK] == "500ms"
    default = dask.config.get(TICK, config=dask.config.merge(*dask.config.defaults))
    monkeypatch.setenv("DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL", default)
    with dask.config.set({TICK: default}):
        assert dask_settings()[TICK] == default


LOCAL = """
import os, dask
from gpu_eeg.console import Console
from gpu_eeg.pipeline.scheduling.cluster import Cluster
from gpu_eeg.pipeline.scheduling.worker_tuning import KEEP_PAGES, ONE_THREAD, POLLING

def look():
    return [*map(os.environ.get, ONE_THREAD | KEEP_PAGES), *map(dask.config.get, POLLING)]

with Cluster(Console(False), workers=1) as cluster:
    print(*cluster.client.submit(look).result(), os.environ.get("NUMBA_NUM_THREADS"))
"""


def test_a_local_worker_is_tuned_and_the_program_keeps_numbas_threads(monkeypatch):
    for name in ONE_THREAD | KEEP_PAGES:
        monkeypatch.delenv(name, raising=False)
    printed = subprocess.check_output([sys.executable, "-c", LOCAL], text=True)
    assert printed.split() == [*(ONE_THREAD | KEEP_PAGES | POLLING).values(), "None"]


SAMPLE_FRAMES_AMID_GARBAGE = """
import gc, sys, threading
from functools import partial
from gpu_eeg.pipeline.scheduling.task_window import _run, __version__

def sample(allocations):
    gc.set_threshold(700)
    gc.collect()
    garbage = [threading.local()]
    garbage.append(garbage)
    del garbage
    gc.set_threshold(allocations)
    return sys._current_frames()

# With one of these thresholds, the collection falls on the allocation of a frame.
for allocations in range(1, 20):
    assert threading.get_ident() in _run(__version__, partial(sample, allocations))
    assert gc.isenabled()
"""


def test_the_profiler_does_not_freeze_a_worker_that_has_garbage():
    subprocess.run([sys.executable, "-c", SAMPLE_FRAMES_AMID_GARBAGE], check=True, timeout=120)
