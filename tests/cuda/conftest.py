from pathlib import Path

import pytest

from gpu_eeg.kernels.cuda import device


@pytest.fixture(params=["stand_in", pytest.param("gpu", marks=pytest.mark.gpu)])
def cupy(request):
    """The stand-in, then the real library: what holds for both shows that the first is faithful."""
    if request.param == "stand_in":
        request.getfixturevalue("emulated_gpu")
    return device.library()


@pytest.fixture
def sample(monkeypatch):
    """Launch a kernel of samples.cu, through the product's launcher."""
    monkeypatch.setattr(device, "FOLDER", Path(__file__).parent)
    return lambda *arguments: device.launch("samples", *arguments)
