"""Record the launches that some code makes, and repeat them under a sanitizer."""

import functools
import os
import shutil
import struct
import subprocess
import tempfile
from pathlib import Path

from tests.cuda import building, stand_in

OPTIONS = {
    "ASAN_OPTIONS": "detect_leaks=0:detect_stack_use_after_return=0:redzone=256",
    "TSAN_OPTIONS": "halt_on_error=1:atexit_sleep_ms=0",
}


def record(action):
    """Call `action` with the stand-in installed, and return its launches with their inputs."""
    with stand_in.installed(recording=[]) as state:
        action()
        return state.recording


def numbers(*values):
    return struct.pack(f"{len(values)}q", *values)


def counted(data):
    return numbers(len(data)) + data


def memory_of(arguments):
    """Give each argument a region of its own, except that overlapping arrays share theirs."""
    regions, places, start, stop = [], {}, 0, 0
    for index, (address, data) in sorted(enumerate(arguments), key=lambda item: item[1][0] or 0):
        address = address or 0
        if not 0 < address < stop:
            # A slice keeps its alignment, up to that of the widest vector.
            start = address // 16 * 16
            regions.append(bytearray(address - start))
        regions[-1][address - start : address - start + len(data)] = data
        stop = start + len(regions[-1]) if address else 0
        places[index] = numbers(len(regions) - 1, address - start)
    sizes = numbers(len(regions), len(arguments))
    return b"".join([sizes, *map(counted, regions), *(places[i] for i in sorted(places))])


@functools.cache
def fixed_addresses():
    """Older sanitizers cannot start under the wide address randomisation of newer kernels."""
    command = ["setarch", os.uname().machine, "-R"]
    if shutil.which("setarch") and not subprocess.call(
        [*command, "true"], stderr=subprocess.DEVNULL
    ):
        return command
    return []


def findings(launches, mode):
    """Return the sanitizer's report on `launches`, which is empty if they are clean."""
    with tempfile.TemporaryDirectory() as folder:
        libraries = {}
        for code in {launch.code for launch in launches}:
            first = second = building.kernel_library(code, mode)
            if mode == "thread":
                second = shutil.copy(first, Path(folder))
            libraries[code] = b"".join(
                counted(os.fsencode(path) + b"\0") for path in (first, second)
            )
        script = [numbers(len(launches))]
        for launch in launches:
            script += counted(f"host_{launch.kernel}\0".encode()), libraries[launch.code]
            script += numbers(*launch.grid, *launch.block), memory_of(launch.arguments)
        done = subprocess.run(
            [*fixed_addresses(), building.replayer(mode)],
            input=b"".join(script),
            capture_output=True,
            env=os.environ | OPTIONS,
            timeout=600,
        )
    log = done.stderr.decode(errors="replace")
    if done.returncode:
        return f"exit status {done.returncode} in {log.rpartition('launching host_')[2]}"
    assert log.count("launching ") == len(launches)
    return ""
