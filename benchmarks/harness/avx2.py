"""Run a benchmark as a processor without AVX-512 would."""

import os
import re
import sys

_WIDE = re.compile("avx512|avx10|evex512|amx|gfni")
# NumPy's names for the levels that use AVX-512, which changed in its 2.4.
_NUMPY_WIDE = re.compile("AVX512|X86_V4")


def restart_without_avx512() -> None:
    """Start this command again with AVX-512 off in Numba and NumPy, unless it is off already."""
    from llvmlite.binding import get_host_cpu_features
    from numpy._core._multiarray_umath import __cpu_dispatch__, __cpu_features__

    features = get_host_cpu_features()
    if not features.get("avx2"):
        sys.exit("This processor has no AVX2. Leave --avx2 out.")
    flags = [
        f"{'+' if on and not _WIDE.match(name) else '-'}{name}" for name, on in features.items()
    ]
    wanted = {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": ",".join(flags)}
    in_use = [
        name for name in __cpu_dispatch__ if _NUMPY_WIDE.match(name) and __cpu_features__[name]
    ]
    if in_use and "NPY_DISABLE_CPU_FEATURES" in os.environ:
        sys.exit(f"NumPy still uses {', '.join(in_use)}. Unset NPY_DISABLE_CPU_FEATURES.")
    if in_use:
        wanted["NPY_DISABLE_CPU_FEATURES"] = " ".join(in_use)
    if not wanted.items() <= os.environ.items():
        os.execve(sys.executable, sys.orig_argv, os.environ | wanted)
