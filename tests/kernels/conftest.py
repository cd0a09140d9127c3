import importlib

import pytest

BACK_ENDS = {"cpu": "cpu", "stand_in": "cuda", "gpu": "cuda"}


@pytest.fixture(
    scope="session", params=["cpu", "stand_in", pytest.param("gpu", marks=pytest.mark.gpu)]
)
def kernels(request):
    """Each back end in turn: all must give the same integers."""
    return importlib.import_module(f"gpu_eeg.kernels.{BACK_ENDS[request.param]}")


@pytest.fixture(autouse=True)
def _stand_in_for_one_test(request):
    """Hypothesis needs `kernels` to outlive a test, and the stand-in must not."""
    if (
        hasattr(request.node, "callspec")
        and request.node.callspec.params.get("kernels") == "stand_in"
    ):
        request.getfixturevalue("emulated_gpu")
