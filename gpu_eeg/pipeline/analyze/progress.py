"""Move the progress bar while spans are being measured, and not only when they end."""

import itertools
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

# However many threads there are, the client gets about this many reports a second at most.
_REPORTS_PER_SECOND = 16


@dataclass
class Reporter:
    """Goes with a task, and tells the client how many of its estimated seconds are done."""

    topic: str
    number: int
    interval: float
    done: float = 0.0
    reported_at: float | None = None

    def __call__(self, seconds: float) -> None:
        from distributed import get_worker

        self.done, now = self.done + seconds, time.monotonic()
        if self.reported_at is None:
            self.reported_at = now
        elif now >= self.reported_at + self.interval:
            self.reported_at = now
            get_worker().log_event(self.topic, (self.number, self.done))


class Progress:
    """Advances the bar by each span's estimate once, even if Dask runs the span twice."""

    def __init__(self, advance: Callable[[float], None]) -> None:
        self._advance = advance
        self._shown: dict[int, float] = {}
        self._numbers = itertools.count()
        # Reports arrive on the client's own thread.
        self._lock = threading.Lock()

    def begin(self, topic: str, threads: int) -> Reporter:
        number = next(self._numbers)
        self._shown[number] = 0.0
        return Reporter(topic, number, max(0.5, threads / _REPORTS_PER_SECOND))

    def receive(self, event: tuple[float, Any]) -> None:
        _, (number, done) = event
        with self._lock:
            if done > self._shown.get(number, done):
                self._advance(done - self._shown[number])
                self._shown[number] = done

    def end(self, reporter: Reporter, seconds: float) -> None:
        with self._lock:
            self._advance(seconds - self._shown.pop(reporter.number))
