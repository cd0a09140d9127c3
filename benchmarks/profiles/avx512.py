"""The kernels' machine code and times, with and without AVX-512.

Each side is a fresh process with an empty cache, since Numba keeps no assembly of cached code.
"""

import json
import os
import platform
import re
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.harness.markdown import duration, header, row
from benchmarks.harness.timing import best_times

# NumPy's names for the levels that use AVX-512, which changed in its 2.4.
_NUMPY_AVX512 = re.compile("AVX512|X86_V4")
_REGISTERS = {"512-bit": r"%zmm", "256-bit": r"%ymm", "NEON": r"\bv\d+\.(16b|8h|4s|2d)|\.2d\b"}


def print_vectors(data: Path, rounds: int) -> None:
    from llvmlite.binding import get_host_cpu_features

    features = get_host_cpu_features()
    sides = {"as it is": _probe(data, rounds, {})}
    if features.get("avx512f"):
        wide = re.compile("avx512|avx10|evex512|amx")
        flags = [
            f"{'+' if on and not wide.match(name) else '-'}{name}" for name, on in features.items()
        ]
        limits = {
            "NUMBA_CPU_NAME": "x86-64-v3",
            "NUMBA_CPU_FEATURES": ",".join(flags),
            "NPY_DISABLE_CPU_FEATURES": " ".join(_numpy_avx512()),
        }
        narrow = sides["AVX-512 off"] = _probe(data, rounds, limits)
        if narrow["numpy"] or any(counts["AVX-512"] for counts in narrow["kernels"].values()):
            sys.exit("AVX-512 could not be switched off in both Numba and NumPy.")

    first = sides["as it is"]
    header("gpu_eeg, for one epoch or graph", *sides)
    for work in first["times"]:
        row(work, *(duration(side["times"][work]) for side in sides.values()))
    print(
        "\nWith AVX-512 off, NumPy reports none in use, and no kernel holds an AVX-512 register."
        if len(sides) > 1
        else "\nThis processor has no AVX-512 to switch off."
    )

    kinds = ["512-bit", "256-bit"] if platform.machine() in ("x86_64", "AMD64") else ["NEON"]
    columns = [("as it is", kind) for kind in ("all", *kinds, "vector popcounts")]
    columns += [("AVX-512 off", "256-bit")] * (len(sides) > 1)
    header("instructions in", *(k if side == "as it is" else f"{k}, {side}" for side, k in columns))
    for kernel in first["kernels"]:
        counts = (sides[side]["kernels"].get(kernel, {}).get(kind) for side, kind in columns)
        row(f"`{kernel}`", *("unused" if count is None else f"{count:,}" for count in counts))


def _probe(data: Path, rounds: int, variables: dict[str, str]) -> dict[str, Any]:
    command = [sys.executable, "-m", __name__, str(data.resolve()), str(rounds)]
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | variables | {"NUMBA_CACHE_DIR": cache}
        root = Path(__file__).parents[2]
        return json.loads(subprocess.check_output(command, env=environment, cwd=root))


def _numpy_avx512() -> list[str]:
    """Name the levels with AVX-512 that NumPy may use in this process."""
    from numpy._core._multiarray_umath import __cpu_dispatch__, __cpu_features__

    return [
        name for name in __cpu_dispatch__ if _NUMPY_AVX512.match(name) and __cpu_features__[name]
    ]


def count_instructions(assembly: str) -> dict[str, int]:
    lines = re.findall(r"^\t[a-z].*", assembly, re.MULTILINE)
    patterns = _REGISTERS | {
        "all": "",
        "vector popcounts": r"^\t(vpopcnt|cnt\b)",
        "AVX-512": r"%zmm|%k[0-7]|%[xy]mm(1[6-9]|[23]\d)|vpopcnt|vpternlog",
    }
    return {
        kind: sum(1 for line in lines if re.search(pattern, line))
        for kind, pattern in patterns.items()
    }


def _measure(data: Path, rounds: int) -> dict[str, Any]:
    from numba.core.dispatcher import Dispatcher

    import gpu_eeg as ge
    from benchmarks.peers.cases import list_work
    from benchmarks.peers.cycles import choose_cases

    calls = {
        work.title: (partial(work.ours, work.epochs), len(work.epochs))
        for work in list_work(data).values()
    }
    case = choose_cases(data)[0]
    calls[f"{case.cycles:,} cycles"] = partial(ge.count_cycles, case.graph), 1
    times = {}
    for title, (call, count) in calls.items():
        call()
        times[title] = best_times(call, rounds=3 * rounds)[0] / count

    # Whatever Python can call and has compiled. Its assembly holds that of its steps.
    found = {
        value
        for name, module in list(sys.modules.items())
        if name.startswith("gpu_eeg.kernels.cpu.")
        for value in vars(module).values()
        if isinstance(value, Dispatcher)
        and value.signatures
        and not value.targetoptions.get("no_cpython_wrapper")
    }
    kernels = {
        f"{kernel.__module__.rpartition('.')[2]}.{kernel.__name__}": count_instructions(
            "\n".join(kernel.inspect_asm().values())
        )
        for kernel in found
    }
    return {"times": times, "kernels": dict(sorted(kernels.items())), "numpy": _numpy_avx512()}


if __name__ == "__main__":
    print(json.dumps(_measure(Path(sys.argv[1]), int(sys.argv[2]))))
