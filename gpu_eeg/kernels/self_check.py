"""Run every kernel on the GPU, and require the integers that the CPU gives.

The CPU's results are stored as digests, so a GPU worker need not compile the CPU's kernels.
"""

import threading
from functools import cache

from gpu_eeg.errors import BackendError, DeviceError
from gpu_eeg.kernels import cuda
from gpu_eeg.kernels.cuda.device import current_device, library
from gpu_eeg.kernels.sample_calls import DIGESTS, digest, full_length_calls, sample_calls

_checking = threading.Lock()


def require_verified_gpu() -> None:
    """Raise BackendError unless the GPU counts as the CPU does. A process checks a device once."""
    with _checking:
        fault = _fault(library(), current_device())
    if fault:
        raise BackendError(
            f"The GPU failed its self-check: {fault}. No results were taken from it. Run "
            "`gpu-eeg doctor` on that machine and report what it prints; until then, use the "
            "backend 'cpu'."
        )


@cache
def _fault(library: object, device: int) -> str | None:
    for name, call in (sample_calls() | full_length_calls()).items():
        try:
            found = digest(call(cuda))
        except DeviceError:
            raise
        except MemoryError as error:
            raise DeviceError("The GPU has too little free memory for its self-check.") from error
        except Exception as error:
            return f"the kernel for {name} does not run ({type(error).__name__}: {error})"
        if found != DIGESTS[name]:
            return f"the kernel for {name} gives other counts than the CPU"
    return None
