import sys
from types import SimpleNamespace

import pytest

from gpu_eeg import UsageError
from gpu_eeg.kernels import backends


class Cupy:
    """Fails as the real one does."""

    def __init__(self, status):
        def count():
            error = RuntimeError(f"cudaError {status}")
            error.status = status
            raise error

        self.cuda = SimpleNamespace(runtime=SimpleNamespace(getDeviceCount=count))


@pytest.mark.parametrize(
    ("cupy", "message"),
    [
        (None, r"CuPy is not installed.*\[cuda12\]"),
        (Cupy(35), "driver is missing.*nvidia-smi"),
        (Cupy(100), "no CUDA device.*CUDA_VISIBLE_DEVICES"),
        (Cupy(999), "cudaError 999"),
    ],
)
def test_what_is_missing_is_named(monkeypatch, request, cupy, message):
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    backends._gpus_seen_by.cache_clear()
    request.addfinalizer(backends._gpus_seen_by.cache_clear)
    with pytest.raises(UsageError, match=message):
        backends.get_kernels("gpu")
    assert backends.resolve_backend("auto") == "cpu"


@pytest.mark.parametrize(("version", "usable"), [("13.6.0", 0), ("14.0.1", 0), ("14.1.0rc1", 2)])
def test_a_cupy_whose_sort_can_be_corrupt_is_refused(version, usable):
    cupy = Cupy(0)
    cupy.__version__, cupy.cuda.runtime.getDeviceCount = version, lambda: 2
    gpus = backends._gpus_seen_by(cupy)
    assert gpus.usable == usable
    assert usable or "14.1 is needed" in gpus.missing
