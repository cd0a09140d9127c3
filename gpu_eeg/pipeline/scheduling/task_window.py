"""Submit work in a sliding window, so that the scheduler never holds a whole cohort."""

import itertools
import time
import uuid
from collections.abc import Callable
from functools import partial
from queue import Empty, SimpleQueue
from types import TracebackType
from typing import TYPE_CHECKING, Any

from gpu_eeg.errors import BackendError, RecordingError, UsageError
from gpu_eeg.store.storage import FULL
from gpu_eeg.version import __version__

if TYPE_CHECKING:
    from distributed import Client, Future

_WATCHED_PER_THREAD = 8
_FEWEST_WATCHED = 32
_TEND_SECONDS = 3
_TASKS_BETWEEN_TRIMS = 1000
_SPAN = "gpu_eeg"

# Dask blames every task that a dead worker held, so callers try each such recording again alone.
KILLED = (
    "It killed its worker each time, so it is set aside. The usual cause is too little memory: "
    "use fewer --workers, or shorter epochs."
)


class Window:
    """Earlier tasks run first. Leaving the context waits for them, or cancels them on an error."""

    def __init__(self, client: "Client", tend: Callable[[], None] = lambda: None) -> None:
        """`tend` is called every few seconds while tasks are waited for."""
        self._client = client
        self._tend, self._tended = tend, time.monotonic()
        self._ended: SimpleQueue[Future] = SimpleQueue()
        self._callbacks: dict[Future, Callable[[Future], object]] = {}
        self._numbers = itertools.count()
        self._run = uuid.uuid4().hex[:8]
        self._size = _FEWEST_WATCHED

    def submit(
        self,
        stage: str,
        about: str,
        function: Callable[..., Any],
        *arguments: Any,
        analysis: str = "",
        **options: Any,
    ) -> "Future":
        """Start a task. The dashboard shows it under `stage`, in the span of `analysis`."""
        from distributed import span

        number = next(self._numbers)
        key: Any = (f"{stage}-{self._run}", about, number)
        task = partial(_run, __version__, function)
        if (number + 1) % _TASKS_BETWEEN_TRIMS == 0:
            self._client.run_on_scheduler(_trim_spans)
        with span(_SPAN, analysis or stage):
            return self._client.submit(task, *arguments, key=key, priority=-number, **options)

    def watch(self, future: "Future", callback: Callable[["Future"], object]) -> None:
        """Call `callback` in this thread once `future` has ended, well or not."""
        self._callbacks[future] = callback
        future.add_done_callback(self._ended.put)

    def make_room(self) -> None:
        """Wait until more may be submitted."""
        if len(self._callbacks) >= self._size:
            # Workers come and go, so the size is asked anew for each wave.
            threads = sum(self._client.nthreads().values())
            self._size = max(_FEWEST_WATCHED, _WATCHED_PER_THREAD * threads)
            self._wait_until(3 * self._size // 4)

    def _wait_until(self, watched: int) -> None:
        while len(self._callbacks) > watched:
            if time.monotonic() > self._tended + _TEND_SECONDS:
                self._tend()
                self._tended = time.monotonic()
            try:
                future = self._ended.get(timeout=_TEND_SECONDS)
            except Empty:
                continue
            self._callbacks.pop(future)(future)

    def wait_for(self, future: "Future") -> None:
        """Wait until a watched `future` has ended."""
        while future in self._callbacks:
            self._wait_until(len(self._callbacks) - 1)

    def drain(self) -> None:
        """Wait for all that is watched."""
        self._wait_until(0)

    def __enter__(self) -> "Window":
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


def _trim_spans(dask_scheduler: Any) -> None:
    """A span keeps a note of every submission for ever, which is gigabytes for a large cohort."""
    for top in dask_scheduler.extensions["spans"].spans_search_by_tag.get(_SPAN, ()):
        for span in top.traverse_spans():
            if span.metadata:
                span.metadata["collections"].clear()


def _run(version: str, function: Callable[..., Any], *arguments: Any) -> Any:
    # Workers are checked before work starts, but one may join later.
    if version != __version__:
        raise BackendError(
            f"A worker has gpu_eeg {__version__}, and the client {version}. Make them the same."
        )
    return function(*arguments)


def failure(future: "Future") -> str | None:
    """Why an ended task failed, as a sentence; None if it did not.

    What would fail every other task too is raised, and so ends the run.
    """
    if future.status == "cancelled":
        raise ConnectionError("The Dask cluster was shut down, or the run's tasks were cancelled")
    error = future.exception()
    return None if error is None else _explain(error)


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


def _explain(error: BaseException) -> str:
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
