"""Build CUDA sources for the host with g++, and keep the results on disk by their content."""

import functools
import hashlib
import os
import platform
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
CACHE = HERE.parents[1] / "build" / "cuda-on-host"
COMMON = ["-std=c++17", "-fPIC", "-fno-plt", "-fno-exceptions", f"-I{HERE}"]
ARITHMETIC = ["-ffp-contract=off", "-fno-math-errno", "-fno-strict-aliasing"]
if platform.machine() == "x86_64":
    ARITHMETIC.append("-mpopcnt")
# A shift by the word's width or more is the sort of undefined behaviour that differs on a device.
UNDEFINED = ["-fsanitize=undefined", "-fno-sanitize=shift-base", "-fno-sanitize-recover=all"]
MODES = {
    "fast": ["-O2"],
    "address": ["-O1", "-g1", "-fsanitize=address", *UNDEFINED],
    "thread": ["-O1", "-g1", "-fsanitize=thread"],
}
BOUNDS = r"(?:__launch_bounds__\s*\(([^{};]*?)\)\s*)?"
KERNEL = re.compile(rf"__global__\s+{BOUNDS}void\s+{BOUNDS}(\w+)\s*\(")


def why_unavailable():
    """Say what this machine lacks to run kernels on the host, or return None."""
    if platform.system() != "Linux" or not shutil.which("g++"):
        return "running CUDA kernels on the host needs Linux and g++"
    return None


def compiler(*arguments, text=""):
    done = subprocess.run(["g++", *map(str, arguments)], input=text, text=True, capture_output=True)
    if done.returncode:
        raise RuntimeError(f"g++ failed:\n{done.stderr}")
    return done.stdout


@functools.cache
def toolchain():
    return compiler("--version") + "".join(path.read_text() for path in sorted(HERE.glob("*.h")))


def build(text, flags, libraries=()):
    """Return the file that g++ makes of `text`. Processes may race to build the same one."""
    digest = hashlib.sha256(repr((toolchain(), text, flags, libraries)).encode()).hexdigest()
    target = CACHE / digest[:24]
    if not target.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as folder:
            built = Path(folder) / "built"
            compiler(*COMMON, *flags, "-xc++", "-", "-xnone", *libraries, "-o", built, text=text)
            os.replace(built, target)
    return target


def expand(code, options=()):
    """Resolve the includes and macros of a CUDA source."""
    known = [option for option in options if option.startswith(("-I", "-D"))]
    return compiler("-E", "-nostdinc", "-D__CUDACC__", *known, "-xc++", "-", text=code)


def kernels_in(expanded):
    """Map the name of each kernel to the arguments of its launch bounds."""
    code = re.sub(r"(?m)^#.*", "", expanded)
    found = {name: before or after for before, after, name in KERNEL.findall(code)}
    assert len(found) == code.count("__global__"), "a kernel is declared in an unknown form"
    return found


def scheduler(mode):
    flags = ["-O2", "-shared", "-Wl,-Bsymbolic-functions", "-fcf-protection=none"]
    flags += ["-DTRACK_ORDER"] if mode == "thread" else []
    return build((HERE / "scheduler.cpp").read_text(), flags)


def kernel_library(expanded, mode):
    """Build a library with a `host::Kernel` named ``host_<name>`` for each kernel."""
    exports = [f"EXPORT_KERNEL({name}, {bounds})" for name, bounds in kernels_in(expanded).items()]
    text = "\n".join(['#include "exports.h"', expanded, *exports])
    # Unique symbols would make two copies of a library share their shared memory.
    linking = ["-shared", "-fno-gnu-unique", "-fno-semantic-interposition", "-Wl,-Bsymbolic"]
    return build(text, [*MODES[mode], *ARITHMETIC, *linking], (scheduler(mode),))


def replayer(mode):
    return build((HERE / "replay.cpp").read_text(), MODES[mode], (scheduler(mode), "-ldl"))
