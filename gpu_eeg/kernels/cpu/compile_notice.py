"""Tell the user why a first call is slow: Numba is compiling a kernel."""

import sys
from contextlib import suppress
from typing import Any

from numba.core import event

NOTICE = "gpu_eeg is compiling its kernels. They are kept, so later calls start at once."


class CompileNotice(event.Listener):
    """Writes the notice once for each process. Numba sends no event when it loads from its cache.

    It is plain text and not a warning, so that ``-W error`` does not fail on a new installation.
    """

    def __init__(self) -> None:
        self._is_said = False

    def on_start(self, event: Any) -> None:
        # Numba holds its compiler's lock here, so two threads cannot both write.
        module = event.data["dispatcher"].py_func.__module__ or ""
        if self._is_said or not module.startswith("gpu_eeg.") or _is_in_dask_task():
            return
        self._is_said = True
        # A closed or broken stream must not fail the measure.
        with suppress(AttributeError, OSError, ValueError):
            sys.stderr.write(f"{NOTICE}\n")
            sys.stderr.flush()

    def on_end(self, event: Any) -> None:
        pass


def _is_in_dask_task() -> bool:
    """A run says once for all its workers that they compile, so each of them stays silent."""
    state = getattr(sys.modules.get("distributed.worker"), "thread_state", None)
    return hasattr(state, "execution_state")
