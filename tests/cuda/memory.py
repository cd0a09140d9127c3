"""The stand-in's device: its memory, its counters and its arrays."""

import threading
import weakref
from dataclasses import dataclass

import numpy as np

POISON = 0x7B
# CUDA's alignment of an allocation, and the width of the poisoned margin on each side of one.
MARGIN = 256


class OutOfMemoryError(MemoryError):
    pass


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"CUDA error {status}")
        self.status = status


class CUDADriverError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"CUDA driver error {status}")
        self.status = status


@dataclass
class State:
    """What a test may set and read. Sizes are in bytes, and the pool holds `used` and more.

    The launch number `failing_launch` hits an illegal address. As on a device, that launch returns
    normally, and every later call reports `error` until the process ends.
    """

    memory_limit: int = 2**31
    device_count: int = 1
    uploads: int = 0
    downloads: int = 0
    downloaded_bytes: int = 0
    sleeping_waits: int = 0
    spinning_waits: int = 0
    launches: int = 0
    is_busy: bool = False
    failing_launch: int | None = None
    error: int = 0
    compute_mode: int = 0
    stream: int = 0
    options: tuple = ()
    recording: list | None = None
    used: int = 0
    pooled: int = 0


state = State()
accounts = threading.RLock()


def count(counter, amount=1):
    with accounts:
        setattr(state, counter, getattr(state, counter) + amount)


def check_status(kind=CUDARuntimeError):
    if state.error:
        raise kind(state.error)


def wait(how):
    """Launches have finished by the time that they return, so a wait is only counted."""
    check_status()
    with accounts:
        count(how, state.is_busy)
        state.is_busy = False


class Allocation:
    def __init__(self, size):
        check_status()
        with accounts:
            if state.used + size > state.memory_limit:
                raise OutOfMemoryError(f"Out of memory allocating {size:,} bytes")
            state.used += size
            state.pooled = max(state.pooled, state.used)
        weakref.finalize(self, count, "used", -size)
        self.bytes = np.full(size + 3 * MARGIN, POISON, np.uint8)
        self.start = MARGIN + -self.bytes.ctypes.data % MARGIN
        self.stop = self.start + size

    def overrun(self):
        margins = self.bytes[: self.start].tobytes() + self.bytes[self.stop :].tobytes()
        return margins.count(POISON) != len(margins)


def allocate(shape, dtype, strides=None):
    dtype = np.dtype(dtype)
    if dtype.kind not in "biufc":
        raise ValueError(f"Unsupported dtype {dtype}")
    memory = Allocation(int(np.prod(shape)) * dtype.itemsize)
    return ndarray(np.ndarray(shape, dtype, memory.bytes, memory.start, strides), memory)


def copy_to_device(values):
    """Keep the order of the axes in memory, as CuPy does: a transpose stays non-contiguous."""
    array = allocate(values.shape, values.dtype, np.empty_like(values).strides)
    array._values[...] = values
    return array


def unwrap(item, inputs):
    if isinstance(item, ndarray):
        inputs.append(item)
        return item._values
    if isinstance(item, np.ndarray):
        raise TypeError(f"Unsupported type {type(item)}: a host array")
    if type(item) in (tuple, list):
        return type(item)(unwrap(part, inputs) for part in item)
    return item


def wrap(result, inputs):
    if type(result) in (tuple, list):
        return type(result)(wrap(part, inputs) for part in result)
    if not isinstance(result, np.ndarray | np.generic):
        return result
    for array in inputs:
        if result is array._values:
            return array
        if result.base is array._memory.bytes:
            return ndarray(result, array._memory)
    return copy_to_device(np.asarray(result))


def on_device(function, allowed=None):
    """Make a NumPy function take and return device arrays, and refuse host arrays.

    `allowed` names the keywords that it takes, since CuPy lacks some of NumPy's.
    """

    def call(*arguments, **keywords):
        if allowed is not None and (unknown := set(keywords) - set(allowed.split())):
            raise TypeError(f"The stand-in's {function.__name__} has no keyword {unknown}")
        inputs = []
        arguments = unwrap(arguments, inputs)
        keywords = {name: unwrap(value, inputs) for name, value in keywords.items()}
        # A device raises no floating-point warnings.
        with np.errstate(all="ignore"):
            return wrap(function(*arguments, **keywords), inputs)

    call.keywords = (allowed or "").split()
    return call


class ndarray:
    """An array whose values reach the host only on request."""

    __module__ = "cupy"
    __hash__ = None

    def __init__(self, values, memory):
        self._values, self._memory = values, memory

    def __array__(self, dtype=None, copy=None):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Please use `.get()`.")

    def __array_ufunc__(self, ufunc, method, *inputs, **keywords):
        return on_device(ufunc)(*inputs, **keywords) if method == "__call__" else NotImplemented

    def __array_function__(self, function, types, arguments, keywords):
        return on_device(function)(*arguments, **keywords)

    def __len__(self):
        return len(self._values)

    def __repr__(self):
        return f"<device array {self.shape} {self.dtype}>"

    def __reduce__(self):
        return copy_to_device, (self.get(order="A"),)

    def __int__(self):
        return int(self.item())

    def __float__(self):
        return float(self.item())

    def __bool__(self):
        return bool(self.item())

    def item(self):
        return self.get().item()

    def get(self, *, order="C"):
        wait("spinning_waits")
        count("downloads")
        count("downloaded_bytes", self.nbytes)
        return self._values.copy(order)

    def set(self, arr):
        if (arr.shape, arr.dtype) != (self.shape, self.dtype):
            raise ValueError("The shape and type of the host array differ")
        count("uploads")
        self._values[...] = arr

    @property
    def T(self):
        return self.transpose()


ATTRIBUTES = "shape dtype size ndim nbytes itemsize strides flags"
METHODS = {
    "all": "axis",
    "any": "axis",
    "argsort": "axis kind",
    "astype": "dtype order copy",
    "copy": "order",
    "cumsum": "axis dtype",
    "fill": "",
    "max": "axis",
    "mean": "axis",
    "min": "axis",
    "ravel": "",
    "reshape": "",
    "std": "axis",
    "sum": "axis dtype",
    "transpose": "",
    "view": "",
}
OPERATORS = "getitem setitem eq ne lt le gt ge neg abs invert"
ARITHMETIC = "add sub mul truediv floordiv mod pow and or xor lshift rshift"

for _name in ATTRIBUTES.split():
    setattr(ndarray, _name, property(lambda self, name=_name: getattr(self._values, name)))
for _name in [
    *METHODS,
    *(f"__{name}__" for name in OPERATORS.split()),
    *(f"__{side}{name}__" for name in ARITHMETIC.split() for side in ("", "r", "i")),
]:
    setattr(ndarray, _name, on_device(getattr(np.ndarray, _name), METHODS.get(_name)))
