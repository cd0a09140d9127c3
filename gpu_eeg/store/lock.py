"""Let one run at a time write to a study. The lock of a run that has died expires."""

import errno
import json
import os
import socket
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

from gpu_eeg.errors import UsageError
from gpu_eeg.store.storage import is_url
from gpu_eeg.store.tree import ZarrTree

LEASE = "recordings/.lease"
BEAT_SECONDS = 3.0
SILENT_BEATS = 5
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


def exclusive(tree: ZarrTree) -> AbstractContextManager[object]:
    """Lock the study with a file lock, or with a lease where there are no file locks."""
    if is_url(tree.location) or sys.platform == "win32":
        return _lease(tree)
    import fcntl

    with ExitStack() as held:
        # This file is never replaced, and the system frees its lock when its holder dies.
        file = held.enter_context(Path(tree.location, "recordings", "zarr.json").open("r+b"))
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise _in_use(tree, "") from None
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            return _lease(tree)
        return held.pop_all()


def _in_use(tree: ZarrTree, holder: str) -> UsageError:
    return UsageError(
        f"Another run{holder} is writing to {tree.location}. Wait for it to end, or stop it."
    )


@contextmanager
def _lease(tree: ZarrTree) -> Iterator[None]:
    """The holder keeps rewriting the lease, so one that does not change is free to take.

    No times are compared, since the machines' clocks may differ.
    """
    if (seen := tree.get(LEASE)) is not None:
        for _ in range(2 * SILENT_BEATS):
            time.sleep(BEAT_SECONDS / 2)
            if (now := tree.get(LEASE)) is None:
                break
            if now != seen:
                raise _in_use(tree, " (process {process} on {host})".format(**json.loads(now)))
    holder = {"host": socket.gethostname(), "process": os.getpid(), "run": uuid.uuid4().hex}

    def renew() -> bytes:
        text = json.dumps(holder | {"beat": time.time()}).encode()
        tree.put(LEASE, text)
        return text

    # Of two runs that start together, the one whose write came last goes on.
    written = renew()
    time.sleep(BEAT_SECONDS / 6)
    if tree.get(LEASE) != written:
        raise _in_use(tree, "")
    ended = threading.Event()

    def beat() -> None:
        while not ended.wait(BEAT_SECONDS):
            with suppress(OSError):
                renew()

    heartbeat = threading.Thread(target=beat, daemon=True)
    heartbeat.start()
    try:
        yield
    finally:
        ended.set()
        heartbeat.join()
        # A lease that is left behind only makes the next run wait.
        with suppress(OSError):
            tree.remove_chunks(LEASE)
