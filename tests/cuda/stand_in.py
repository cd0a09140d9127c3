"""A strict stand-in for CuPy, which runs the product's CUDA kernels on the host.

    with stand_in.installed(memory_limit=10**6) as state:
        ...  # `import cupy` gives the stand-in
        assert state.uploads == 1

A Dask worker calls `install` from its preload script. The stand-in offers only what the product
uses. Add a name when a kernel needs one: test_real_cupy.py checks each against the real library.
"""

import contextlib
import hashlib
import os
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType, SimpleNamespace

import numpy as np

from tests.cuda import memory
from tests.cuda.launching import RawModule
from tests.cuda.memory import CUDARuntimeError, State, ndarray, on_device, state

# These behave as NumPy's do, on device arrays, and take these keywords.
LIKE_NUMPY = {
    "arange": "dtype",
    "argsort": "axis kind",
    "broadcast_to": "",
    "concatenate": "axis",
    "cumsum": "axis dtype",
    "isfinite": "",
    "moveaxis": "",
    "sort": "axis kind",
    "stack": "axis",
    "where": "",
    "take": "",
    "tensordot": "",
    "transpose": "",
}


def empty(shape, dtype=float):
    return memory.allocate(shape, dtype)


def full(shape, fill_value, dtype=None):
    array = empty(shape, np.asarray(fill_value).dtype if dtype is None else dtype)
    array.fill(fill_value)
    return array


def zeros(shape, dtype=float):
    return full(shape, 0, dtype)


def asarray(a, dtype=None, order=None):
    if isinstance(a, ndarray):
        return on_device(np.asarray)(a, dtype, order)
    memory.count("uploads")
    return memory.copy_to_device(np.asarray(a, dtype, order))


def ascontiguousarray(a, dtype=None):
    return on_device(np.ascontiguousarray)(a, dtype)


def asnumpy(a):
    return a.get() if isinstance(a, ndarray) else np.asarray(a)


class Device:
    def __init__(self, device=None):
        self.id = device or 0

    def __enter__(self):
        return self

    def __exit__(self, *error):
        pass

    @property
    def compute_capability(self):
        return "70"

    def synchronize(self):
        memory.wait("spinning_waits")


class Event:
    def __init__(self, block=False, disable_timing=False):
        self._how = "sleeping_waits" if block else "spinning_waits"

    def record(self):
        memory.check_status()

    def synchronize(self):
        memory.wait(self._how)


class MemoryPool:
    def used_bytes(self):
        return state.used

    def free_bytes(self):
        return state.pooled - state.used

    def free_all_blocks(self):
        state.pooled = state.used


def device_count():
    if not state.device_count:
        raise CUDARuntimeError(100)
    return state.device_count


def device_properties(device):
    """Processes share a device if CUDA_VISIBLE_DEVICES says so. Otherwise each has its own."""
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    name = visible.split(",")[device] if visible else f"{device}.{os.getpid()}"
    return {
        "name": b"Host stand-in",
        "uuid": hashlib.md5(name.encode()).digest(),
        "major": 7,
        "minor": 0,
        "totalGlobalMem": state.memory_limit,
    }


def device_attribute(attribute, device):
    assert attribute == 20, "the stand-in knows only cudaDevAttrComputeMode"
    return state.compute_mode


def memory_info():
    memory.check_status()
    return max(state.memory_limit - state.pooled, 0), state.memory_limit


cupy = ModuleType("cupy")
vars(cupy).update(
    {name: on_device(getattr(np, name), allowed) for name, allowed in LIKE_NUMPY.items()},
    __spec__=ModuleSpec("cupy", None),
    __version__="14.1.0+stand.in",
    ndarray=ndarray,
    RawModule=RawModule,
    empty=empty,
    full=full,
    zeros=zeros,
    asarray=asarray,
    ascontiguousarray=ascontiguousarray,
    asnumpy=asnumpy,
    get_default_memory_pool=lambda: MemoryPool(),
    cuda=SimpleNamespace(
        Device=Device,
        Event=Event,
        get_current_stream=lambda: SimpleNamespace(ptr=state.stream),
        driver=SimpleNamespace(CUDADriverError=memory.CUDADriverError),
        MemoryPool=MemoryPool,
        memory=SimpleNamespace(OutOfMemoryError=memory.OutOfMemoryError),
        runtime=SimpleNamespace(
            CUDARuntimeError=CUDARuntimeError,
            getDeviceCount=device_count,
            getDeviceProperties=device_properties,
            memGetInfo=memory_info,
            deviceGetAttribute=device_attribute,
            driverGetVersion=lambda: 12090,
            runtimeGetVersion=lambda: 12090,
        ),
    ),
)


def install(**settings):
    """Make `import cupy` give the stand-in, with fresh counters and these fields of `State`."""
    with memory.accounts:
        vars(state).update(vars(State(**settings, used=state.used, pooled=state.used)))
    sys.modules["cupy"] = cupy
    return state


@contextlib.contextmanager
def installed(**settings):
    """Install the stand-in for a while, then put back whatever was there."""
    before = {name: module for name, module in sys.modules.copy().items() if name == "cupy"}
    try:
        yield install(**settings)
    finally:
        sys.modules.pop("cupy", None)
        sys.modules.update(before)
