import functools
import os
from pathlib import Path

import pytest
from hypothesis import settings

from gpu_eeg.pipeline.scheduling.worker_tuning import guard_profiler

# Some tests give Dask tasks of their own.
guard_profiler()

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@functools.cache
def why_no_gpu():
    try:
        import cupy

        return None if cupy.cuda.runtime.getDeviceCount() else "CUDA sees no device"
    except (ImportError, RuntimeError) as error:
        return str(error)


def pytest_runtest_setup(item):
    if item.get_closest_marker("gpu") and (reason := why_no_gpu()):
        pytest.skip(f"needs a GPU: {reason}")


@pytest.fixture
def emulated_gpu():
    """The stand-in for CuPy, installed for one test. Gives its limits and counters."""
    from tests.cuda import building, stand_in

    if reason := building.why_unavailable():
        pytest.skip(reason)
    with stand_in.installed() as state:
        yield state


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings."""
    folder = Path(os.environ.get("GPU_EEG_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public recordings are absent; set GPU_EEG_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def client():
    """Two workers in this process, which share its compiled kernels."""
    from distributed import Client

    with Client(
        processes=False,
        n_workers=2,
        threads_per_worker=1,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        set_as_default=False,
    ) as client:
        yield client
