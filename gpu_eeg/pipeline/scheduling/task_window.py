"""Submit work in a sliding window, so that the scheduler never holds a whole cohort."""

import itertools
import math
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from queue import Empty, SimpleQueue
from types import TracebackType
from typing import TYPE_CHECKING, Any, TypeVar

from gpu_eeg.errors import BackendError, RecordingError, UsageError
from gpu_eeg.pipeline.scheduling.scheduler_internals import trim_spans
from gpu_eeg.pipeline.scheduling.worker_tuning import guard_profiler
from gpu_eeg.store.storage import FULL
from gpu_eeg.version import __version__

if TYPE_CHECKING:
    from distributed import Client, Future

T = TypeVar("T")

_WATCHED_PER_THREAD = 4
_FEWEST_WATCHED = 32
_BYTES_PER_THREAD = 2**26
_TEND_SECONDS = 3
_TASKS_BETWEEN_TRIMS = 1000
_SPAN = "gpu_eeg"

# Dask blames every task that a dead worker held, so callers try each such recording again alone.
KILLED = (
    "It killed its worker each time, so it is set aside. The usual cause is too little memory: "
    "use fewer --workers, or shorter epochs."
)


class TaskWindow:
    """Earlier tasks run first. Leaving the context waits for them, or cancels them on an error."""

    def __init__(self, client: "Client", tend: Callable[[], None] = lambda: None) -> None:
        """`tend` is called every few seconds while tasks are waited for."""
        self._client = client
        self._tend, self._tended = tend, time.monotonic()
        self._ended: SimpleQueue[Future] = SimpleQueue()
        self._callbacks: dict[Future, Callable[[Future], object]] = {}
        self._numbers = itertools.count()
        self._run = uuid.uuid4().hex[:8]
        self._bytes: dict[Future, int] = {}
        self._held = 0
        self._threads, self._counted = 1, -math.inf

    @property
    def threads(self) -> int:
        """The cluster's threads, and at least one. Workers come and go, so it is asked anew."""
        if time.monotonic() > self._counted + _TEND_SECONDS:
            self._threads = max(1, sum(self._client.nthreads().values()))
            self._counted = time.monotonic()
        return self._threads

    def submit(
        self,
        stage: str,
        about: str,
        function: Callable[..., Any],
        *arguments: Any,
        **options: Any,
    ) -> "Future":
        """Start a task. The dashboard shows it under `stage`."""
        from distributed import span

        number = next(self._numbers)
        key: Any = (f"{stage}-{self._run}", about, number)
        task = partial(_run, __version__, function)
        if (number + 1) % _TASKS_BETWEEN_TRIMS == 0:
            trim_spans(self._client, _SPAN)
        with span(_SPAN, stage):
            return self._client.submit(task, *arguments, key=key, priority=-number, **options)

    def watch(
        self, future: "Future", callback: Callable[["Future"], object], size: int = 0
    ) -> None:
        """Call `callback` in this thread once `future` has ended, well or not.

        `size` is the bytes of results that the workers hold until then.
        """
        self._callbacks[future], self._bytes[future] = callback, size
        self._held += size
        future.add_done_callback(self._ended.put)

    def make_room(self) -> None:
        """Wait until fewer tasks, and fewer bytes, are in flight than the cluster's size allows."""
        self._wait_while(
            lambda: (
                len(self._callbacks) >= max(_FEWEST_WATCHED, _WATCHED_PER_THREAD * self.threads)
                or self._held > _BYTES_PER_THREAD * self.threads
            )
        )

    def wait_for_idle_thread(self, unless_ended: "Future") -> bool:
        """Return True once a thread has no task, or False once `unless_ended` has ended."""
        watched = self._callbacks
        self._wait_while(lambda: unless_ended in watched and len(watched) >= self.threads)
        return unless_ended in watched

    def wait_for(self, future: "Future") -> None:
        """Wait until a watched `future` has ended."""
        self._wait_while(lambda: future in self._callbacks)

    def drain(self) -> None:
        """Wait for all that is watched."""
        self._wait_while(lambda: bool(self._callbacks))

    def run_each(
        self,
        items: Iterable[T],
        submit: Callable[[T], "Future"],
        finish: Callable[[T, str | None, Any], object],
    ) -> None:
        """Give `finish` each item's `outcome`. One whose worker died is first tried again alone."""
        suspects: list[T] = []

        def ended(item: T, is_alone: bool, future: "Future") -> None:
            why, result = outcome(future)
            if why == KILLED and not is_alone:
                suspects.append(item)
            else:
                finish(item, why, result)

        for item in items:
            self.make_room()
            self.watch(submit(item), partial(ended, item, False))
        self.drain()
        for item in suspects:
            self.watch(submit(item), partial(ended, item, True))
            self.drain()

    def _wait_while(self, condition: Callable[[], bool]) -> None:
        while condition() or not self._ended.empty():
            if time.monotonic() > self._tended + _TEND_SECONDS:
                self._tend()
                self._tended = time.monotonic()
            try:
                future = self._ended.get(timeout=_TEND_SECONDS)
            except Empty:
                continue
            self._held -= self._bytes.pop(future)
            self._callbacks.pop(future)(future)

    def __enter__(self) -> "TaskWindow":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        try:
            if error is None:
                self.drain()
        finally:
            if self._callbacks and self._client.status == "running":
                self._client.cancel(list(self._callbacks))


@contextmanager
def listening(client: "Client", handler: Callable[[Any], object]) -> Iterator[str]:
    """Yield a new topic. `handler` gets each event that a worker logs under it."""
    topic = f"gpu_eeg-{uuid.uuid4().hex}"
    client.subscribe_topic(topic, handler)
    try:
        yield topic
    finally:
        if client.status == "running":
            client.unsubscribe_topic(topic)


def _run(version: str, function: Callable[..., Any], *arguments: Any) -> Any:
    # Workers are checked before work starts, but one may join later.
    if version != __version__:
        raise BackendError(
            f"A worker has gpu_eeg {__version__}, and the client {version}. Make them the same."
        )
    guard_profiler()
    return function(*arguments)


def failure(future: "Future") -> str | None:
    """Why an ended task failed, as a sentence; None if it did not.

    What would fail every other task too is raised, and so ends the run.
    """
    if future.status == "cancelled":
        raise ConnectionError("The Dask cluster was shut down, or the run's tasks were cancelled")
    error = future.exception()
    return None if error is None else explain(error)


def outcome(future: "Future") -> tuple[str | None, Any]:
    """An ended task's `failure`, and its result if it has one."""
    if why := failure(future):
        return why, None
    try:
        return None, future.result()
    except Exception:
        # Its worker died with the result, and the task failed when it was run again.
        if why := failure(future):
            return why, None
        raise


def explain(error: BaseException) -> str:
    """Put a recording's error into a sentence. Raise one that would fail every recording."""
    from distributed import KilledWorker

    if isinstance(error, BackendError) or (isinstance(error, OSError) and error.errno in FULL):
        raise error
    if isinstance(error, KilledWorker):
        return KILLED
    if isinstance(error, OSError):
        return f"{error}."
    if isinstance(error, RecordingError | UsageError):
        return str(error)
    return f"{type(error).__name__}: {error}"
