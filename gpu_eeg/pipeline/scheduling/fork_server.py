"""The command's workers are forked from one process that has imported what they need.

Imports take a worker longer than several recordings do. So they are done once, and while the
command does its own. This is multiprocessing's fork server. A process has only one, so it is left
alone where a user's program calls the package; there, and off Linux, workers are spawned.
"""

import gc
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module

from gpu_eeg.pipeline.scheduling.worker_tuning import ONE_THREAD, worker_memory

_TO_INGEST = ("distributed", "gpu_eeg.pipeline.ingest.run")
# Numba imports the last when it first loads a kernel.
_TO_ANALYSE = (
    "gpu_eeg.pipeline.analyze.storing",
    "scipy.fft",
    "gpu_eeg.kernels.cpu",
    "numba.np.arraymath",
)
_PRELOAD = "GPU_EEG_PRELOAD"

_is_ours = False
_is_running = False


@contextmanager
def command_process() -> Iterator[None]:
    """Take this process for the command's own, unless a program has been at work in it."""
    global _is_ours
    if "numpy" in sys.modules:
        yield
        return
    _is_ours = True
    # Imports leave little garbage, and looking for it takes a fifth of their time.
    gc.set_threshold(50_000)
    try:
        yield
    finally:
        _stop()
        gc.freeze()


def start(analyses: bool) -> bool:
    """Begin the imports, without waiting for them. Return whether workers can be forked."""
    global _is_running
    if _is_running or not (_is_ours and sys.platform == "linux"):
        return _is_running
    from multiprocessing import forkserver

    # The server and the resource tracker would put the working folder first on their paths.
    path = {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONSAFEPATH": "1"}
    modules = {_PRELOAD: " ".join(_TO_INGEST + (_TO_ANALYSE if analyses else ()))}
    forkserver.set_forkserver_preload([__name__])
    # Its socket needs a temporary folder with a short path. Spawned workers do without.
    with (
        _environment(worker_memory() | ONE_THREAD | path | modules),
        children_ignore_ctrl_c(),
        suppress(OSError),
    ):
        forkserver.ensure_running()
        _is_running = True
    return _is_running


def start_for_new(study: str, scheduler: str | None, analyses: bool) -> None:
    """Start at once if there is sure to be work, as there is for a study yet to be made."""
    if not (scheduler or "://" in study or os.path.exists(os.path.expanduser(study))):
        start(analyses)


def _stop() -> None:
    """Left to itself, the server would outlive a refused call by the rest of its imports."""
    global _is_running
    if _is_running:
        import psutil

        _is_running = False
        for child in psutil.Process().children():
            with suppress(psutil.Error):
                if "multiprocessing.forkserver" in " ".join(child.cmdline()):
                    child.kill()
                    child.wait()


@contextmanager
def _environment(values: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in values if name in os.environ}
    os.environ.update(values)
    try:
        yield
    finally:
        for name in values:
            del os.environ[name]
        os.environ.update(before)


@contextmanager
def children_ignore_ctrl_c() -> Iterator[None]:
    """A terminal interrupts every process of a command, and the client alone must act on it.

    The threads made here inherit the blocked signal, and so does each worker that they ever start.
    An interrupt that comes meanwhile is raised at the end, when there is a whole cluster to close.
    """
    from multiprocessing import resource_tracker

    # Windows has no signal masks.
    is_main = threading.current_thread() is threading.main_thread()
    if not (is_main and hasattr(signal, "pthread_sigmask")):
        yield
        return
    # Starting this unblocks the signal.
    resource_tracker.ensure_running()
    caught: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, frame: caught.append(number))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, signal.SIG_DFL if handler is None else handler)
    if caught:
        signal.raise_signal(signal.SIGINT)


def _preload(modules: list[str]) -> None:
    gc.disable()
    for name in modules:
        # A worker that needs the module meets the same error, and can report it.
        with suppress(Exception):
            import_module(name)
    # A collection would touch every object, and so give each worker a copy of their pages.
    gc.freeze()
    gc.enable()


# The server takes only the names of modules, so importing this one there does the work.
if _modules := os.environ.pop(_PRELOAD, ""):
    _preload(_modules.split())
