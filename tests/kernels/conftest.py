import pytest

from gpu_eeg.kernels import cpu


@pytest.fixture(scope="session", params=[cpu], ids=["cpu"])
def kernels(request):
    """Each back end in turn: all must give the same integers."""
    return request.param
