"""How the kernels are compiled and cached.

Numba stamps a cached function with its own file alone, yet the machine code holds its callees
too. Each cache entry is therefore named after a digest of every file that goes into the kernels,
so that an upgrade never finds the entries of the version before it.
"""

import hashlib
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numba
import numba.extending

from gpu_eeg.kernels.caches import spare_numba_cache

SOURCES = (
    "compilation",
    "emission",
    "vectors",
    "bit_rows",
    "groups",
    "counters",
    "line_scans",
    "sweeps",
    "cycles_thinning",
    "sweep_states",
)


def _source_digest() -> str:
    folder = Path(__file__).parent
    text = b"".join((folder / f"{name}.py").read_bytes() for name in SOURCES)
    return hashlib.sha256(text).hexdigest()[:12]


_DIGEST = _source_digest()
_INTERNAL = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
# Untyped, since Numba's stubs list only some of its options.
_njit: Any = partial(numba.njit, error_model="numpy")
# Untyped, since its stubs keep the typing context among the arguments of a call.
intrinsic: Any = numba.extending.intrinsic


def kernel(function: Callable[..., Any], **options: bool) -> Any:
    """Compile a function that Python calls: cached on disk, and free of the GIL."""
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return _njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:
        with suppress(OSError, RuntimeError), spare_numba_cache():
            return _njit(cache=True, nogil=True, **options)(function)
        warnings.warn(
            "No folder can hold the compiled kernels, so every process compiles them again. "
            "Set NUMBA_CACHE_DIR to a folder that you can write to.",
            stacklevel=1,
        )
        return _njit(nogil=True, **options)(function)


def bare_kernel(function: Callable[..., Any]) -> Any:
    """Like `kernel`, for one that allocates nothing: it and its steps count no references."""
    return kernel(function, _nrt=False)


def step(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call. It is cached as a part of them."""
    return _njit(**_INTERNAL)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Like `step`, for the body of a hot loop. It borrows its arrays, and can allocate none.

    Counting references would cost an atomic call for each array, and spill every vector register.
    """
    return _njit(**_INTERNAL, forceinline=True, _nrt=False)(function)
