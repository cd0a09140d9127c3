"""A place for compiled kernels where neither the package's folder nor the home can be written."""

import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


def private_folder() -> str:
    """A temporary folder that is the same for all of this user's processes. Raises OSError."""
    if not hasattr(os, "getuid"):
        raise OSError("The owner of a temporary folder cannot be checked here.")
    folder = os.path.join(tempfile.gettempdir(), f"gpu_eeg-kernels-{os.getuid()}")
    os.makedirs(folder, mode=0o700, exist_ok=True)
    # Code is loaded from this folder, and another user could have created it first.
    found = os.lstat(folder)
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o077:
        raise PermissionError(f"{folder} is not this user's alone.")
    return folder


@contextmanager
def private_numba_cache() -> Iterator[None]:
    """Make Numba use `private_folder` for the functions that are declared in this context."""
    import numba

    settings: Any = numba.config
    before, settings.CACHE_DIR = settings.CACHE_DIR, private_folder()
    try:
        yield
    finally:
        settings.CACHE_DIR = before


def ensure_cupy_cache() -> None:
    """CuPy cannot even be imported unless it can make its cache, by default in the home."""
    nearest = os.path.abspath(os.path.expanduser("~/.cupy/kernel_cache"))
    while not os.path.exists(nearest) and nearest != os.path.dirname(nearest):
        nearest = os.path.dirname(nearest)
    is_writable = os.path.isdir(nearest) and os.access(nearest, os.W_OK)
    if not is_writable and "CUPY_CACHE_DIR" not in os.environ:
        with suppress(OSError):
            os.environ["CUPY_CACHE_DIR"] = os.path.join(private_folder(), "cupy")
