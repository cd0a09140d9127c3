"""Run a few tasks for each of many recordings, so that one recording's failure costs only it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from gpu_eeg.console import Console
from gpu_eeg.pipeline.scheduling.cluster import Cluster
from gpu_eeg.pipeline.scheduling.task_window import TaskWindow

if TYPE_CHECKING:
    from distributed import Future


def for_each_recording(
    names: Sequence[str],
    submit: Callable[[TaskWindow, str], "Future"],
    finish: Callable[[str, Any], None],
    label: str,
    cluster: Cluster,
    console: Console,
) -> dict[str, str]:
    """Give `finish` the result of the last task that `submit` starts. Return why any failed."""
    failures: dict[str, str] = {}

    def ended(name: str, why: str | None, result: Any) -> None:
        if why:
            failures[name] = why
        else:
            finish(name, result)
        advance(1)

    if names:
        window = TaskWindow(cluster.client, cluster.watch)
        with console.bar(label, len(names)) as advance, window:
            window.run_each(names, partial(submit, window), ended)
    return failures
