"""Choose a back end by name. Importing one is slow, so it happens here, on first use."""

import sys
from functools import cache
from importlib import import_module
from typing import Any, Literal, NamedTuple, get_args

from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.kernels.caches import ensure_cupy_cache
from gpu_eeg.kernels.interface import Kernels

Backend = Literal["auto", "cpu", "gpu"]

_INSTALL = (
    "Install it from the checkout with `pip install '.[cuda12]'`, or '.[cuda13]' where "
    "`nvidia-smi` shows CUDA 13."
)
# CUDA's error codes.
_STUB_LIBRARY, _INSUFFICIENT_DRIVER, _NO_DEVICE = 34, 35, 100


class Gpus(NamedTuple):
    """How many GPUs this process can use; and if none, what is missing and how to get it."""

    usable: int
    missing: str = ""
    remedy: str = ""


def find_gpus() -> Gpus:
    """Ask CuPy. This creates no context on any device."""
    return _gpus_seen_by(sys.modules.get("cupy"))


@cache
def _gpus_seen_by(loaded: Any) -> Gpus:
    ensure_cupy_cache()
    try:
        cupy = loaded or import_module("cupy")
    except ImportError as error:
        if error.name == "cupy":
            return Gpus(0, "CuPy is not installed", _INSTALL)
        return Gpus(0, f"CuPy fails to load ({' '.join(str(error).split())[:200]})", _INSTALL)
    try:
        count, status, cause = cupy.cuda.runtime.getDeviceCount(), _NO_DEVICE, ""
    except RuntimeError as error:
        count, status, cause = 0, getattr(error, "status", -1), str(error)
    if count:
        return Gpus(count)
    if status == _NO_DEVICE:
        return Gpus(
            0,
            "no CUDA device is visible",
            "Check `nvidia-smi` and CUDA_VISIBLE_DEVICES; in a job or container, ask for a GPU.",
        )
    if status in (_STUB_LIBRARY, _INSUFFICIENT_DRIVER):
        return Gpus(
            0,
            "the NVIDIA driver is missing, or older than CuPy's CUDA",
            "Install or update the driver until `nvidia-smi` works, or use a machine with a GPU.",
        )
    return Gpus(0, f"CUDA does not start ({cause})", "Check the driver with `nvidia-smi`.")


def check_backend(backend: str) -> None:
    """Refuse an unknown name, without looking for a GPU."""
    if backend not in get_args(Backend):
        raise unknown_choice("backend", backend, get_args(Backend))


def resolve_backend(backend: str) -> str:
    """Return the back end that `backend` stands for in this process: "cpu" or "gpu"."""
    check_backend(backend)
    if backend == "cpu":
        return "cpu"
    gpus = find_gpus()
    if backend == "gpu" and not gpus.usable:
        raise UsageError(
            f"The backend 'gpu' cannot run: {gpus.missing}. {gpus.remedy} Or use the backend 'cpu'."
        )
    return "gpu" if gpus.usable else "cpu"


def get_kernels(backend: str) -> Kernels:
    """Return the kernels of `backend`."""
    if resolve_backend(backend) == "gpu":
        from gpu_eeg.kernels import cuda

        return cuda
    from gpu_eeg.kernels import cpu

    return cpu
