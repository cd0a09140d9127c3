"""Adds up the CPU time spent inside Numba kernels, in every process that has this on its path.

Each thread keeps its total in a file under `KERNEL_CLOCK`, since a worker may be ended without
warning. Compiling a kernel, or loading it from the cache, is not counted.
"""

import os
import sys
import threading
import time
from collections.abc import Callable
from importlib.machinery import PathFinder
from typing import Any

_totals: dict[int, list[Any]] = {}


def _add(seconds: float) -> None:
    thread = threading.get_native_id()
    if thread not in _totals:
        path = os.path.join(os.environ["KERNEL_CLOCK"], str(thread))
        _totals[thread] = [os.open(path, os.O_WRONLY | os.O_CREAT, 0o600), 0.0]
    entry = _totals[thread]
    entry[1] += seconds
    os.pwrite(entry[0], b"%20.9f" % entry[1], 0)


def _clocked(method: Callable[..., Any], sign: int) -> Callable[..., Any]:
    def call(*arguments: Any, **options: Any) -> Any:
        began = time.thread_time()
        try:
            return method(*arguments, **options)
        finally:
            _add(sign * (time.thread_time() - began))

    return call


class _Finder:
    """Waits for Numba's import, so that a process that needs no Numba does not pay for one."""

    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> Any:
        if name != "numba.core.registry":
            return None
        spec = PathFinder.find_spec(name, path)
        execute = spec.loader.exec_module

        def execute_and_clock(module: Any) -> None:
            execute(module)
            kind = module.CPUDispatcher
            kind.__call__ = _clocked(kind.__call__, 1)
            kind._compile_for_args = _clocked(kind._compile_for_args, -1)

        spec.loader.exec_module = execute_and_clock
        return spec


if "KERNEL_CLOCK" in os.environ:
    sys.meta_path.insert(0, _Finder)
