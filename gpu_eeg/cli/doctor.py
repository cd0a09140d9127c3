"""``gpu-eeg doctor``: what is installed, and whether the GPU can be trusted."""

import platform
import time
from importlib import metadata

from gpu_eeg.kernels.backends import describe_gpu, find_gpus, get_kernels
from gpu_eeg.kernels.sample_calls import Call, on_host, sample_calls
from gpu_eeg.phrases import pluralise
from gpu_eeg.version import __version__

_PACKAGES = ("numpy", "numba", "scipy", "dask", "distributed", "xarray", "zarr", "mne", "dask-cuda")
TIMED_BATCH = (64, 3000)


def run_doctor() -> None:
    from dask.system import CPU_COUNT
    from llvmlite import binding

    print(f"gpu_eeg {__version__}, Python {platform.python_version()}, {platform.platform()}")
    print(", ".join(f"{name} {_version(name)}" for name in _PACKAGES))
    print(f"CPU: {CPU_COUNT} cores, compiled for {binding.get_host_cpu_name()}")
    gpus = find_gpus()
    if not gpus.usable:
        print(f"GPU: none usable, as {gpus.missing}. {gpus.remedy}")
        print("The backend 'auto' is the CPU.")
        return
    _describe_devices(gpus.usable)
    _check_devices(gpus.usable)
    print("Every kernel gives the CPU's counts. The backend 'auto' is the GPU.")
    print(
        "\nMeasured on GPU 0 and {} series of {:,} samples, transfers included:".format(
            *TIMED_BATCH
        )
    )
    print(f"{'kernel':<24}{'one core, ms':>14}{'GPU, ms':>12}{'ratio':>10}")
    for name, call in sample_calls(*TIMED_BATCH).items():
        cpu, gpu = _seconds(call, "cpu"), _seconds(call, "gpu")
        print(f"{name:<24}{1e3 * cpu:>14.1f}{1e3 * gpu:>12.1f}{cpu / gpu:>9.3g}x", flush=True)


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"


def _describe_devices(count: int) -> None:
    from gpu_eeg.kernels.cuda.device import library

    cupy = library()
    runtime = cupy.cuda.runtime
    driver, toolkit = (
        f"{version // 1000}.{version % 1000 // 10}"
        for version in (runtime.driverGetVersion(), runtime.runtimeGetVersion())
    )
    print(f"CuPy {cupy.__version__}, CUDA {toolkit}, a driver for CUDA {driver}")
    for index in range(count):
        device = runtime.getDeviceProperties(index)
        print(
            f"GPU {index}: {describe_gpu(index).name}, sm_{device['major']}{device['minor']}, "
            f"{device['totalGlobalMem'] / 2**30:.0f} GiB, "
            f"for up to {pluralise(describe_gpu(index).most_workers, 'worker')}"
        )


def _check_devices(count: int) -> None:
    from gpu_eeg.kernels.cuda.device import library

    for index in range(count):
        print(f"Checking GPU {index}. The first time, this compiles every kernel.", flush=True)
        with library().cuda.Device(index):
            get_kernels("gpu")


def _seconds(call: Call, backend: str) -> float:
    times = []
    for _ in range(2):
        began = time.perf_counter()
        on_host(call(get_kernels(backend)))
        times.append(time.perf_counter() - began)
    return min(times)
