"""Load and launch the kernels in the ``.cu`` files beside this one, within device memory.

A kernel is ``extern "C" __global__``, uses static shared memory only, and includes nothing but
the ``.cuh`` files of this folder, so that NVRTC needs no toolkit headers.
"""

import hashlib
import importlib
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from gpu_eeg.errors import DeviceError

FOLDER = Path(__file__).parent
# A fused multiply-add rounds once where the CPU rounds twice, and the counts must be equal.
OPTIONS = ("--std=c++17", "--fmad=false", f"-I{FOLDER}")
# CUDA's limit on a grid's second and third axes, either of which may then index a batch.
MAX_BATCH = 65_535
# The rest is left for the pool's rounding, and for other threads on the same device.
MEMORY_SHARE = 0.8
_THREADS = 256

Result = TypeVar("Result")

_modules: dict[tuple[Any, int, str], Any] = {}
_loading = threading.Lock()


def library() -> Any:
    """Return CuPy, which is optional and slow to import."""
    return importlib.import_module("cupy")


@contextmanager
def reporting_failures() -> Iterator[None]:
    """Raise DeviceError in place of CUDA's errors, which are no fault of the data."""
    try:
        yield
    except RuntimeError as error:
        cuda = library().cuda
        is_cudas = isinstance(error, cuda.runtime.CUDARuntimeError | cuda.driver.CUDADriverError)
        # CuPy's sorts pass CUDA's errors on as plain RuntimeErrors.
        if not (is_cudas or (type(error) is RuntimeError and _has_failed())):
            raise
        raise DeviceError(
            f"The GPU failed ({error}). This process cannot use it again, so restart it, or use "
            "the backend 'cpu'."
        ) from error


def _has_failed() -> bool:
    """An error such as an illegal address is reported again by every later call."""
    try:
        library().cuda.Device().synchronize()
    except RuntimeError:
        return True
    return False


def current_device() -> int:
    """Return the number of this thread's device."""
    with reporting_failures():
        return int(library().cuda.Device().id)


def source_text(source: str) -> str:
    """Return the text that is compiled for the file ``source.cu``.

    It ends in a digest of the headers, because CuPy keys its disk cache on this text and would
    otherwise serve a kernel built with the headers of an earlier version.
    """
    headers = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(FOLDER.glob("*.cuh"))))
    text = (FOLDER / f"{source}.cu").read_text(encoding="utf-8")
    return f"{text}\n// headers {headers.hexdigest()}\n"


def launch(
    source: str, kernel: str, grid: tuple[int, ...], block: tuple[int, ...], *arguments: Any
) -> None:
    """Queue `kernel` of the file ``source.cu`` on the current device.

    Each argument is a contiguous device array, or a NumPy scalar of the parameter's exact C type:
    CuPy passes the bytes on unchecked. A grid with no blocks, which CUDA refuses, does nothing.
    """
    if 0 in grid:
        return
    cupy = library()
    key = (cupy, cupy.cuda.Device().id, source)
    with _loading:
        if key not in _modules:
            _modules[key] = cupy.RawModule(code=source_text(source), options=OPTIONS)
        function = _modules[key].get_function(kernel)
    function(tuple(map(int, grid)), tuple(map(int, block)), arguments)


def launch_each(source: str, kernel: str, total: int, arrays: tuple[Any, ...], *sizes: int) -> None:
    """Launch a thread for each of `total` items. The kernel takes arrays, sizes, then `total`."""
    scalars = map(np.int64, (*sizes, total))
    launch(source, kernel, (-(-total // _THREADS),), (_THREADS,), *arrays, *scalars)


def free_bytes() -> int:
    """Return the device memory that can be had, with the blocks that CuPy's pool holds unused."""
    cupy = library()
    return cupy.cuda.runtime.memGetInfo()[0] + cupy.get_default_memory_pool().free_bytes()


def in_batches(count: int, bytes_each: int, work: Callable[[slice], Result]) -> list[Result]:
    """Call `work` on consecutive slices of ``range(count)``, and return its results in order.

    `bytes_each` estimates the device memory that one item needs. A slice that runs out of memory
    all the same is tried again in halves, so `work` must be safe to repeat.
    """
    with reporting_failures():
        size = max(1, min(MAX_BATCH, int(free_bytes() * MEMORY_SHARE / max(bytes_each, 1))))
    results: list[Result] = []
    start = 0
    while start < count:
        stop = min(start + size, count)
        try:
            with reporting_failures():
                results.append(work(slice(start, stop)))
        # CuPy's OutOfMemoryError is a MemoryError, and its sorts raise a plain MemoryError.
        except MemoryError as error:
            if stop - start == 1:
                raise MemoryError(
                    f"One series needs about {bytes_each / 1e6:,.1f} MB and does not fit in the "
                    "GPU's free memory. Use shorter epochs, stop other programs on the GPU, or "
                    "use the backend 'cpu'."
                ) from error
            # The next try is outside this clause, whose traceback holds the failed try's arrays.
            size = (stop - start) // 2
        else:
            start = stop
    return results
