"""Choose a back end by name. Importing one is slow, so it happens here, on first use."""

from typing import Literal, get_args

from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.kernels.interface import Kernels

Backend = Literal["auto", "cpu", "gpu"]


def resolve_backend(backend: str) -> str:
    """Return the back end that `backend` stands for on this machine."""
    if backend not in get_args(Backend):
        raise unknown_choice("backend", backend, get_args(Backend))
    if backend == "gpu":
        raise UsageError("This version has no GPU kernels. Use the backend 'cpu'.")
    return "cpu"


def get_kernels(backend: str) -> Kernels:
    """Return the kernels of `backend`."""
    resolve_backend(backend)
    from gpu_eeg.kernels import cpu

    return cpu
