"""The stand-in's RawModule: check a launch as CuPy and CUDA do not, then run it on the host."""

import ctypes
import functools
import math
import threading
from dataclasses import dataclass

import numpy as np

from tests.cuda import building
from tests.cuda.memory import CUDADriverError, check_status, count, ndarray, state

MAX_GRID = (2**31 - 1, 65_535, 65_535)
MAX_BLOCK = (1024, 1024, 64)
ILLEGAL_ADDRESS = 700

# The scheduler and a library's shared memory serve one grid at a time.
running = threading.Lock()


class Description(ctypes.Structure):
    """`host::Kernel` of scheduler.h."""

    _fields_ = (
        ("call", ctypes.c_void_p),
        ("shared_begin", ctypes.c_void_p),
        ("shared_end", ctypes.c_void_p),
        ("max_threads", ctypes.c_int),
        ("parameter", ctypes.CFUNCTYPE(ctypes.c_char_p, ctypes.c_int)),
        ("alignment", ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_int)),
    )


@dataclass(frozen=True)
class Launch:
    """A launch as it began. An argument is its address (None for a scalar) and its bytes."""

    code: str
    kernel: str
    grid: tuple
    block: tuple
    arguments: list


class RawModule:
    def __init__(self, *, code, options=()):
        if not isinstance(options, tuple):
            raise TypeError("options must be a tuple")
        state.options = options
        self._code = building.expand(code, options)
        self._library = ctypes.CDLL(building.kernel_library(self._code, "fast"))
        self._library.run_grid.restype = ctypes.c_char_p
        self._function = functools.cache(functools.partial(RawKernel, self))

    def get_function(self, name):
        return self._function(name)


def three_axes(what, sizes, limits):
    if type(sizes) is not tuple or not 1 <= len(sizes) <= 3:
        raise TypeError(f"The {what} must be a tuple of one to three sizes, not {sizes!r}")
    sizes = (*sizes, 1, 1)[:3]
    if not all(1 <= size <= limit for size, limit in zip(sizes, limits, strict=True)):
        raise ValueError(f"The {what} {sizes} is outside CUDA's limits, 1 to {limits}")
    return sizes


class RawKernel:
    def __init__(self, module, name):
        self._module, self._name = module, name
        self._description = found = Description.in_dll(module._library, f"host_{name}")
        self._parameters = []
        while kind := found.parameter(len(self._parameters)):
            self._parameters.append((kind.decode(), found.alignment(len(self._parameters))))

    def _checked(self, index, argument):
        """Return what the kernel receives: the scalar, or the address of the array."""
        kind, alignment = self._parameters[index]
        where = f"Argument {index} of {self._name}"
        if isinstance(argument, np.ndarray):
            raise TypeError(f"{where} is a host array")
        if not isinstance(argument, ndarray if alignment else np.generic):
            wanted = "a device array" if alignment else "a NumPy scalar"
            raise TypeError(f"{where} must be {wanted}, not {type(argument).__name__}")
        if kind != "any" and argument.dtype != kind:
            raise TypeError(f"{where} must have type {np.dtype(kind)}, not {argument.dtype}")
        if not alignment:
            return np.array(argument)
        if not argument.flags.c_contiguous:
            raise ValueError(f"{where} is not contiguous")
        address = argument._values.ctypes.data
        if address % alignment:
            raise ValueError(f"{where} is not aligned to {alignment} bytes")
        return np.array(address, np.uintp)

    def __call__(self, grid, block, args):
        grid, block = three_axes("grid", grid, MAX_GRID), three_axes("block", block, MAX_BLOCK)
        if math.prod(block) > (limit := self._description.max_threads):
            raise ValueError(f"The block {block} is outside {self._name}'s limits: {limit} threads")
        if len(args) != len(self._parameters):
            raise TypeError(
                f"{self._name} takes {len(self._parameters)} arguments, not {len(args)}"
            )
        values = [self._checked(*numbered) for numbered in enumerate(args)]
        check_status(CUDADriverError)
        count("launches")
        state.is_busy = True
        if state.launches == state.failing_launch:
            state.error = ILLEGAL_ADDRESS
            return
        with running:
            if state.recording is not None:
                contents = [
                    (int(value), given._values.tobytes())
                    if isinstance(given, ndarray)
                    else (None, value.tobytes())
                    for given, value in zip(args, values, strict=True)
                ]
                state.recording.append(
                    Launch(self._module._code, self._name, grid, block, contents)
                )
            error = self._module._library.run_grid(
                (ctypes.c_void_p * 2)(*[ctypes.addressof(self._description)] * 2),
                (ctypes.c_uint * 3)(*grid),
                (ctypes.c_uint * 3)(*block),
                (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values)),
            )
        if error:
            raise RuntimeError(f"{self._name}: {error.decode()}")
        for index, given in enumerate(args):
            if isinstance(given, ndarray) and given._memory.overrun():
                raise RuntimeError(f"{self._name} wrote outside argument {index}")
