"""Compile each kernel on one worker before all need it, and say so only if that happens."""

import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

from gpu_eeg.analyses.analysis import Request
from gpu_eeg.kernels.self_check import require_sound_gpu
from gpu_eeg.pipeline import tasks
from gpu_eeg.pipeline.console import Console
from gpu_eeg.pipeline.window import Window, failure

if TYPE_CHECKING:
    from distributed import Client

    from gpu_eeg.pipeline.placement import Placement

NOTICE = "Compiling the kernels. They are kept, so later runs start at once."


def prepare_kernels(
    requests: Sequence[tuple[Request, float]], placement: "Placement", console: Console
) -> None:
    """Check each GPU, and rehearse each analysis at a rate. Other workers then find it on disk."""
    window = Window(placement.client, placement.tend)
    with _announcing(placement.client, console) as topic, window:
        for address in placement.gpu_workers:
            # If that worker has left, another takes the task and there is nothing to wait for.
            pinned: dict[str, Any] = {"workers": [address], "allow_other_workers": True}
            pinned |= placement.arrays
            check = partial(_reporting, topic, require_sound_gpu)
            window.watch(window.submit("check", address, check, **pinned), failure)
        window.drain()
        for request, sfreq in requests:
            rehearsal = partial(tasks.rehearse, request, sfreq, placement.backend)
            task = partial(_reporting, topic, rehearsal)
            # Any other error comes again in a recording's task, and is reported with its name.
            window.watch(window.submit("compile", request.name, task, **placement.arrays), failure)


@contextmanager
def _announcing(client: "Client", console: Console) -> Iterator[str]:
    topic = f"gpu_eeg-compiling-{uuid.uuid4().hex}"
    client.subscribe_topic(topic, lambda event: console.say_once(NOTICE))
    try:
        yield topic
    finally:
        if client.status == "running":
            client.unsubscribe_topic(topic)


def _reporting(topic: str, task: Callable[[], object]) -> None:
    """Run `task` on a worker, and tell the client as soon as Numba misses its cache."""
    tasks.import_numba()
    from distributed import get_worker
    from numba.core import event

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
        task()
