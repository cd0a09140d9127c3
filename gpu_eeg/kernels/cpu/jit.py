"""How the kernels are compiled and cached.

Numba stamps a cached function with its own file alone, yet the machine code holds its callees
too. Each cache entry is therefore named after a digest of all the files that it may call into,
so that an upgrade never finds the entries of the version before it.
"""

import hashlib
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpu_eeg.kernels.caches import private_numba_cache

_IMPORT = re.compile(r"gpu_eeg\.kernels\.cpu(\.\w+| import (?:\([^)]*|.*))")
_INTERNAL = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
# Untyped, since Numba's stubs list only some of its options.
_njit: Any = partial(numba.njit, error_model="numpy")


@cache
def _source_digest(part: str, folder: Path = Path(__file__).parent) -> str:
    """Digest one module or subpackage of `folder`, with all those that its imports reach."""
    texts: dict[str, bytes] = {}
    waiting = {part, "jit"}
    while waiting:
        name = waiting.pop()
        paths = sorted([*folder.glob(f"{name}.py"), *folder.glob(f"{name}/**/*.py")])
        texts[name] = b"".join(path.read_bytes() for path in paths)
        for line in _IMPORT.findall(texts[name].decode()):
            waiting |= set(re.findall(r"\w+", line)) - set(texts)
    return hashlib.sha256(b"".join(texts[name] for name in sorted(texts))).hexdigest()[:12]


def kernel(function: Callable[..., Any], **options: bool) -> Any:
    """Compile a function that Python calls: cached on disk, and free of the GIL."""
    part = function.__module__.removeprefix(f"{__package__}.").partition(".")[0]
    function.__qualname__ += f"_{_source_digest(part)}"
    try:
        return _njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:
        with suppress(OSError, RuntimeError), private_numba_cache():
            return _njit(cache=True, nogil=True, **options)(function)
        warnings.warn(
            "No folder can hold the compiled kernels, so every process compiles them again. "
            "Set NUMBA_CACHE_DIR to a folder that you can write to.",
            stacklevel=1,
        )
        return _njit(nogil=True, **options)(function)


def bare_kernel(function: Callable[..., Any]) -> Any:
    """Like `kernel`, but without reference counting. The function can allocate nothing."""
    return kernel(function, _nrt=False)


def internal_kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. It is cached as a part of them."""
    return _njit(**_INTERNAL)(function)


def borrowing(function: Callable[..., Any]) -> Any:
    """Like `inlined`, for a body so long that it is better called than copied."""
    return _njit(**_INTERNAL, _nrt=False)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a hot loop's body into its caller. It borrows its arrays, and can allocate none.

    Counting references would cost an atomic call for each array, and spill every vector register.
    """
    return _njit(**_INTERNAL, forceinline=True, _nrt=False)(function)


def read_only(array: NDArray[Any], dtype: DTypeLike | None = None) -> NDArray[Any]:
    """Make an input contiguous and read-only, or Numba would compile a kernel for each kind."""
    view = np.ascontiguousarray(array, dtype).view()
    view.flags.writeable = False
    return view
