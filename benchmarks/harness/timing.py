"""CPU time of calls that take turns, so that a busy machine slows them alike."""

import gc
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_TURN_SECONDS = 0.03


@contextmanager
def collector_off() -> Iterator[None]:
    """Else a call that makes many objects pays for scans of every library that is loaded."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def best_times(
    *calls: Callable[[], Any],
    rounds: int,
    clock: Callable[[], float] = time.process_time,
    patience: float = float("inf"),
) -> list[float]:
    """Return each call's least time, by default CPU time. A quick call repeats in its turn.

    A call that has taken `patience` seconds in all gets no more turns.
    """
    totals = [0.0] * len(calls)
    best = [float("inf")] * len(calls)
    for _ in range(rounds):
        for index, call in enumerate(calls):
            if totals[index] >= patience:
                continue
            spent = 0.0
            while spent < _TURN_SECONDS:
                with collector_off():
                    began = clock()
                    call()
                    seconds = clock() - began
                best[index] = min(best[index], seconds)
                spent += seconds
            totals[index] += spent
    return best
