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
