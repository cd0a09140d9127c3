"""Compile each kernel on one worker before all need it, and say so only if that happens."""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from gpu_eeg.analyses.common.request import Request
from gpu_eeg.console import Console
from gpu_eeg.kernels.backends import get_kernels
from gpu_eeg.measures.series import Series
from gpu_eeg.pipeline.scheduling.task_window import TaskWindow, failure, listening

if TYPE_CHECKING:
    from gpu_eeg.pipeline.scheduling.placement import Placement

NOTICE = "Compiling the kernels. They are kept, so later runs start at once."


def prepare_kernels(
    requests: Sequence[tuple[Request, float]], placement: "Placement", console: Console
) -> None:
    """Check each GPU, and compile each analysis once. Other workers then find it on disk."""
    window = TaskWindow(placement.client, placement.tend)
    with listening(placement.client, lambda event: console.say_once(NOTICE)) as topic, window:
        for address in placement.gpu_workers:
            window.watch(placement.submit(window, "check", address, _check, address), failure)
        window.drain()
        # A GPU worker compiles none of the kernels that only the CPU back end uses.
        kinds = (placement.gpu_workers, placement.cpu_workers) if placement.is_mixed else ()
        for number, (request, sfreq) in enumerate(requests):
            task = partial(_reporting, topic, partial(warm_up, request, sfreq))
            chosen: list[str | None] = [kind[number % len(kind)] for kind in kinds if kind]
            for worker in chosen or [None]:
                # Any other error comes again in a recording's task, and is reported with its name.
                window.watch(
                    placement.submit(window, "compile", request.name, task, worker), failure
                )


def _check(backend: str) -> None:
    if backend == "gpu":
        get_kernels(backend)


def warm_up(request: Request, sfreq: float, backend: str) -> None:
    """Take one made-up epoch through every step, which compiles their kernels."""
    sfreq = request.parameters.rate(sfreq)
    ramp = np.linspace(-50, 50, request.epoch_samples(sfreq))
    if by_subject := request.analysis.by_subject:
        by_subject.warm_up(Series(np.stack([ramp, -ramp]), backend), sfreq, request.parameters)
        return
    content: Any = Series(ramp[None, None] if request.parameters.pool else ramp[None], backend)
    known = {"digital_range": ramp[None, [0, -1]]} if request.analysis.reads_calibration else {}
    for step in request.analysis.steps:
        content, known = step.function(content, sfreq, request.parameters, **known), {}


def _reporting(topic: str, task: Callable[[str], object], backend: str) -> None:
    """Run `task` on a worker, and tell the client as soon as Numba misses its cache."""
    from distributed import get_worker

    from gpu_eeg.kernels.cpu import event

    worker, thread, told = get_worker(), threading.current_thread(), threading.Event()

    class Reporter(event.Listener):
        def on_start(self, event: object) -> None:
            # Listeners hear every thread, and the worker may have other users.
            if threading.current_thread() is thread and not told.is_set():
                told.set()
                worker.log_event(topic, "compiling")

        def on_end(self, event: object) -> None:
            pass

    with event.install_listener("numba:compile", Reporter()):
        task(backend)
