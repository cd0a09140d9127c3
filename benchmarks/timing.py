"""CPU time of calls that take turns, so that a busy machine slows them alike."""

import time
from collections.abc import Callable
from typing import Any

_TURN_SECONDS = 0.03


def best_times(
    *calls: Callable[[], Any], rounds: int, clock: Callable[[], float] = time.process_time
) -> list[float]:
    """Return each call's least time, by default CPU time. A quick call repeats in its turn."""
    best = [float("inf")] * len(calls)
    for _ in range(rounds):
        for index, call in enumerate(calls):
            spent = 0.0
            while spent < _TURN_SECONDS:
                began = clock()
                call()
                seconds = clock() - began
                best[index] = min(best[index], seconds)
                spent += seconds
    return best
