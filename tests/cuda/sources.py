"""Find the product's CUDA sources and kernels, so that a new one is tested without being listed."""

from gpu_eeg.kernels.cuda import device
from tests.cuda import building

SOURCES = sorted(path.stem for path in device.FOLDER.glob("*.cu"))


def expanded(source):
    return building.expand(device.source_text(source), device.OPTIONS)


def kernel_names(source):
    return set(building.kernels_in(expanded(source)))
