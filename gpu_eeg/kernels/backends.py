"""Choose a back end by name. Importing one is slow, so it happens here, on first use."""

import re
import sys
from functools import cache
from importlib import import_module
from typing import Any, Literal, NamedTuple, get_args

from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.kernels.caches import ensure_cupy_cache
from gpu_eeg.kernels.interface import Kernels

Backend = Literal["auto", "cpu", "gpu"]
_NAMES = get_args(Backend)

_INSTALL = (
    "Install it from the checkout with `pip install '.[cuda12]'`, or '.[cuda13]' where "
    "`nvidia-smi` shows CUDA 13."
)
# Before this, a sort that found no memory for its workspace went on without one (CuPy issue 9894).
_OLDEST_CUPY = (14, 1)
# CUDA's error codes.
_STUB_LIBRARY, _INSUFFICIENT_DRIVER, _NO_DEVICE = 34, 35, 100
_COMPUTE_MODE_ATTRIBUTE = 20

MOST_WORKERS = 16
"""By the estimate of a device's time, this many one-thread workers keep it busy."""
WORKER_BYTES = 3 * 2**29
"""A worker's device memory: its CUDA context, and under 1 GiB for a batch of 2^20 samples."""


class Gpu(NamedTuple):
    """A device, as every process that sees it describes it."""

    name: str
    identity: str
    most_workers: int
    """How many processes should share it."""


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
    if count and tuple(map(int, re.findall(r"\d+", cupy.__version__)[:2])) < _OLDEST_CUPY:
        why = f"CuPy {cupy.__version__} can sort wrongly when memory runs out, and 14.1 is needed"
        return Gpus(0, why, _INSTALL)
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


def describe_gpu(index: int) -> Gpu:
    """Describe one of the GPUs that `find_gpus` counts. This too creates no context."""
    runtime = import_module("cupy").cuda.runtime
    properties = runtime.getDeviceProperties(index)
    # CuPy reads the 16 bytes as a C string, which may end early or late.
    identity = properties["uuid"][:16].hex()
    room = min(max(properties["totalGlobalMem"] // WORKER_BYTES, 1), MOST_WORKERS)
    # Every compute mode but the default admits one process at most.
    is_exclusive = runtime.deviceGetAttribute(_COMPUTE_MODE_ATTRIBUTE, index) != 0
    name = f"GPU-{identity[:8]} ({properties['name'].decode()})"
    return Gpu(name, identity, 1 if is_exclusive else room)


def share_workers(total: int) -> list[int]:
    """Say how many of `total` workers each visible GPU gets. Each gets at least one."""
    count = find_gpus().usable
    shares = (max(len(range(index, total, count)), 1) for index in range(count))
    return [min(share, describe_gpu(index).most_workers) for index, share in enumerate(shares)]


def check_backend(backend: str) -> None:
    """Refuse an unknown name, without looking for a GPU."""
    if backend not in _NAMES:
        raise unknown_choice("backend", backend, _NAMES)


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
    """Return the kernels of `backend`. A GPU must first pass its self-check."""
    if resolve_backend(backend) == "gpu":
        from gpu_eeg.kernels import cuda, self_check

        self_check.require_verified_gpu()
        return cuda
    from gpu_eeg.kernels import cpu

    return cpu
