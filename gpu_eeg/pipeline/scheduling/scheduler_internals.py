"""Every use of the Dask scheduler's internals. One that has changed costs only its own feature."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from distributed import Client


def seconds_by_stage(client: "Client") -> dict[str, float]:
    """Return how long the tasks of each name have run since the scheduler started."""
    loss = "the run's record lacks the time of each stage other than measuring"
    return _run(client, _task_seconds, loss) or {}


def trim_spans(client: "Client", tag: str) -> None:
    """Clear the note that a span keeps of each submission: gigabytes for a large cohort."""
    _run(client, _clear_notes, "the scheduler's memory grows with the number of tasks", tag)


def offer_waiting_tasks(client: "Client") -> None:
    """Dask looks again at tasks that fit no worker when one joins, but not when one changes."""
    _run(client, _reschedule, "tasks that need a CPU worker wait until one joins")


def excuse_tasks(client: "Client", addresses: list[str]) -> None:
    """Keep Dask from blaming the tasks of these workers for the restart that is coming."""
    _run(client, _excuse, "a recording may be set aside because a GPU failed", addresses)


def _run(client: "Client", function: Callable[..., Any], loss: str, *arguments: Any) -> Any:
    found = client.run_on_scheduler(_attempt, function, *arguments)
    if not isinstance(found, Exception):
        return found
    warnings.warn(f"This Dask scheduler differs ({found!r}), so {loss}.", stacklevel=1)
    return None


def _attempt(function: Callable[..., Any], *arguments: Any, dask_scheduler: Any) -> Any:
    try:
        return function(dask_scheduler, *arguments)
    except (AttributeError, LookupError, TypeError) as error:
        return error


def _task_seconds(scheduler: Any) -> dict[str, float]:
    prefixes = scheduler.task_prefixes
    return {name: prefix.all_durations.get("compute", 0.0) for name, prefix in prefixes.items()}


def _clear_notes(scheduler: Any, tag: str) -> None:
    for top in scheduler.extensions["spans"].spans_search_by_tag.get(tag, ()):
        for span in top.traverse_spans():
            if span.metadata:
                span.metadata["collections"].clear()


def _reschedule(scheduler: Any) -> None:
    for worker in list(scheduler.running):
        waiting = scheduler.bulk_schedule_unrunnable_after_adding_worker(worker)
        scheduler.transitions(waiting, "gpu_eeg-roles")


def _excuse(scheduler: Any, addresses: list[str]) -> None:
    for address in scheduler.workers.keys() & addresses:
        for task in scheduler.workers[address].processing:
            task.suspicious -= 1
