"""Submit work in a sliding window, so that the scheduler never holds a whole cohort."""

import itertools
import time
import uuid
from collections.abc import Callable
from queue import Empty, SimpleQueue
from types import TracebackType
from typing import TYPE_CHECKING, Any

from gpu_eeg.errors import BackendError, RecordingError, UsageError

if TYPE_CHECKING:
    from distributed import Client, Future

_WATCHED_PER_THREAD = 8
_FEWEST_WATCHED = 32
_TEND_SECONDS = 3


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
        self, stage: str, about: str, function: Callable[..., Any], *arguments: Any, **options: Any
    ) -> "Future":
        """Start a task. The dashboard groups it under `stage`, and shows `about` in its key."""
        number = next(self._numbers)
        key: Any = (f"{stage}-{self._run}", about, number)
        return self._client.submit(function, *arguments, key=key, priority=-number, **options)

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


def failure(future: "Future") -> str | None:
    """Why an ended task failed, as a sentence; None if it did not. A faulty GPU ends the run."""
    if future.status == "cancelled":
        return "Its task was cancelled, or the cluster was shut down. Run the command again."
    error = future.exception()
    if error is None:
        return None
    if isinstance(error, BackendError):
        raise error
    if isinstance(error, RecordingError | UsageError):
        return str(error)
    return f"{type(error).__name__}: {error}"
